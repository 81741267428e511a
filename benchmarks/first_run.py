"""The first minute after installing, with an empty kernel cache; and the memory that a text table takes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ptychobench.core.formats.arrays import read_array

from .figures import Figure, in_fresh_process, memory_added, ratio

_ROUNDS = 3
_RUN = """
from ptychobench.app.cli import main
assert main(["run", "cell-2d", "--set", "solvers=blockpr"]) == 0
"""
_FIRST_PICTURE = """
import os, time
from ptychobench.app.cli import main
from ptychobench.app.shell.main_window import MainWindow
from PySide6.QtCore import QTimer

def begin(window, path, usual=MainWindow.begin):
    usual(window, path)
    grid = window.tabs.turn_to("compare").grid

    def look():
        outcomes = window.session.outcomes
        wanted = outcomes[0].aligned if outcomes else None
        drawn = [column.drawn[0] for column in grid.columns if column.drawn[0]]
        if wanted is not None and any(picture.source is wanted for picture in drawn):
            assert outcomes[0].solver == "blockpr"
            window.repaint()
            print(time.time(), flush=True)
            os._exit(0)

    QTimer(window, timeout=look).start(5)

MainWindow.begin = begin
main([])
"""


def first_runs() -> Iterator[Figure]:
    """The later run has its kernels from the cache that the first one left."""
    firsts, laters, pictures = [], [], []
    for _ in range(_ROUNDS):
        with tempfile.TemporaryDirectory() as folder:
            firsts.append(_run(_RUN, Path(folder))[0])
            laters.append(_run(_RUN, Path(folder))[0])
        with tempfile.TemporaryDirectory() as folder:
            start = time.time()
            pictures.append(float(_run(_FIRST_PICTURE, Path(folder))[1]) - start)
    work = f"First `run cell-2d --set solvers=blockpr` against a later one, medians of {_ROUNDS}"
    yield ratio(work, statistics.median(firsts), statistics.median(laters), most=2)
    work = f"First launch to the first BlockPR picture, median of {_ROUNDS}"
    yield Figure(work, statistics.median(pictures), " s", f"worst {max(pictures):.1f} s", most=5)


def text_tables() -> Iterator[Figure]:
    values = np.random.default_rng(0).normal(0, 300, (1_000_000, 2))
    for name, delimiter, decimal in (("decimal points", ",", "."), ("decimal commas", ";", ",")):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "positions.csv"
            lines = (f"{y:.4f}{delimiter}{x:.4f}\n".replace(".", decimal) for y, x in values.tolist())
            path.write_text(f"y{delimiter}x\n{''.join(lines)}", encoding="utf-8")
            peak, size = in_fresh_process(_added_by_reading, path), path.stat().st_size
        work = f"Peak memory, reading a text table with {name}"
        yield Figure(work, peak / size, "×", f"{peak / 1e6:.0f} MB", f"{size / 1e6:.0f} MB", most=8)


def _added_by_reading(path: Path) -> int:
    return memory_added(lambda: read_array(path, "positions"))[0]


def _run(code: str, folder: Path) -> tuple[float, str]:
    """Its seconds and its output. The child that compiles is then waited for, off the clock."""
    settings = {"PTYCHOBENCH_HOME": str(folder), "PTYCHOBENCH_CACHE": str(folder), "PTYCHOBENCH_TWINS": "1"}
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        settings["QT_QPA_PLATFORM"] = "offscreen"
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | settings, capture_output=True, check=True, timeout=300
    )
    seconds, deadline = time.perf_counter() - start, time.monotonic() + 300
    while any(folder.rglob("*.asked")):
        if time.monotonic() > deadline:
            raise TimeoutError("The kernels were not compiled in the background.")
        time.sleep(0.2)
    return seconds, done.stdout.decode(errors="replace")
