"""Presentation mode: full screen, large type, no panels, and single keys."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QAction, QFont, QShortcut
from PySide6.QtWidgets import QApplication, QMainWindow, QWidget

_ZOOM = 1.5
HINT = "Space: run or pause   S: step   ← →: back, next   1–6: views   T: try it   Esc: leave"


class Presentation(QObject):
    """`keys` work only while it is on. `panels` are hidden meanwhile."""

    def __init__(
        self, window: QMainWindow, panels: Sequence[QWidget], keys: Mapping[str, Callable[[], object]]
    ) -> None:
        super().__init__(window)
        self._window, self._panels = window, panels
        self.action = QAction("&Presentation mode", window, checkable=True)
        self.action.setShortcut("F11")
        self._shortcuts = []
        for key, pressed in {**keys, "Esc": self.action.toggle}.items():
            self._shortcuts.append(QShortcut(key, window, enabled=False))
            self._shortcuts[-1].activated.connect(pressed)
        self._font, self._state, self._hidden = QApplication.font(), window.windowState(), list[QWidget]()
        self.action.toggled.connect(self._switch)

    def _switch(self, on: bool) -> None:
        window = self._window
        if on:
            self._font, self._state = QApplication.font(), window.windowState()
            self._hidden = [panel for panel in self._panels if not panel.isHidden()]
            window.statusBar().showMessage(HINT, 10_000)
        else:
            window.statusBar().clearMessage()
        font = QFont(self._font)
        font.setPointSizeF(self._font.pointSizeF() * (_ZOOM if on else 1))
        for panel in self._hidden:
            panel.setVisible(not on)
        QApplication.setFont(font)
        for shortcut in self._shortcuts:
            shortcut.setEnabled(on)
        window.setWindowState(Qt.WindowState.WindowFullScreen if on else self._state)
