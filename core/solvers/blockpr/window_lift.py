"""The lift for a window: each frame's autocorrelation, then one circular deconvolution for each lag."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, frequency_radius
from ...errors import NeedsPaperDesignError
from ...numerics.compiled import BATCH_BYTES, as_plane, index, kernel_with_twin, twinned_fft_in_place
from ...numerics.threads import batches, count_partitions, run_partitions, scratch
from ...optics.instrument import Instrument
from ...optics.lifted import SINGULAR, half_lags, lag_spectra, window_singular_values
from ...optics.propagation.base import PerPrecision
from ...optics.propagation.far_field import dft_matrix
from . import twins
from .band import Band
from .lift import Lift

_STRIDED_VALUES = 2**22  # a strided band keeps only the shorter lags if it would outgrow this and the data


class WindowLift(Lift):
    def __init__(self, instrument: Instrument) -> None:
        super().__init__(instrument)
        if not instrument.propagator.resolves_every_lag:
            needed = "×".join(str(2 * size - 1) for size in self.window)
            raise NeedsPaperDesignError(
                f"BlockPR needs a detector of at least 2δ−1 = {needed} pixels; a coarser one mixes the lags."
            )
        self._values, self._pixels = instrument.window, as_plane(instrument.detector)
        self._reach = self.window
        most_lags = max(_STRIDED_VALUES, math.prod(instrument.data_shape) // 4) / math.prod(self.domain)
        while (
            self.strided
            and max(self._reach) > 2
            and math.prod(2 * n - 1 for n in self._reach) / 2 > most_lags
        ):
            self._reach = tuple(min(n, max(self._reach) - 1) for n in self._reach)
        self._transforms = PerPrecision(self._make_transforms)
        self._inverse = PerPrecision(self._make_inverse)

    @cached_property
    def lags(self) -> Array:
        return half_lags(self._reach)

    @cached_property
    def _survey(self) -> tuple[float, int, Array]:
        """The condition number, the blind spots, and the mean of 1/|H_s|² for each lag."""
        largest = float(np.sum(np.abs(self._values) ** 2))  # H_0(0), which no other can exceed
        smallest, blind, gains = math.inf, 0, []
        for lags, values in window_singular_values(self._values, self.domain):
            values = values.reshape(-1, len(lags)) / largest
            smallest = min(smallest, float(values.min()))
            blind += int(np.count_nonzero(values <= SINGULAR))
            gains.append(np.mean(1 / np.maximum(values, SINGULAR) ** 2, axis=0))
        return 1 / max(smallest, SINGULAR), blind, np.concatenate(gains)

    @property
    def blind_spots(self) -> int:
        return 0 if self.strided else self._survey[1]

    @property
    def fragile(self) -> bool:
        """The paper's window, with κ ≈ δ²/2 on each axis, is not."""
        return self.strided or self._survey[0] > math.prod(max(50, 2 * size**2) for size in self.window)

    @cached_property
    def decay(self) -> complex | None:
        """q, if this is a line with the window w[k] = w[0]·q^k, and falls fast enough for the recursion."""
        w = self._values
        if w.ndim != 1 or len(w) < 2 or w[0] == 0 or self.strided:
            return None
        q = complex(w[1] / w[0])
        geometric = np.allclose(w, w[0] * q ** np.arange(len(w)), rtol=1e-14, atol=0)
        return q if geometric and 0.05 < abs(q) < 0.99 else None

    def _solve(self, frames: Array, noise: float) -> Band:
        dtype = np.result_type(frames.dtype, np.complex64)
        if noise == 0 and self.decay is not None:
            return self._recurse(frames, dtype, self.decay)
        weights, variance = self._filter(noise, dtype) if noise else self._inverse[dtype]
        spectra = np.empty((len(frames), len(self.lags)), dtype)

        def correlate(_: int, share: range) -> None:
            for part in batches(share, max(1, BATCH_BYTES // frames[0].nbytes // 2)):
                spectra[part] = self._autocorrelations(frames[part], dtype)

        run_partitions(correlate, len(frames), count_partitions(*frames.shape))
        spectra = spectra.reshape(*self.counts, -1)
        band = np.empty(weights.shape, dtype) if self.strided else spectra
        axes = tuple(range(len(self.domain)))

        def deconvolve(_: int, share: range) -> None:
            for part in batches(share, 8):
                some = scratch("lags", spectra[..., part].shape, dtype)
                some[...] = spectra[..., part]
                twinned_fft_in_place(some, axes)
                some = np.tile(some, (*self.stride, 1)) if self.strided else some
                some *= weights[..., part]
                twinned_fft_in_place(some, axes, forward=False)
                band[..., part] = some

        run_partitions(deconvolve, len(self.lags), count_partitions(len(self.lags), math.prod(self.domain)))
        return Band.of(band, self.lags, variance)

    def _make_transforms(self, dtype: Any) -> tuple[Array, Array]:
        (height, width), (rows, columns) = as_plane(self._reach), self._pixels
        across = dft_matrix(columns, np.arange(width)).conj() / (rows * columns)
        down = dft_matrix(rows, np.arange(1 - height, height)).conj()
        return across.astype(dtype).view(np.finfo(dtype).dtype), down.astype(dtype)

    def _autocorrelations(self, frames: Array, dtype: np.dtype[Any]) -> Array:
        """(frames, lags): the inverse DFT of each frame, at the half lags alone."""
        (across, down), (rows, columns) = self._transforms[dtype], self._pixels
        half = scratch("half", (len(frames) * rows, across.shape[1]), across.dtype)
        half = (
            np.matmul(frames.reshape(-1, columns), across, out=half)
            .view(dtype)
            .reshape(len(frames), rows, -1)
        )
        both = half if rows == 1 else half.transpose(0, 2, 1) @ down
        return both.reshape(len(frames), -1)[:, -len(self.lags) :]

    def _make_inverse(self, dtype: Any) -> tuple[Array, Array]:
        """What `_filter` comes to without noise. Where nothing needs regularising, that is just 1/H."""
        if self.fragile:
            return self._filter(0.0, dtype)
        size, weights = math.prod(self.domain), np.empty((*self.domain, len(self.lags)), dtype)
        for part in batches(range(len(self.lags)), max(1, 2**18 // size)):
            spectra = lag_spectra(self._values * math.sqrt(size), self.domain, self.lags[part])
            np.reciprocal(spectra, out=weights[..., part])
        return weights, self._survey[2]

    def _filter(self, noise: float, dtype: Any) -> tuple[Array, Array]:
        """The Wiener filter conj(H)·P / (Σ|H|²·P + noise), and the share of each lag that it gets wrong.

        A stride folds several frequencies onto one; the sum runs over those, and the prior P shares them out.
        """
        size, folds = math.prod(self.domain), math.prod(self.stride)
        weights, variance = np.empty((*self.domain, len(self.lags)), dtype), np.empty(len(self.lags))
        prior = self._prior()[..., None]
        peak = float(np.sum(np.abs(self._values) ** 2))
        floor = max(noise * folds / math.prod(self._pixels), (10 * SINGULAR * peak) ** 2 * self.fragile)
        split = [n for pair in zip(self.stride, self.counts, strict=True) for n in pair]
        for part in batches(range(len(self.lags)), max(1, 2**18 // size)):
            spectra = lag_spectra(self._values, self.domain, self.lags[part])
            power = (spectra.real**2 + spectra.imag**2) * prior
            folded = power.reshape(*split, -1).sum(axis=tuple(range(0, len(split), 2)))
            total = np.tile(folded + floor, (*self.stride, 1))
            weights[..., part] = spectra.conj() * (prior * (folds / size) / total)
            variance[part] = (prior * (total - power) / total).reshape(size, -1).mean(axis=0)
        if not (noise or self.strided):
            return weights, self._survey[2]
        return weights, np.maximum(variance, 1e-12 * variance.max() + 1e-300)

    def _prior(self) -> Array:
        """The power of z_s by frequency, of mean 1: white, unless a stride calls for a smooth specimen."""
        if not self.strided:
            return np.ones(self.domain)
        prior = 1 / (1 + (frequency_radius(self.domain) / 0.03) ** 2) ** 3
        return prior / np.mean(prior)

    def _recurse(self, frames: Array, dtype: np.dtype[Any], q: complex) -> Band:
        """h_s[k] = c_s·ρ^k with ρ = |q|², so z_s[l] = (r_s[l] − ρ·r_s[l+1]) / c_s + ρ^(δ−s)·z_s[l+δ−s].

        That runs backwards in O(d), and forgets its start as ρ^k. So each partition can start on its own, a
        little past its end, and the ring needs no closing.
        """
        length, width, rho = len(frames), len(self.lags), abs(q) ** 2
        scales = abs(self._values[0]) ** 2 * q ** np.arange(width)
        across = (self._transforms[dtype][0].view(dtype) / scales).astype(dtype).view(frames.dtype)
        carry = (rho ** np.arange(width, 0, -1)).astype(frames.dtype)
        run_up = math.ceil(math.log(1e-19) / math.log(rho)) + 2 * width
        band, power = np.empty((length, width), dtype), np.empty(length, frames.dtype)

        def work(_: int, share: range) -> None:
            beyond = frames.take(np.arange(share.stop, share.stop + run_up), axis=0, mode="wrap")
            last, after = np.zeros(2 * width, frames.dtype), beyond @ across
            _run_back(after, last, carry, np.zeros_like(after))
            for part in reversed(list(batches(share, max(2 * width, BATCH_BYTES // frames[0].nbytes // 2)))):
                rows = np.matmul(frames[part], across, out=band[part].view(frames.dtype))
                _run_back(rows, last, carry, after)
                after, power[part] = rows, rows[:, 0]  # while it is in the cache

        run_partitions(work, length, count_partitions(*frames.shape))
        return Band(band, self.lags, self._survey[2], True, power)


@kernel_with_twin(twins.run_back, most=2**17)
def _run_back(rows: Array, last: Array, carry: Array, after: Array) -> None:
    """Turn rows of r_s/c_s into rows of z, from the end. All are complex values as pairs of reals.

    `last` is the row of r_s/c_s after this stretch, and `after` the rows of z after it.
    """
    count, width = len(rows), len(carry)
    rho = carry[width - 1]
    for row in range(count - 1, -1, -1):
        for s in range(width):
            later = row + width - s
            for k in (2 * s, 2 * s + 1):
                known = (
                    rows[index(later), index(k)] if later < count else after[index(later - count), index(k)]
                )
                value = rows[index(row), index(k)]
                rows[index(row), index(k)] = value - rho * last[index(k)] + carry[s] * known
                last[index(k)] = value
