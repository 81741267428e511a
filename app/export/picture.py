"""A widget as PNG, SVG or PDF."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QMarginsF, QPoint, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QWidget

from ...core.files.access import writing

KINDS = {".png": "PNG", ".svg": "SVG", ".pdf": "PDF"}


def image_of(widget: QWidget, zoom: float = 2) -> QImage:
    image = QImage(widget.size() * zoom, QImage.Format.Format_RGB32)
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
        svg.setSize(widget.size())
        svg.setViewBox(widget.rect())
        svg.setTitle("Ptychobench")
        _paint(widget, svg)
    elif suffix == ".pdf":
        pdf = QPdfWriter(buffer)
        pdf.setResolution(widget.logicalDpiX())
        inches = QSizeF(widget.size()) / widget.logicalDpiX()
        pdf.setPageSize(QPageSize(inches, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
        pdf.setPageMargins(QMarginsF())
        _paint(widget, pdf)
    else:
        image_of(widget).save(buffer, "PNG")  # pyright: ignore - the stubs ask for bytes, and the method for text
    content = bytes(buffer.data().data())
    # A viewer would blur the samples into each other.
    return (
        content.replace(b"<image ", b'<image style="image-rendering:pixelated" ')
        if suffix == ".svg"
        else content
    )


def save_bytes(content: bytes, path: Path) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(content)


def _paint(widget: QWidget, device: QPaintDevice) -> None:
    with QPainter(device) as painter:
        painter.fillRect(widget.rect(), widget.palette().window())
        widget.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
