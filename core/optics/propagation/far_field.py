"""The far field: a Fourier transform."""

import math
from typing import Any

import numpy as np

from ...arrays import Array, Shape
from ...numerics.compiled import as_plane, fft_in_place
from ...numerics.threads import scratch
from .base import PerPrecision, Propagator


class FarField(Propagator):
    """field[f] = Σ_k wave[k]·exp(−2πi·f·k/K)."""

    has_probe, far_field, lift = True, True, "window"

    def __init__(self, window: Shape, detector: Shape) -> None:
        self.window, self.detector = window, detector
        self.frequency_axes = tuple(range(len(detector)))
        self.gain = float(math.prod(detector))
        self.orthogonal = all(k >= size for k, size in zip(detector, window, strict=True))
        self._sizes, self._pixels = as_plane(window), as_plane(detector)
        self._axes = (1, 2)[-len(window) :]
        self._factors = PerPrecision(self._make_factors)
        # For small windows, matrix products skip the padding and beat an FFT of awkward length 2δ−1.
        self.by_matrices = not self.orthogonal or max(window) <= (12 if window == detector else 48)

    @property
    def resolves_every_lag(self) -> bool:
        return all(k >= 2 * size - 1 for k, size in zip(self.detector, self.window, strict=True))

    def _make_factors(self, dtype: Any) -> tuple[Array, ...]:
        down, across = (dft_matrix(k, np.arange(n)) for k, n in zip(self._pixels, self._sizes, strict=True))
        down, across = down.astype(dtype), across.astype(dtype)
        return down, _on_reals(across.T), down.conj().T.copy(), _on_reals(across.conj())

    def forward(self, waves: Array) -> Array:
        count, height, width = waves.shape
        if self.by_matrices:
            down, across, _, _ = self._factors[waves.dtype]
            return _separable_product(down, waves, across, "fields").reshape(count, -1)
        fields = waves
        if self.window != self.detector:
            fields = scratch("fields", (count, *self._pixels), waves.dtype)
            fields.fill(0)
            fields[:, :height, :width] = waves
        fft_in_place(fields, self._axes)
        return fields.reshape(count, -1)

    def backward(self, fields: Array) -> Array:
        fields = fields.reshape(-1, *self._pixels)
        if self.by_matrices:
            _, _, down, across = self._factors[fields.dtype]
            return _separable_product(down, fields, across, "waves")
        fft_in_place(fields, self._axes, forward=False)
        if self.window == self.detector:
            return fields
        waves = scratch("waves", (len(fields), *self._sizes), fields.dtype)
        waves[...] = fields[:, : self._sizes[0], : self._sizes[1]]
        return waves


def dft_matrix(pixels: int, offsets: Array) -> Array:
    """(pixels, offsets): exp(−2πi·f·k/K), with f·k reduced exactly before it meets floating point."""
    return np.exp(-2j * np.pi * (np.outer(np.arange(pixels), offsets) % pixels) / pixels)


def _on_reals(matrix: Array) -> Array:
    """The real matrix that does to rows of (real, imaginary) pairs what `matrix` does to complex rows.

    For small matrices, BLAS is twice as fast that way.
    """
    pairs = np.ascontiguousarray(np.stack([matrix, 1j * matrix], axis=1))
    return pairs.view(matrix.real.dtype).reshape(2 * len(matrix), -1)


def _separable_product(left: Array, stack: Array, right: Array, buffer: str) -> Array:
    """left @ stack[n] @ right for every n, in the scratch buffer of that name. `right` is `_on_reals`."""
    count, height, width = stack.shape
    out = scratch(buffer, (count, len(left), right.shape[1] // 2), stack.dtype)
    half = out if left.size == 1 else scratch("half", (count, height, out.shape[2]), stack.dtype)
    rows = stack.reshape(-1, width).view(right.dtype)
    np.matmul(rows, right, out=half.reshape(len(rows), -1).view(right.dtype))
    return out if left.size == 1 else np.matmul(left, half, out=out)
