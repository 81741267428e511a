"""A binned pixel is the sum of several of the sensor's, which lowers the contrast of the fringes.

A frame's samples stand at the middles of the binned pixels. The mean over one is taken from its own sample
and its two neighbours along each axis. That is exact for a fringe of four pixels, and unlike a sharper filter
it never makes an intensity negative. With a window of twice the beam, a frame is within 2 % of the exact sum.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane, index, kernel
from ...numerics.threads import scratch
from ..block import Block, Scene


@dataclass(frozen=True, eq=False)
class SummedPixels(Block):
    """It is known, and never fitted."""

    name, title, signal = "summed-pixels", "Summed pixels", "intensity"
    free = ()

    binning: int

    @property
    def share(self) -> float:
        """Of a pixel's light, that each of its two neighbours gets."""
        contrast = math.sin(math.pi / 4) / (self.binning * math.sin(math.pi / 4 / self.binning))
        return (1 - contrast) / 2

    def forward(self, signal: Array, frames: Array) -> Array:
        return self._mixed(signal, scratch(self.name, signal.shape, signal.dtype))

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        change = np.ascontiguousarray(change)
        return self._mixed(change, change)  # it is symmetric

    def size(self, scene: Scene) -> float:
        return float(self.binning)

    def sentence(self, scene: Scene) -> str:
        return f"Each pixel is the sum of {self.binning} along a side."

    def _mixed(self, values: Array, out: Array) -> Array:
        shape = (len(values), *as_plane(values.shape[1:]))
        room = scratch("neighbours", (shape[1], shape[2]), values.dtype)
        _mix(values.reshape(shape), values.dtype.type(self.share), room, out.reshape(shape))
        return out


@kernel
def _mix(frames: Array, share: float, room: Array, out: Array) -> None:
    """Along the rows into `room`, and then down the columns. It wraps round, as the propagators do."""
    height, width = room.shape
    own = frames.dtype.type(1 - 2 * share)
    for n in range(len(frames)):
        for i in range(height):
            row, mixed = frames[n, i], room[i]
            for k in range(width - 2):
                mixed[index(k + 1)] = own * row[index(k + 1)] + share * (row[k] + row[index(k + 2)])
            mixed[0] = own * row[0] + share * (row[width - 1] + row[1])
            mixed[width - 1] = own * row[width - 1] + share * (row[width - 2] + row[0])
        for i in range(height):
            above, middle, below = room[(i - 1) % height], room[i], room[(i + 1) % height]
            for k in range(width):
                out[n, i, k] = own * middle[k] + share * (above[k] + below[k])
