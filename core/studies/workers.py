"""Where a sweep's trials run: processes on this machine, or a Dask cluster."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral

import psutil

from ..errors import InputError
from ..numerics.threads import CORES
from .cluster import open_cluster

MAX_WORKERS = 1024
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)


@dataclass(frozen=True)
class Workers:
    executor: Executor
    count: Callable[[], int]  # a cluster can grow and shrink


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """`count` single-threaded processes, by default one for each core; or the cluster at `scheduler`."""
    if count is not None and not (isinstance(count, Integral) and 1 <= count <= MAX_WORKERS):
        raise InputError(f"{count!r} workers are not allowed. Give 1 to {MAX_WORKERS}.")
    with open_cluster(scheduler) if scheduler else _processes(int(count or CORES)) as (executor, threads):
        yield Workers(executor, threads)


@contextmanager
def _processes(count: int) -> Iterator[tuple[Executor, Callable[[], int]]]:
    from loky import ProcessPoolExecutor

    if sys.platform == "win32":
        count = min(count, 60)  # it cannot wait on more processes at once
    executor = ProcessPoolExecutor(
        count, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),)
    )
    try:
        yield executor, lambda: count
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(pid: int) -> None:
    """Leave Ctrl+C to the parent, and end when it does, even if it is killed and nobody reaps it."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
