"""A widget as PNG, SVG or PDF."""

import re
from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QPoint, QRect, QSize, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QWidget

from ...core.files.access import writing
from ..widgets.plot import Plot

KINDS = {".png": "PNG", ".svg": "SVG", ".pdf": "PDF"}
_MARGIN = 8


def image_of(widget: QWidget, zoom: float = 2) -> QImage:
    image = QImage(_size(widget) * zoom, QImage.Format.Format_RGB32)
    image.setDevicePixelRatio(zoom)
    _paint(widget, image)
    return image


def encoded(widget: QWidget, suffix: str) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if suffix == ".svg":
        svg = QSvgGenerator()
        svg.setOutputDevice(buffer)
        svg.setResolution(widget.logicalDpiX())
        svg.setSize(_size(widget))
        svg.setViewBox(QRect(QPoint(), svg.size()))
        svg.setTitle("Ptychobench")
        _paint(widget, svg)
    elif suffix == ".pdf":
        pdf = QPdfWriter(buffer)
        pdf.setResolution(widget.logicalDpiX())
        inches = QSizeF(_size(widget)) / widget.logicalDpiX()
        pdf.setPageSize(QPageSize(inches, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
        pdf.setPageMargins(QMarginsF())
        _paint(widget, pdf)
    else:
        image_of(widget).save(buffer, "PNG")  # pyright: ignore[reportArgumentType, reportCallIssue]
    content = bytes(buffer.data().data())
    if suffix == ".svg":  # a viewer would blur the samples, and fall back on a serif font
        content = content.replace(b"<image ", b'<image style="image-rendering:pixelated" ')
        content = re.sub(rb'font-family="([^"]*)"', rb'font-family="\1, sans-serif"', content)
    return content


def save_bytes(content: bytes, path: Path) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(content)


def _paint(widget: QWidget, device: QPaintDevice) -> None:
    plots = widget.findChildren(Plot)
    for plot in plots:
        plot.prepare_export(True)
    with QPainter(device) as painter:
        painter.fillRect(QRect(QPoint(), _size(widget)), widget.palette().window())
        widget.render(painter, QPoint(_MARGIN, _MARGIN), renderFlags=QWidget.RenderFlag.DrawChildren)
    for plot in plots:
        plot.prepare_export(False)


def _size(widget: QWidget) -> QSize:
    return widget.size() + QSize(_MARGIN, _MARGIN) * 2
