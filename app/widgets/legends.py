"""The legend of a plot's curves."""

from collections.abc import Sequence

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from .curves import Curve
from .painting import guarded
from .theme import MUTED, REFERENCE


class Legend(QWidget):
    """The named curves in a row, which wraps."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: list[tuple[str, str | None, bool]] = []
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)

    def show_curves(self, curves: Sequence[Curve]) -> None:
        if (entries := [(c.name, c.colour, c.dashed) for c in curves if c.name]) != self.entries:
            self.entries = entries
            self.updateGeometry()
            self.update()

    def heightForWidth(self, arg__1: int) -> int:
        return max((place.bottom() + 1 for place in self._places(arg__1)), default=0)

    def _places(self, width: int) -> list[QRect]:
        metrics, places, left, top = self.fontMetrics(), [], 0, 0
        for name, _, _ in self.entries:
            size = metrics.horizontalAdvance(name) + 2 * metrics.height()
            if left and left + size > width:
                left, top = 0, top + metrics.height()
            places.append(QRect(left, top, size, metrics.height()))
            left += size
        spare = max(0, width - left) // 2 * (top == 0)
        return [place.translated(spare, 0) for place in places]

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            for (name, colour, dashed), place in zip(self.entries, self._places(self.width()), strict=True):
                ink = QColor(colour) if colour else self.palette().color(MUTED if dashed else REFERENCE)
                style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
                painter.setPen(QPen(ink, 1 if dashed else 3, style))
                middle, line = place.center().y() + 1, place.height()
                painter.drawLine(place.left() + 2, middle, place.left() + line, middle)
                painter.setPen(self.palette().text().color())
                painter.drawText(place.adjusted(round(1.3 * line), 0, line, 0), name)
