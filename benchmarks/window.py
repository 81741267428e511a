"""The real window: launch, edits, the event loop under load, and stopping.

Each part runs in a process of its own. Without a display, Qt paints off screen.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import numpy as np

from .figures import Figure

_LARGE = "256×256 with a 32-sample probe on a spiral"
_FIRST_PAINT = """
import gc, os, time
gc.disable()
from ptychobench.app.cli import main
from ptychobench.app.shell.main_window import MainWindow
MainWindow.paintEvent = lambda *_: (print(time.time(), flush=True), os._exit(0))
main([])
"""


def figures() -> Iterator[Figure]:
    yield Figure("Launch to first paint, median of 7", np.median([_launch() for _ in range(7)]), " s", most=2)
    for preset, most in (("cell-2d", 300), ("paper-1d", 100)):
        waits = 1000 * _output("-m", "benchmarks.driver", "edits", preset)
        work = f"Edit to new BlockPR picture, `{preset}`, median of {len(waits)}"
        yield Figure(work, np.median(waits), " ms", f"worst {waits.max():.0f} ms", most=most)
    for preset, design in (("cell-2d", "`cell-2d`"), ("large", _LARGE)):
        gaps = 1000 * _output("-m", "benchmarks.driver", "gaps", preset)
        work = f"Gap between event-loop turns, four solvers, {design}, 99th percentile"
        yield Figure(work, np.percentile(gaps, 99), " ms", f"worst {gaps.max():.0f} ms", most=50)
    waits, finals = _output("-m", "benchmarks.driver", "lab", "large").reshape(-1, 2).T
    work = f"Edit to the lab's first figures, {_LARGE}, median of {len(waits)}"
    yield Figure(work, np.median(waits), " s", f"worst {waits.max():.2f} s", most=1)
    yield Figure(
        "The same, to those of the full trial", np.median(finals), " s", f"worst {finals.max():.2f} s"
    )
    for name in ("stop", "close"):
        waits = 1000 * _output("-m", "benchmarks.driver", name, "cell-2d")
        yield Figure(f"{name.capitalize()} during a run, worst of {len(waits)}", waits.max(), " ms", most=200)
    memory, threads = _output("-m", "benchmarks.driver", "levels", "cell-2d").reshape(-1, 2).T
    for name, values, unit, most in (("memory", memory / 1e6, " MB", 30), ("threads", threads, "", 0)):
        first, second = values.reshape(2, -1).max(axis=1)
        work = f"500 live edits: peak {name} in the second half, less the first"
        yield Figure(work, second - first, unit, f"{second:.0f}{unit}", f"{first:.0f}{unit}", most=most)


def _launch() -> float:
    start = time.time()
    return _output("-c", _FIRST_PAINT)[0] - start


def _output(*arguments: str) -> np.ndarray:
    """The numbers that a Python process prints."""
    blind = sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    with tempfile.TemporaryDirectory() as home:
        # An installed copy has its bytecode, whatever this shell says.
        settings = {"PTYCHOBENCH_HOME": home, "PYTHONDONTWRITEBYTECODE": ""}
        settings |= {"QT_QPA_PLATFORM": "offscreen"} if blind else {}
        printed = subprocess.check_output([sys.executable, *arguments], env=os.environ | settings)
    return np.array(printed.split(), float)
