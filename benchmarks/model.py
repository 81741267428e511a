"""What the model's blocks cost: a pass, memory, growth, and the wait for Stop."""

import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from ptychobench.core import Instrument, reconstruct
from ptychobench.core.optics import likelihood
from ptychobench.core.optics.blocks import BLOCKS
from ptychobench.core.optics.data import Data
from ptychobench.core.optics.interaction.thickness import Thickness

from . import suite
from .figures import Figure, best_times, fft_pair, in_fresh_process, memory_added, ratio
from .problems import Problem, paper_problem, probe_problem
from .speed import time_to_stop

_RELEASE = "80327c4"
_CHEAP = ("scan-distortion", "positions", "probe-variation", "pointing", "flux", "blur", "background")
_ONE_PASS = """
import sys, timeit
sys.path[:0] = sys.argv[1:]
from benchmarks.problems import probe_problem
from ptychobench.core.optics import likelihood
from ptychobench.core.optics.data import Data
assert likelihood.__file__.startswith(sys.argv[1])
instrument, counts, x = probe_problem()
data = Data.checked(counts, counts.shape)
print(min(timeit.repeat(lambda: likelihood.gradient(instrument, data, x, 100.0), number=1, repeat=100)))
"""


def passes() -> Iterator[Figure]:
    """A pass is one likelihood and its gradient in all unknowns."""
    yield from _against_the_release()
    instrument, counts, x = probe_problem()
    data, pair = Data.checked(counts, counts.shape), fft_pair(counts.shape, (1, 2), np.complex64)
    scene = instrument.scene(x, data=data)
    blocks = [BLOCKS[name].start(scene) for name in _CHEAP]
    blocks[2] = blocks[2].richer(scene)
    flawed = instrument.with_blocks(
        *blocks, BLOCKS["outliers"].simulated(scene, 5e-4, np.random.default_rng(0))
    ).anchored()
    cases = [
        ("every block but modes and thickness", flawed, 3),
        ("those and three modes", flawed.with_blocks(BLOCKS["modes"].start(scene)), 9),
    ]
    cases += [
        (f"{k} slices", instrument.with_blocks(Thickness.flat(scene, k, 20.0)), 1.2 * (2 * k - 1))
        for k in (2, 4)
    ]
    for name, each, most in cases:
        one = partial(likelihood.gradient, each, data, x, 100.0, probe=True)
        yield ratio(f"A pass with {name}", *best_times(one, pair, seconds=1.5), most=most)

    paper, rng = paper_problem(192, 2).instrument, np.random.default_rng(0)
    clean = paper.measure(suite.specimen("textured", 192, rng))
    noisy = clean + rng.standard_normal(clean.shape) * np.sqrt(np.mean(clean**2) / 10**5.5)
    works = partial(reconstruct, paper, noisy, "blockpr-plus"), fft_pair(noisy.shape, (1, 2), complex)
    yield ratio(
        "`blockpr-plus`, a textured 192×192, δ = 8, every shift, 55 dB",
        *best_times(*works, rounds=2),
        most=25,
    )


def _against_the_release() -> Iterator[Figure]:
    """It needs the repository's history."""
    root = Path(__file__).parents[1]
    with tempfile.TemporaryDirectory() as folder:
        old, new, archive = (Path(folder, name) for name in ("old", "new", "release.tar"))
        if subprocess.run(
            ["git", "archive", "-o", archive, _RELEASE, "core", "resources"], cwd=root
        ).returncode:
            return
        with tarfile.open(archive) as file:
            file.extractall(old / "ptychobench", filter="data")
        new.mkdir()
        (new / "ptychobench").symlink_to(root)
        times = [
            [
                float(subprocess.check_output([sys.executable, "-c", _ONE_PASS, each, root], cwd=folder))
                for each in (new, old)
            ]
            for _ in range(2)
        ]
    yield ratio(f"A pass with no blocks, against commit {_RELEASE}", *np.min(times, axis=0), most=1.05)


def sizes() -> Iterator[Figure]:
    models = {"seven blocks": {"fit": _CHEAP}, "three slices": {"slices": 3}, '`fit="auto"`': {"fit": "auto"}}
    for name in ("seven blocks", "three slices"):
        peak, data = in_fresh_process(_peak_bytes, 64, 128, models[name])
        work = f"Peak memory with {name}, 4,096 frames of 128×128"
        yield Figure(
            work, peak / data, "×", f"{peak / 1e6:,.0f} MB", f"{data / 1e6:,.0f} MB", most=4 + 400e6 / data
        )
    large, small = probe_problem(79, 32), probe_problem(25, 32)
    times = best_times(*(partial(_go_on, each, models["seven blocks"]) for each in (large, small)), rounds=2)
    yield ratio("Time with seven blocks, 6,241 frames against 625", *times, most=15)
    peaks = [in_fresh_process(_peak_bytes, side, 32, models["seven blocks"])[0] for side in (79, 25)]
    yield Figure("Memory with seven blocks, 6,241 frames against 625", peaks[0] / peaks[1], most=11)
    instrument, counts, x = probe_problem(32, 128)
    waits = [
        time_to_stop(_opened(instrument, x, options), counts, delay, start=x, **options)
        for options in models.values()
        for delay in (0.05, 0.7, 2.1)
    ]
    yield Figure(
        "Stop with blocks or slices, 1,024 frames of 128×128, worst of 9", 1000 * max(waits), " ms", most=200
    )


def _opened(instrument: Instrument, x: np.ndarray, options: dict[str, object]) -> Instrument:
    """With its positions free already, if they are asked for, so that the solver climbs at once."""
    guess = instrument.as_guess()
    return (
        guess.with_blocks(BLOCKS["positions"].start(guess.scene(x)))
        if options.get("fit") == _CHEAP
        else guess
    )


def _go_on(problem: Problem, options: dict[str, object]) -> None:
    """From a fair estimate, for up to 40 steps: enough to fill L-BFGS's memory."""
    instrument = _opened(problem.instrument, problem.specimen, options)
    start = problem.specimen + np.roll(problem.specimen, 1, 0) / 4
    reconstruct(instrument, problem.intensities, "blockpr-plus", start=start, iterations=2, **options)


def _peak_bytes(side: int, pixels: int, options: dict[str, object]) -> tuple[int, int]:
    _go_on(probe_problem(6, 32), options)  # loads the libraries and kernels
    problem = probe_problem(side, pixels)
    added, _ = memory_added(partial(_go_on, problem, options))
    return problem.intensities.nbytes + added, problem.intensities.nbytes
