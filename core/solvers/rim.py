"""A weak prior that keeps the barely lit rim of a scan from filling with noise.

The likelihood alone would fit the noise there, with magnitudes of many times the specimen's. So each dim
sample is expected to stay near where it started. Each tile of them may still turn in phase as a whole, or
else the rim would hold back the slow phase of the well-lit middle.
"""

import numpy as np

from ..arrays import Array, energy, unit

_DIM = 0.01  # of the usual coverage: the prior fades out towards this, and is absent above it
_LEEWAY = 0.1  # of the usual magnitude: how far a dark sample is expected to move
_TILE = 8  # samples along each axis


class RimPrior:
    def __init__(self, start: Array, coverage: Array, variance: float) -> None:
        """`variance` is that of the noise, in the units of the likelihood."""
        dimness = np.maximum(1 - coverage / (_DIM * np.average(coverage, weights=coverage)), 0)
        leeway = _LEEWAY**2 * np.average(np.abs(start) ** 2, weights=coverage)
        self.curvature = ((coverage > 0) * dimness * variance / leeway).astype(start.real.dtype)
        self._where = np.nonzero(self.curvature)
        self._start, self._weights = start[self._where], self.curvature[self._where]
        self._tiles = np.ravel_multi_index([axis // _TILE for axis in self._where], start.shape)

    def add_gradient(self, x: Array, gradient: Array) -> float:
        """Add the prior's gradient at `x` to `gradient`, and return its loss."""
        values = x[self._where]
        products = self._weights * values * self._start.conj()
        turns = unit(np.bincount(self._tiles, products.real) + 1j * np.bincount(self._tiles, products.imag))
        moved = values - self._start * turns[self._tiles]
        gradient[self._where] += self._weights * moved
        return energy(np.sqrt(self._weights) * moved) / 2
