"""`sweep`: an experiment over a grid of values, with many trials at each point."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..experiments.experiment import Experiment
from ..formats.axes import axis_of
from ..formats.paths import Source, as_path
from ..formats.sweep_folder import DEFINITION, continue_sweep, load_sweep, open_sweep
from ..resources import IMAGES
from ..studies.sweep import Sweep, run_sweep
from ..studies.workers import open_workers
from .load import as_experiment
from .progress import progress_bar
from .sweep_result import SweepResult


def sweep(
    experiment: Experiment | Source,
    axes: Mapping[str, Iterable[Any] | str] | None = None,
    *,
    trials: int | None = None,
    out: Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> SweepResult:
    """Run an experiment at every value of one or two parameters, with other random numbers in each trial.

    All solvers get the same data in a trial. The scores do not depend on the number of workers.

    Parameters
    ----------
    experiment : Experiment, str or path
        An experiment, or what `load` takes; or the folder of an earlier sweep, to finish it or look at it.
    axes : dict
        One or two dotted keys, each with its values: a list, an array, or text such as "10:50:5" (first,
        last, count) or "1e3:1e7:5:log".
    trials : int, optional
        At each point. By default 20, or as many as the folder's sweep has.
    out : str or path, optional
        A folder that gets each trial as it ends. The same call then takes up where it was stopped.
    workers : int, optional
        Local processes. By default, one for each core.
    scheduler : str, optional
        The address of a Dask scheduler, to run on its cluster instead.
    progress : bool
        Show a progress bar, in a terminal or a notebook.

    Returns
    -------
    SweepResult

    Raises
    ------
    InputError
        If a key is unknown, a solver is missing, or `out` holds a different sweep. A point that cannot be
        simulated raises nothing: its scores are NaN, and the table says why.

    Examples
    --------
    >>> result = sweep(Experiment(solvers=["blockpr"]), {"noise.snr": [20, 40]}, trials=3, workers=1)
    >>> result["blockpr"].shape
    (2, 3)
    """
    if not isinstance(experiment, Experiment) and is_sweep(experiment):
        if axes or out:
            raise InputError(
                f"{experiment} is a sweep already, with its own axes and folder. Give only trials."
            )
        out, wanted = experiment, dict(load_sweep(as_path(experiment), IMAGES).sweep)
    elif isinstance(axes, Mapping) and axes:
        chosen = as_experiment(experiment).with_current_solvers()
        wanted = {"experiment": chosen, "axes": [axis_of(key, values) for key, values in axes.items()]}
    else:
        raise InputError('A sweep needs axes, as in {"noise.snr": [20, 30, 40]}.', "axes")
    defined = Sweep.create(wanted if trials is None else wanted | {"trials": trials})
    return _finished(defined, None if out is None else as_path(out), workers, scheduler, progress)


def is_sweep(source: Source) -> bool:
    return (as_path(source) / DEFINITION).is_file()


def _finished(
    defined: Sweep, folder: Path | None, workers: int | None, scheduler: str | None, progress: bool
) -> SweepResult:
    with open_workers(workers, scheduler) as pool, progress_bar(progress) as report:
        result = SweepResult(defined, open_sweep(defined, folder, IMAGES).trials.values() if folder else ())
        report("Trials", len(result.trials), defined.size)
        for trial in continue_sweep(result, folder, pool) if folder else run_sweep(defined, pool):
            result.add(trial)
            report("Trials", len(result.trials), defined.size)
    return result
