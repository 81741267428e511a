"""The band of x·xᴴ that the lift recovers, and what can be read from it directly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, Shape
from ...numerics.compiled import as_plane, as_plane_points, kernel


@dataclass(frozen=True)
class Band:
    values: Array  # (*shape, lags): z_s[j] = x[j+s]·conj(x[j])
    lags: Array  # (lags, ndim); lag 0 comes first
    variance: Array  # (lags,): the noise in each z_s, up to one factor
    periodic: bool  # if not, products that reach across an edge mean nothing
    power: Array  # z_0, the estimate of |x|², which noise can make negative

    @classmethod
    def of(cls, values: Array, lags: Array, variance: Array, periodic: bool = True) -> "Band":
        return cls(values, lags, variance, periodic, np.ascontiguousarray(values[..., 0].real))

    @property
    def shape(self) -> Shape:
        return self.values.shape[:-1]

    @cached_property
    def magnitudes(self) -> Array:
        """Line 3 of Algorithm 1. Rounding errors count as zero, or the root would magnify them 10⁸ times."""
        power = np.abs(self.power)
        power[power < 1e-14 * power.max()] = 0
        return np.sqrt(power, out=power)

    @property
    def graph(self) -> tuple[Array, Array, bool]:
        """The band as kernels take it: values by (row, column, lag), lags as pairs, and `periodic`."""
        return self.values.reshape(*as_plane(self.shape), -1), as_plane_points(self.lags), self.periodic

    def cuts(self) -> tuple[int, int]:
        """How many gaps too wide for any lag a line has (0 in 2-D), and how many parts the specimen has.

        A sample counts as zero if it is lost in the noise, which the most negative power shows.
        """
        rounding = 1e3 * np.finfo(self.power.dtype).eps * self.power.max()
        bright = self.power > max(rounding, -self.power.min())
        reach = max(1, int(np.abs(self.lags).max(axis=0).min()))
        if bright.size - np.count_nonzero(bright) < reach or not bright.any():
            return 0, 1
        if len(self.shape) == 2:
            return 0, _count_parts(bright, *self.graph[1:])
        edges = np.flatnonzero(bright[1:] != bright[:-1])  # so that only dark runs cost memory
        before = 0 if bright[0] else edges[0] + 1
        after = 0 if bright[-1] else bright.size - 1 - edges[-1]
        inner = edges[bool(before) : len(edges) - bool(after)]
        gaps = int(np.count_nonzero(inner[1::2] - inner[::2] >= reach))
        gaps += bool(self.periodic and before + after >= reach)
        return gaps, max(1, gaps + (not self.periodic))


def band_of(x: Array, lags: Array, periodic: bool = True) -> Band:
    """The exact band of a known x."""
    axes = tuple(range(x.ndim))
    values = np.stack([np.roll(x, tuple(-lag), axes) * x.conj() for lag in lags], axis=-1)
    return Band.of(values, lags, np.ones(len(lags)), periodic)


@kernel
def neighbour(row: int, column: int, lag: Array, rows: int, columns: int, periodic: bool) -> int:
    """The flat index of the sample `lag` away, or −1 if that lies past an edge."""
    down, across = row + lag[0], column + lag[1]
    if 0 <= down < rows and 0 <= across < columns:
        return down * columns + across
    return down % rows * columns + across % columns if periodic else -1


@kernel
def find_root(parents: Array, sample: Any) -> int:
    while parents[sample] != sample:
        parents[sample] = parents[parents[sample]]
        sample = parents[sample]
    return sample


@kernel
def _count_parts(bright: Array, lags: Array, periodic: bool) -> int:
    rows, columns = bright.shape
    flat, parents, parts = bright.ravel(), np.arange(bright.size), int(bright.sum())
    for s in np.argsort(np.abs(lags).sum(axis=1))[1:]:  # short lags join nearly all, and then we are done
        for sample in np.flatnonzero(flat):
            other = neighbour(sample // columns, sample % columns, lags[s], rows, columns, periodic)
            if other >= 0 and flat[other] and find_root(parents, sample) != find_root(parents, other):
                parents[find_root(parents, sample)] = find_root(parents, other)
                parts -= 1
        if parts == 1:
            break
    return parts
