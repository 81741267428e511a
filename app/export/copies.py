"""Copies of views that are never on screen, so that an export looks the same whatever the window does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QWidget

from ..model.session import Session
from ..views.base import View
from ..widgets.printing import finish_layouts

V = TypeVar("V", bound=View)
W = TypeVar("W", bound=QWidget)


@contextmanager
def off_screen(widget: W, lines: tuple[int, int]) -> Iterator[W]:
    """`lines` is the width and height, in lines of text. The widget is deleted afterwards."""
    widget.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    widget.resize(*(count * widget.fontMetrics().height() for count in lines))
    widget.show()
    try:
        yield widget
    finally:
        widget.hide()
        widget.deleteLater()


@contextmanager
def unseen(kind: type[V], session: Session, lines: tuple[int, int], palette: QPalette) -> Iterator[V]:
    view = kind(session, immediate=True)
    view.setPalette(palette)
    with off_screen(view, lines):
        settle(view)
        yield view


def settle(view: View) -> None:
    view.refresh()
    finish_layouts()
