"""The open document: one immutable Experiment, replaced through an undo stack."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QUndoCommand, QUndoStack

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment

_UNDO_STEPS = 200


class Document(QObject):
    changed = Signal()
    refused = Signal(str, str)  # the key of a value that was not taken, and why
    renamed = Signal()

    def __init__(self, experiment: Experiment, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.experiment = experiment
        self.path: Path | None = None
        self.undo_stack = QUndoStack(self, undoLimit=_UNDO_STEPS)
        self.openings = 0  # how often it has started afresh
        self._kept: Experiment | None = experiment

    @property
    def modified(self) -> bool:
        """Whether the experiment exists nowhere else."""
        return self._kept is None or self.experiment != self._kept

    @property
    def name(self) -> str:
        """Never that of a measured scan's own file, which nothing here writes to."""
        title = self.experiment.title or "Untitled"
        if self.path is None and self.experiment.measured:
            return f"Reconstruction of {Path(title).stem}"
        return self.path.name if self.path else title

    def edit(self, changes: Mapping[str, Any], text: str = "", gesture: object = None) -> None:
        """Edits that share a `gesture`, such as one drag of a slider, are undone together."""
        try:
            experiment = self.experiment.replace(changes)
        except InputError as error:
            self.refused.emit(error.field or next(iter(changes)), str(error))
            return
        if experiment == self.experiment:
            self.refused.emit("", "")
        else:
            self.replace(experiment, text or f"Change {next(iter(changes)).replace('.', ' ')}", gesture)

    def replace(self, experiment: Experiment, text: str, gesture: object = None) -> None:
        self.undo_stack.push(_Replace(self, experiment, text, gesture))

    def open(self, experiment: Experiment, path: Path | None = None, *, kept: bool = True) -> None:
        """Start afresh. `kept` is False for work that is saved nowhere."""
        self.undo_stack.clear()
        self.openings += 1
        self.path, self._kept = path, experiment if kept else None
        self.show(experiment)

    def mark_kept(self, experiment: Experiment, path: Path | None) -> None:
        self.path, self._kept = path, experiment
        self.renamed.emit()

    def show(self, experiment: Experiment) -> None:
        self.experiment = experiment
        self.changed.emit()
        self.renamed.emit()


class _Replace(QUndoCommand):
    def __init__(self, document: Document, after: Experiment, text: str, gesture: object) -> None:
        super().__init__(text)
        self.document, self.before, self.after, self.gesture = document, document.experiment, after, gesture

    def redo(self) -> None:
        self.document.show(self.after)

    def undo(self) -> None:
        self.document.show(self.before)

    def id(self) -> int:
        return -1 if self.gesture is None else 1

    def mergeWith(self, other: QUndoCommand) -> bool:
        if not isinstance(other, _Replace) or other.gesture is not self.gesture:
            return False
        self.after = other.after
        self.setObsolete(self.after == self.before)
        return True
