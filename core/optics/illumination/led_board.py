"""The board of an LED microscope is moved sideways, turned, and nearer or farther than stated."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...units import format_length
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares, percent, rms
from ..propagation.image_plane import ImagePlane

_LEEWAY = 0.05  # of each value: 3° of turn, or 5 % of the height


@dataclass(frozen=True, eq=False)
class LedBoard(Block):
    """With v the values, an LED at t = (column + i·row)/height goes to (1 + v₂ + i·v₃)·t + v₀ + i·v₁."""

    name, title, signal = "led-board", "The board's pose", "positions"

    values: Array  # (4,)
    axis: Array  # (2,): the position of an LED on the axis
    per_sine: Array  # (2,): samples for a direction sine of 1

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        operator, plane = scene.operator, scene.operator.propagator
        if not isinstance(plane, ImagePlane):
            return None
        return cls(np.zeros(4), plane.axis(operator.shape), plane.per_sine)

    def posed(self, shift: complex, degrees: float, height: float) -> Self:
        """Moved by `shift` stated heights, turned anticlockwise, and `height` times as far away."""
        factor, shift = np.exp(-1j * math.radians(degrees)) / height - 1, shift / height
        return self.holding([np.array([shift.real, shift.imag, factor.real, factor.imag])])

    def forward(self, signal: Array, frames: Array) -> Array:
        moved = self._moved(self._tangents(signal))
        sines = moved / np.sqrt(1 + np.abs(moved) ** 2)
        return np.stack([sines.imag, sines.real], axis=1) * self.per_sine + self.axis

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        told = self._tangents(signal)
        moved = self._moved(told)
        pull = _along(moved, (change * self.per_sine) @ [1j, 1], 1 / (1 + np.abs(moved) ** 2))
        shift, factor = pull.sum(), np.vdot(told, pull)
        gradients[0][...] += [shift.real, shift.imag, factor.real, factor.imag]
        pull = _along(told, pull * self._factor.conjugate(), 1 + np.abs(told) ** 2)
        return np.stack([pull.imag, pull.real], axis=1) / self.per_sine

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        """The two shifts are held alike, and so are the turn and the height."""
        return divided_by(np.repeat(mean_squares(draws).reshape(2, 2).mean(axis=1), 2) + prior)

    def leeway(self, field: str) -> float:
        return _LEEWAY

    def size(self, scene: Scene) -> float:
        return math.sqrt(2) * rms(self._moves(scene) / self.per_sine) / _plane(scene).optics.aperture

    def sentence(self, scene: Scene) -> str:
        height = _plane(scene).optics.height_m / abs(self._factor)
        aside, high = (
            format_length(float(f"{each:.3g}")) for each in (math.hypot(*self.values[:2]) * height, height)
        )
        turn = f"{-np.angle(self._factor, deg=True):z.1f}".replace("-", "−")
        return (
            f"The LEDs are {percent(self.size(scene))} of the aperture from where they are stated, RMS: "
            "the board "
            f"is {aside} to the side, turned by {turn}°, and {high} away. "
            "A move to the side looks much like a wedge in the specimen."
        )

    def picture(self, scene: Scene) -> Picture:
        moves = self._moves(scene)
        middles = scene.operator.positions + np.array(scene.operator.window.shape) // 2
        return Picture("arrows", moves, ("The move of each LED, on the spectrum",), middles - moves)

    @property
    def _factor(self) -> complex:
        return complex(1 + self.values[2], self.values[3])

    def _moved(self, tangents: Array) -> Array:
        return self._factor * tangents + complex(*self.values[:2])

    def _tangents(self, positions: Array) -> Array:
        sines = (positions - self.axis) / self.per_sine @ [1j, 1]
        return sines / np.sqrt(1 - np.abs(sines) ** 2)

    def _moves(self, scene: Scene) -> Array:
        """How far each LED has come to where it stands now."""
        back = -complex(*self.values[:2]) / self._factor, 1 / self._factor - 1
        undoing = self.holding([np.array(back).view(float)])
        return scene.operator.positions - undoing.forward(
            scene.operator.positions, scene.operator.layout.frames
        )


def _along(points: Array, pull: Array, square: Array) -> Array:
    """Between tangents and sines, the slope is √square across `points`, and its cube along them."""
    outward = np.divide(points, np.abs(points), out=np.ones_like(points), where=points != 0)
    turned = pull * outward.conj()
    return outward * np.sqrt(square) * (square * np.real(turned) + 1j * np.imag(turned))


def _plane(scene: Scene) -> ImagePlane:
    plane = scene.operator.propagator
    assert isinstance(plane, ImagePlane)
    return plane
