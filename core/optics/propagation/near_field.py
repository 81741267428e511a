"""The near field: Fresnel propagation."""

from typing import Any

import numpy as np

from ...arrays import Array, Shape
from ...numerics.compiled import as_plane, fft_in_place
from .base import PerPrecision, Propagator


class NearField(Propagator):
    """The Fresnel transfer function exp(−iπ·λz·f²), on the window's own grid.

    `spread` is λz/pixel² by axis.
    """

    gain, orthogonal, has_probe = 1.0, True, True

    def __init__(self, window: Shape, spread: tuple[float, ...]) -> None:
        self.window = self.detector = window
        self.spread = self._spread = spread
        self._axes = (1, 2)[-len(window) :]
        self._transfer = PerPrecision(self._make_transfer)

    def _make_transfer(self, dtype: Any) -> Array:
        transfer = fresnel_transfer(self.window, self._spread).reshape(as_plane(self.window))
        return (np.stack([transfer, transfer.conj()]) / transfer.size).astype(dtype)

    def _filter(self, waves: Array, direction: int) -> Array:
        fft_in_place(waves, self._axes)
        waves *= self._transfer[waves.dtype][direction]
        fft_in_place(waves, self._axes, forward=False)
        return waves

    def forward(self, waves: Array) -> Array:
        return self._filter(waves, 0).reshape(len(waves), -1)

    def backward(self, fields: Array) -> Array:
        return self._filter(fields.reshape(-1, *as_plane(self.window)), 1)


def fresnel_transfer(shape: Shape, spread: tuple[float, ...]) -> Array:
    frequencies = np.meshgrid(*(np.fft.fftfreq(n) for n in shape), indexing="ij", sparse=True)
    return np.exp(-1j * np.pi * sum(s * f**2 for s, f in zip(spread, frequencies, strict=True)))
