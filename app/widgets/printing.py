"""Dressing widgets for paper, for as long as it takes to draw them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from PySide6.QtCore import QBuffer, QEvent, QPoint
from PySide6.QtGui import QPainter, QPalette, QTextLayout
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QApplication, QWidget

from ...core.figures.fonts import NO_FONT
from .prompts import warn
from .theme import palette, style_sheet

_UNSELECTED = "QTableView { selection-background-color: white; selection-color: black }"
_WARNED = "warned of a missing font"  # a property of the window


@contextmanager
def on_paper(widget: QWidget) -> Iterator[None]:
    """In the light theme, with nothing marked as having the focus."""
    focused = widget.focusWidget()
    focused = focused if focused and focused.hasFocus() else None
    if focused:
        focused.clearFocus()
    widget.setPalette(palette(dark=False))
    widget.setStyleSheet(style_sheet(dark=False) + _UNSELECTED)
    try:
        yield
    finally:
        widget.setStyleSheet("")
        widget.setPalette(QPalette())  # which sets nothing, so that it follows its parent again
        if focused:
            focused.setFocus()


@contextmanager
def hidden(widgets: Iterable[QWidget]) -> Iterator[None]:
    shown = [widget for widget in widgets if not widget.isHidden()]
    for widget in shown:
        widget.hide()
    try:
        yield
    finally:
        for widget in shown:
            widget.show()


def finish_layouts() -> None:
    for _ in range(4):  # a layout asks its parent's to move only after it has moved itself
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)


def letters_drawn(widget: QWidget) -> str:
    """Those beyond ASCII. Much text is painted and not kept in a label, so they are read from an SVG."""
    buffer, svg = QBuffer(), QSvgGenerator()
    svg.setOutputDevice(buffer)
    svg.setSize(widget.size())
    with QPainter(svg) as painter:
        QWidget.render(widget, painter, QPoint())
    text = bytes(buffer.data().data()).decode(errors="ignore")
    return "".join(letter for letter in set(text) if not letter.isascii())


def warn_of_missing_font(window: QWidget, letters: str) -> None:
    """Once for each window. Qt tries every installed font itself, and draws glyph 0, a box, if all fail."""
    layout = QTextLayout("".join(filter(str.isprintable, letters)), window.font())
    layout.beginLayout()
    layout.createLine()
    layout.endLayout()
    if any(0 in run.glyphIndexes() for run in layout.glyphRuns()) and not window.property(_WARNED):
        window.setProperty(_WARNED, True)
        warn(window, NO_FONT)
