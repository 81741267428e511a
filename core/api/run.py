"""`run`: an experiment's solvers, one after another."""

from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import runners
from ..experiments.simulate import simulate
from ..formats.paths import Source
from ..formats.result import Result
from .load import as_experiment
from .progress import progress_bar
from .tiles import Tiles, run_in_tiles

_REPLAY_BYTES = 16_000_000  # of earlier estimates, for a timeline


def run(
    experiment: Experiment | Source,
    *,
    dataset: Dataset | None = None,
    curves: bool = True,
    progress: bool = True,
    tile: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Simulate an experiment, or take its measured scan, and run each of its solvers on those data.

    The solvers run in turn, each with all cores. One that fails does not stop the others: its Outcome holds
    the reason as `failure`.

    Parameters
    ----------
    experiment : Experiment, str or path
        An experiment, or what `load` takes.
    dataset : Dataset, optional
        `simulate(experiment)`, if you have it already.
    curves : bool
        Score every iteration. With False only the last is scored, which saves time on a large specimen.
    progress : bool
        Show a progress bar, in a terminal or a notebook.
    tile : int, optional
        Solve an LED microscope's frames in tiles of this many pixels a side. By default, frames of more than
        256 pixels are. Finished tiles are kept in the cache, and the same call goes on from them.
    workers : int, optional
    scheduler : str, optional
        Where the tiles are solved, as for `sweep`.

    Returns
    -------
    Result
        Index it by a solver's label to get that solver's Outcome.

    Raises
    ------
    InputError
        If the experiment is impossible, or too large.

    Examples
    --------
    >>> result = run(load("paper-1d").replace({"solvers": "blockpr"}))
    >>> result["blockpr"].estimate.shape, result["blockpr"].error_db < -20
    ((64,), True)
    """
    experiment = as_experiment(experiment).with_current_solvers()
    if dataset is not None and not isinstance(dataset, Dataset):
        raise InputError(f"The dataset is a {type(dataset).__name__}. Give what `simulate` returned.")
    if (tiles := Tiles(tile, workers, scheduler)).apply_to(experiment):
        with run_in_tiles(experiment, dataset or simulate(experiment), tiles, progress=progress) as result:
            return result
    outcomes = []
    with progress_bar(progress) as report:
        report("Preparing the data", 0, 1)
        dataset = dataset or simulate(experiment)
        racers = runners(experiment, dataset, _REPLAY_BYTES if curves else 0)
        for runner, options in zip(racers, experiment.solvers, strict=True):
            finished = 0
            report(runner.outcome.title, finished, options.iterations)
            while runner.advance(score=curves):
                finished += 1
                report(runner.outcome.title, finished, options.iterations)
            outcomes.append(runner.outcome)
    return Result(experiment, dataset, outcomes)
