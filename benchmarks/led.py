"""LED microscopes: the error, the time of a pass, the wait for Stop, tiles, and PtyLab.

PtyLab is run if PTYLAB_PYTHON names a Python that has it.
"""

import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from ptychobench.core import Experiment, load, plan, reconstruct, simulate
from ptychobench.core.api.tiles import TileRunner
from ptychobench.core.experiments.race import Runner
from ptychobench.core.numerics.threads import cancellable
from ptychobench.core.optics import likelihood
from ptychobench.core.optics.microscope import Microscope
from ptychobench.core.studies.tiles import Tiling
from ptychobench.core.studies.workers import Workers, open_workers

from .figures import Figure, best_times, fft_pair, in_fresh_process, memory_added, ratio, timed
from .led_problems import LedProblem, led_problem

_SEEDS = range(100, 112)  # none was used for tuning
_SOLVERS: dict[str, dict[str, Any]] = {
    "blockpr-plus": {},
    "blockpr": {},
    **{name: {"start": "flat", "iterations": 3} for name in ("gerchberg-saxton", "wirtinger-flow", "rpie")},
}
_ENGINES = list(product(("qNewton", "mPIE"), ("free", "fixed"), ("plain", "denoised")))


def errors() -> Iterator[Figure]:
    """Each flawed microscope against a perfect one with the same specimen."""
    found = np.array(
        [[_solved(led_problem(seed, flawed=flawed))[-1][1] for flawed in (True, False)] for seed in _SEEDS]
    )
    lost = found[:, 0] - found[:, 1]
    yield Figure("LED microscope with flaws, the median error", float(np.median(found[:, 0])), " dB")
    yield Figure("The same over that of a perfect one: the median", float(np.median(lost)), " dB", most=0.5)
    yield Figure("The same: the worst", float(lost.max()), " dB", most=3)


def passes() -> Iterator[Figure]:
    for frame, side in ((48, 11), (128, 15)):
        experiment = _opened(led_problem(100, (frame, frame), side))
        dataset = simulate(experiment)
        runner = Runner(dataset, experiment.solvers[0], ("first", "First"))
        for _ in range(3):  # the third Step has every block
            runner.advance()
        microscope, spectrum = runner.outcome.instrument, runner.outcome.scanned
        assert isinstance(microscope, Microscope)
        assert spectrum is not None
        padded = (side**2, *microscope.propagator.field)
        work = partial(likelihood.gradient, microscope, dataset.data, spectrum, 1e3)
        times = best_times(work, fft_pair(padded, (1, 2), np.complex64), seconds=2)
        yield ratio(
            f"A pass of an LED scan with all blocks, {side**2} frames of {frame}×{frame}", *times, most=2
        )


def stops() -> Iterator[Figure]:
    """The longest stretch in which a run does not look for Stop. Wider frames would be tiled."""
    problem = led_problem(104, (256, 256), 15)
    dataset, wide = simulate(_opened(problem)), _opened(led_problem(104, (168, 304), 7))
    solve = partial(reconstruct, dataset.instrument, dataset.intensities)
    small = simulate(_opened(led_problem(104)))
    for solver in _SOLVERS:
        reconstruct(small.instrument, small.intensities, solver, **_SOLVERS[solver])  # to load its kernels
        yield _wait(f"`{solver}`, 225 frames of 256×256", partial(solve, solver, **_SOLVERS[solver]))
    yield _wait("Tiles of 168", TileRunner(wide, simulate(wide), wide.solvers[0], wide.names[0]).run)
    plan(design := load("led-microscope"))
    yield _wait("The plan", partial(plan, design.replace({"window.count": 15})))


class _Watched(threading.Event):
    """A Stop that never comes, and notes when it was looked for."""

    def __init__(self) -> None:
        super().__init__()
        self.looks = [time.perf_counter()]

    def is_set(self) -> bool:
        self.looks.append(time.perf_counter())
        return False


def _wait(what: str, work: Callable[[], object]) -> Figure:
    with cancellable(stop := _Watched()):
        work()
    stop.is_set()
    return Figure(
        f"Stop on an LED microscope. {what}", 1000 * np.diff(sorted(stop.looks)).max(), " ms", most=200
    )


