"""Masks and codes, which stand in place of a probe."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane, fft_in_place
from ...numerics.threads import scratch
from .base import PerPrecision, Propagator


class MaskProducts(Propagator):
    """field[m] = Σ_k conj(masks[m, k])·wave[k]."""

    orthogonal, lift = False, "masks"
    pattern_name = pixel_name = "mask"

    def __init__(self, masks: Array) -> None:
        self.masks, self.window, self.detector = masks, masks.shape[1:], masks.shape[:1]
        self.patterns = masks
        self.gain = (np.abs(masks) ** 2).sum(axis=0)
        self._rows = PerPrecision(self._make_rows)

    @property
    def resolves_every_lag(self) -> bool:
        return len(self.masks) >= math.prod(2 * size - 1 for size in self.window)

    def _make_rows(self, dtype: Any) -> tuple[Array, Array]:
        rows = self.masks.reshape(len(self.masks), -1).astype(dtype, copy=False)
        return rows.conj().T, rows

    def forward(self, waves: Array) -> Array:
        fields = scratch("fields", (len(waves), *self.detector), waves.dtype)
        return np.matmul(waves.reshape(len(waves), -1), self._rows[waves.dtype][0], out=fields)

    def backward(self, fields: Array) -> Array:
        waves = scratch("waves", (len(fields), *as_plane(self.window)), fields.dtype)
        np.matmul(fields, self._rows[fields.dtype][1], out=waves.reshape(len(fields), -1))
        return waves


class CodedFarField(Propagator):
    """field[m, f] = Σ_k codes[m, k]·wave[k]·exp(−2πi·f·k/d): coded diffraction patterns."""

    orthogonal, pattern_name = True, "code"

    def __init__(self, codes: Array) -> None:
        self.patterns, self.window, self.detector = codes, codes.shape[1:], codes.shape
        self.frequency_axes = tuple(range(1, codes.ndim))
        self.gain = (np.abs(codes) ** 2).sum(axis=0) * math.prod(self.window)
        self._axes = (2, 3)[-len(self.window) :]
        self._codes = PerPrecision(codes.reshape(len(codes), *as_plane(self.window)).astype)

    def forward(self, waves: Array) -> Array:
        codes = self._codes[waves.dtype]
        fields = np.multiply(
            waves[:, None], codes, out=scratch("fields", (len(waves), *codes.shape), waves.dtype)
        )
        fft_in_place(fields, self._axes)
        return fields.reshape(len(waves), -1)

    def backward(self, fields: Array) -> Array:
        codes = self._codes[fields.dtype]
        fields = fields.reshape(-1, *codes.shape)
        fft_in_place(fields, self._axes, forward=False)
        fields *= codes.conj()
        return fields.sum(axis=1)
