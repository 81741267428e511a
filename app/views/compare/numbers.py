"""All the scores as a table to copy, which a click on a solver's heading brings up."""

from collections.abc import Sequence

from PySide6.QtCore import QPoint, Qt
from PySide6.QtWidgets import QApplication, QFrame, QWidget

from ....core.experiments.race import Outcome
from ...widgets.basics import Note, Table, button, column, row
from ...widgets.theme import GAP, WARNING
from ...wording import COLUMNS, score_row


class Numbers(QFrame):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Popup)
        self.setObjectName("popup")
        self.table, self.warnings, self.notes = Table("Scores", COLUMNS), Note(WARNING), Note()
        self.copy = button("Copy", self._copy, "As text with tabs, which a spreadsheet takes.", primary=True)
        self.setLayout(column(self.table, self.warnings, self.notes, row(None, self.copy), margin=GAP))
        self._outcomes: Sequence[Outcome] = ()
        self._colours: Sequence[str] = ()

    def show_outcomes(self, outcomes: Sequence[Outcome], colours: Sequence[str]) -> None:
        """The table is filled only while it is seen."""
        self._outcomes, self._colours = outcomes, colours
        if self.isVisible():
            self._fill()

    def text(self) -> str:
        """A row for each solver. A failure or a warning stays with its numbers."""
        rows = [(*COLUMNS, "Warning", "Notes")]
        rows += [(*score_row(each), _caution(each), " ".join(each.notes)) for each in self._outcomes]
        # A spreadsheet reads only a hyphen as a minus sign.
        return "".join("\t".join(" ".join(cell.split()) for cell in row) + "\n" for row in rows).replace(
            "−", "-"
        )

    def pop_up(self, under: QWidget, solver: int) -> None:
        self._fill()
        self.table.selectRow(solver)
        self.table.fit_height(16)
        self.table.setMinimumWidth(max(self.table.needed_width(), 30 * self.fontMetrics().height()))
        self.adjustSize()
        corner, window = under.mapToGlobal(QPoint(0, under.height())), under.window().geometry()
        self.move(max(window.left(), min(corner.x(), window.right() - self.width() - GAP)), corner.y())
        self.show()
        self.copy.setFocus()

    def _fill(self) -> None:
        outcomes = self._outcomes
        self.table.show_rows([score_row(each) for each in outcomes], self._colours)
        self.warnings.say("\n".join(f"{each.title}: {_caution(each)}" for each in outcomes if _caution(each)))
        self.notes.say("\n".join(f"{each.title}: {' '.join(each.notes)}" for each in outcomes if each.notes))

    def _copy(self) -> None:
        QApplication.clipboard().setText(self.text())
        self.hide()


def _caution(outcome: Outcome) -> str:
    return outcome.failure or outcome.warning or ""
