"""What the mouse and the keys do in a plot."""

from collections.abc import Callable
from typing import Any

from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QImage, QStatusTipEvent
from PySide6.QtWidgets import QApplication, QMenu

from .graphics import pg
from .picture_menu import picture_menu

_PANS = {Qt.Key.Key_Left: (-1, 0), Qt.Key.Key_Right: (1, 0), Qt.Key.Key_Up: (0, 1), Qt.Key.Key_Down: (0, -1)}
_ZOOMS = {Qt.Key.Key_Plus: 0.7, Qt.Key.Key_Equal: 0.7, Qt.Key.Key_Minus: 1 / 0.7}


class Navigable(pg.GraphicsView):
    """The wheel or + and − zoom, a drag or the arrows pan, and a double click or 0 shows all.

    If it is `enlargeable`, a double click or Enter asks for that instead. A right click copies or saves it.
    """

    zoomed = Signal(object)  # the new ranges, or None for all
    clicked = Signal(float, float)
    enlarged = Signal()

    def __init__(self) -> None:
        super().__init__(background=None)
        self.tool: Callable[[float, float, str], object] | None = None  # takes "press", "move", "release"
        self.box = pg.ViewBox(enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.box.sigRangeChangedManually.connect(self._moved)
        self.enlargeable = self._zoomed = self._dragging = False
        self._pressed_at = QPointF()

    @property
    def is_empty(self) -> bool:
        raise NotImplementedError

    def show_range(self, ranges: Any) -> None:
        """The x and y ranges, or None for all."""
        raise NotImplementedError

    def reading(self, x: float, y: float) -> str:
        raise NotImplementedError

    def snapshot(self) -> QImage:
        raise NotImplementedError

    def menu(self) -> QMenu:
        menu = picture_menu(self, self.accessibleName(), self.snapshot)
        menu.addSeparator()
        if self.enlargeable:
            menu.addAction("Enlarge", self.enlarged.emit)
        menu.addAction("Show all", self._show_all)
        return menu

    def _moved(self) -> None:
        self._zoomed = True
        self.zoomed.emit(self.box.viewRange())

    def _show_all(self) -> None:
        self.show_range(None)
        self.zoomed.emit(None)

    def _place(self, event: Any) -> tuple[float, float]:
        point = self.box.mapSceneToView(self.mapToScene(event.position().toPoint()))
        return point.x(), point.y()

    def keyPressEvent(self, event: Any) -> None:
        key, (x, y) = event.key(), self.box.viewRange()
        free = self.box.mouseEnabled()[1]
        if key in _ZOOMS:
            self.box.scaleBy((_ZOOMS[key], _ZOOMS[key] if free else 1))
        elif key in _PANS:
            up = _PANS[key][1] * free * (-1 if self.box.yInverted() else 1)
            self.box.translateBy((_PANS[key][0] * (x[1] - x[0]) / 10, up * (y[1] - y[0]) / 10))
        elif key in (Qt.Key.Key_0, Qt.Key.Key_Home):
            return self._show_all()
        elif key in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and self.enlargeable:
            return self.enlarged.emit()
        else:
            return event.ignore()
        return self._moved()

    def contextMenuEvent(self, event: Any) -> None:
        if not self.is_empty:
            menu = self.menu()
            menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            menu.popup(event.globalPos())

    def mousePressEvent(self, event: Any) -> None:
        self._pressed_at = event.position()
        if self.tool and event.button() == Qt.MouseButton.LeftButton:
            self._dragging = True
            self.tool(*self._place(event), "press")
        elif event.button() != Qt.MouseButton.RightButton:
            super().mousePressEvent(event)

    def mouseMoveEvent(self, event: Any) -> None:
        if self._dragging and self.tool:
            self.tool(*self._place(event), "move")
        else:
            super().mouseMoveEvent(event)
        QApplication.sendEvent(self, QStatusTipEvent(self.reading(*self._place(event))))

    def mouseReleaseEvent(self, event: Any) -> None:
        if self._dragging and self.tool:
            self._dragging = False
            self.tool(*self._place(event), "release")
            return
        super().mouseReleaseEvent(event)
        if (event.position() - self._pressed_at).manhattanLength() < 4:
            self.clicked.emit(*self._place(event))

    def mouseDoubleClickEvent(self, event: Any) -> None:
        if self.tool:
            self.mousePressEvent(event)
        elif self.enlargeable:
            self.enlarged.emit()
        else:
            self._show_all()

    def leaveEvent(self, event: QEvent) -> None:
        QApplication.sendEvent(self, QStatusTipEvent(""))
        super().leaveEvent(event)
