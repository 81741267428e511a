"""Sharing the cores between computations, and cancelling them.

Work is cut into partitions. The cut depends on the size of the work and of the machine alone, so a result is
the same to the last bit whether its partitions run side by side or, in a race, one after another.
"""

import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike
from threadpoolctl import ThreadpoolController

from ..arrays import Array, Shape
from ..errors import CancelledError

T = TypeVar("T")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
MAX_PARTITIONS = min(CORES, 8)
PARTITION_GRAIN = 2**15
"""The fewest values worth a partition: waking a thread costs about as much as transforming these."""


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.stop: threading.Event | None = None
        self.alone = False
        self.depth = 0
        self.buffers: dict[str, Array] = {}


class _Load:
    lock = threading.Lock()
    computations = 0
    blas_limit: Any = None


_thread = _ThreadState()


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(1, MAX_PARTITIONS - 1), thread_name_prefix="partition")


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - scipy has a BLAS of its own, which must be loaded to be found

    return ThreadpoolController()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # a child has none of the pool's threads


@contextmanager
def computing() -> Iterator[None]:
    """Count this thread as busy, and hold BLAS to one thread, whose idle threads would spin on our cores."""
    outermost = _thread.depth == 0
    if outermost:
        with _Load.lock:
            if _Load.computations == 0:
                _Load.blas_limit = _blas().limit(limits=1, user_api="blas")
            _Load.computations += 1
    _thread.depth += 1
    try:
        yield
    finally:
        _thread.depth -= 1
        if outermost:
            with _Load.lock:
                _Load.computations -= 1
                if _Load.computations == 0:
                    _Load.blas_limit.restore_original_limits()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Keep this thread's computations on this thread, as a worker among other workers should."""
    before, _thread.alone = _thread.alone, True
    try:
        yield
    finally:
        _thread.alone = before


@contextmanager
def cancellable(stop: threading.Event | None) -> Iterator[None]:
    """Make this thread's computations raise `CancelledError` soon after `stop` is set."""
    before, _thread.stop = _thread.stop, stop or _thread.stop
    try:
        yield
    finally:
        _thread.stop = before


def checkpoint() -> None:
    if _thread.stop is not None and _thread.stop.is_set():
        raise CancelledError


def count_partitions(items: int, values_each: int) -> int:
    return max(1, min(MAX_PARTITIONS, items, items * values_each // PARTITION_GRAIN))


def run_partitions(work: Callable[[int, range], T], items: int, partitions: int) -> list[T]:
    """Call `work(partition, share)` for each share of `range(items)`, on as many cores as are ours."""
    shares = [
        range(items * partition // partitions, items * (partition + 1) // partitions)
        for partition in range(partitions)
    ]
    stop = _thread.stop

    def run(first: int, step: int) -> list[T]:
        with cancellable(stop):
            return [work(partition, shares[partition]) for partition in range(first, partitions, step)]

    with computing():
        threads = 1 if _thread.alone else max(1, min(partitions, CORES // _Load.computations))
        if threads == 1:
            return run(0, 1)
        others = [_pool().submit(run, first, threads) for first in range(1, threads)]
        try:
            mine = run(0, threads)
        finally:
            wait(others)
    results = [mine, *(future.result() for future in others)]
    return [results[partition % threads][partition // threads] for partition in range(partitions)]


def batches(share: range, size: int) -> Iterator[slice]:
    """`share` in even slices of at most `size`, with a checkpoint before each."""
    count = -(-len(share) // size)
    for index in range(count):
        checkpoint()
        yield slice(
            share.start + len(share) * index // count, share.start + len(share) * (index + 1) // count
        )


def scratch(name: str, shape: Shape, dtype: DTypeLike) -> Array:
    """This thread's reusable buffer called `name`, uninitialised. It spares a pass its allocations."""
    try:
        return np.ndarray(shape, dtype, _thread.buffers[name])
    except (KeyError, TypeError):  # there is none yet, or it is too small
        fresh = np.empty(shape, dtype)
        _thread.buffers[name] = fresh.reshape(-1).view(np.uint8)
        return fresh
