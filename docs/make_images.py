"""Redraw the pictures in the README and the manual: `python docs/make_images.py SCAN`.

SCAN is a measured scan; the manual names the one that it shows. This needs a display.
"""

import os
import sys
import tempfile
from pathlib import Path

from PySide6.QtCore import QEventLoop, QTimer
from PySide6.QtWidgets import QApplication

from ptychobench.app.export.animation import race_frames, save_gif
from ptychobench.app.export.copies import unseen
from ptychobench.app.shell.main_window import MainWindow
from ptychobench.app.views.compare.view import CompareView
from ptychobench.app.views.lab.view import LabView
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.files.presets import load_preset
from ptychobench.core.files.scans.options import ImportOptions
from ptychobench.core.files.scans.read import import_scan

IMAGES = Path(__file__).parent / "images"


def rest(window: MainWindow) -> None:
    quiet = 0
    while quiet < 5:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        quiet = 0 if window.session.jobs.busy() else quiet + 1


def show(window: MainWindow, experiment: Experiment, view: str) -> None:
    window.session.document.open(experiment)
    window.tabs.turn_to(view)
    rest(window)


def draw(window: MainWindow, scan: Path) -> None:
    for _ in range(2):  # the first run loads the kernels
        show(window, load_preset("cell-2d"), "compare")
    window.grab().save(str(IMAGES / "window.png"))
    with unseen(CompareView, window.session, (66, 44), window.palette()) as view:
        save_gif(list(race_frames(view)), IMAGES / "race.gif")

    show(window, load_preset("paper-1d").replace({"window.size": 12}), "lab")
    lab = window.tabs.turn_to("lab")
    assert isinstance(lab, LabView)
    lab.optimiser.button.click()
    rest(window)
    window.grab().save(str(IMAGES / "lab.png"))

    show(window, import_scan(scan, ImportOptions()), "compare")
    window.grab().save(str(IMAGES / "measured.png"))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        os.environ["PTYCHOBENCH_HOME"] = home
        application, subject = QApplication([]), MainWindow()
        IMAGES.mkdir(exist_ok=True)
        subject.theme.choose("light")
        subject.showNormal()
        subject.resize(1366, 740)
        draw(subject, Path(sys.argv[1]))
        subject.close()
