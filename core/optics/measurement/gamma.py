"""A camera whose readings are a power of the light, as when it stores pictures for the eye."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.threads import scratch
from ..block import Block, Scene

_TOE = 1e-6  # of the pivot: a power below 1 would have no finite slope in the dark
_MIMICKED = 0.06  # of the power's logarithm: light from beside the frame made linear cameras show up to 0.03
_RANGE = 1.2  # of the power's logarithm, which a line search must not leave: 0.3 to 3.3


@dataclass(frozen=True, eq=False)
class Gamma(Block):
    """A reading is pivot·(light/pivot)^γ."""

    name, title, signal = "gamma", "The camera's gamma", "intensity"

    values: Array  # (1,): the logarithm of γ
    pivot: float  # the light that is read as it is

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        """Only for a camera that takes images. Its pivot is the light of an empty bright field."""
        operator = scene.operator
        if not operator.propagator.images:
            return None
        return cls(np.zeros(1), float(np.abs(operator.window).max()) ** 2)

    @property
    def power(self) -> float:
        return math.exp(np.clip(self.values[0], -_RANGE, _RANGE))

    def forward(self, signal: Array, frames: Array) -> Array:
        gain = self._logarithm(signal, self.name)
        gain *= self.power - 1
        return np.multiply(np.exp(gain, out=gain), signal, out=gain)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        logarithm, work = self._logarithm(signal, "logarithm"), scratch("work", signal.shape, signal.dtype)
        change *= np.exp(np.multiply(logarithm, self.power - 1, out=work), out=work)
        gradients[0][0] += self.power * float(np.vdot(change, np.multiply(logarithm, signal, out=work)))
        return np.multiply(change, self.power, out=change, where=signal > _TOE * self.pivot)

    def light(self, readings: Array) -> Array:
        """The inverse of `forward`."""
        least = self.pivot * _TOE**self.power
        return readings * (np.maximum(readings, least) / self.pivot) ** (1 / self.power - 1)

    def is_plausible(self) -> bool:
        return not self.is_near(None)

    def is_near(self, other: Block | None) -> bool:
        """Whether the frames could hardly tell the two apart. None is a camera with no gamma."""
        return bool(abs(self.values[0] - (other.arrays[0][0] if other else 0)) < _MIMICKED)

    def size(self, scene: Scene) -> float:
        return self.power

    def sentence(self, scene: Scene) -> str:
        return (
            f"The readings go as the light to the power {self.power:.2f}, which the fit allows for. "
            "If you can, save the camera's raw readings, with no gamma."
        )

    def _logarithm(self, signal: Array, buffer: str) -> Array:
        share = np.multiply(signal, 1 / self.pivot, out=scratch(buffer, signal.shape, signal.dtype))
        return np.log(np.maximum(share, _TOE, out=share), out=share)
