"""The widget that shows one Drawing."""

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontDatabase, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QSizePolicy, QWidget

from .basics import Title, column
from .curves import Curve
from .drawing import Drawing, Mark
from .graphics import pg
from .legends import Legend
from .overlays import paint_caption, paint_tag
from .painting import guarded
from .plot import Plot
from .scales import is_uniform, uniform_word
from .theme import GAP, MUTED, PANEL, RADIUS, TEXT, WIDE, sized


class Frame(QWidget):
    """A title, a caption and the picture. A `small` one is only the picture, with no axes."""

    def __init__(self, small: bool = False) -> None:
        super().__init__()
        self.drawing, self.tag, self._small = Drawing(""), "", small
        self.title, self.caption, self.plot, self.legend = Title(), Title(), Plot(""), Legend()
        self.words = _Words()
        plain = type(self.font())()
        plain.setBold(False)
        self.caption.setFont(plain)
        self.plot.overlay = self._paint_marks
        layout = column(self.title, self.caption, (self.plot, 1), (self.words, 1), self.legend)
        layout.setSpacing(0)
        self.setLayout(layout)
        for widget in (self.title, self.caption, self.words, self.legend):
            widget.hide()

    def draw(self, drawing: Drawing, tag: str = "") -> None:
        """The tag stands in a picture's corner, or just above one that has axes."""
        self.drawing, plot, large = drawing, self.plot, not self._small
        self.title.say(drawing.title)
        self.caption.say(drawing.caption or " ")
        self.title.setVisible(large)
        self.caption.setVisible(large and bool(drawing.caption))
        plot.setAccessibleName(drawing.title)
        plot.label_axes(*(drawing.axes if large else (None, None)))
        plot.name_ticks("bottom", drawing.names, log=drawing.log[0])
        plot.name_ticks("left", log=drawing.log[1])
        plot.focus, plot.tag, self.tag = drawing.focus, tag if drawing.aspect else "", tag
        plot.veil()
        if drawing.values is not None and drawing.scale:
            plot.draw_image(drawing.values, drawing.scale, drawing.extent, drawing.up, drawing.opacity)
            if large and drawing.values.ndim == 2 and is_uniform(drawing.values, drawing.scale):
                plot.veil(drawing.uniform or uniform_word(drawing.scale), plain=not drawing.marks)
        elif drawing.spans:
            plot.draw_curves(drawing.curves, *drawing.spans)
        else:
            plot.clear()
        self._leave_margin()
        plot.setVisible(not drawing.words)
        plot.viewport().update()
        self.words.say(drawing.words if large else "", drawing.code)
        named = [Curve(mark.y, mark.colour, name=mark.name) for mark in drawing.marks]
        self.legend.show_curves([*drawing.curves, *named])
        self.legend.setVisible(large and bool(self.legend.entries))

    def spare_height(self, width: int) -> int:
        """What all but the picture takes."""
        lines = (each.sizeHint().height() for each in (self.title, self.caption) if not each.isHidden())
        return sum(lines) + self.legend.heightForWidth(width)

    def _leave_margin(self) -> None:
        tagged_chart = self.tag and not self.plot.tag
        self.plot.leave_margin(top=round(1.2 * self.fontMetrics().height()) if tagged_chart else 0)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and hasattr(self, "words"):
            self._leave_margin()
        super().changeEvent(event)

    def _paint_marks(self, painter: QPainter) -> None:
        area, unit = self.plot.picture_rect(), self.fontMetrics().height() / (40 if self._small else 16)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        origin = self.plot.to_pixels(0, 0)
        step = self.plot.to_pixels(1, 1) - origin
        marks = [
            (mark, origin.x() + step.x() * mark.x, origin.y() + step.y() * mark.y)
            for mark in self.drawing.marks
        ]
        for mark, x, y in marks:
            spill = 0 if mark.shape == "line" else 7 * unit  # so that a cross on the edge is whole
            painter.setClipRect(area.adjusted(-spill, -spill, spill, spill))
            _paint_mark(painter, mark, np.clip(x, -1e4, 1e4), np.clip(y, -1e4, 1e4), unit * mark.size)
        for mark, x, y in marks:
            if mark.label and len(x) and not self._small:
                width = self.fontMetrics().horizontalAdvance(mark.label) + WIDE + GAP
                left = min(max(x[0] + 4 * unit, area.left()), area.right() - width)
                place = QRectF(left, min(y[0] + 2 * unit, area.bottom() - 22 * unit), width, 0)
                paint_tag(painter, self.font(), place, mark.label)
        if self.tag and not self.plot.tag:
            painter.setClipping(False)
            paint_caption(painter, self.font(), area, self.tag, self.palette())


def _paint_mark(painter: QPainter, mark: Mark, x: np.ndarray, y: np.ndarray, unit: float) -> None:
    def pen(colour: str, width: float) -> QPen:
        return QPen(QColor(colour), width, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin)

    if mark.shape == "line":
        painter.strokePath(pg.arrayToQPath(x, y, connect="finite"), pen(mark.colour, 2 * unit))
        return
    for place in map(QPointF, x, y) if mark.shape != "none" else ():
        if mark.shape == "dot":
            painter.setPen(pen("white", 0.8 * unit))
            painter.setBrush(QColor(mark.colour))
            painter.drawEllipse(place, 3.5 * unit, 3.5 * unit)
            continue
        painter.setBrush(Qt.BrushStyle.NoBrush)
        for colour, width in (("white", 4.5), (mark.colour, 2.5)):
            painter.setPen(pen(colour, width * unit))
            if mark.shape == "ring":
                painter.drawEllipse(place, 7 * unit, 7 * unit)
            else:
                for arm in (QPointF(5, 5) * unit, QPointF(5, -5) * unit):
                    painter.drawLine(place - arm, place + arm)


class _Words(QWidget):
    """A message, or a listing in the largest type that fits."""

    def __init__(self) -> None:
        super().__init__()
        self.text, self._code = "", False
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def say(self, text: str, code: bool) -> None:
        self.text, self._code = text, code
        self.setAccessibleName(text)
        self.setVisible(bool(text))
        self.update()

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        area = self.rect().adjusted(WIDE, GAP, -WIDE, -GAP)
        with QPainter(self) as painter:
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(self.palette().color(PANEL))
            painter.drawRoundedRect(self.rect(), RADIUS, RADIUS)
            painter.setPen(self.palette().color(TEXT if self._code else MUTED))
            if not self._code:
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.text)
                return
            font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
            font.setStyleHint(font.StyleHint.Monospace)
            font.setPointSizeF(self.font().pointSizeF())
            painter.setFont(font)
            needed = painter.fontMetrics().size(0, self.text)
            fit = min(area.width() / max(needed.width(), 1), area.height() / max(needed.height(), 1))
            painter.setFont(sized(font, min(1.0, max(0.96 * fit, 0.1))))
            painter.drawText(area, Qt.AlignmentFlag.AlignVCenter, self.text)
