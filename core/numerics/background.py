"""A quick first start: small problems run on plain numpy twins, while a child process compiles their kernels.

Only the window and the command line ask for this. A program that imports us gets no process that it did not
start, and the same last bits on every run.

The two processes speak through the cache folder. NAME.asked says that some child is compiling that kernel,
and NAME.ready that it is in the cache. Both are only hints: a wrong one costs time.
"""

import json
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PATIENCE_S = 60  # after this long, a child that was asked for a kernel is taken for dead


class _State:
    lock = threading.Lock()
    allowed = False
    child: "subprocess.Popen[bytes] | None" = None
    stood_in = False


@contextmanager
def quick_start() -> Iterator[None]:
    """Let twins stand in for kernels that are not compiled yet, unless PTYCHOBENCH_TWINS is 0.

    The child is never waited for. It compiles what it was asked for, which serves the next run, and ends.
    """
    _State.allowed = os.environ.get("PTYCHOBENCH_TWINS") != "0"
    try:
        yield
    finally:
        with _State.lock, suppress(OSError):
            _State.allowed = _State.stood_in = False
            if _State.child and _State.child.stdin:
                _State.child.stdin.close()


def twins_stood_in() -> bool:
    """If so, the solvers' times are longer than they will be."""
    return _State.stood_in


def twins_allowed() -> bool:
    return _State.allowed


def left_to_child(ready: Path, request: object, asked_before: set[Path]) -> bool:
    """Whether a child is compiling this kernel. If none has been asked to, ours is now."""
    asked = ready.with_suffix(".asked")
    with _State.lock:
        if not _State.allowed or ready.exists():
            return False
        if not _is_recent(asked):
            if ready in asked_before:  # the child failed, or the cache is full
                return False
            asked.parent.mkdir(parents=True, exist_ok=True)
            asked.touch()
            try:
                _send([str(ready), request])
            except OSError:
                asked.unlink()
                raise
        asked_before.add(ready)
        _State.stood_in = True
    return True


def _is_recent(file: Path) -> bool:
    with suppress(FileNotFoundError):
        return abs(time.time() - file.stat().st_mtime) < _PATIENCE_S
    return False


def _send(message: object) -> None:
    child = _State.child
    if child is None or child.poll() is not None or child.stdin is None or child.stdin.closed:
        child = _State.child = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.compiler_process"],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,  # whoever reads our output must not wait for the child's
            stderr=subprocess.DEVNULL,
            cwd=Path(sys.executable).parent,  # Windows cannot delete a folder that a process stands in
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        _lower_priority(child.pid)
    assert child.stdin is not None
    child.stdin.write(json.dumps(message).encode() + b"\n")


def _lower_priority(pid: int) -> None:
    import psutil

    with suppress(psutil.Error):
        process = psutil.Process(pid)
        process.nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", None) or min(19, process.nice() + 5))
