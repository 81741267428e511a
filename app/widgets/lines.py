"""All of a plot's curves as one item.

With pyqtgraph's items, three for each curve, a race on a line took several times as long to paint.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem

from ...core.arrays import Array
from .curves import Curve, reduced
from .graphics import pg
from .painting import guarded

_FAR = 1e5  # pixels; Qt draws nothing sensible to a point much further out


class Lines(QGraphicsItem):
    """Fills a view box, in its pixels, so that pens and dots keep their size at any zoom."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self.quick = True
        self._box, self._area = box, QRectF()
        self._curves: Sequence[Curve] = ()
        self._grey, self._pale, self._zoom = QColor(), QColor(), 1.0
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        box.sigResized.connect(self._fit)
        box.sigRangeChanged.connect(self._fit)

    def show_curves(self, curves: Sequence[Curve], grey: QColor, pale: QColor, zoom: float) -> None:
        """`zoom` scales the pens, as the font is scaled."""
        self._curves, self._grey, self._pale, self._zoom = curves, grey, pale, zoom
        self.setVisible(bool(curves))
        self._fit()

    def _fit(self, *_: object) -> None:
        self.prepareGeometryChange()
        self._area = self._box.rect()
        self.update()

    def boundingRect(self) -> QRectF:
        return self._area

    @guarded
    def paint(self, painter: QPainter, option: Any, widget: Any = None) -> None:
        left, right = self._box.viewRange()[0]
        for curve in self._curves:
            colour = QColor(curve.colour) if curve.colour else QColor(self._grey)
            x, y = self._to_pixels(*reduced(curve, left, right, int(self._area.width())))
            fine = len(x) <= 160 or curve.x is not None  # a crowded curve is clearer with a hard, thin pen
            painter.setRenderHint(QPainter.RenderHint.Antialiasing, fine)
            if fine and not (curve.colour or curve.dashed):
                colour = self._pale
            if curve.spread and curve.x is not None:
                around = np.r_[curve.x, curve.x[::-1]], np.r_[curve.spread[0], curve.spread[1][::-1]]
                _shade(painter, *self._to_pixels(*around), colour)
            if curve.line and fine and self.quick and curve.x is None and not (curve.colour or curve.dashed):
                _stroke_pale(painter, x, y, colour, self._zoom)
            elif curve.line:
                width = _pen_width(curve) * self._zoom if fine else 1
                style = Qt.PenStyle.DashLine if curve.dashed else Qt.PenStyle.SolidLine
                self._stroke(painter, x, y, QPen(colour, width, style), fine)
            if curve.points:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour)
                for place in np.flatnonzero(np.isfinite(y)):
                    painter.drawEllipse(QPointF(x[place], y[place]), 3.5 * self._zoom, 3.5 * self._zoom)

    def _to_pixels(self, x: Array, y: Array) -> tuple[Array, Array]:
        (left, right), (bottom, top) = self._box.viewRange()
        across = (x - left) * (self._area.width() / (right - left))
        down = (top - np.where(np.isfinite(y), y, np.nan).astype(float)) * (
            self._area.height() / (top - bottom)
        )
        return np.clip(across, -_FAR, _FAR), np.clip(down, -_FAR, _FAR)

    def _stroke(self, painter: QPainter, x: Array, y: Array, pen: QPen, fine: bool) -> None:
        path, ratio = pg.arrayToQPath(x, y, connect="finite"), painter.device().devicePixelRatioF()
        if not self.quick or pen.style() != Qt.PenStyle.SolidLine:
            pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
            painter.strokePath(path, pen)
            return
        # Qt is many times faster with a pen of one pixel, so a wider line is several of those side by side.
        spare = max(0.0, pen.widthF() * ratio - 1) * fine
        copies = round(2.5 * spare + 2) if spare > 0.3 else 1
        pen.setWidth(0)
        radius = spare / (2 * ratio) if copies > 1 else 0.0
        for offset in radius * np.exp(2j * np.pi * (np.arange(copies) + 0.5) / copies):
            painter.strokePath(path.translated(offset.real, offset.imag), pen)


def _pen_width(curve: Curve) -> float:
    """A reference is the widest, and pale, so that it still shows behind a curve that matches it."""
    if curve.dashed:
        return 1.0 if curve.colour else 1.5
    return 2.0 if curve.colour else 4.0


def _stroke_pale(painter: QPainter, x: Array, y: Array, colour: QColor, zoom: float) -> None:
    """A wide line from hard, thin ones. It is pale enough not to need smoothing, which takes most time."""
    path, ratio = pg.arrayToQPath(x, y, connect="finite"), painter.device().devicePixelRatioF()
    reach = max(1, round(1.4 * zoom * ratio))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
    for offset in np.arange(-reach, reach + 1) / ratio:
        painter.strokePath(path.translated(offset, 0), QPen(colour, 0))
        if offset:
            painter.strokePath(path.translated(0, offset), QPen(colour, 0))


def _shade(painter: QPainter, x: Array, y: Array, colour: QColor) -> None:
    known, faint = np.isfinite(y), QColor(colour)
    faint.setAlpha(36)
    painter.fillPath(pg.arrayToQPath(x[known], y[known]), faint)
