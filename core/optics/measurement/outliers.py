"""Single readings are far too high, as where a cosmic ray has struck. Each is left out of the fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array
from ...parameters import parameter
from ..block import Block, Picture, Scene
from ..data import Data


@dataclass(frozen=True, eq=False)
class Outliers(Block):
    name, title, signal = "outliers", "Outliers", "intensity"
    free = ()
    fault = parameter(
        0.0,
        "Outliers",
        "The share of the readings that a cosmic ray strikes, each about as bright as the brightest.",
        ge=0,
        le=0.05,
        slider=(0, 0.002),
    )

    frames: Array  # of each outlier, in rising order
    pixels: Array  # its place in the flattened frame
    excess: Array  # over the model

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        clean = scene.operator.intensities(scene.specimen)
        struck = np.sort(rng.choice(clean.size, round(size * clean.size), replace=False))
        return cls(
            *np.divmod(struck, clean.shape[1]), rng.uniform(0.5, 1.5, len(struck)) * float(clean.max())
        )

    def forward(self, signal: Array, frames: Array) -> Array:
        some = slice(*np.searchsorted(self.frames, [frames[0], frames[-1] + 1]))
        rows = np.searchsorted(frames, self.frames[some])
        here, out = frames[rows] == self.frames[some], signal.copy()
        out.reshape(len(frames), -1)[rows[here], self.pixels[some][here]] += self.excess[some][here]
        return out

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        return change

    def trusted(self, data: Data) -> Data:
        valid = np.broadcast_to(data.valid, data.intensities.shape).copy()
        valid[self.frames, self.pixels] = 0
        return data.only(valid)

    def size(self, scene: Scene) -> float:
        return len(self.frames) / float(np.prod(scene.operator.data_shape))

    def sentence(self, scene: Scene) -> str:
        count, frames = len(self.frames), len(np.unique(self.frames))
        if scene.operator.propagator.images:
            return (
                f"{count:,} readings in {frames:,} frame{'s' * (frames > 1)} hold light that a thin specimen "
                "does not explain, as from a reflection or from dust out of focus. They are left out."
            )
        if count == 1:
            return f"One reading of frame {self.frames[0]} is far too high, as from a cosmic ray."
        return (
            f"{count:,} readings in {frames:,} frame{'s' * (frames > 1)} are far too high, "
            "as from cosmic rays. They are left out, and the rest of their frames is kept."
        )

    def picture(self, scene: Scene) -> Picture:
        counts = np.bincount(self.frames, minlength=len(scene.operator.positions))
        return Picture("trace", counts[:, None].astype(float), ("Outliers in the frame",))
