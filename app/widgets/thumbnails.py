"""Small previews, painted without a plot. Making one needs no Qt object, so a worker can do it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QImage, QPainter, QPainterPath, QPalette, QPen

from ...core.arrays import Array
from .curves import Curve, reduced
from .graphics import pg
from .scales import ColourScale, coloured, magnitude_scale, phase_scale, shade_colours, shaded
from .theme import FRAME, INK, PANEL

_PIXELS = 160


@dataclass(frozen=True, eq=False)
class Thumbnail:
    """An image, a line or some dots. Places run from 0 to 1, across and then down."""

    image: Array | None = None  # (rows, columns, 4) bytes
    line: tuple[Array, Array] | None = None
    dots: Sequence[tuple[float, float, str]] = ()  # with their colours
    radius: float = 0.03


def thinned(values: Array) -> Array:
    """Every so many samples of a plane."""
    return values[tuple(slice(None, None, -(-n // _PIXELS)) for n in values.shape)]


def real_thumbnail(values: Array, scale: ColourScale) -> Thumbnail:
    if values.ndim == 2:
        return Thumbnail(image=coloured(thinned(values), scale))
    x, y = reduced(Curve(values), 0, len(values), 50)
    height = np.clip((y - scale.low) / (scale.high - scale.low), 0, 1)
    return Thumbnail(line=(0.08 + 0.84 * x / max(len(values) - 1, 1), 0.85 - 0.7 * height))


def complex_thumbnail(values: Array) -> Thumbnail:
    if values.ndim == 2:
        few = thinned(values)
        return Thumbnail(image=shade_colours(shaded(few), phase_scale(few)))
    size = np.abs(values)
    return real_thumbnail(size, magnitude_scale(size))


def as_image(colours: Array) -> QImage:
    """Of (rows, columns, 4) bytes."""
    colours, (rows, columns) = np.ascontiguousarray(colours), colours.shape[:2]
    return QImage(colours.data, columns, rows, QImage.Format.Format_RGBA8888).copy()


def paint_thumbnail(painter: QPainter, area: QRectF, thumbnail: Thumbnail, palette: QPalette) -> None:
    outline = QPainterPath()
    outline.addRoundedRect(area, 4, 4)
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.fillPath(outline, palette.color(PANEL))
    if thumbnail.image is not None:
        painter.setClipPath(outline, Qt.ClipOperation.IntersectClip)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, len(thumbnail.image) > area.height())
        painter.drawImage(area, as_image(thumbnail.image))
    if thumbnail.line is not None:
        x, y = thumbnail.line
        path = pg.arrayToQPath(area.left() + area.width() * x, area.top() + area.height() * y, "finite")
        painter.strokePath(path, QPen(QColor(INK), 1.5 if len(x) < 40 else 1))
    painter.setPen(Qt.PenStyle.NoPen)
    radius = thumbnail.radius * area.width()
    for x, y, colour in thumbnail.dots:
        painter.setBrush(QColor(colour))
        painter.drawEllipse(area.topLeft() + QPointF(x * area.width(), y * area.height()), radius, radius)
    painter.strokePath(outline, QPen(palette.color(FRAME), 1))
    painter.restore()
