"""A slider with a play button."""

from PySide6.QtCore import QTimer, Signal
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QWidget

from .basics import Caption, button, row
from .fields import Slider

_FRAME_MS = 60
_FRAMES = 80  # a play lasts about this many, however long the slider


class Player(QWidget):
    moved = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.slider, self.caption = Slider(name), Caption("", "iteration 00,000")
        self.button = button("Replay", self.toggle)
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._advance)
        self.slider.valueChanged.connect(self.moved)
        self.slider.sliderPressed.connect(self.halt)
        self.setLayout(row(self.button, (self.slider, 1), self.caption))

    @property
    def at_end(self) -> bool:
        return self.slider.value() == self.slider.maximum()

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
        self._timer.start(min(400, _FRAME_MS * max(1, _FRAMES // max(1, self.slider.maximum()))))

    def halt(self) -> None:
        self._timer.stop()
        self.button.setText("Replay")

    def hideEvent(self, event: QHideEvent) -> None:
        self.halt()

    def _advance(self) -> None:
        self.slider.setValue(self.slider.value() + max(1, self.slider.maximum() // _FRAMES))
        if self.at_end:
            self.halt()
