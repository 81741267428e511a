"""A change that the window suggests: why, every field that it touches, and one button."""

from PySide6.QtWidgets import QWidget

from ...core.studies.findings import Fix
from ..model.document import Document
from ..widgets.basics import Note, button, column
from ..widgets.changes import changed_fields
from ..widgets.theme import TEXT


class Offer(QWidget):
    def __init__(self, document: Document, reason: str, action: str) -> None:
        super().__init__()
        self._document, self._fix = document, None
        self.changes, self.button = Note(), button(action, self._accept, primary=True)
        self.setLayout(column(Note(TEXT, reason), self.changes, self.button))
        self.hide()

    def show_fix(self, fix: Fix | None) -> None:
        self._fix = fix
        if fix:
            self.changes.say("\n".join(changed_fields(self._document.experiment, fix.changes)))
        self.setVisible(fix is not None)

    def _accept(self) -> None:
        if self._fix:
            self._document.edit(self._fix.changes, self._fix.label)
