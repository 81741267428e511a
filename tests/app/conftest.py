import gc

import pytest
from driving import Driver
from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QApplication

from ptychobench.app.shell.main_window import MainWindow
from ptychobench.core.formats.presets import load_preset


@pytest.fixture
def launch(qtbot, monkeypatch):
    drivers = []
    gc.freeze()  # as the program does, so that its collections pass over the libraries

    def start():
        window = MainWindow()
        window.showNormal()
        window.resize(1366, 740)
        drivers.append(Driver(qtbot, monkeypatch, window))
        return drivers[-1]

    yield start
    for driver in drivers:
        driver.answers.clear()
        driver.window.close()
        assert driver.session.jobs.close(120)
        driver.window.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.unfreeze()
    gc.enable()


@pytest.fixture
def ui(launch):
    """The window, with the paper's experiment finished."""
    driver = launch()
    driver.open(load_preset("paper-1d"))
    return driver
