"""The beam's intensity differs from frame to frame."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.threads import scratch
from ...parameters import parameter
from ..block import Block, Picture, Scene, percent, rms
from .series import orthonormal, scatter_of, wandering, without


@dataclass(frozen=True, eq=False)
class Flux(Block):
    name, title, signal = "flux", "Flicker", "intensity"
    fault = parameter(
        0.0,
        "Flicker",
        "The beam's intensity changes from frame to frame by this share, RMS.",
        ge=0,
        le=1,
        slider=(0, 0.3),
    )

    values: Array  # (shifts,): the logarithm of each frame's factor
    held: Array  # (shifts, a few): what is kept out of the values, as `without` takes it

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        """A plane in the logarithm is the same as a slope of absorption, with the opposite in the probe."""
        positions = scene.operator.positions
        held = orthonormal(np.column_stack([np.ones(len(positions)), *(positions.T if scene.blind else ())]))
        return cls(np.zeros(len(positions)), held) if len(positions) > held.shape[1] else None

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        if (block := cls.start(scene)) is None:
            return None
        series = without(wandering(rng, len(block.values)), block.held)
        return block.holding([series * (size / rms(series))])

    @cached_property
    def factors(self) -> Array:
        return np.exp(without(self.values, self.held))

    def forward(self, signal: Array, frames: Array) -> Array:
        return np.multiply(
            signal, self._of(signal, frames), out=scratch(self.name, signal.shape, signal.dtype)
        )

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        change *= self._of(signal, frames)
        own = np.vecdot(signal.reshape(len(frames), -1), change.reshape(len(frames), -1))
        gradients[0][frames] += own
        gradients[0][...] -= self.held @ (own @ self.held[frames])
        return change

    def leeway(self, field: str) -> float:
        return scatter_of(self.values, 0.2)

    def size(self, scene: Scene) -> float:
        return float(self.factors.std() / self.factors.mean())

    def sentence(self, scene: Scene) -> str:
        if scene.operator.propagator.images:
            return f"The LEDs differ in brightness by {percent(self.size(scene))} RMS."
        held = " A steady trend across the scan looks like absorption, and is left in the picture."
        return (
            f"The beam's intensity changes by {percent(self.size(scene))} RMS from frame to frame."
            f"{held * (self.held.shape[1] > 1)}"
        )

    def picture(self, scene: Scene) -> Picture:
        return Picture("trace", self.factors[:, None], ("Intensity over its mean",))

    def _of(self, signal: Array, frames: Array) -> Array:
        return self.factors[frames].astype(signal.dtype).reshape(-1, *(1,) * (signal.ndim - 1))
