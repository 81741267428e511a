"""`plan` and `tolerances`: what an experiment will give, and how good its instrument must be."""

from collections.abc import Iterable

from ..design.led_microscope import LedMicroscope
from ..experiments.experiment import Experiment
from ..formats.paths import Source
from ..studies.led_plan import led_plan
from ..studies.planning import Plan, plan_of
from ..studies.tolerances import Tolerances
from ..studies.workers import open_workers
from .load import as_experiment
from .progress import progress_bar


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
    experiment = as_experiment(experiment)
    designed = isinstance(experiment.window, LedMicroscope) and not experiment.measured
    return led_plan(experiment) if designed else plan_of(experiment)


def tolerances(
    experiment: Experiment | Source,
    blocks: Iterable[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> Tolerances:
    """Find how large each flaw of the instrument may be before it costs 3 dB, if ignored and if fitted.

    Each figure takes several trials, so a large design takes minutes.

    Parameters
    ----------
    experiment : Experiment, str or path
        An experiment, or what `load` takes.
    blocks : list of str, optional
        The names of the flaws, as `fit` has them. By default, all.
    workers, scheduler, progress
        As for `sweep`.

    Returns
    -------
    Tolerances

    Examples
    --------
    >>> list(tolerances(load("paper-1d"), ["background"], workers=1).fitted)
    ['background']
    """
    found = Tolerances(as_experiment(experiment), [blocks] if isinstance(blocks, str) else blocks)
    with open_workers(workers, scheduler) as pool, progress_bar(progress) as report:
        report("Tolerances", 0, found.size)
        for each in found.searches(pool):
            found.add(each)
            report("Tolerances", len(found.found), found.size)
    return found
