"""A measured figure, and the ways of taking one."""

import math
import multiprocessing
import threading
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import psutil
from scipy import fft

T = TypeVar("T")


@dataclass(frozen=True)
class Figure:
    work: str
    value: float
    unit: str = "×"
    measured: str = ""
    yardstick: str = ""
    most: float = math.inf
    least: float = -math.inf

    @property
    def missed(self) -> bool:
        return not self.least <= self.value <= self.most

    def __str__(self) -> str:
        limits = (("≤", self.most), ("≥", self.least))
        target = "".join(f"{sign} {limit:.3g}{self.unit}" for sign, limit in limits if math.isfinite(limit))
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}".replace("-", "−")
        verdict = " **missed**" if self.missed else ""
        return (
            f"| {self.work} | {self.measured} | {self.yardstick} | {value}{self.unit} | {target}{verdict} |"
        )


def ratio(work: str, seconds: float, yardstick: float, **target: float) -> Figure:
    return Figure(work, seconds / yardstick, "×", _duration(seconds), _duration(yardstick), **target)


def best_times(*works: Callable[[], object], rounds: int = 4, seconds: float = 4.0) -> list[float]:
    """The best time of each, taken in turn so that all meet the same machine. All are warmed first."""
    for work in works:
        work()
    times: list[list[float]] = []
    while len(times) < rounds or np.sum(times) < seconds:
        times.append([timed(work) for work in works])
    return np.min(times, axis=0).tolist()


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def fft_pair(shape: tuple[int, ...], axes: tuple[int, ...], dtype: Any) -> Callable[[], object]:
    """The yardstick: scipy's FFT forwards and back, on two threads."""
    values = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    return lambda: fft.ifftn(fft.fftn(values, axes=axes, workers=2), axes=axes, workers=2)


def memory_added(work: Callable[[], T]) -> tuple[int, T]:
    """The most bytes that the work adds to the resident set, and its result."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.001):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch).start()
    try:
        result = work()
    finally:
        done.set()
    return max(sizes) - sizes[0], result


def in_fresh_process(work: Callable[..., T], *arguments: object) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"
