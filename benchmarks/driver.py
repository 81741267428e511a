"""Works a window and prints what it measures: `python -m benchmarks.driver MEASUREMENT PRESET`."""

import os
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
import psutil
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication

from ptychobench.app.shell.launch import settle_interpreter
from ptychobench.app.shell.main_window import MainWindow
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.formats.presets import load_preset
from ptychobench.core.studies.findings import wide_probe_fix

LARGE = "large"
"""In place of a preset's name: 256×256, a probe of 32 samples, a spiral, and four solvers."""

_WATCHED_S = 20  # of a race, at most


def large_design() -> Experiment:
    wide = load_preset("cell-2d").replace({"specimen.size": 256, "window": {"kind": "defocused", "size": 32}})
    fix = wide_probe_fix(wide)
    assert fix is not None
    limits = {f"solvers.{place}.iterations": 60 for place in range(2, len(wide.solvers))}
    return wide.replace(fix.changes | limits)


def until(condition: Callable[[], object]) -> None:
    loop, timer = QEventLoop(), QTimer(timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(2)
    loop.exec()
    timer.stop()


def wait(seconds: float) -> None:
    end = time.perf_counter() + seconds
    until(lambda: time.perf_counter() >= end)


def opened(preset: str) -> MainWindow:
    window = MainWindow()
    window.showNormal()
    window.resize(1366, 740)
    window.session.document.open(large_design() if preset == LARGE else load_preset(preset))
    window.tabs.turn_to("compare")
    until(lambda: _is_under_way(window) if preset == LARGE else window.session.phase == "finished")
    return window


def _is_under_way(window: MainWindow) -> bool:
    """Whether every solver has loaded its kernels, and taken a step with them."""
    outcomes = window.session.outcomes
    return bool(outcomes) and all(each.done or each.iterations > 1 for each in outcomes)


def edit(window: MainWindow, number: int) -> None:
    """In turn the noise level, the window and the seed. Each is simulated and solved anew."""
    key, base = (("noise.snr", 40), ("window.a", 4), ("noise.seed", 1))[number % 3]
    window.session.document.edit({key: base + number // 3 % 10})


def edits(window: MainWindow) -> Iterator[float]:
    """Each comes while the run before it may still be going, and ends once the picture is painted."""
    session, grid = window.session, window.tabs.turn_to("compare").grid
    column = grid.columns[len(session.scene.dataset.instrument.shape) - 1]

    def drawn() -> bool:
        picture = column.drawn[0]
        return not session.outdated and picture and picture.source is session.outcomes[0].aligned

    for number in range(3, 33):
        start = time.perf_counter()
        edit(window, number)
        until(drawn)
        QApplication.sendPostedEvents()
        yield time.perf_counter() - start
        wait(0.3)


def gaps(window: MainWindow) -> Iterator[float]:
    turns, session = [], window.session
    session.run()
    until(
        lambda: (
            turns.append(time.perf_counter())
            or session.phase == "finished"
            or turns[-1] > turns[0] + _WATCHED_S
        )
    )
    yield from np.diff(turns)


def lab(window: MainWindow) -> Iterator[float]:
    """From an edit until the lab has painted the new design's first figures, and until its final ones."""
    session, view = window.session, window.tabs.turn_to("lab")

    def shown() -> bool:
        return bool(session.current and view.forecast.plans(session.current.dataset))

    until(shown)
    for number in range(1, 10):
        start = time.perf_counter()
        key, value = (("noise.snr", 40 + number), ("window.aperture", 0.2 + 0.005 * number))[number % 2]
        session.document.edit({key: value})
        for painted in (shown, lambda: not view.forecast.rough):
            until(painted)
            QApplication.sendPostedEvents()
            yield time.perf_counter() - start
        wait(0.5)


def stop(window: MainWindow) -> Iterator[float]:
    """Until every solver has ended."""
    for number in range(10):
        window.session.run()
        wait(0.2 + 0.1 * number)
        start = time.perf_counter()
        window.toolbar.stop.trigger()
        until(lambda: window.session.phase == "stopped")
        yield time.perf_counter() - start


def close(window: MainWindow) -> Iterator[float]:
    """Until the window is gone and its workers have ended."""
    for number in range(5):
        other = MainWindow()
        other.show()
        other.session.document.open(window.session.document.experiment)
        wait(0.5 + 0.2 * number)
        start = time.perf_counter()
        other.close()
        other.session.jobs.close(10)
        yield time.perf_counter() - start


def levels(window: MainWindow) -> Iterator[float]:
    process = psutil.Process()
    for number in range(500):
        edit(window, number)
        wait((0.02, 0.05, 0.1, 0.3)[number % 4])
        yield from (process.memory_info().rss, process.num_threads())


if __name__ == "__main__":
    os.environ["PTYCHOBENCH_TWINS"] = "0"  # wait for compiled kernels, and time only those
    application = QApplication([])
    subject = opened(sys.argv[2])
    settle_interpreter(subject.session)
    measure = {each.__name__: each for each in (edits, gaps, lab, stop, close, levels)}[sys.argv[1]]
    print(*measure(subject), flush=True)
    subject.session.jobs.close(10)
