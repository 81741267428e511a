"""A binned pixel is the sum of several of the sensor's, which lowers the contrast of the fringes.

A frame's samples stand at the middles of the binned pixels. The mean over one is taken from its own sample
and its two neighbours along each axis. That is exact for a fringe of four pixels, and unlike a sharper filter
it never makes an intensity negative. With a window of twice the beam, a frame is within 2 % of the exact sum.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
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
        return self._mixed(change, change)  # it is symmetric

    def size(self, scene: Scene) -> float:
        return float(self.binning)

    def sentence(self, scene: Scene) -> str:
        return f"Each pixel is the sum of {self.binning} along a side."

    def _mixed(self, values: Array, out: Array) -> Array:
        """It wraps round the frame, as the propagators do."""
        beside = scratch("neighbours", values.shape, values.dtype)
        for axis in range(1, values.ndim):
            own, sums = values.swapaxes(0, axis), beside.swapaxes(0, axis)
            np.add(own[:-2], own[2:], out=sums[1:-1])
            sums[0], sums[-1] = own[-1] + own[1], own[-2] + own[0]
            beside *= self.share
            values = np.multiply(values, 1 - 2 * self.share, out=out)
            values += beside
        return out
