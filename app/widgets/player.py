"""A slider with a play button."""

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QWidget

from .basics import Caption, row
from .buttons import IconButton
from .fields import Slider

_FRAME_MS = 60
_FRAMES = 80  # a play lasts about this many, however long the slider


class Player(QWidget):
    """With `step_ms`, a play visits every place at that pace. Otherwise it lasts a few seconds."""

    moved = Signal()

    def __init__(self, name: str, verb: str = "Replay", step_ms: int | None = None) -> None:
        super().__init__()
        self._verb, self.step_ms = verb, step_ms
        self.slider, self.caption = Slider(name), Caption("", "iteration 00,000")
        self.button = IconButton("play", verb, labelled=True)
        self.button.clicked.connect(self.toggle)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)
        self.slider.valueChanged.connect(self.moved)
        self.slider.sliderPressed.connect(self.halt)
        self.setLayout(row(self.button, (self.slider, 1), self.caption))

    @property
    def at_end(self) -> bool:
        return self.slider.value() == self.slider.maximum()

    @property
    def playing(self) -> bool:
        return self._timer.isActive()

    def rest_at_end(self, most: int) -> None:
        self.halt()
        self.slider.place(most, most)
        self.setEnabled(most > 0)

    def toggle(self) -> None:
        if self._timer.isActive():
            self.halt()
            return
        if self.at_end:
            self.slider.setValue(0)
        self.button.setText("Hold")
        self.button.show_icon("pause")
        self._timer.start(
            self.step_ms or min(400, _FRAME_MS * max(1, _FRAMES // max(1, self.slider.maximum())))
        )

    def step(self) -> None:
        """Hold, one place further on. After the end comes the start."""
        self.halt()
        self.slider.setValue(0 if self.at_end else self.slider.value() + 1)

    def halt(self) -> None:
        if self.playing:
            self._timer.stop()
            self.button.setText(self._verb)
            self.button.show_icon("play")

    def hideEvent(self, event: QHideEvent) -> None:
        self.halt()

    def _advance(self) -> None:
        stride = 1 if self.step_ms else max(1, self.slider.maximum() // _FRAMES)
        self.slider.setValue(self.slider.value() + stride)
        if self.at_end:
            self.halt()
