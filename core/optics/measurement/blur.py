"""The light of a pixel spreads to its neighbours: in the detector, or from a source of some size.

The kernel is free but for its symmetry, up to three pixels each way. It wraps round the frame, as the
propagators do.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane, index, kernel
from ...numerics.threads import scratch
from ...parameters import parameter
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares

_REACH = 3  # pixels; the kernels below are written out for its seven taps
_FIRST_WIDTH = 0.35  # pixels: its neighbours get 3 %, from which they can grow or shrink
_FIRST_TAIL = 0.002  # of the peak's root, so that far taps can grow too


@dataclass(frozen=True, eq=False)
class Blur(Block):
    name, title, signal = "blur", "Detector blur", "intensity"
    fault = parameter(
        0.0,
        "Detector blur",
        "The standard deviation by which light spreads to neighbouring pixels.",
        ge=0,
        le=1.5,
        slider=(0, 1.2),
        unit="pixels",
    )

    values: Array  # (7 or 1, 7): their squares are in proportion to the kernel, which keeps it positive

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        propagator = scene.operator.propagator
        if not propagator.has_probe or min(propagator.detector) <= 2 * _REACH:
            return None
        return cls(_root_of_gaussian(_FIRST_WIDTH, len(propagator.detector)) + _FIRST_TAIL)

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        """A Gaussian, whose width is chosen to give that deviation on whole pixels."""
        if cls.start(scene) is None:
            return None
        widths, ndim = np.geomspace(0.1, 3, 200), len(scene.operator.detector)
        sizes = [cls(_root_of_gaussian(width, ndim)).size(scene) for width in widths]
        return cls(_root_of_gaussian(float(np.interp(size, sizes, widths)), ndim))

    @cached_property
    def weights(self) -> Array:
        squares = self.values**2 + self.values[::-1, ::-1] ** 2
        return squares / squares.sum()

    @property
    def starts_at_zero(self) -> bool:
        return False

    def forward(self, signal: Array, frames: Array) -> Array:
        out = scratch(self.name, signal.shape, signal.dtype)
        _blur(_planes(signal), self.weights.astype(signal.dtype), _room(signal), _planes(out))
        return out

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        taps, room = np.zeros(self.values.shape), _room(signal)
        _correlate(_planes(signal), _planes(change), room, taps)
        taps = (taps + taps[::-1, ::-1]) / 2 - np.vdot(taps, self.weights)
        gradients[0][...] += 2 * self.values * taps / np.sum(self.values**2)
        _blur(_planes(change), self.weights.astype(signal.dtype), room, _planes(change))  # it is symmetric
        return change

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        squares = mean_squares(draws)
        return divided_by(squares + squares.mean())

    def size(self, scene: Scene) -> float:
        return math.sqrt(np.mean(self._variances()))

    def sentence(self, scene: Scene) -> str:
        widths = np.sqrt(self._variances())
        uneven = f" ({widths[0]:.2g} down, {widths[-1]:.2g} across)" * bool(widths.max() > 1.3 * widths.min())
        return (
            f"The frames are blurred by {self.size(scene):.2g} pixels{uneven}. "
            "The detector and a spread of the beam's directions do that alike."
        )

    def picture(self, scene: Scene) -> Picture:
        shape = self.weights.shape[-len(scene.operator.detector) :]
        return Picture("images", self.weights.reshape(1, *shape), ("Where a pixel's light goes",))

    def _variances(self) -> list[float]:
        squares = (np.arange(2 * _REACH + 1) - _REACH) ** 2
        return [
            float(self.weights.sum(axis=axis) @ squares) for axis in (1, 0)[-1 - (len(self.values) > 1) :]
        ]


def _root_of_gaussian(width: float, ndim: int) -> Array:
    line = np.exp(-((np.arange(-_REACH, _REACH + 1) / width) ** 2) / 4)
    return np.outer(line if ndim == 2 else 1, line)


def _planes(stack: Array) -> Array:
    return stack.reshape(len(stack), *as_plane(stack.shape[1:]))


def _room(stack: Array) -> Array:
    """For a frame with its wrapped margin, and for one more. Each is flat, so that the loops are long."""
    height, width = as_plane(stack.shape[1:])
    return scratch("margins", (2, (height + 2 * _REACH + 1) * (width + 2 * _REACH)), stack.dtype)


@kernel
def _wrap(frame: Array, reach: int, flat: Array) -> None:
    height, width = frame.shape
    for i in range(height + 2 * reach):
        row, line = frame[(i - reach) % height], flat[i * (width + 6) :]
        for k in range(width):
            line[index(k + 3)] = row[k]
        for k in range(3):
            line[k], line[width + 3 + k] = row[width - 3 + k], row[k]
    flat[(height + 2 * reach) * (width + 6) :][:6] = 0


@kernel
def _blur(frames: Array, weights: Array, room: Array, out: Array) -> None:
    (height, width), total = frames.shape[1:], room[1]
    for n in range(len(frames)):
        _wrap(frames[n], len(weights) // 2, room[0])
        total[:] = 0
        for i in range(len(weights)):
            w, x = weights[i], room[0, i * (width + 6) :]
            a, b, c, d, e, f, g = w[0], w[1], w[2], w[3], w[4], w[5], w[6]
            for k in range(height * (width + 6)):
                left = a * x[k] + b * x[index(k + 1)] + c * x[index(k + 2)] + d * x[index(k + 3)]
                total[k] += left + e * x[index(k + 4)] + f * x[index(k + 5)] + g * x[index(k + 6)]
        for i in range(height):
            for k in range(width):
                out[n, i, k] = total[index(i * (width + 6) + k)]


@kernel
def _correlate(frames: Array, changes: Array, room: Array, taps: Array) -> None:
    """Add the gradient of `_blur` in its weights to `taps`."""
    (height, width), change, zero = frames.shape[1:], room[1], frames.dtype.type(0)
    change[:] = 0
    for n in range(len(frames)):
        _wrap(frames[n], len(taps) // 2, room[0])
        for i in range(height):
            for k in range(width):
                change[index(i * (width + 6) + k)] = changes[n, i, k]
        for i in range(len(taps)):
            x, a, b, c, d, e, f, g = room[0, i * (width + 6) :], zero, zero, zero, zero, zero, zero, zero
            for k in range(height * (width + 6)):
                v = change[k]
                a, b, c, d = (
                    a + v * x[k],
                    b + v * x[index(k + 1)],
                    c + v * x[index(k + 2)],
                    d + v * x[index(k + 3)],
                )
                e, f, g = e + v * x[index(k + 4)], f + v * x[index(k + 5)], g + v * x[index(k + 6)]
            for t, value in enumerate((a, b, c, d, e, f, g)):
                taps[i, t] += value
