"""A block of your own: a counting detector that misses photons when they come too fast."""

from dataclasses import dataclass

import numpy as np

from ptychobench.core import Block, add_block
from ptychobench.core.parameters import parameter


@add_block
@dataclass(frozen=True, eq=False)
class DeadTime(Block):
    name, title, signal = "dead-time", "Dead time", "intensity"
    fault = parameter(0.0, "Dead time", "What the brightest pixel loses.", ge=0, le=2, slider=(0, 0.5))

    values: np.ndarray  # one: an intensity I reads as I·exp(−values·I/peak)
    peak: float

    @classmethod
    def start(cls, scene):
        return cls(np.zeros(1), float(scene.operator.intensities(scene.specimen).max()))

    @classmethod
    def simulated(cls, scene, size, rng):
        return cls.start(scene).holding([np.array([size])])

    def forward(self, signal, frames):
        return signal * np.exp(signal * float(-self.values[0] / self.peak))

    def backward(self, signal, change, frames, *gradients):
        rate = float(self.values[0] / self.peak)
        change *= np.exp(-rate * signal)
        gradients[0][0] -= np.vdot(change, signal**2) / self.peak
        return change * (1 - rate * signal)

    def size(self, scene):
        return float(self.values[0])
