"""The light of a pixel spreads to its neighbours: in the detector, or from a source of some size.

The kernel is free but for its symmetry, up to three pixels each way. It wraps round the frame, as the
propagators do. On top of it comes a `smear`: by a stage that shakes in the near field, and by the source's
bandwidth in the far field.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane, index, kernel
from ...numerics.threads import scratch
from ...parameters import parameter
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares, percent
from ..illumination.series import scatter_of
from ..propagation.base import PerPrecision
from . import smear

_REACH = 3  # pixels; the kernels below are written out for its seven taps
_FIRST_WIDTH = 0.35  # pixels: its neighbours get 3 %, from which they can grow or shrink
_FIRST_TAIL = 0.002  # of the peak's root, so that far taps can grow too
_SHAKE = 0.05  # pixels²: the first leeway of a frame's smear. Second differences hold up to five times that
_MENTIONED = 0.2  # pixels: a smaller part of the blur is left out of the sentence


@dataclass(frozen=True, eq=False)
class Blur(Block):
    name, title, signal = "blur", "Detector blur", "intensity"
    free = ("values", "amounts")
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
    amounts: Array = field(default_factory=lambda: np.empty((0, 0)))  # (shifts, directions), or one for all
    before: Array = field(default_factory=lambda: np.empty((0, 0, 0)))  # see `smear`
    after: Array = field(default_factory=lambda: np.empty((0, 0, 0)))

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        propagator = scene.operator.propagator
        if not propagator.has_probe or min(propagator.detector) <= 2 * _REACH:
            return None
        block = cls(_root_of_gaussian(_FIRST_WIDTH, len(propagator.detector)) + _FIRST_TAIL)
        return block if propagator.far_field else block.richer(scene) or block  # a shake needs no steady blur

    def richer(self, scene: Scene) -> Self | None:
        operator = scene.operator
        if self.amounts.size:
            return None
        if operator.propagator.far_field:
            (before, after), shape = smear.by_bandwidth(operator.detector), (1, 1)
        elif operator.propagator.spread and scene.data is not None:
            frames = operator.intensities(scene.specimen)
            before, after = smear.by_shaking(frames.mean(axis=0, dtype=float).reshape(operator.detector))
            shape = len(frames), len(before)
        else:
            return None
        return replace(self, amounts=np.zeros(shape), before=before, after=after)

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

    @cached_property
    def _patterns(self) -> PerPrecision[Array]:
        return PerPrecision(np.stack([self.before, self.after]).astype)

    @property
    def starts_at_zero(self) -> bool:
        return self.amounts.size == 1

    def forward(self, signal: Array, frames: Array) -> Array:
        blurred = self._blurred(signal, "blurred" if self.amounts.size else self.name)
        if not self.amounts.size:
            return blurred.reshape(signal.shape)
        out, (before, after) = scratch(self.name, blurred.shape, signal.dtype), self._patterns[signal.dtype]
        out[...] = blurred
        smear.add_smear(blurred, self.amounts[frames % len(self.amounts)], before, after, out, blurred)
        return out.reshape(signal.shape)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        if self.amounts.size:
            rows, (before, after) = frames % len(self.amounts), self._patterns[signal.dtype]
            blurred, given = self._blurred(signal, "blurred"), _planes(change).copy()
            own = smear.add_smear(given, self.amounts[rows], after, before, _planes(change), blurred)
            np.add.at(gradients[1], rows, own.reshape(len(rows), self.amounts.shape[1], -1).sum(axis=2))
        taps, room = np.zeros(self.values.shape), _room(signal)
        _correlate(_planes(signal), _planes(change), room, taps)
        taps = (taps + taps[::-1, ::-1]) / 2 - np.vdot(taps, self.weights)
        gradients[0][...] += 2 * self.values * taps / np.sum(self.values**2)
        _blur(_planes(change), self.weights.astype(signal.dtype), room, _planes(change))  # it is symmetric
        return change

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        squares = mean_squares(draws)
        return divided_by(squares + squares.mean() + prior)

    def leeway(self, field: str) -> float:
        return scatter_of(self.amounts, _SHAKE) if field == "amounts" and len(self.amounts) > 1 else math.inf

    def is_plausible(self) -> bool:
        """No bandwidth makes the blur shrink with the angle."""
        return self.amounts.size != 1 or self.amounts.item() >= 0

    def size(self, scene: Scene) -> float:
        shakes = self._shakes()
        shaken = 0 if shakes is None else np.mean(shakes**2) / len(scene.operator.detector)
        return math.sqrt(np.mean(self._variances()) + shaken)

    def sentence(self, scene: Scene) -> str:
        widths = np.sqrt(self._variances())
        uneven = f" ({widths[0]:.2g} down, {widths[-1]:.2g} across)" * bool(widths.max() > 1.3 * widths.min())
        steady, smeared = math.sqrt(np.mean(widths**2)), ""
        if (shakes := self._shakes()) is not None:
            most = scene.scale.length(shakes.max())
            smeared = (
                f"The specimen shakes during exposures: by up to {most} RMS, in frame {shakes.argmax()}. "
            )
        elif self.amounts.size == 1 and (edge := math.sqrt(max(2 * self.amounts.item(), 0))) > _MENTIONED:
            share = percent(2 * edge / max(scene.operator.detector))
            smeared = f"The blur grows with the angle, as from a bandwidth of {share} RMS. "
        if smeared and steady < _MENTIONED:
            return smeared.strip()
        return (
            f"{smeared}The frames are blurred by {steady:.2g} pixels{uneven}. "
            "The detector and a spread of the beam's directions do that alike."
        )

    def picture(self, scene: Scene) -> Picture:
        if (shakes := self._shakes()) is not None:
            return Picture("trace", shakes[:, None], ("Shake in each exposure, in samples RMS",))
        shape = self.weights.shape[-len(scene.operator.detector) :]
        return Picture("images", self.weights.reshape(1, *shape), ("Where a pixel's light goes",))

    def _blurred(self, signal: Array, buffer: str) -> Array:
        out = _planes(scratch(buffer, signal.shape, signal.dtype))
        _blur(_planes(signal), self.weights.astype(signal.dtype), _room(signal), out)
        return out

    def _shakes(self) -> Array | None:
        """In each frame, beyond that of the calmest tenth, which the specimen's own sharpness trades with."""
        if len(self.amounts) < 2:
            return None
        variances = 2 * self.amounts @ np.sum(smear.DIRECTIONS[: self.amounts.shape[1]] ** 2, axis=1)
        shakes = np.sqrt(np.maximum(variances - np.quantile(variances, 0.1), 0))
        return shakes if shakes.max() > _MENTIONED else None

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
