"""The child that `background` starts. It compiles the kernels named on its input into the cache."""

import json
import os
import queue
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_IDLE_S = 5  # a window stays open for hours, and a compiler holds a few hundred megabytes


def serve() -> None:
    """Until the input ends, or nothing more is asked for a while."""
    lines: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        for line in sys.stdin.buffer:
            lines.put(line)
        lines.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    with suppress(queue.Empty):
        while line := lines.get(timeout=_IDLE_S):
            ready, (module, name, kinds) = json.loads(line)
            with suppress(Exception):  # the parent will then compile it, and meet the error itself
                getattr(import_module(module), name).compile_for(kinds)
            with suppress(OSError):
                Path(ready).with_suffix(".asked").unlink()


if __name__ == "__main__":
    serve()
    os._exit(0)  # the listener may still hold the input's lock
