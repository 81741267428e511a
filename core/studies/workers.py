"""Where a sweep's trials run: processes on this machine, or a Dask cluster."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral

from ..errors import InputError
from ..numerics.threads import CORES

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
    with _cluster(scheduler) if scheduler else _processes(int(count or CORES)) as workers:
        yield workers


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(count, env=_ONE_THREAD, initializer=_follow_parent)
    try:
        yield Workers(executor, lambda: count)
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent() -> None:
    """Leave Ctrl+C to the parent, and end when it does, even if it is killed."""
    import os
    import signal
    import threading

    import psutil

    def watch(parent: psutil.Process) -> None:
        parent.wait()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, args=(psutil.Process(os.getppid()),), daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install Ptychobench with its extra: pip install '.[cluster]'"
        ) from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`."
        ) from None
    with client:
        yield Workers(client.get_executor(pure=False), lambda: max(1, sum(client.nthreads().values())))  # pyright: ignore
