"""The keys to a plot: its colour bar and its legend."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from .axis import power_of_ten, round_step, short_number
from .curves import Curve
from .painting import guarded
from .scales import PHASE, Scale, colour_table
from .theme import FRAME, MUTED, REFERENCE, SMALL, sized

_CENTRE = Qt.AlignmentFlag.AlignCenter


def _upright_text(painter: QPainter, area: QRect, text: str) -> None:
    painter.save()
    painter.translate(area.left(), area.bottom())
    painter.rotate(-90)
    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, area.height())
    painter.drawText(QRect(0, 0, area.height(), area.width()), _CENTRE, fitted)
    painter.restore()


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.scale: Scale | None = None
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)

    def show_scale(self, scale: Scale | None) -> None:
        """With None it is blank, but keeps its place."""
        if scale != self.scale:
            self.scale = scale
            self.update()

    def sizeHint(self) -> QSize:
        return QSize(
            round(1.9 * self.fontMetrics().height()) + self.fontMetrics().horizontalAdvance("−0.00"), 10
        )

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        if (scale := self.scale) is None:
            return
        line = self.fontMetrics().height()
        strip = QRectF(0, line / 2, 0.6 * line, self.height() - line)
        table = np.ascontiguousarray(colour_table(scale.colours)[::-1])
        with QPainter(self) as painter:
            painter.drawImage(strip, QImage(table.data, 1, 256, 3, QImage.Format.Format_RGB888).copy())
            painter.setPen(self.palette().color(FRAME))
            painter.drawRect(strip)
            painter.setPen(self.palette().color(MUTED))
            ticks = _ticks(scale, max(2, min(6, self.height() // (2 * line))))
            for value, text in ticks:
                y = strip.bottom() - strip.height() * (value - scale.low) / (scale.high - scale.low)
                painter.drawLine(QPointF(strip.right(), y), QPointF(strip.right() + 2, y))
                painter.drawText(QRectF(strip.right() + 4, y - line / 2, 9 * line, line), text)
            left = (
                round(strip.right())
                + 6
                + max((self.fontMetrics().horizontalAdvance(t) for _, t in ticks), default=0)
            )
            _upright_text(painter, QRect(min(left, self.width() - line), 0, line, self.height()), scale.label)


class ColourKeys(QWidget):
    """Several scales on one line: each a name, and a strip between its two ends."""

    def __init__(self) -> None:
        super().__init__()
        self.scales: Sequence[Scale] = ()

    def sizeHint(self) -> QSize:
        return QSize(10, self.fontMetrics().height())

    def show_scales(self, scales: Sequence[Scale]) -> None:
        if scales != self.scales:
            self.scales = scales
            self.update()

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.scales:
            return
        with QPainter(self) as painter:
            painter.setFont(sized(self.font(), SMALL))
            line, width = painter.fontMetrics().height(), painter.fontMetrics().horizontalAdvance
            ends = [_ends(scale) for scale in self.scales]
            words = [
                (f"{scale.label}   {low} ", f" {high}")
                for scale, (low, high) in zip(self.scales, ends, strict=True)
            ]
            fixed = sum(width(text) for pair in words for text in pair) + 2 * line * (len(words) - 1)
            strip = min(max((self.width() - fixed) / len(words), line), 9 * line)
            left, top = max(0, (self.width() - fixed - strip * len(words)) / 2), self.height() - line - 1
            for scale, (before, after) in zip(self.scales, words, strict=True):
                bar = QRectF(left + width(before), top + 0.2 * line, strip, 0.65 * line)
                table = np.ascontiguousarray(colour_table(scale.colours))
                painter.drawImage(bar, QImage(table.data, 256, 1, QImage.Format.Format_RGB888).copy())
                painter.setPen(self.palette().color(FRAME))
                painter.drawRect(bar)
                painter.setPen(self.palette().color(MUTED))
                painter.drawText(QRectF(left, top, self.width(), line), before)
                painter.drawText(QRectF(bar.right(), top, self.width(), line), after)
                left = bar.right() + width(after) + 2 * line


def _ends(scale: Scale) -> tuple[str, str]:
    if scale.span == PHASE.span:
        return "−π", "π"
    if scale.log:
        return short_number(float(f"{10**scale.low:.2g}"), 4), short_number(float(f"{10**scale.high:.2g}"), 4)
    return short_number(scale.low, 3), short_number(scale.high, 3)


def _ticks(scale: Scale, most: int) -> list[tuple[float, str]]:
    if scale.span == PHASE.span:
        return [(-math.pi, "−π"), (0, "0"), (math.pi, "π")]
    step = max(round_step((scale.high - scale.low) / most), float(scale.log))
    values = step * np.arange(math.ceil(scale.low / step - 1e-9), math.floor(scale.high / step + 1e-9) + 1)
    return [(value, power_of_ten(round(value)) if scale.log else short_number(value, 4)) for value in values]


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
