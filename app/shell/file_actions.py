"""Opening and saving, with a question before any unsaved work is lost."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QWidget

from ...core.api.load import is_toml, load
from ...core.errors import InputError
from ...core.formats.experiment import save_experiment
from ...core.formats.result import is_result, load_result
from ...core.formats.sweep_folder import DEFINITION
from ...core.scans.options import ImportOptions
from ...core.scans.read import read_scan
from ..dialogs.importer import Importer
from ..lessons.lesson import is_lesson
from ..model.session import Session
from ..model.settings import remember_file
from ..widgets.prompts import Answer, ask, ask_for_folder, ask_to_open, ask_to_save, save_with, wait_for, warn
from .solver_actions import SolverActions

T = TypeVar("T")

_SUFFIXES = (
    "toml h5 hdf5 cxi nxs ptyd npz npy mat raw tif tiff png bmp jpg jpeg hspy emd mib hdr mrc blo dm3 dm4"
)
_OPENABLE = f"Experiments, results and scans (*.{' *.'.join(_SUFFIXES.split())});;All files (*)"
_TABLES = (".csv", ".tsv", ".txt")
_EXPERIMENT, _RESULT = {".toml": "Experiment"}, {".h5": "Result, with its experiment and data"}


class _Source(NamedTuple):
    """Where a measured scan was read from, and how."""

    path: Path
    options: ImportOptions
    opening: int  # of the document


class FileActions(QObject):
    lesson_found = Signal(Path)
    sweep_found = Signal(Path)
    opened = Signal()

    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session, self._document = window, session, session.document
        self._holds_result = False  # what the document's file is, whatever its name
        self._source: _Source | None = None
        self.solvers = SolverActions(window, session)

    def may_discard(self) -> bool:
        if not self._document.modified:
            return True
        question = f"“{self._document.name}” has changes that are not saved. Save them?"
        if self._document.path is None:
            question = f"“{self._document.name}” is not saved. Save it in a new file?"
        answer = ask(self._window, question, Answer.Save | Answer.Discard | Answer.Cancel)
        return answer == Answer.Discard or (answer == Answer.Save and self.save())

    def open_preset(self, name: str) -> bool:
        if agreed := self.may_discard():
            self._document.open(load(name))
        return agreed

    def browse(self) -> None:
        if path := ask_to_open(self._window, "Open", _OPENABLE):
            self.open(path)

    def browse_folders(self) -> None:
        if path := ask_for_folder(self._window, "Open a folder of images, or a sweep"):
            self.open(path)

    def open_one_of(self, paths: Sequence[Path]) -> None:
        """Of files that are dropped together. A scan finds its own table of positions beside it."""
        scans = [path for path in paths if path.suffix.lower() not in _TABLES]
        self.open((scans or paths)[0])

    def open(self, path: Path) -> None:
        """Whatever the file is. If it cannot be read, that is said, and the open experiment stays."""
        try:
            if path.name == DEFINITION or (path / DEFINITION).exists():
                self.sweep_found.emit(path if path.is_dir() else path.parent)
            elif not self._open_file(path):
                return
        except InputError as error:
            warn(self._window, str(error))
        else:
            remember_file(path)

    def import_again(self, changes: Mapping[str, Any]) -> None:
        """The open scan, with these changes to its options. A saved one does not know its own file."""
        source = self._source
        if source and source.opening == self._document.openings:
            path, changes = source.path, dict(source.options) | dict(changes)
        elif not (path := ask_to_open(self._window, "Open the scan's own file", _OPENABLE)):
            return
        try:
            self._import(path, changes, again=True)
        except InputError as error:
            warn(self._window, str(error))

    def save(self) -> bool:
        path = self._document.path
        if path is None or (self._holds_result and not self._current_result()):
            return self.save_as()
        return self._write(path, self._holds_result)

    def save_as(self) -> bool:
        kinds = _EXPERIMENT
        if self._current_result():
            kinds = _RESULT | _EXPERIMENT if self._document.experiment.measured else _EXPERIMENT | _RESULT
        path = ask_to_save(self._window, "Save", Path(self._document.name).stem, kinds)
        return self._write(path, path is not None and path.suffix.lower() in _RESULT)

    def save_result(self) -> bool:
        if self._session.result is None:
            warn(self._window, "There is no result yet. Press Run first.")
            return False
        return self._write(
            ask_to_save(self._window, "Save the result", Path(self._document.name).stem, _RESULT), True
        )

    def _current_result(self) -> bool:
        return self._session.result is not None and not self._session.outdated

    def _write(self, path: Path | None, as_result: bool) -> bool:
        result = self._session.result if as_result else None
        experiment = result.experiment if result else self._document.experiment

        def write(path: Path) -> None:
            result.save(path) if result else save_experiment(experiment, path)

        if path and path.exists() and self._source and self._source.path.resolve() == path.resolve():
            warn(
                self._window,
                f"{path.name} is the measured scan, which is never written to. Choose a new name.",
            )
            return False
        if path is None or not save_with(self._window, self._session.jobs, path, write):
            return False
        self._holds_result = as_result
        self._document.mark_kept(experiment, path)
        remember_file(path)
        return True

    def _read(self, path: Path, work: Callable[[], T]) -> T:
        return wait_for(self._window, self._session.jobs, f"Reading {path.name}…", work)

    def _open_file(self, path: Path) -> bool:
        if path.is_dir():
            return self._import(path)
        if path.suffix.lower() == ".py":
            return self.solvers.offer(path)
        text = is_toml(path)
        if text and is_lesson(path):
            self.lesson_found.emit(path)
            return True
        if not (text or is_result(path)):
            return self._import(path)
        result = None if text else self._read(path, lambda: load_result(path))
        experiment = result.experiment if result else self._read(path, lambda: load(path))
        if not self.may_discard():
            return False
        self._holds_result = result is not None
        if result:
            self._session.restore(result)
            self._document.mark_kept(experiment, path)
        else:
            self._document.open(experiment, path)
        self.opened.emit()
        return True

    def _import(self, path: Path, options: Mapping[str, Any] | None = None, again: bool = False) -> bool:
        """`again` makes it an edit of the open experiment, which can be undone."""
        try:
            raw = self._read(path, lambda: read_scan(path, ImportOptions()))
        except InputError as error:
            if error.field not in ImportOptions.model_fields:
                raise
            raw = None  # an option can fix it
        dialog = Importer(self._window, self._session.jobs, path, raw)
        if changed := {
            name: value for name, value in (options or {}).items() if value != getattr(dialog.options, name)
        }:
            dialog.change(changed)
        experiment = dialog.experiment if dialog.exec() else None
        dialog.deleteLater()
        if experiment is None or not (again or self.may_discard()):
            return False
        if again:
            self._document.replace(experiment, "Import the scan again")
        else:
            self._document.open(experiment, kept=False)
        self._source = _Source(path, dialog.options, self._document.openings)
        if not self._session.live:
            self._session.run()
        self.opened.emit()
        return True