def against_ptylab() -> Iterator[Figure]:
    """To the least error that any of PtyLab's engines reaches, less the last 0.5 dB.

    The fastest of them meets the faster of two of ours. `rpie` trusts the stated geometry, as they do.
    """
    if not (python := os.environ.get("PTYLAB_PYTHON")):
        return
    for flawed in (False, True):
        problem = led_problem(101, (48, 48), 11, flawed=flawed)
        theirs = [row for engine in _ENGINES for row in _ptylab(python, problem, engine)]
        goal, ours = min(error for _, error in theirs) + 0.5, {}
        for solver in ({"kind": "blockpr-plus"}, {"kind": "rpie", "start": "flat", "iterations": 30}):
            _solved(problem, solver)
            ours[solver["kind"]] = _solved(problem, solver)
        slow, *times = (
            min((t for t, error in rows if error <= goal), default=np.inf)
            for rows in (theirs, *ours.values())
        )
        for (name, rows), fast in zip(ours.items(), times, strict=True):
            what = f"a {'flawed' if flawed else 'perfect'} LED microscope, to {goal:.1f} dB"
            work = f"PtyLab against `{name}`, {what} (ours ends at {rows[-1][1]:.1f})".replace(" -", " −")
            yield ratio(work, slow, fast, least=5 if fast == min(times) else -np.inf)


def tiles() -> Iterator[Figure]:
    many, few = (_opened(led_problem(102, frame, 7)) for frame in ((144, 176), (48, 80)))
    with open_workers(1) as one, open_workers(2) as two:
        for workers in (one, two, two):  # so that each worker has loaded its kernels
            _tiled(few, workers, 48)
        alone, together, short = (
            timed(partial(_tiled, *each, 48)) for each in ((many, one), (many, two), (few, one))
        )
    yield ratio("An LED scan in 20 tiles: one worker against two", alone, together, least=1.7)
    yield ratio("The same on one worker: 20 tiles against 2", alone, short, most=15)
    dense, sparse = (led_problem(102, (48, 48), side, pitch=2.4 / (side - 1)) for side in (16, 5))
    yield ratio(
        "An LED scan: 256 frames against 25", *(_solved(each)[-1][0] for each in (dense, sparse)), most=15
    )


def tile_memory() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        problem = led_problem(103, (128, 128), 15)
        path = problem.save(Path(folder) / "scan.npz", images=np.tile(problem.stored["images"], (1, 8, 8)))
        added, frames, worker = in_fresh_process(_first_tile, path)
    sizes = f"{(added + worker) / 1e6:,.0f} MB", f"{frames / 1e6:,.0f} MB"
    work = "225 frames of 1024×1024: memory beyond the frames, with one worker on its first tile"
    yield Figure(work, (added + worker - frames) / 1e6, " MB", *sizes, most=1000)


def _first_tile(path: Path) -> tuple[int, int, int]:
    """What this process adds, the frames, and the most that its worker holds."""
    sizes = []

    def work() -> int:
        experiment = load(path, quiet=True)
        assert experiment.measured is not None
        tiling = Tiling(experiment.measured, simulate(experiment), None)
        with open_workers(1) as workers:
            list(islice(tiling.solved(experiment.solvers[0], workers, tiling.corners[1:]), 1))
            sizes.append(workers.executor.submit(_peak_bytes).result())
        return experiment.measured.frames.values.nbytes

    return *memory_added(work), sizes[0]


def _peak_bytes() -> int:
    status = Path("/proc/self/status")
    if not status.exists():
        return psutil.Process().memory_info().rss
    return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])


def _opened(problem: LedProblem) -> Experiment:
    with tempfile.TemporaryDirectory() as folder:
        return load(problem.save(Path(folder) / "scan.npz"), quiet=True)


def _solved(problem: LedProblem, solver: dict[str, Any] | None = None) -> list[tuple[float, float]]:
    """The seconds and the error of each Step."""
    experiment = _opened(problem)
    options = (experiment.replace({"solvers": [solver]}) if solver else experiment).solvers[0]
    runner, rows = Runner(simulate(experiment), options, ("ours", "Ours")), []
    while runner.advance() and runner.outcome.estimate is not None:
        rows.append((runner.seconds, problem.error_db(runner.outcome.estimate)))
    return rows


def _tiled(experiment: Experiment, workers: Workers, tile: int) -> None:
    assert experiment.measured is not None
    list(Tiling(experiment.measured, simulate(experiment), tile).solved(experiment.solvers[0], workers, ()))


def _ptylab(python: str, problem: LedProblem, engine: tuple[str, ...]) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as folder:
        scan, out = problem.save(Path(folder) / "scan.npz"), Path(folder) / "out.npz"
        command = [python, "-P", Path(__file__).with_name("led_ptylab.py"), scan, *engine, out]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | {"MPLBACKEND": "Agg"})
        with np.load(out) as found:
            passes = zip(found["seconds"].tolist(), found["specimens"], strict=True)
            return [(seconds, problem.error_db(each)) for seconds, each in passes if np.isfinite(each).all()]
