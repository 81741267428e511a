"""`run`, and a Runner, for a frame of an LED microscope that is solved in tiles."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import OUT_OF_MEMORY, InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import HISTORY, Outcome, Runner
from ..folders import user_cache_folder
from ..formats.result import Result
from ..formats.tile_folder import TileFolder
from ..solvers.protocol import Options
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
    tiling, folder = Tiling(scan, dataset, tiles.tile), folder or _cache()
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


class TileRunner(Runner):
    """For a race in the window. A step is a tile, and a stopped run goes on from the tiles in the cache."""

    def __init__(
        self, experiment: Experiment, dataset: Dataset, options: Options, name: tuple[str, str]
    ) -> None:
        assert experiment.measured is not None
        self.outcome, self.seconds = Outcome(*name, options.kind), 0.0
        self._scan, self._dataset, self._options = experiment.measured, dataset, options
        self._tiling = Tiling(self._scan, dataset, None)
        self.count, self._pictures = len(self._tiling.corners), self._solve(self.outcome)

    def advance(self, score: bool = True) -> bool:
        try:
            self.outcome = next(self._pictures, None) or replace(self.outcome, done=True)
        except (InputError, MemoryError) as error:
            failure = str(error) if isinstance(error, InputError) else OUT_OF_MEMORY
            self.outcome = replace(self.outcome, failure=failure, done=True)
        return not self.outcome.done

    def finish(self) -> None:
        self._pictures.close()
        if not self.outcome.done:
            warning = (
                f"Only {len(self.outcome.history)} of {self.count} tiles are solved, and they are not yet "
                "matched. Run goes on from them."
            )
            self.outcome = replace(self.outcome, warning=warning, done=True)

    def _solve(self, blank: Outcome) -> Generator[Outcome, None, None]:
        tiling, begun = self._tiling, time.perf_counter()
        store = TileFolder(_cache(), self._scan, self._dataset, self._options, tiling.size)
        done = store.finished(tiling.corners)
        picture = tiling.pasted(None, done)

        def so_far() -> Outcome:
            self.seconds = time.perf_counter() - begun
            rows = [
                (n, self.seconds * n / len(done), tile.residual, math.nan)
                for n, tile in enumerate(done.values(), 1)
            ]
            return replace(blank, estimate=picture, aligned=picture, history=np.array(rows, HISTORY))

        if done:
            yield so_far()
        with open_workers() as workers:
            for corner, tile in tiling.solved(self._options, workers, set(done)):
                store.keep(corner, tile)
                done[corner], picture = tile, tiling.pasted(picture, {corner: tile})
                yield so_far()
        joined = tiling.joined(done, blank)
        store.clear()
        yield joined


def _cache() -> Path:
    return user_cache_folder() / "tiles"
