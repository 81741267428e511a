"""Readings stop at a ceiling."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ..block import Block, Scene, percent

_PILE = 5  # readings at the very highest level, which no noise would leave so equal
_STEP = 0.01  # of the way down to the mean: the pile holds more readings than lie within this of it


@dataclass(frozen=True, eq=False)
class Clipping(Block):
    name, title, signal = "clipping", "Saturation", "intensity"
    free = ()

    ceiling: float
    share: float = 0.0  # of the readings that reach it

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        if scene.data is None:
            return None
        readings = scene.data.intensities
        ceiling = readings.max()
        piled = np.count_nonzero(readings == ceiling)
        below = np.count_nonzero(readings >= ceiling - _STEP * (ceiling - readings.mean())) - piled
        return cls(float(ceiling), piled / scene.data.count) if piled >= max(_PILE, below) else None

    def forward(self, signal: Array, frames: Array) -> Array:
        return np.minimum(signal, self.ceiling)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        change *= signal < self.ceiling
        return change

    def size(self, scene: Scene) -> float:
        return self.share

    def sentence(self, scene: Scene) -> str:
        return f"The detector saturates at {self.ceiling:.4g}, in {percent(self.share)} of the readings."
