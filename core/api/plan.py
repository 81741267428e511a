"""`plan`: what an experiment will give, without running it."""

from ..experiments.experiment import Experiment
from ..formats.paths import Source
from ..studies.planning import Plan, plan_of
from .load import as_experiment


def plan(experiment: Experiment | Source) -> Plan:
    """Work out a design's grid, the error and the resolution that it will give, and what to change.

    The error is that of a trial on a few frames, carried over to the whole scan. So it counts the faults
    too, and takes as long for a large scan as for a small one.

    Parameters
    ----------
    experiment : Experiment, str or path
        An experiment, or what `load` takes.

    Returns
    -------
    Plan

    Raises
    ------
    InputError
        If the bench cannot work. The message has a value that would.

    Examples
    --------
    >>> plan(load("electron-bench").replace({"scan.spacing": "0.5 nm"})).warnings[0][:40]
    'Neighbouring spots overlap by only 25 %:'
    """
    return plan_of(as_experiment(experiment))
