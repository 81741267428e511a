"""Copies of views that are never on screen, so that an export looks the same whatever the window does."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TypeVar

from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QApplication

from ..model.session import Session
from ..views.base import View

V = TypeVar("V", bound=View)


@contextmanager
def unseen(kind: type[V], session: Session, lines: tuple[int, int], palette: QPalette) -> Iterator[V]:
    """`lines` is the width and height, in lines of text."""
    view = kind(session, immediate=True)
    view.setAttribute(Qt.WidgetAttribute.WA_DontShowOnScreen)
    view.setPalette(palette)
    view.resize(*(count * view.fontMetrics().height() for count in lines))
    view.show()
    settle(view)
    try:
        yield view
    finally:
        view.hide()
        view.deleteLater()


def settle(view: View) -> None:
    view.refresh()
    for _ in range(4):  # a layout asks its parent's to move only after it has moved itself
        QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
