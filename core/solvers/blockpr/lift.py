"""Line 1 of Algorithm 1, y = M′⁻¹·b: from the intensities to the band of x·xᴴ.

M′ is solved on a periodic domain. A regular scan that does not go all the way round (a specimen with edges,
or a stride that does not divide d) is laid into a domain that fits it, and the missing frames are filled in.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import NeedsPaperDesignError
from ...optics.instrument import Instrument
from ...optics.lifted import half_lags
from .band import Band


class Lift(ABC):
    """What can be worked out before the data arrive."""

    def __init__(self, instrument: Instrument) -> None:
        layout, grid = instrument.layout, instrument.layout.grid
        if grid is None:
            raise NeedsPaperDesignError(
                "BlockPR needs shifts on a regular grid of whole samples, and this scan is irregular."
            )
        if len(layout) < 2 or any(
            t >= size and n > 1 for t, size, n in zip(grid.stride, layout.window, grid.counts, strict=True)
        ):
            raise NeedsPaperDesignError(
                "BlockPR needs local measurements that overlap: a stride smaller than the window."
            )
        self.grid, self.shape, self.window = grid, layout.shape, layout.window
        self.stride = tuple(t if n > 1 else 1 for t, n in zip(grid.stride, grid.counts, strict=True))
        axes = list(zip(self.stride, grid.counts, layout.window, layout.shape, strict=True))
        self.closed = layout.periodic and all(t * n == d for t, n, _, d in axes)
        self.covered = layout.shape if self.closed else tuple(t * (n - 1) + size for t, n, size, _ in axes)
        self.counts = tuple(-(-length // t) for length, t in zip(self.covered, self.stride, strict=True))
        self.domain = tuple(t * n for t, n in zip(self.stride, self.counts, strict=True))
        self.strided = math.prod(self.stride) > 1

    @cached_property
    def lags(self) -> Array:
        return half_lags(self.window)

    @property
    @abstractmethod
    def blind_spots(self) -> int:
        """How many components of the band are not measured at all."""

    @property
    @abstractmethod
    def fragile(self) -> bool:
        """Whether M′ is so badly conditioned that it must be regularised."""

    @abstractmethod
    def _solve(self, frames: Array, noise: float) -> Band:
        """The band on the periodic domain, from (shifts of the domain, pixels)."""

    def solve(self, intensities: Array, noise: float = 0.0) -> Band:
        """`noise` regularises: it is the variance of an intensity over the square of the mean |x|²."""
        frames = intensities if self.grid.order is None else intensities[self.grid.order]
        if not self.closed:
            missing = [(0, n - have) for n, have in zip(self.counts, self.grid.counts, strict=True)]
            frames = np.pad(frames.reshape(*self.grid.counts, -1), [*missing, (0, 0)], mode="mean")
        band = self._solve(frames.reshape(-1, intensities.shape[1]), noise)
        if self.closed:
            return band
        values = np.ascontiguousarray(band.values[tuple(slice(n) for n in self.covered)])
        return Band.of(values, self.lags, band.variance, periodic=False)

    def place(self, estimate: Array) -> Array:
        """An estimate on the band's domain, put where it belongs in the specimen."""
        if estimate.shape == self.shape and not any(self.grid.start):
            return estimate
        shared = tuple(slice(min(a, b)) for a, b in zip(estimate.shape, self.shape, strict=True))
        whole = np.zeros(self.shape, estimate.dtype)
        whole[shared] = estimate[shared]
        return np.roll(whole, self.grid.start, tuple(range(whole.ndim)))
