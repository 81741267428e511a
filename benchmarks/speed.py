"""Solvers against an FFT pair of their data's size, and sparse decoding against itself."""

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice

import numpy as np

from ptychobench.core import CancelledError, Instrument, SparseSketch, iterate, load, reconstruct, simulate
from ptychobench.core.numerics.threads import cancellable

from .figures import Figure, best_times, fft_pair, ratio
from .problems import central_error_db, paper_problem, probe_problem

# The FFT pairs that one pass needs. Truncation has to see the whole misfit before it takes the gradient.
_PAIRS = {
    "gerchberg-saxton": 1,
    "wirtinger-flow": 1,
    "truncated-wirtinger-flow": 1.5,
    "hio": 1,
    "raar": 1,
    "epie": 1,
    "rpie": 1,
}


def blockpr() -> Iterator[Figure]:
    for name, size, ndim, yardstick, most in (
        ("d = 2¹⁶", 2**16, 1, ((15, 2**16), (1,)), 0.6),
        ("d = 2²⁰", 2**20, 1, ((15, 2**20), (1,)), 0.6),
        ("128×128", 128, 2, ((128**2, 15, 15), (1, 2)), 3),
    ):
        instrument, intensities, _ = paper_problem(size, ndim)
        solve = partial(reconstruct, instrument, intensities, "blockpr")
        yield ratio(f"BlockPR, {name}, δ = 8", *best_times(solve, fft_pair(*yardstick, complex)), most=most)


def plus() -> Iterator[Figure]:
    dataset = simulate(load("cell-2d").replace({"specimen.size": 192}))
    instrument, intensities = dataset.instrument, dataset.intensities
    solve, pair = (
        partial(reconstruct, instrument, intensities, "blockpr-plus"),
        fft_pair(intensities.shape, (1, 2), complex),
    )
    yield ratio("`blockpr-plus`, `cell-2d` at 192×192", *best_times(solve, pair, rounds=2), most=25)
    instrument, intensities, _ = probe_problem(side=64, pixels=128)
    waits = [time_to_stop(instrument.as_guess(), intensities, delay) for delay in (0.3, 1.1, 2.3, 4.7)]
    yield Figure(
        "Stop `blockpr-plus`, 4,096 frames of 128×128, worst of 4", 1000 * max(waits), " ms", most=200
    )


def time_to_stop(instrument: Instrument, intensities: np.ndarray, delay: float, **options: object) -> float:
    stop, asked = threading.Event(), []
    threading.Timer(delay, lambda: (asked.append(time.perf_counter()), stop.set())).start()
    with suppress(CancelledError), cancellable(stop):
        reconstruct(instrument, intensities, "blockpr-plus", **options)
    return time.perf_counter() - asked[0] if asked else 0.0


def passes() -> Iterator[Figure]:
    instrument, intensities, specimen = probe_problem()
    pair = fft_pair(intensities.shape, (1, 2), np.complex64)
    for solver, pairs in _PAIRS.items():
        # Four short runs, so that every pass timed is an early one, with something left to gain.
        runs = (iterate(instrument, intensities, solver, start="flat", tolerance=0) for _ in range(4))
        times = [best_times(partial(next, steps), pair, rounds=12, seconds=0) for steps in runs]
        yield ratio(f"One pass of `{solver}`", *np.min(times, axis=0), most=1.2 * pairs)
    errors = (central_error_db(step.estimate, specimen) for step in iterate(instrument, intensities, "rpie"))
    needed = next(count for count, error in enumerate(errors, 1) if error <= -30)

    def to_30_db() -> None:
        list(islice(iterate(instrument, intensities, "rpie"), needed))

    yield ratio(f"`rpie` to −30 dB: set-up and {needed} passes", *best_times(to_30_db, pair), most=5)


def sparse_decoding() -> Iterator[Figure]:
    """From the intensities to the entries: BlockPR, then the sketch's decoder."""
    rng, works = np.random.default_rng(0), []
    for length in (2**30, 2**20):
        sketch = SparseSketch(length, 16)
        instrument = Instrument.from_window(sketch.shape, np.exp(-np.arange(1, 9) / 4))
        encoded = sketch.encode_entries(rng.choice(length, 16, replace=False), np.exp(6j * rng.random(16)))
        works.append(partial(_decode, sketch, instrument, instrument.measure(encoded)))
    yield ratio("Sparse recovery, s = 16: d = 2³⁰ against 2²⁰", *best_times(*works, seconds=2), most=3)


def _decode(sketch: SparseSketch, instrument: Instrument, intensities: np.ndarray) -> object:
    return sketch.decode_entries(reconstruct(instrument, intensities, "blockpr").estimate)
