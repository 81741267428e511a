"""Each position is off by a move of its own."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...parameters import parameter
from ..block import Block, Picture, Scene, rms
from .series import orthonormal, scatter_of


@dataclass(frozen=True, eq=False)
class Positions(Block):
    name, title, signal = "positions", "Position errors", "positions"
    fault = parameter(
        0.0,
        "Position error",
        "The window stands up to this far from where the solvers are told.",
        ge=0,
        le=1e4,
        slider=(0, 4),
        unit="samples",
    )

    values: Array  # (shifts, ndim), in samples
    held: Array = dataclasses.field(
        default_factory=lambda: np.empty((0, 0))
    )  # orthonormal columns that do not move

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        """The scan's scale trades with the probe's curvature, and would wander while that is still wrong."""
        positions = scene.operator.positions
        held = orthonormal(np.column_stack([np.ones(len(positions)), positions]))
        return cls(np.zeros(positions.shape), held) if len(positions) > 1 else None

    def loosened(self) -> Self:
        return type(self)(self.moves)

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        return cls(rng.uniform(-size, size, scene.operator.positions.shape))

    @property
    def moves(self) -> Array:
        return self._free(self.values)

    def _free(self, values: Array) -> Array:
        return values - self.held @ (self.held.T @ values) if self.held.size else values

    def forward(self, signal: Array, frames: Array) -> Array:
        return signal + self.moves

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        gradients[0][...] += self._free(change)
        return change

    def leeway(self, field: str) -> float:
        return scatter_of(self.values, 0.5)

    def size(self, scene: Scene) -> float:
        return rms(self.moves - self.moves.mean(axis=0))

    def sentence(self, scene: Scene) -> str:
        return f"Single positions are off by {scene.scale.length(self.size(scene))} RMS along each axis."

    def picture(self, scene: Scene) -> Picture:
        return arrows(scene, self.moves - self.moves.mean(axis=0), "The move of each position")


def arrows(scene: Scene, moves: Array, label: str) -> Picture:
    middles = scene.operator.positions + (np.array(scene.operator.window.shape) - 1) / 2
    return Picture("arrows", moves, (label,), middles - moves)
