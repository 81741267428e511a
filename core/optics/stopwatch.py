"""A clock for a solver's own work, which stands still while its thread waits or kernels compile."""

import sys
import threading
import time

from numba.core import event

# Windows counts a thread's time in ticks of 16 ms, longer than many a whole reconstruction.
_now = time.perf_counter if sys.platform == "win32" else time.thread_time


class _Loading(threading.local):
    depth = 0
    since = 0.0
    total = 0.0


class _LockListener(event.Listener):
    """numba holds its lock while it compiles a kernel, and while it loads one from its cache."""

    def on_start(self, event: event.Event) -> None:
        if _loading.depth == 0:
            _loading.since = _now()
        _loading.depth += 1

    def on_end(self, event: event.Event) -> None:
        _loading.depth -= 1
        if _loading.depth == 0:
            _loading.total += _now() - _loading.since


class _CompileListener(event.Listener):
    active = 0  # changed only under numba's lock

    def on_start(self, event: event.Event) -> None:
        self.active += 1

    def on_end(self, event: event.Event) -> None:
        self.active -= 1


_loading, _compiles = _Loading(), _CompileListener()
event.register("numba:compiler_lock", _LockListener())
event.register("numba:compile", _compiles)


def own_seconds() -> float:
    """Only differences within one thread mean anything."""
    return _now() - _loading.total


def compiling() -> bool:
    """Whether any thread is compiling a kernel now."""
    return _compiles.active > 0
