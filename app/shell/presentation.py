"""Presentation mode: full screen, large type, no panels, and single keys."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QAction, QFont, QShortcut
from PySide6.QtWidgets import QApplication, QDockWidget, QMainWindow, QWidget

from ..model.shortcuts import keys_of
from ..widgets.theme import sized

_ZOOM = 1.5
HINT = "Space: play or hold   S: step   ← →: back, next   1–6: views   T: try it   Esc: leave"


class Presentation(QObject):
    """`keys` work only while it is on. `panels` are hidden meanwhile."""

    def __init__(
        self, window: QMainWindow, panels: Sequence[QWidget], keys: Mapping[str, Callable[[], object]]
    ) -> None:
        super().__init__(window)
        self._window, self._panels = window, panels
        self.action = QAction("&Presentation mode", window, checkable=True)
        self.action.setShortcuts(keys_of("Presentation mode"))
        self._shortcuts = []
        for key, pressed in keys.items():
            self._shortcuts.append(QShortcut(key, window, enabled=False))
            self._shortcuts[-1].activated.connect(pressed)
        self._font, self._state, self._hidden = QApplication.font(), window.windowState(), list[QWidget]()
        self._layout = window.saveState()
        self.action.toggled.connect(self._switch)

    def _switch(self, on: bool) -> None:
        window = self._window
        for shortcut in self._shortcuts:
            shortcut.setEnabled(on)
        if on:
            self._font, self._state = QApplication.font(), window.windowState()
            self._layout = window.saveState()
            self._hidden = [panel for panel in self._panels if not panel.isHidden()]
            for panel in self._hidden:
                panel.hide()
            self._set_font(sized(self._font, _ZOOM))
            window.setWindowState(Qt.WindowState.WindowFullScreen)
            window.statusBar().showMessage(HINT, 10_000)
            return
        self._set_font(self._font)
        # The docks get their widths back only once the views have stopped asking for the large type's.
        for _ in range(4):
            QApplication.sendPostedEvents(None, QEvent.Type.LayoutRequest)
        opened = {dock: not dock.isHidden() for dock in window.findChildren(QDockWidget)}
        window.restoreState(self._layout)
        for panel, visible in (opened | dict.fromkeys(self._hidden, True)).items():
            panel.setVisible(visible)
        window.setWindowState(self._state)
        window.statusBar().clearMessage()

    def _set_font(self, font: QFont) -> None:
        QApplication.setFont(font)
        self._window.setFont(font)  # under a style sheet, widgets do not follow the application's font
