"""Unsaved work survives a killed process: each window keeps a copy in a folder that it holds a lock on."""

import logging
import shutil
import uuid
from pathlib import Path

from PySide6.QtCore import QLockFile, QObject, QTimer

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.folders import data_folder
from ...core.formats.access import make_folder
from ...core.formats.experiment import load_experiment, save_experiment
from ...core.resources import IMAGES
from .document import Document
from .jobs import Jobs

_DELAY_MS = 500
_COPY = "unsaved.toml"


class Recovery(QObject):
    def __init__(self, document: Document, jobs: Jobs, parent: QObject) -> None:
        super().__init__(parent)
        self._document, self._jobs = document, jobs
        self._folder = data_folder() / "recovery" / uuid.uuid4().hex
        self._lock = _lock(self._folder)
        self._timer = QTimer(self, singleShot=True, interval=_DELAY_MS)
        self._timer.timeout.connect(self._save)
        document.renamed.connect(self._schedule)

    def adopt(self) -> Experiment | None:
        """The newest work that a window left behind, if any. Its copy stays until it is saved or given up."""
        copies = sorted(self._folder.parent.glob(f"*/{_COPY}"), key=lambda copy: -copy.stat().st_mtime)
        for copy in copies:
            lock = _lock(copy.parent)
            if not lock.tryLock(0):
                continue
            try:
                experiment = load_experiment(copy, IMAGES)
            except InputError as error:
                logging.getLogger(__name__).warning("Unsaved work was not restored: %s", error)
                lock.unlock()
                continue
            self._folder, self._lock = copy.parent, lock
            return experiment
        return None

    def discard(self) -> None:
        self._timer.stop()
        shutil.rmtree(self._folder, ignore_errors=True)
        self._lock.unlock()

    def _schedule(self) -> None:
        if not self._timer.isActive():
            self._timer.start()

    def _save(self) -> None:
        experiment, folder = self._document.experiment, self._folder
        if not self._document.modified:
            self._jobs.start("recovery", lambda _: shutil.rmtree(folder, ignore_errors=True))
            return
        try:
            make_folder(folder.parent)
        except InputError as error:
            _warn(error)
            return
        if self._lock.isLocked() or self._lock.tryLock(0):
            self._jobs.start("recovery", lambda _: _keep(experiment, folder), failed=_warn)


def _lock(folder: Path) -> QLockFile:
    lock = QLockFile(str(folder.with_suffix(".lock")))
    lock.setStaleLockTime(0)  # stale once its process is gone, and never by age
    return lock


def _keep(experiment: Experiment, folder: Path) -> None:
    make_folder(folder)
    save_experiment(experiment, folder / _COPY)
    text = (folder / _COPY).read_text(encoding="utf-8")
    for array in folder.glob("*/*.npy"):
        if array.name not in text:
            array.unlink()


def _warn(error: InputError) -> None:
    logging.getLogger(__name__).warning("No copy of the unsaved work could be kept: %s", error)
