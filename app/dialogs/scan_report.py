"""The report on a scan, with a button to undo each thing that was done."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QPushButton, QWidget

from ...core.calibration.report import findings_of, sentence
from ...core.design.measured import Measured
from ..widgets.basics import Note, button, clear, column
from ..widgets.theme import GAP, TEXT, WARNING


class ScanReport(QWidget):
    chosen = Signal(object)  # the import options that a button sets, by name

    def __init__(self) -> None:
        super().__init__()
        self.facts = Note()
        self.buttons: dict[str, QPushButton] = {}  # by the sentence that each stands beside
        self._rows = QGridLayout()
        self._rows.setSpacing(GAP)
        self._rows.setColumnStretch(0, 1)
        self.setLayout(column(self._rows, self.facts))

    def show_scan(self, scan: Measured | None) -> None:
        clear(self._rows)
        self.buttons, facts = {}, []
        for place, finding in enumerate(findings_of(scan) if scan else ()):
            text = sentence(finding)
            if not finding.undo and not finding.warning:
                facts.append(f"• {text}")
                continue
            self._rows.addWidget(Note(WARNING if finding.warning else TEXT, text), place, 0)
            if finding.undo:
                undo = button(finding.offer, lambda options=dict(finding.undo): self.chosen.emit(options))
                undo.setAccessibleDescription(text)
                self._rows.addWidget(undo, place, 1, Qt.AlignmentFlag.AlignVCenter)
                self.buttons[text] = undo
        self.facts.say("\n".join(facts))
