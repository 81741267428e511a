"""`simulate`: an experiment's data, without solving."""

from ..experiments import simulate as engine
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..formats.paths import Source
from .load import as_experiment


def simulate(experiment: Experiment | Source) -> Dataset:
    """Build an experiment's instrument, and measure its specimen with its noise and faults.

    The same experiment always gives the same data. For a measured scan they are the scan itself.

    Parameters
    ----------
    experiment : Experiment, str or path
        An experiment, or what `load` takes.

    Returns
    -------
    Dataset
        With the `instrument`, the `intensities` of (shifts, *detector), and the `truth`.

    Raises
    ------
    InputError
        If the design is impossible, past a limit, or too large for the memory.

    Examples
    --------
    >>> simulate(load("paper-1d")).intensities.shape
    (64, 15)
    """
    return engine.simulate(as_experiment(experiment))
