"""Breaking into a plugin that never yields, and so never reaches a place where it would notice Stop."""

import ctypes
import sys
import threading
import traceback

from ...core.errors import CancelledError

_HOSTS = ("ptychobench.core.solvers.plugins.", "ptychobench.core.formats.plugin")  # they call a user's code
_DELICATE = ("numba", "llvmlite", "importlib")  # an exception out of nowhere would leave these damaged


def interrupt_plugin(thread: threading.Thread) -> bool:
    """Raise `CancelledError` in that thread, if it is in a user's own code. False if it is anywhere else.

    It arrives at the thread's next line of Python, so not during a long call into a library.
    """
    frame = sys._current_frames().get(thread.ident or 0)
    modules = (
        [str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame)] if frame else []
    )
    ours = next((depth for depth, name in enumerate(modules) if name.startswith("ptychobench.")), 0)
    if (
        not ours
        or not modules[ours].startswith(_HOSTS)
        or any(name.startswith(_DELICATE) for name in modules)
    ):
        return False
    identity = ctypes.c_ulong(thread.ident or 0)
    return ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(CancelledError)) == 1
