"""The icons in resources/icons: one family, drawn with a round pen of 2 on a square of 24."""

from functools import cache

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

from ...core.resources import ICONS

_STORED_COLOUR = b"#848c98"  # what a style sheet, which cannot tint, shows in both themes


@cache
def _drawing(name: str, colour: str) -> QSvgRenderer:
    return QSvgRenderer((ICONS / f"{name}.svg").read_bytes().replace(_STORED_COLOUR, colour.encode()))


def paint_icon(painter: QPainter, name: str, area: QRectF, colour: QColor) -> None:
    _drawing(name, colour.name()).render(painter, area)


def icon(name: str, colour: QColor, side: int = 64) -> QIcon:
    made = QIcon()
    for mode, opacity in ((QIcon.Mode.Normal, 1), (QIcon.Mode.Disabled, 0.28)):
        picture = QPixmap(side, side)
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            paint_icon(painter, name, QRectF(picture.rect()), colour)
            painter.setCompositionMode(QPainter.CompositionMode.CompositionMode_DestinationIn)
            painter.fillRect(picture.rect(), QColor.fromRgbF(0, 0, 0, opacity))
        made.addPixmap(picture, mode)
    return made


def application_icon() -> QIcon:
    """Four overlapping footprints."""
    return icon("application", QColor(), 256)
