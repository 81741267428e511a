"""Stray light, the same in every frame: smooth at first, and then free in each pixel."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane
from ...numerics.threads import scratch
from ...parameters import parameter
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares, percent

_KNOTS = 8  # along each axis of a smooth background
_OVERLAP = 4  # neighbouring knots all push the same way, so each takes only this part of its own step


@dataclass(frozen=True, eq=False)
class Background(Block):
    name, title, signal = "background", "Background", "intensity"
    fault = parameter(
        0.0,
        "Background",
        "Stray light on every pixel, as a share of the mean intensity.",
        ge=0,
        le=1e3,
        slider=(0, 0.5),
    )

    values: Array  # (knots down, knots across), in the frames' units
    down: Array  # (pixels, knots): the weight of each knot in each row of the frame
    across: Array

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        propagator = scene.operator.propagator
        if len(propagator.detector) > 2:
            return None
        down, across = (_spline(size, propagator.far_field) for size in as_plane(propagator.detector))
        return cls(np.zeros((down.shape[1], across.shape[1])), down, across)

    def richer(self, scene: Scene) -> Self | None:
        if self.values.shape == self.light.shape:
            return None
        return type(self)(self.light, *map(np.eye, self.light.shape))

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        """Even, with that share of the mean intensity."""
        mean = float(scene.operator.intensities(scene.specimen).mean(dtype=float))
        detector = scene.operator.detector
        rows = int(np.prod(detector[:-1]))
        return cls(np.full((1, 1), size * mean), np.ones((rows, 1)), np.ones((detector[-1], 1)))

    @cached_property
    def light(self) -> Array:
        return self.down @ self.values @ self.across.T

    def forward(self, signal: Array, frames: Array) -> Array:
        light = self.light.astype(signal.dtype).reshape(signal.shape[1:])
        return np.add(signal, light, out=scratch(self.name, signal.shape, signal.dtype))

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        total = change.sum(axis=0).reshape(self.light.shape)
        free = self.values.shape == total.shape
        gradients[0][...] += total if free else self.down.T @ total @ self.across
        return change

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        """Dark pixels tell it thousands of times better than bright ones, so only neighbours are pooled."""
        from scipy.ndimage import gaussian_filter

        squares = mean_squares(draws)
        overlap = 1 if self.values.shape == self.light.shape else _OVERLAP
        return divided_by(overlap * gaussian_filter(squares, 0.7, mode="nearest") + 1e-4 * squares.mean())

    def size(self, scene: Scene) -> float:
        stray = float(np.abs(self.light).sum()) * len(scene.operator.positions)
        operator, x = scene.operator, scene.specimen
        light = (
            operator.expected_total(x)
            if operator.propagator.has_probe
            else float(operator.intensities(x).sum())
        )
        return stray / (stray + light)

    def sentence(self, scene: Scene) -> str:
        return (
            f"A steady background makes up {percent(self.size(scene))} of the counts: "
            f"{self.light.mean():.2g} in a pixel, on average."
        )

    def picture(self, scene: Scene) -> Picture:
        light = self.light.reshape(scene.operator.detector)
        centred = np.fft.fftshift(light, scene.operator.propagator.frequency_axes)
        return Picture("images", centred[None], ("Background, in counts",))


def _spline(size: int, shifted: bool) -> Array:
    """Cubic B-splines along an axis of the detector, which in the far field is stored from its middle."""
    from scipy.interpolate import BSpline

    if size <= _KNOTS:
        return np.eye(size)
    knots = (np.arange(_KNOTS + 4) - 3) / (_KNOTS - 3) * size
    weights = BSpline.design_matrix(np.arange(size) + 0.5, knots, 3).toarray()
    return np.fft.ifftshift(weights, axes=0) if shifted else weights
