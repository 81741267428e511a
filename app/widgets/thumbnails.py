"""Small previews, painted without a plot."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...core.arrays import Array
from .curves import Curve, reduced
from .painting import guarded
from .scales import PHASE, Scale, coloured, magnitude_scale, phase_of
from .theme import INK, MUTED

Tile = tuple[str, Array, Scale]
"""A caption, a line or a plane of real values, and their scale."""

_PIXELS = 256


def thinned(values: Array) -> Array:
    most = _PIXELS if values.ndim == 2 else 16 * _PIXELS
    return values[tuple(slice(None, None, -(-n // most)) for n in values.shape)]


def complex_tiles(values: Array) -> list[Tile]:
    few = thinned(values)
    return [("magnitude", np.abs(few), magnitude_scale(np.abs(few))), ("phase", phase_of(few), PHASE)]


def paint_tile(painter: QPainter, area: QRectF, values: Array, scale: Scale, fill: bool = False) -> None:
    """A plane keeps its proportions, unless it is to `fill` the area."""
    if values.ndim == 2:
        colours, (rows, columns) = np.ascontiguousarray(coloured(values, scale)), values.shape
        zoom = min(area.width() / columns, area.height() / rows)
        target = QRectF(area) if fill else QRectF(0, 0, zoom * columns, zoom * rows)
        target.moveCenter(area.center())
        painter.drawImage(target, QImage(colours.data, columns, rows, QImage.Format.Format_RGBA8888).copy())
        return
    x, y = reduced(Curve(values), 0, len(values), int(area.width()))
    x = area.left() + area.width() * x / max(len(values) - 1, 1)
    y = area.bottom() - 3 - (area.height() - 6) * np.clip((y - scale.low) / (scale.high - scale.low), 0, 1)
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, len(x) <= 128)
    points, wash = [QPointF(*point) for point in zip(x.tolist(), y.tolist(), strict=True)], QColor(INK)
    wash.setAlpha(40)
    painter.fillRect(area, wash)
    painter.setPen(QPen(QColor(INK), 1))
    painter.drawPolyline(QPolygonF(points))


class Thumbnails(QWidget):
    """Tiles side by side, each with its caption below it."""

    def __init__(self) -> None:
        super().__init__()
        self.tiles: Sequence[Tile] = ()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_tiles(self, tiles: Sequence[Tile]) -> None:
        self.tiles = tiles
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, round(4.4 * self.fontMetrics().height()))

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        line, width = self.fontMetrics().height(), self.width() / max(1, len(self.tiles))
        with QPainter(self) as painter:
            for place, (caption, values, scale) in enumerate(self.tiles):
                area = QRectF(place * width + 6, 1, width - 12, self.height() - line - 2)
                paint_tile(painter, area, values, scale)
                painter.setPen(self.palette().color(MUTED))
                below = QRectF(place * width, area.bottom() + 1, width, line)
                painter.drawText(below, Qt.AlignmentFlag.AlignCenter, caption)
