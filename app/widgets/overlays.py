"""What is drawn over a picture: the window's outline, a tag, and a scale bar."""

import itertools
import math
from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import (
    QColor,
    QFont,
    QFontMetricsF,
    QGuiApplication,
    QPainter,
    QPainterPath,
    QPalette,
    QPen,
)
from PySide6.QtWidgets import QGraphicsPathItem

from ...core.arrays import Shape
from ..model.display import counted
from ..wording import length
from .graphics import pg
from .theme import BEAM, MUTED, SMALL, sized, translucent


class Outline(QGraphicsPathItem):
    def __init__(self) -> None:
        super().__init__()
        self.setPen(pg.mkPen(BEAM, width=3 * QGuiApplication.primaryScreen().devicePixelRatio()))
        self.setBrush(translucent(BEAM, 0.16))

    def cover(self, position: Sequence[float], window: Shape, shape: Shape, height: float = 0.0) -> None:
        """The window at `position`, in pieces where it wraps round. On a line it is `height` high."""
        pieces = []
        for start, size, whole in zip(position, window, shape, strict=True):
            first = start % whole
            run = min(size, whole - first)
            pieces.append([(first - 0.5, run)])
            if run < size:
                pieces[-1].append((-0.5, size - run))
        path = QPainterPath()
        for (top, rows), (left, columns) in itertools.product(*[[(0, height)], *pieces][-2:]):
            path.addRect(left, top, columns, rows)
        self.setPath(path)
        self.show()


def paint_footprint(painter: QPainter, area: QRectF) -> None:
    """The light's outline, edged in dark so that it shows on a picture of its own colour."""
    painter.setBrush(Qt.BrushStyle.NoBrush)
    for colour, width in ((translucent("black", 0.55), 5), (QColor(BEAM), 3)):
        painter.setPen(QPen(colour, width, j=Qt.PenJoinStyle.MiterJoin))
        painter.drawRect(area)


def _paint_plate(painter: QPainter, plate: QRectF) -> None:
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.setPen(Qt.PenStyle.NoPen)
    painter.setBrush(QColor(0, 0, 0, 140))
    painter.drawRoundedRect(plate, 3, 3)


def paint_tag(painter: QPainter, font: QFont, area: QRectF, text: str, right: bool = False) -> None:
    """A word or two in a top corner of `area`, legible on any picture."""
    small = sized(font, SMALL)
    metrics = QFontMetricsF(small)
    plate = QRectF(
        area.left() + 4, area.top() + 4, metrics.horizontalAdvance(text) + 10, metrics.height() + 3
    )
    if plate.width() + 8 > area.width():
        return
    if right:
        plate.moveRight(area.right() - 4)
    painter.save()
    _paint_plate(painter, plate)
    painter.setPen("white")
    painter.setFont(small)
    painter.drawText(plate, Qt.AlignmentFlag.AlignCenter, text)
    painter.restore()


def paint_caption(painter: QPainter, font: QFont, area: QRectF, text: str, palette: QPalette) -> None:
    """The quieter tag of a plot of curves, just above `area`."""
    small = sized(font, SMALL, bold=True)
    painter.setPen(palette.color(MUTED))
    painter.setFont(small)
    painter.drawText(area.topLeft() - QPointF(0, 3), text)


def paint_scale_bar(
    painter: QPainter, font: QFont, area: QRectF, pixels: float, sample_m: float | None
) -> None:
    """In the corner of `area`, on which a sample is `pixels` wide."""
    if area.width() < 70 or pixels <= 0:
        return
    most = 0.4 * area.width() / pixels * (sample_m or 1)
    most = most if sample_m else max(most, 1)
    decade = 10.0 ** math.floor(math.log10(most))
    size = decade * max(step for step in (1, 2, 5) if step * decade <= most * (1 + 1e-9))
    text, width = length(size) if sample_m else counted(size, "samples"), size / (sample_m or 1) * pixels
    small = sized(font, SMALL)
    metrics = QFontMetricsF(small)
    plate = QRectF(0, 0, max(width, metrics.horizontalAdvance(text)) + 8, metrics.height() + 7)
    plate.moveBottomLeft(area.bottomLeft() + QPointF(4, -4))
    painter.save()
    _paint_plate(painter, plate)
    painter.fillRect(QRectF(plate.center().x() - width / 2, plate.bottom() - 6, width, 3), "white")
    painter.setPen("white")
    painter.setFont(small)
    painter.drawText(plate, Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop, text)
    painter.restore()
