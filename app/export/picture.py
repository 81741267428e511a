"""A widget as PNG, SVG or PDF, on white and cropped to what it draws."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QIODevice, QMargins, QMarginsF, QPoint, QRect, QSizeF, Qt
from PySide6.QtGui import QImage, QPageSize, QPaintDevice, QPainter, QPdfWriter, QPicture
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QWidget

from ...core.arrays import Array
from ...core.formats.access import writing
from ..widgets.plot import Plot
from ..widgets.printing import finish_layouts, on_paper
from ..widgets.theme import GAP, TEXT, palette

KINDS = {".png": "PNG", ".svg": "SVG", ".pdf": "PDF"}
_MARGINS = QMargins(GAP, GAP, GAP, GAP)
_WRAPPED = Qt.AlignmentFlag.AlignLeft | Qt.TextFlag.TextWordWrap
_NOTES_WIDTH = 30  # the least, in lines of text


def image_of(widget: QWidget, zoom: float = 2, notes: Sequence[str] = ()) -> QImage:
    """`notes` are written under it."""
    with on_paper(widget):
        return _Page(widget, notes).image(zoom)


def encoded(widget: QWidget, suffix: str, notes: Sequence[str] = ()) -> bytes:
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    with on_paper(widget):
        page, dpi = _Page(widget, notes), widget.logicalDpiX()
        if suffix == ".svg":
            svg = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # the default version cannot clip
            svg.setOutputDevice(buffer)
            svg.setResolution(dpi)
            svg.setSize(page.area.size())
            svg.setViewBox(QRect(QPoint(), svg.size()))
            svg.setTitle("Ptychobench")
            # Painted on directly, it would clip each widget as if that stood in the top left corner.
            page.paint(recording := QPicture())
            with QPainter(svg) as painter:
                recording.play(painter)
        elif suffix == ".pdf":
            pdf, inches = QPdfWriter(buffer), QSizeF(page.area.size()) / dpi
            pdf.setResolution(dpi)
            pdf.setPageSize(QPageSize(inches, QPageSize.Unit.Inch, "", QPageSize.SizeMatchPolicy.ExactMatch))
            pdf.setPageMargins(QMarginsF())
            page.paint(pdf)
        else:
            page.image(2).save(buffer, "PNG")  # pyright: ignore[reportArgumentType, reportCallIssue]
    content = bytes(buffer.data().data())
    if suffix == ".svg":  # a viewer would blur the samples, and fall back on a serif font
        content = content.replace(b"<image ", b'<image style="image-rendering:pixelated" ')
        content = re.sub(rb'font-family="([^"]*)"', rb'font-family="\1, sans-serif"', content)
    return content


def save_bytes(content: bytes, path: Path) -> None:
    with writing(path) as temporary:
        temporary.write_bytes(content)


def pixels_of(widget: QWidget) -> Array:
    """(rows, columns, 3) bytes: all of it on white, with a margin."""
    image = QImage(widget.size().grownBy(_MARGINS), QImage.Format.Format_RGBX8888)
    image.fill("white")
    with QPainter(image) as painter:
        painter.translate(GAP, GAP)
        _render(widget, painter)
    return np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3].copy()


def inked(pixels: Array) -> QRect:
    """The box round all that is not white."""
    ink = pixels.min(axis=2) < 255
    rows, columns = np.flatnonzero(ink.any(axis=1)), np.flatnonzero(ink.any(axis=0))
    if not len(rows):
        return QRect(GAP, GAP, 1, 1)
    return QRect(QPoint(int(columns[0]), int(rows[0])), QPoint(int(columns[-1]), int(rows[-1])))


class _Page:
    """Where a widget's ink and the notes lie, in the widget's own pixels."""

    def __init__(self, widget: QWidget, notes: Sequence[str]) -> None:
        finish_layouts()
        self._widget, self._notes, self._notes_area = widget, "\n".join(notes), QRect()
        ink, metrics = inked(pixels_of(widget)).translated(-GAP, -GAP), widget.fontMetrics()
        if notes:
            width = max(ink.width(), _NOTES_WIDTH * metrics.height())
            self._notes_area = QRect(ink.left(), ink.bottom() + 2 * GAP, width, 0)
            self._notes_area.setHeight(metrics.boundingRect(self._notes_area, _WRAPPED, self._notes).height())
        self.area = ink.united(self._notes_area).marginsAdded(_MARGINS)

    def image(self, zoom: float) -> QImage:
        image = QImage(self.area.size() * zoom, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(zoom)
        self.paint(image)
        return image

    def paint(self, device: QPaintDevice) -> None:
        with QPainter(device) as painter:
            painter.setRenderHint(QPainter.RenderHint.LosslessImageRendering)  # or a PDF holds JPEGs
            painter.translate(-self.area.topLeft())
            painter.fillRect(self.area, "white")
            _render(self._widget, painter)
            painter.setFont(self._widget.font())
            painter.setPen(palette(dark=False).color(TEXT))
            painter.drawText(self._notes_area, _WRAPPED | Qt.TextFlag.TextDontClip, self._notes)


def _render(widget: QWidget, painter: QPainter) -> None:
    plots = widget.findChildren(Plot)
    for plot in plots:
        plot.prepare_export(True)
    try:
        widget.render(painter, QPoint(), renderFlags=QWidget.RenderFlag.DrawChildren)
    finally:
        for plot in plots:
            plot.prepare_export(False)
