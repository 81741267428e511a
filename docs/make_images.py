"""Redraw the pictures in the README and the manual: `python docs/make_images.py [SCAN]`.

SCAN is the measured scan that the manual names, or its result. Without it, that picture is left as it is.
With no display, set QT_QPA_PLATFORM=offscreen.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication

from ptychobench.app.export.animation import save_gif
from ptychobench.app.shell.main_window import MainWindow
from ptychobench.app.views.base import View
from ptychobench.app.views.bench.view import BenchView
from ptychobench.app.views.compare.view import CompareView
from ptychobench.app.views.diagnosis.view import DiagnosisView
from ptychobench.core import load, load_result
from ptychobench.core.formats.result import is_result

IMAGES = Path(__file__).parent / "images"


def rest(window: MainWindow, turns: int = 5) -> None:
    """Until no work has been under way for that many tenths of a second."""
    quiet = 0
    while quiet < turns:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        quiet = 0 if window.session.jobs.busy() else quiet + 1


def show(window: MainWindow, source: str, view: str) -> View:
    window.session.document.open(load(source))
    shown = window.tabs.turn_to(view)
    rest(window)
    return shown


def frame(window: MainWindow) -> np.ndarray:
    image = window.grab().toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    return np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3].copy()


def scan_frames(window: MainWindow) -> Iterator[np.ndarray]:
    """The light crosses the middle of the specimen."""
    bench = show(window, "unknown-probe", "bench")
    assert isinstance(bench, BenchView)
    window.grab().save(str(IMAGES / "bench.png"))
    stops = bench.player.slider.maximum()
    for stop in range(round(0.3 * stops), round(0.7 * stops)):
        bench.player.slider.setValue(stop)
        rest(window)
        yield frame(window)


def race_frames(window: MainWindow) -> Iterator[np.ndarray]:
    for _ in range(2):  # the first run loads the kernels
        compare = show(window, "cell-2d", "compare")
    assert isinstance(compare, CompareView)
    for moment in np.unique(np.linspace(0, 1, 32) ** 2 * compare.player.slider.maximum() // 1):
        compare.player.slider.setValue(int(moment))
        rest(window, 2)
        yield frame(window)
    window.welcome.show()  # as at a launch
    rest(window)
    window.grab().save(str(IMAGES / "window.png"))


def draw(window: MainWindow, scan: str | None) -> None:
    save_gif([*scan_frames(window), *race_frames(window)], IMAGES / "bench-and-race.gif")
    show(window, "focused-probe", "lab/noise")
    window.grab().save(str(IMAGES / "lab.png"))
    show(window, "led-microscope", "microscope")
    window.grab().save(str(IMAGES / "microscope.png"))
    diagnosis = show(window, "imperfect-instrument", "diagnosis")
    assert isinstance(diagnosis, DiagnosisView)
    diagnosis.flaws.rows["scan-distortion"].switch.click()
    rest(window)
    window.grab().save(str(IMAGES / "diagnosis.png"))
    window.toolbar.live.setChecked(False)
    with patch.object(window.session, "find_bound"):  # which takes a minute here, and is not shown
        show(window, "laser-bench", "lab/layout")
    window.grab().save(str(IMAGES / "layout.png"))
    window.toolbar.live.setChecked(True)
    if scan:
        if is_result(Path(scan)):
            window.session.restore(load_result(scan))
        else:
            window.session.document.open(load(scan))
        window.tabs.turn_to("compare")
        rest(window)
        window.grab().save(str(IMAGES / "measured.png"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(PTYCHOBENCH_HOME=home, PTYCHOBENCH_TWINS="0")  # the times are of compiled kernels
        application, subject = QApplication([]), MainWindow()
        IMAGES.mkdir(exist_ok=True)
        subject.theme.choose("light")
        subject.showNormal()
        subject.resize(1366, 768)
        draw(subject, sys.argv[1] if len(sys.argv) > 1 else None)
        subject.close()
