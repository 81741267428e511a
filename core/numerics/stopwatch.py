"""A clock for a solver's own work, which stands still while its thread waits or kernels compile."""

import sys
import threading
import time
from functools import cache
from typing import Any

# Windows counts a thread's time in ticks of 16 ms, longer than many a whole reconstruction.
_now = time.perf_counter if sys.platform == "win32" else time.thread_time


class _Loading(threading.local):
    depth = 0
    since = 0.0
    total = 0.0

    def start(self) -> None:
        if self.depth == 0:
            self.since = _now()
        self.depth += 1

    def end(self) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.total += _now() - self.since


class _Compiles:
    active = 0  # changed only under numba's lock

    def start(self) -> None:
        self.active += 1

    def end(self) -> None:
        self.active -= 1


_loading, _compiles, _import_lock = _Loading(), _Compiles(), threading.Lock()


def load_numba() -> Any:
    """numba, imported off the clock, and set to report when it compiles."""
    _loading.start()
    try:
        with _import_lock:
            return _watched_numba()
    finally:
        _loading.end()


@cache
def _watched_numba() -> Any:
    import numba
    import rocket_fft  # noqa: F401
    from numba.core import event

    class Listener(event.Listener):
        def __init__(self, span: _Loading | _Compiles) -> None:
            self.span = span

        def on_start(self, event: event.Event) -> None:
            self.span.start()

        def on_end(self, event: event.Event) -> None:
            self.span.end()

    # numba holds its lock while it compiles a kernel, and while it loads one from its cache.
    event.register("numba:compiler_lock", Listener(_loading))
    event.register("numba:compile", Listener(_compiles))
    return numba


def own_seconds() -> float:
    """Only differences within one thread mean anything."""
    return _now() - _loading.total


def compiling() -> bool:
    """Whether any thread is compiling a kernel now."""
    return _compiles.active > 0
