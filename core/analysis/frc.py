"""Fourier ring correlation: van Heel and Schatz, J. Struct. Biol. 151, 250 (2005)."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, frequency_radius
from .error import align_blind

_LOST = 1 / 6  # of the rings: what agrees beyond so long a gap is an artefact that both halves share


@dataclass(frozen=True)
class RingCorrelation:
    frequency: Array  # cycles per sample
    correlation: Array
    threshold: Array  # the half-bit curve

    @property
    def resolution(self) -> float:
        """The half period, in samples, at which the correlation falls under the threshold.

        Of several crossings it is the one that leaves the fewest rings on its wrong side, so a dip where the
        specimen has little power does not count. Nor does a rise after a long stretch of no correlation.
        """
        under = self.correlation < self.threshold
        under[:2] = False  # the lowest rings hold too few values to tell
        stretch = max(3, round(_LOST * len(under)))
        lost = np.convolve(under, np.ones(stretch), "valid") == stretch
        lead = np.cumsum(np.where(under[: lost.argmax() if lost.any() else None], -1, 1))
        return 0.5 / float(self.frequency[min(lead.argmax() + 1, len(under) - 1)])


def ring_correlation(first: Array, second: Array, scored: Array) -> RingCorrelation:
    """Of two estimates from independent data, over a square about the middle of the scored area."""
    side = max(8, min(int(0.9 * np.sqrt(np.count_nonzero(scored) * 2 / np.pi)), *first.shape))
    middle = np.argwhere(scored).mean(axis=0)
    corner = np.clip(np.round(middle - side / 2).astype(int), 0, np.maximum(np.array(first.shape) - side, 0))
    box = tuple(slice(start, start + side) for start in corner)
    first, second = align_blind(first, second, scored)[box], second[box]
    taper = np.outer(np.hanning(first.shape[0]), np.hanning(first.shape[1]))
    a, b = (np.fft.fft2((image - image.mean()) * taper).ravel() for image in (first, second))
    rings = np.round(frequency_radius(first.shape) * side).astype(int).ravel()

    def by_ring(values: Array | None) -> Array:
        return np.bincount(rings, values, side)[1 : side // 2 + 1]

    power = np.sqrt(by_ring(np.abs(a) ** 2) * by_ring(np.abs(b) ** 2))
    root = np.sqrt(np.maximum(by_ring(None), 1))
    correlation = by_ring((a * b.conj()).real) / np.maximum(power, 1e-300)
    return RingCorrelation(
        np.arange(1, side // 2 + 1) / side, correlation, (0.2071 + 1.9102 / root) / (1.2071 + 0.9102 / root)
    )
