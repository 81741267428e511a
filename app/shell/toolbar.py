"""The tool bar: the presets, and Run, Pause, Step, Stop and Live."""

from collections.abc import Callable

from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QAction, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QCheckBox, QToolBar

from ...core.files.presets import preset_titles
from ..model.session import Session
from ..widgets.basics import Choice, explained, tip

_GLYPHS = {  # on a square of 16: where a triangle starts and ends, and the bars
    "Run": ((3, 14), []),
    "Pause": (None, [(3, 4), (9, 4)]),
    "Step": ((2, 11), [(11, 3)]),
    "Stop": (None, [(2.5, 11)]),
}


class ToolBar(QToolBar):
    preset_chosen = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__("Run", movable=False)
        self.setObjectName("transport")
        self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.toggleViewAction().setVisible(False)
        self._session = session
        self.presets = Choice("Preset", ((title, name) for name, title in preset_titles().items()))
        self.presets.setPlaceholderText("Open a preset…")
        self.addWidget(self.presets)
        self.addSeparator()
        self.run = self._add("Run", "F5", session.run, "Start again, or go on after a pause.")
        self.pause = self._add("Pause", "F6", session.pause, "Hold all solvers where they are.")
        self.step = self._add("Step", "F7", session.step, "One iteration of each solver.")
        self.stop = self._add("Stop", "F8", session.stop, "End the run, and keep what it has reached.")
        self.live = QAction("Live", self, checkable=True, checked=True)
        self.live.setShortcut("Ctrl+L")
        self.box = explained(QCheckBox("Live"), "Simulate and solve again after every edit. (Ctrl+L)")
        self.box.setChecked(True)
        self.addSeparator()
        self.addWidget(self.box)
        self.box.toggled.connect(self.live.setChecked)
        self.live.toggled.connect(self.box.setChecked)
        self.live.toggled.connect(session.set_live)
        self.presets.activated.connect(self._choose)
        session.status_changed.connect(self._enable)
        session.document.renamed.connect(self._name)
        self._enable()
        self._name()
        self._draw_icons()

    def toggle(self) -> None:
        (self.pause if self._session.phase in ("running", "simulating") else self.run).trigger()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.PaletteChange:
            self._draw_icons()
        super().changeEvent(event)

    def _add(self, text: str, keys: str, pressed: Callable[[], None], explanation: str) -> QAction:
        action = self.addAction(text, pressed)
        action.setShortcut(keys)
        action.setToolTip(tip(f"{explanation} ({keys})"))
        return action

    def _choose(self) -> None:
        self.preset_chosen.emit(self.presets.value)
        self._name()

    def _name(self) -> None:
        document = self._session.document
        self.presets.setCurrentIndex(
            -1 if document.path else self.presets.findText(document.experiment.title)
        )

    def _enable(self) -> None:
        phase = self._session.phase
        self.pause.setEnabled(phase in ("running", "simulating"))
        self.stop.setEnabled(phase in ("running", "simulating", "paused"))

    def _draw_icons(self) -> None:
        for action in self.actions():
            if action.text() in _GLYPHS:
                picture, (triangle, bars) = QPixmap(64, 64), _GLYPHS[action.text()]
                picture.fill(Qt.GlobalColor.transparent)
                with QPainter(picture) as painter:
                    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                    painter.setWindow(-3, -3, 22, 22)
                    painter.setPen(Qt.PenStyle.NoPen)
                    painter.setBrush(self.palette().text())
                    if triangle:
                        painter.drawPolygon(
                            [QPointF(triangle[0], 2), QPointF(triangle[1], 8), QPointF(triangle[0], 14)]
                        )
                    for left, width in bars:
                        painter.drawRect(QRectF(left, 2.5, width, 11))
                action.setIcon(QIcon(picture))
