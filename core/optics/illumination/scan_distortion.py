"""The scan as a whole is out of shape: sheared, scaled or turned; then drifting; then offset line by line.

In the far field, a detector whose pixels are stretched or askew looks just the same.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...parameters import parameter
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares, percent, rms
from .positions import arrows
from .series import orthonormal

_DRIFT_ORDER = (
    6  # of the polynomial in time, which then follows a creep that dies away in a tenth of the scan
)
_SHORTEST_LINE = 4  # frames
_BENT = 0.002  # of the usual light: dimmer samples are mostly noise
_MENTIONED = 0.3  # of the largest part's moves: smaller parts are left out of the sentence


@dataclass(frozen=True, eq=False)
class ScanDistortion(Block):
    name, title, signal = "scan-distortion", "Scan distortion", "positions"
    fault = parameter(
        0.0,
        "Scan distortion",
        "The scan is sheared and stretched, which moves its positions by this much, RMS.",
        ge=0,
        le=1e4,
        slider=(0, 2),
        unit="samples",
    )

    values: Array  # (terms, ndim), in samples
    terms: Array  # (shifts, terms): orthogonal, each of mean 0 and RMS 1
    ends: Array  # how many terms there are up to the end of the linear ones, the drift and the lines

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        shifts, ndim = scene.operator.positions.shape
        return cls(np.empty((0, ndim)), np.empty((shifts, 0)), np.empty(0, int)).richer(scene)

    def richer(self, scene: Scene) -> Self | None:
        positions, known = scene.operator.positions, self.terms.shape[1]
        count = len(positions)
        if len(self.ends) == 0:
            added = positions.astype(float)
        elif len(self.ends) == 1:
            added = np.polynomial.legendre.legvander(np.linspace(-1, 1, count), _DRIFT_ORDER)
        elif len(self.ends) == 2 and (lines := _lines(positions)) is not None:
            added = np.equal.outer(lines, np.arange(lines[-1] + 1)).astype(float)
        else:
            return None
        terms = orthonormal(np.column_stack([np.ones(count), self.terms, added]))[:, 1:] * math.sqrt(count)
        if not known < terms.shape[1] < count / 2:
            return None
        values = np.pad(self.values, ((0, terms.shape[1] - known), (0, 0)))
        return type(self)(values, terms, np.append(self.ends, len(values)))

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        if (block := cls.start(scene)) is None:
            return None
        values = rng.standard_normal(block.values.shape)
        return block.holding([values * (size / rms(block.terms @ values))])

    def forward(self, signal: Array, frames: Array) -> Array:
        return signal + self.terms @ self.values

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        gradients[0][...] += self.terms.T @ change
        return change

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        return divided_by(np.full(self.values.shape, mean_squares(draws).mean()))  # the terms are alike

    def valleys(self, scene: Scene) -> list[tuple[list[Array], Array]]:
        """A plain fit has bent the specimen to suit the wrong scan, so it has to be bent back in step."""
        operator, x = scene.operator, scene.specimen
        middles = operator.positions + (np.array(operator.window.shape) - 1) / 2
        centre, spectrum = (
            middles.mean(axis=0),
            np.fft.fftn(x * operator.lit(_BENT) + x.mean() * ~operator.lit(_BENT)),
        )
        slopes = np.linalg.lstsq(middles - centre, self.terms[:, : self.ends[0]])[0]
        fields = (np.moveaxis(np.indices(x.shape), 0, -1) - centre) @ slopes
        found = []
        for axis, frequency in enumerate(
            np.meshgrid(*map(np.fft.fftfreq, x.shape), indexing="ij", sparse=True)
        ):
            gradient = np.fft.ifftn(spectrum * (2j * np.pi * frequency)) * operator.lit(2 * _BENT)
            for term in range(self.ends[0]):
                step = np.zeros(self.values.shape)
                step[term, axis] = 1
                found.append(([step], -fields[..., term] * gradient))
        return found

    def size(self, scene: Scene) -> float:
        return rms(self.terms @ self.values)

    def sentence(self, scene: Scene) -> str:
        edges = zip(np.append(0, self.ends[:-1]), self.ends, strict=True)
        linear, *others = (self.terms[:, a:b] @ self.values[a:b] for a, b in edges)
        length, least = scene.scale.length, _MENTIONED * max(map(rms, (linear, *others)))
        parts = []
        if rms(linear) >= least:
            across = length(float(np.ptp(linear, axis=0).max()))
            parts.append(f"is {_linear_map(scene.operator.positions, linear)} ({across} across the scan)")
        for moves, words in zip(
            others, ("drifts by {} RMS", "is offset by {} RMS from line to line"), strict=False
        ):
            if rms(moves) >= least:
                parts.append(words.format(length(rms(moves))))
        alike = " A detector with stretched pixels looks the same." * scene.operator.propagator.far_field
        return f"The scan {', and '.join(parts)}.{alike if rms(linear) >= least else ''}"

    def picture(self, scene: Scene) -> Picture:
        return arrows(scene, self.terms @ self.values, "The move of each position")


def _linear_map(positions: Array, moves: Array) -> str:
    told = positions - moves
    slopes = np.linalg.lstsq(told - told.mean(axis=0), moves)[0]
    scale = float(np.trace(slopes)) / len(slopes)
    sizes = {f"{'stretched' if scale > 0 else 'shrunk'} by {percent(abs(scale))}": abs(scale)}
    if len(slopes) == 2:
        shear = math.hypot(slopes[0, 1] + slopes[1, 0], slopes[0, 0] - slopes[1, 1])
        turn = abs(slopes[0, 1] - slopes[1, 0]) / 2
        sizes |= {f"sheared by {percent(shear)}": shear / 2, f"turned by {math.degrees(turn):.2g}°": turn}
    ranked = sorted(sizes, key=lambda words: -sizes[words])
    return " and ".join(words for words in ranked if sizes[words] >= _MENTIONED * sizes[ranked[0]])


def _lines(positions: Array) -> Array | None:
    """The number of each frame's line, if the scan runs in lines along either axis."""
    steps = np.diff(positions, axis=0)
    fast = steps[:, np.argmax(np.median(np.abs(steps), axis=0))]
    usual = np.median(np.abs(fast))
    turns = (np.abs(fast) > 2.5 * usual) | (np.abs(fast) < usual / 4)  # a flyback, or a snake's step aside
    lines = np.append(0, np.cumsum(turns))
    return lines if 0 < lines[-1] < len(positions) / _SHORTEST_LINE else None
