"""The noise in the intensities, as the misfit of an estimate shows it: a variance of α + β·I.

That covers Gaussian noise (β = 0), Poisson noise (α = 0, with β one photon) and their sum. Intensities are in
units of their mean here.
"""

from typing import Literal, NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..optics.data import Data
from ..optics.instrument import Instrument

NoiseModel = Literal["auto", "gaussian", "poisson"]

_SAMPLE_VALUES = 2**16


class Sample(NamedTuple):
    """Some frames beside their model, each (frames, pixels)."""

    model: Array
    measured: Array
    valid: Array

    @classmethod
    def of(cls, instrument: Instrument, data: Data, x: Array, values: int = _SAMPLE_VALUES) -> Self:
        """Frames from all over the scan, with about that many values."""
        among, pixels = data.frames, data.intensities.shape[1]
        frames = among[np.linspace(0, len(among) - 1, min(len(among), max(8, values // pixels))).astype(int)]
        model = np.maximum(instrument.readings(x, frames), 0)
        valid = data.valid[frames % len(data.valid)] > 0
        return cls(model / data.mean, data.intensities[frames] / data.mean, valid)

    def variance(self, ratio: float) -> float:
        """α, if the variance is α·(1 + ratio·I)."""
        model, measured = self.model[self.valid].astype(float), self.measured[self.valid]
        weights = 1e-9 + ratio * model / (1 + ratio * model)  # with counts, α in the dark is only a floor
        return max(float(np.average((measured - model) ** 2 / (1 + ratio * model), weights=weights)), 1e-300)

    def roughness(self, ratio: float) -> float:
        """The size of the misfit over that of the model, as the likelihood weighs them."""
        weights = self.valid / (1 + ratio * self.model)
        return float(np.sum(np.abs(self.measured - self.model) * weights) / np.sum(self.model * weights))

    def over_counting(self, count: float) -> float:
        """χ² over what counting gives, if `count` is one photon."""
        model, measured = self.model[self.valid].astype(float) / count, self.measured[self.valid] / count
        weights = 1 / (model + 1)  # the 1 keeps a dark pixel's rare photon in proportion
        return float(np.sum(weights * (measured - model) ** 2) / max(np.sum(weights * model), 1e-300))

    def count_size(self) -> float:
        """The size of one count, if the values are whole multiples of one; otherwise 0."""
        levels = np.unique(self.measured[self.valid]).astype(float)
        if len(levels) < 4 or levels[0] < 0:
            return 0.0
        gaps = np.diff(levels[:200])
        multiples = gaps / gaps.min()
        near = multiples < 20  # rounding in the smallest gap grows with the multiple
        whole = (
            np.count_nonzero(near) >= min(10, len(gaps))
            and np.ptp((multiples - multiples.round())[near]) < 0.2
        )
        return float(gaps.min()) if whole else 0.0


def variance_ratio(sample: Sample, noise: NoiseModel, floor: float = 0.25) -> float:
    """β/α, by a reweighted fit of a line to the squared misfits.

    A model near zero is trusted no further than `floor` photons.
    """
    level = sample.model[sample.valid].astype(float)
    squares = (sample.measured[sample.valid] - level) ** 2
    if noise == "gaussian" or not squares.any() or not level.any():
        return 0.0
    ratio, count = 0.0, sample.count_size()
    for _ in range(4):
        terms = np.stack([np.ones_like(level), level]) / (1 + ratio * level)
        alpha, beta = np.linalg.lstsq(terms @ terms.T, terms @ (squares / (1 + ratio * level)))[0]
        if noise == "poisson" or alpha < 0:
            alpha, beta = 0.0, squares.sum() / level.sum()
        photon = min(count or beta, beta)
        ratio = min(beta / max(alpha, floor * photon * beta), 1e6) if beta > 0 else 0.0
    return float(ratio)
