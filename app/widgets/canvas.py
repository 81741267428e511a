"""The magnitude and phase of a window or specimen, which the mouse can draw on."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QCheckBox, QDoubleSpinBox

from ...core.arrays import Array, unit
from .basics import explained, holder, label, row
from .pane import Pane
from .plot import Link
from .scales import ColourScale, magnitude_scale

_LIVE_SAMPLES = 2**16  # a larger array is handed on only when the stroke ends


class Canvas(QObject):
    """Two panes and a row of tools, for a view to place."""

    painted = Signal(object, object)  # the new values, and the stroke that made them

    def __init__(self, what: str, parent: QObject) -> None:
        super().__init__(parent)
        self.magnitude, self.phase = Pane(f"{what}: magnitude"), Pane(f"{what}: phase")
        self.switch = explained(QCheckBox(f"Draw on the {what.lower()}"), "Drag on either picture.")
        self.level = explained(
            QDoubleSpinBox(maximum=1, singleStep=0.1), "As a share of the largest magnitude."
        )
        self.angle = QDoubleSpinBox(minimum=-3.14, maximum=3.14, singleStep=0.5, value=1.5, suffix=" rad")
        self.radius = QDoubleSpinBox(minimum=0.5, maximum=500, decimals=1, value=0.5)
        self.brush = holder(
            row(label("Magnitude"), self.level, label("Phase"), self.angle, label("Radius"), self.radius)
        )
        self.tools = holder(row(self.switch, self.brush, None))
        self._values = np.ones(1, complex)
        self._scale, self._sample_m = magnitude_scale(np.ones(1)), None
        self._stroke: object | None = None
        self._last, self._link = (0.0, 0.0), Link(self.magnitude.plot, self.phase.plot)
        self.switch.toggled.connect(self._arm)
        self._arm()

    def show_values(self, values: Array, paintable: bool, sample_m: float | None = None) -> None:
        if self._stroke is not None:
            return
        if values.shape != self._values.shape:
            self.radius.setValue(max(0.5, min(values.shape) // 16))
        self._values, self._sample_m = values, sample_m
        peak = magnitude_scale(np.abs(values))
        self._scale = ColourScale(peak.label, 0, peak.high * (1.15 if values.ndim == 1 else 1), peak.colours)
        self.switch.setEnabled(paintable)
        self._arm()
        self._draw()

    def say(self, text: str) -> None:
        self.switch.setEnabled(False)
        self._arm()
        self.magnitude.say(text)
        self.phase.say(text)

    def _draw(self) -> None:
        self.magnitude.draw(np.abs(self._values), self._scale, sample_m=self._sample_m)
        self.phase.draw_part(self._values, "phase", sample_m=self._sample_m)

    def _arm(self) -> None:
        armed = self.switch.isChecked() and self.switch.isEnabled()
        self.brush.setVisible(armed and self._values.ndim == 2)
        for pane, on_phase in ((self.magnitude, False), (self.phase, True)):
            pane.plot.tool = partial(self._drag, on_phase) if armed else None
            pane.plot.viewport().setCursor(
                Qt.CursorShape.CrossCursor if armed else Qt.CursorShape.ArrowCursor
            )

    def _drag(self, on_phase: bool, x: float, y: float, stage: str) -> None:
        if stage == "press":
            self._stroke, self._last, self._values = object(), (x, y), self._values.astype(complex)
        where, level = (self._on_line if self._values.ndim == 1 else self._on_plane)(on_phase, x, y)
        old = self._values[where]
        turn = np.exp(1j * np.clip(level, -math.pi, math.pi))
        self._values[where] = np.abs(old) * turn if on_phase else np.maximum(level, 0) * unit(old)
        self._last, stroke = (x, y), self._stroke
        self._draw()
        if stage == "release":
            self._stroke = None
        if stage == "release" or self._values.size <= _LIVE_SAMPLES:
            self.painted.emit(self._values.copy(), stroke)

    def _on_line(self, on_phase: bool, x: float, y: float) -> tuple[tuple[Array, ...], Array | float]:
        """The samples between the last point and this one, with the heights of the line that joins them."""
        (first, start), (last, end) = sorted([(round(self._last[0]), self._last[1]), (round(x), y)])
        samples = np.arange(max(first, 0), min(last + 1, len(self._values)))
        return (samples,), y if first == last else np.interp(samples, (first, last), (start, end))

    def _on_plane(self, on_phase: bool, x: float, y: float) -> tuple[tuple[Array, ...], Array | float]:
        """The samples within the brush's radius of the line from the last point to this one."""
        start, end, radius = complex(*self._last), complex(x, y), self.radius.value()
        rows, columns = (
            np.arange(max(0, math.floor(min(a, b) - radius)), min(n, math.ceil(max(a, b) + radius) + 1))
            for a, b, n in zip((start.imag, start.real), (y, x), self._values.shape, strict=True)
        )
        away = columns + 1j * rows[:, None] - start
        along = np.clip((away / ((end - start) or 1)).real, 0, 1) * (end - start)
        gap = away - along
        near = (np.abs(gap) <= radius) | (np.maximum(np.abs(gap.real), np.abs(gap.imag)) <= 0.5)
        down, across = np.nonzero(near)
        level = self.angle.value() if on_phase else self.level.value() * self._scale.high
        return (rows[down], columns[across]), level
