"""Help on the keys and the mouse."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QWidget

from ..model.shortcuts import both_keys, native
from ..widgets.basics import column, label, row
from ..widgets.theme import MUTED, TIGHT, WIDE

Entries = dict[str, str]  # what is done, and how

_PLOT = {
    "Zoom": "Wheel, + and −",
    "Pan": "Drag, arrow keys",
    "Show all": "0",
    "Copy or save": "Right-click",
    "Enlarge, in Compare": "Double-click, Enter",
}
_FIELDS = {"Next field, button or plot": "Tab", "Change a number": "↑ and ↓"}


class Keys(QDialog):
    """The keys are named as the platform names them."""

    def __init__(self, parent: QWidget, views: int) -> None:
        super().__init__(parent)
        self.setWindowTitle("Keys and mouse")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        running = {name: both_keys(name) for name in ("Run", "Pause", "Step", "Stop")}
        running |= {"Live": native("Ctrl+L"), "New random numbers": native("Ctrl+R")}
        looking = {"Choose a view": f"{native('Ctrl+1')} to {native(f'Ctrl+{views}')}"}
        looking |= {name: both_keys(name) for name in ("Panels", "Learn", "Presentation mode")}
        presenting = {"Play or hold": "Space", "One step": "S", "Back, next": "← and →"}
        presenting |= {"Choose a view": f"1 to {views}", "Try the lesson's task": "T", "Leave": "Esc"}
        halves = row(
            _table({"Running": running, "The window": looking | _FIELDS}),
            _table({"In a plot": _PLOT, "In presentation mode": presenting}),
        )
        halves.setSpacing(3 * WIDE)
        close = QDialogButtonBox(QDialogButtonBox.StandardButton.Close, self)
        close.rejected.connect(self.reject)
        self.setLayout(column(halves, close, margin=WIDE))


def _table(groups: dict[str, Entries]) -> QGridLayout:
    grid = QGridLayout()
    grid.setHorizontalSpacing(WIDE)
    grid.setVerticalSpacing(TIGHT)
    for heading, entries in groups.items():
        grid.addWidget(label(heading, bold=True), grid.rowCount(), 0, 1, 2)
        for action, keys in entries.items():
            line = grid.rowCount()
            grid.addWidget(label(action, MUTED), line, 0)
            grid.addWidget(label(keys), line, 1)
        grid.setRowMinimumHeight(grid.rowCount(), WIDE)
    grid.setRowStretch(grid.rowCount(), 1)
    return grid
