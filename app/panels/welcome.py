"""The line over the first race: what it shows, and three ways on."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from ..widgets.basics import Note, button, row
from ..widgets.buttons import IconButton
from ..widgets.theme import GAP, PANEL, TEXT, TIGHT

_SENTENCE = "Four solvers race to recover a specimen from its diffraction patterns. The lowest error wins."


class Welcome(QWidget):
    learn_wanted = Signal()
    bench_wanted = Signal()
    scan_wanted = Signal()

    def __init__(self) -> None:
        super().__init__(autoFillBackground=True)
        self.setBackgroundRole(PANEL)
        self.learn = button(
            "Learn", self.learn_wanted.emit, "A course in short lessons, with pictures to try."
        )
        self.bench = button("Design a bench", self.bench_wanted.emit, "Plan an instrument in physical units.")
        self.scan = button("Open a scan…", self.scan_wanted.emit, "Reconstruct your own measurement.")
        self.dismiss = IconButton("close", "Hide this line")
        self.setLayout(row((Note(TEXT, _SENTENCE), 1), self.learn, self.bench, self.scan, self.dismiss))
        self.setContentsMargins(GAP + TIGHT, TIGHT, GAP, TIGHT)
        self.over = True  # but from the start of the first race until the user goes on to something else
        self.dismiss.clicked.connect(self.end)
        self.hide()

    def end(self) -> None:
        self.over = True
        self.hide()
