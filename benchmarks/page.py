"""The size of a shared page, and the time that a browser takes to open it."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ptychobench.app.export.page.document import MEGABYTES, Cover
from ptychobench.app.export.page.result import result_page
from ptychobench.app.export.page.sweep import sweep_page
from ptychobench.core import Experiment, Result, load, simulate, sweep
from ptychobench.core.experiments.race import runners
from tests.browsing import NO_BROWSER, Reader, installed_browser, started_browser

from .figures import Figure

_REPLAY_BYTES = 128_000_000  # as in the window
_OPENINGS = 3
_DRAWN = "performance.getEntriesByName('drawn')[0].startTime / 1000"


def figures() -> Iterator[Figure]:
    if not installed_browser():
        raise SystemExit(f"This {NO_BROWSER}.")
    with started_browser() as browser, tempfile.TemporaryDirectory() as folder:
        for name, page in _pages():
            (path := Path(folder) / "page.html").write_bytes(page)
            yield Figure(f"The page of {name}: its size", len(page) / 1e6, " MB", most=MEGABYTES)
            seconds = min(_opening(browser, path) for _ in range(_OPENINGS))
            yield Figure(f"The page of {name}: until it is drawn", seconds, " s", most=1.0)


def _pages() -> Iterator[tuple[str, bytes]]:
    pie = [{"kind": kind, "iterations": 6} for kind in ("rpie", "epie")]
    large = {"specimen.size": 1024, "window.size": 128, "detector.size": 128, "scan.stride": 48}
    yield "two solvers on 1024×1024", _raced(load("unknown-probe").replace(large | {"solvers": pie}))
    thick = {
        "faults.thickness": 25,
        "faults.slices": 3,
        "specimen.size": 96,
        "window.size": 32,
        "detector.size": 32,
    }
    sliced = {"kind": "blockpr-plus", "slices": 3, "spread": 25, "iterations": 12}
    yield "a thick specimen", _raced(load("unknown-probe").replace(thick | {"solvers": [pie[0], sliced]}))
    yield "an LED scan", _raced(load("led-microscope").replace({"solvers": [pie[0], "blockpr-plus"]}))
    cell = load("cell-2d").replace({"specimen.size": 64, "solvers": ["blockpr"]})
    tally = sweep(cell, {"noise.snr": "20:60:5", "window.size": "3:7:5"}, trials=1, progress=False)
    yield "a sweep of 25 designs", sweep_page(tally, Cover())


def _raced(experiment: Experiment) -> bytes:
    dataset = simulate(experiment)
    outcomes = [runner.run() for runner in runners(experiment, dataset, _REPLAY_BYTES)]
    return result_page(Result(experiment, dataset, outcomes), Cover())


def _opening(browser: Any, path: Path) -> float:
    reader = Reader(browser, path)
    reader.settle()
    seconds = reader.page.evaluate(_DRAWN)
    reader.context.close()
    return seconds
