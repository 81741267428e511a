"""Colour bars, upright or several on a line, with handles that set the contrast."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, QRect, QRectF, QSize, Qt
from PySide6.QtGui import QFontMetrics, QImage, QMouseEvent, QPainter, QPaintEvent, QPen, QStatusTipEvent
from PySide6.QtWidgets import QApplication, QSizePolicy, QWidget

from .axis import power_of_ten, round_step, short_number
from .basics import tip
from .contrast import WHOLE, Shares, keep_shares, narrowed, shares_at
from .icons import paint_icon
from .painting import guarded
from .plot import Plot
from .scales import PHASE, ColourScale, colour_table
from .theme import ACCENT, CARD, FRAME, MUTED, SMALL, sized

_CLOSEST = 0.01  # of the two handles, as a share of the scale
_HELP = "Drag a handle to set the contrast. A double click resets it."


class Ramp(NamedTuple):
    """Where one scale is drawn."""

    scale: ColourScale
    strip: QRectF
    reset: QRectF  # of the button, which is there once a handle has moved
    upright: bool = False

    def point(self, share: float) -> QPointF:
        strip = self.strip
        if self.upright:
            return QPointF(strip.center().x(), strip.bottom() - share * strip.height())
        return QPointF(strip.left() + share * strip.width(), strip.center().y())

    def share(self, point: QPointF) -> float:
        strip = self.strip
        if self.upright:
            return (strip.bottom() - point.y()) / strip.height()
        return (point.x() - strip.left()) / strip.width()


class _Key(QWidget):
    """It governs the pictures within its parent that have one of its scales."""

    def __init__(self) -> None:
        super().__init__(mouseTracking=True)
        self._held: tuple[Ramp, int] | None = None  # and which of its handles

    def ramps(self) -> list[Ramp]:
        raise NotImplementedError

    def set_shares(self, scale: ColourScale, shares: Shares) -> None:
        holder = self.parentWidget() or self
        keep_shares(holder, scale, shares)
        for plot in self._governed(scale):
            plot.recolour()
        for key in holder.findChildren(_Key):
            key.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (ramp := self._ramp_at(event.position())) is None:
            return
        shares = shares_at(self, ramp.scale)
        if shares != WHOLE and ramp.reset.contains(event.position()):
            self.set_shares(ramp.scale, WHOLE)
        elif not ramp.reset.contains(event.position()):
            self._held = ramp, int(ramp.share(event.position()) > sum(shares) / 2)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is None:
            over = self._ramp_at(event.position()) is not None
            self.setCursor(Qt.CursorShape.PointingHandCursor if over else Qt.CursorShape.ArrowCursor)
            self.setToolTip(tip(_HELP * over))
            return
        ramp, handle = self._held
        share, (low, high) = ramp.share(event.position()), shares_at(self, ramp.scale)
        if handle:
            high = min(1.0, max(share, low + _CLOSEST))
        else:
            low = max(0.0, min(share, high - _CLOSEST))
        self.set_shares(ramp.scale, (low, high))
        ends = " to ".join(_ends(narrowed(ramp.scale, (low, high))))
        QApplication.sendEvent(self, QStatusTipEvent(f"{ramp.scale.label} from {ends}"))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held = None
        QApplication.sendEvent(self, QStatusTipEvent(""))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if ramp := self._ramp_at(event.position()):
            self.set_shares(ramp.scale, WHOLE)

    def _governed(self, scale: ColourScale) -> list[Plot]:
        return [
            plot for plot in (self.parentWidget() or self).findChildren(Plot) if plot.is_coloured_by(scale)
        ]

    def _ramp_at(self, point: QPointF) -> Ramp | None:
        reach = self.fontMetrics().height() / 2
        for ramp in self.ramps():
            near = ramp.strip.adjusted(-reach, -reach, reach, reach).contains(point)
            if (near or ramp.reset.contains(point)) and self._governed(ramp.scale):
                return ramp
        return None

    def _paint_ramp(self, painter: QPainter, ramp: Ramp) -> None:
        plots, colours = self._governed(ramp.scale), self.palette()
        low, high = shares = shares_at(self, ramp.scale) if plots else WHOLE
        rows = np.clip((np.linspace(0, 1, 256) - low) / (high - low), 0, 1) * 255 + 0.5
        table = colour_table(narrowed(ramp.scale, shares).colours)[rows.astype(int)]
        table = np.ascontiguousarray(table[::-1] if ramp.upright else table)
        size = (1, 256, 3) if ramp.upright else (256, 1, 768)
        painter.drawImage(ramp.strip, QImage(table.data, *size, QImage.Format.Format_RGB888).copy())
        painter.setPen(colours.color(FRAME))
        painter.drawRect(ramp.strip)
        if not plots or any(plot.exporting for plot in plots):
            return
        line = self.fontMetrics().height()
        half = QPointF(0.42, 0.16) * line if ramp.upright else QPointF(0.16, 0.42) * line
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(colours.color(ACCENT), 1.2))
        painter.setBrush(colours.color(CARD))
        for place in map(ramp.point, shares):
            painter.drawRoundedRect(QRectF(place - half, place + half), 2, 2)
        if shares != WHOLE:
            paint_icon(painter, "reset", ramp.reset, colours.color(ACCENT))
        painter.restore()


class ColourBar(_Key):
    def __init__(self) -> None:
        super().__init__()
        self.scale: ColourScale | None = None
        self.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Ignored)

    def show_scale(self, scale: ColourScale | None) -> None:
        """With None it is blank, but keeps its place."""
        if scale != self.scale:
            self.scale = scale
            self.update()

    def sizeHint(self) -> QSize:
        metrics = self.fontMetrics()
        return QSize(round(2.1 * metrics.height()) + metrics.horizontalAdvance("−0.00"), 10)

    def ramps(self) -> list[Ramp]:
        line = self.fontMetrics().height()
        strip = QRectF(0.2 * line, line / 2, 0.6 * line, max(1, self.height() - line))
        return (
            [Ramp(self.scale, strip, QRectF(self.width() - line, 0, line, line), True)] if self.scale else []
        )

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        for ramp in self.ramps():
            scale, strip, line = ramp.scale, ramp.strip, self.fontMetrics().height()
            with QPainter(self) as painter:
                painter.setPen(self.palette().color(MUTED))
                ticks = _ticks(scale, max(2, min(6, self.height() // (2 * line))))
                for value, text in ticks:
                    y = ramp.point((value - scale.low) / (scale.high - scale.low)).y()
                    painter.drawLine(QPointF(strip.right(), y), QPointF(strip.right() + 2, y))
                    painter.drawText(QRectF(strip.right() + 4, y - line / 2, 9 * line, line), text)
                widest = max((self.fontMetrics().horizontalAdvance(text) for _, text in ticks), default=0)
                left = min(round(strip.right()) + 6 + widest, self.width() - line)
                _upright_text(painter, QRect(left, 0, line, self.height()), scale.label)
                self._paint_ramp(painter, ramp)


class ColourKeys(_Key):
    """Several scales on one line: each a name, and a strip between its two ends."""

    def __init__(self) -> None:
        super().__init__()
        self.scales: Sequence[ColourScale] = ()

    def sizeHint(self) -> QSize:
        return QSize(10, self.fontMetrics().height())

    def show_scales(self, scales: Sequence[ColourScale]) -> None:
        if scales != self.scales:
            self.scales = scales
            self.update()

    def ramps(self) -> list[Ramp]:
        if not self.scales:
            return []
        metrics, words = QFontMetrics(sized(self.font(), SMALL)), list(map(_words, self.scales))
        line, width, ramps = metrics.height(), metrics.horizontalAdvance, []
        fixed = sum(width(text) for pair in words for text in pair) + 2 * line * (len(words) - 1)
        length = min(max((self.width() - fixed) / len(words), line), 9 * line)
        left, top = max(0, (self.width() - fixed - length * len(words)) / 2), self.height() - line - 1
        for scale, (before, after) in zip(self.scales, words, strict=True):
            strip = QRectF(left + width(before), top + 0.2 * line, length, 0.65 * line)
            ramps.append(Ramp(scale, strip, QRectF(strip.right() + width(after) + 2, top, line, line)))
            left = strip.right() + width(after) + 2 * line
        return ramps

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setFont(sized(self.font(), SMALL))
            for ramp in self.ramps():
                before, after = _words(ramp.scale)
                left = ramp.strip.left() - painter.fontMetrics().horizontalAdvance(before)
                painter.setPen(self.palette().color(MUTED))
                for start, text in ((left, before), (ramp.strip.right(), after)):
                    painter.drawText(QRectF(start, ramp.reset.top(), self.width(), ramp.reset.height()), text)
                self._paint_ramp(painter, ramp)


def _words(scale: ColourScale) -> tuple[str, str]:
    """Before and after its strip."""
    low, high = _ends(scale)
    return f"{scale.label}   {low}  ", f"  {high}"


def _upright_text(painter: QPainter, area: QRect, text: str) -> None:
    painter.save()
    painter.translate(area.left(), area.bottom())
    painter.rotate(-90)
    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, area.height())
    painter.drawText(QRect(0, 0, area.height(), area.width()), Qt.AlignmentFlag.AlignCenter, fitted)
    painter.restore()


def _ends(scale: ColourScale) -> tuple[str, str]:
    if scale.span == PHASE.span:
        return "−π", "π"
    if scale.log:
        return short_number(float(f"{10**scale.low:.2g}"), 4), short_number(float(f"{10**scale.high:.2g}"), 4)
    return short_number(scale.low, 3), short_number(scale.high, 3)


def _ticks(scale: ColourScale, most: int) -> list[tuple[float, str]]:
    if scale.span == PHASE.span:
        return [(-math.pi, "−π"), (0, "0"), (math.pi, "π")]
    step = max(round_step((scale.high - scale.low) / most), float(scale.log))
    values = step * np.arange(math.ceil(scale.low / step - 1e-9), math.floor(scale.high / step + 1e-9) + 1)
    return [(value, power_of_ten(round(value)) if scale.log else short_number(value, 4)) for value in values]
