"""A block of your own: a counting detector that misses photons when they come too fast."""

from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from ptychobench.core import Block, Scene, add_block, parameter


@add_block
@dataclass(frozen=True, eq=False)
class DeadTime(Block):
    name, title, signal = "dead-time", "Dead time", "intensity"
    fault = parameter(0.0, "Dead time", "What the brightest pixel loses.", ge=0, le=2, slider=(0, 0.5))

    values: ndarray  # one: an intensity I reads as I·exp(−values·I/peak)
    peak: float

    @classmethod
    def start(cls, scene: Scene, size: float = 0.0) -> Block:
        return cls(np.array([size]), float(scene.operator.intensities(scene.specimen).max()))

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Block:
        return cls.start(scene, size)

    def forward(self, signal: ndarray, frames: ndarray) -> ndarray:
        return signal * np.exp(signal * float(-self.values[0] / self.peak))

    def backward(self, signal: ndarray, change: ndarray, frames: ndarray, own: ndarray) -> ndarray:
        rate = float(self.values[0] / self.peak)
        change *= np.exp(-rate * signal)
        own -= np.vdot(change, signal**2) / self.peak
        return change * (1 - rate * signal)

    def size(self, scene: Scene) -> float:
        return float(self.values[0])
