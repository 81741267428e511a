"""A camera whose readings are a power of the light, as when it stores pictures for the eye."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.compiled import kernel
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
        gains = self._logarithms(signal, self.name)
        gains *= self.power - 1
        return np.multiply(np.exp(gains, out=gains), signal, out=gains)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        logarithms = self._logarithms(signal, "logarithms")
        gains = np.multiply(logarithms, self.power - 1, out=scratch("gains", signal.shape, signal.dtype))
        flat = [each.reshape(-1) for each in (signal, logarithms, np.exp(gains, out=gains))]
        gradients[0][0] += self.power * _slopes(change.reshape(-1), self.power, _TOE * self.pivot, *flat)
        return change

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

    def _logarithms(self, signal: Array, buffer: str) -> Array:
        """numpy's logarithm is vectorised, and a kernel's is not."""
        shares = scratch(buffer, signal.shape, signal.dtype)
        _shares(signal.reshape(-1), 1 / self.pivot, shares.reshape(-1))
        return np.log(shares, out=shares)


@kernel
def _shares(signal: Array, scale: float, out: Array) -> None:
    real = signal.dtype.type
    for k in range(len(signal)):
        out[k] = max(signal[k] * real(scale), real(_TOE))


@kernel
def _slopes(change: Array, power: float, toe: float, signal: Array, logarithms: Array, gains: Array) -> float:
    """Takes `change` back through the power. Returns the loss's slope in the power."""
    real = signal.dtype.type
    total = real(0)
    for k in range(len(signal)):
        pull = change[k] * gains[k]
        total += pull * signal[k] * logarithms[k]
        change[k] = pull * (real(power) if signal[k] > real(toe) else real(1))
    return total
