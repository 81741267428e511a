"""Being told to stop: by Ctrl-C, by `kill` or a batch system, or by a terminal that closes."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

INTERRUPTED = 130
"""The exit status."""


def leaving_at_once() -> AbstractContextManager[None]:
    """For while libraries load. There is nothing to tidy yet, and they garble an exception raised in them."""

    def leave(*_: object) -> None:
        os.write(2, b"ptychobench: Stopped before it began.\n")
        os._exit(INTERRUPTED)

    return _handling(("SIGINT",), leave)


def stopping_as_on_ctrl_c() -> AbstractContextManager[None]:
    """So that a half-written file is removed, and a sweep's workers are ended."""
    return _handling(("SIGTERM", "SIGHUP"), signal.default_int_handler)


@contextmanager
def _handling(names: tuple[str, ...], handler: Callable[[int, Any], object]) -> Iterator[None]:
    """A signal that is ignored, as under nohup, or that the calling program handles, is left to it."""
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    usual = [
        each for each in numbers if signal.getsignal(each) in (signal.SIG_DFL, signal.default_int_handler)
    ]
    in_charge = threading.current_thread() is threading.main_thread()
    before = {each: signal.signal(each, handler) for each in usual if in_charge}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
