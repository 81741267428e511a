"""`run`, for a frame of an LED microscope that is solved in tiles."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import Outcome
from ..folders import user_cache_folder
from ..formats.result import Result
from ..formats.tile_folder import TileFolder
from ..studies.tiles import MOST_WHOLE, Tiling
from ..studies.workers import open_workers
from .progress import progress_bar


class Tiles(NamedTuple):
    """How to tile, as far as the user has said."""

    tile: int | None = None
    workers: int | None = None
    scheduler: str | None = None

    def apply_to(self, experiment: Experiment) -> bool:
        scan = experiment.measured
        if scan is not None and scan.optics is not None:
            widest = max(scan.frames.values.shape[1:])
            return widest > (MOST_WHOLE if self.tile is None else self.tile) or self.scheduler is not None
        if self.tile is not None or self.scheduler is not None:
            raise InputError(
                "Only the measured frames of an LED microscope are solved in tiles. Leave this out.", "tile"
            )
        return False


@contextmanager
def run_in_tiles(
    experiment: Experiment,
    dataset: Dataset,
    tiles: Tiles,
    folder: Path | None = None,
    progress: bool = True,
    tell: Callable[[str], object] = lambda _: None,
) -> Iterator[Result]:
    """Finished tiles are kept in `folder`, or in the cache, until the result has been put to use."""
    scan, outcomes, stores = experiment.measured, [], []
    assert scan is not None
    tiling, folder = Tiling(scan, dataset, tiles.tile), folder or user_cache_folder() / "tiles"
    count = len(tiling.corners)
    with progress_bar(progress) as report, ExitStack() as stack:
        workers = None
        for options, (label, title) in zip(experiment.solvers, experiment.names, strict=True):
            stores.append(store := TileFolder(folder, scan, dataset, options, tiling.size))
            done = store.finished(tiling.corners)
            tell(
                f"{title}: {len(done)} of {count} tiles are finished already."
                if done
                else f"{title}: {count} tiles to solve."
            )
            if len(done) < count:
                workers = workers or stack.enter_context(open_workers(tiles.workers, tiles.scheduler))
                report(f"{title}, in tiles", len(done), count)
                for corner, tile in tiling.solved(options, workers, set(done)):
                    store.keep(corner, tile)
                    done[corner] = tile
                    report(f"{title}, in tiles", len(done), count)
            outcomes.append(tiling.joined(done, Outcome(label, title, options.kind)))
    yield Result(experiment, dataset, outcomes)
    for store in stores:
        store.clear()
