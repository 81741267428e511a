"""A rough inverse of Fisher's matrix in the specimen, which costs two FFTs of the specimen's size.

Fine detail is seen in proportion to the coverage, which gives a diagonal part. A slow drift of phase hardly
changes any frame, so it needs far longer steps. For it the matrix is nearly a convolution, whose spectrum is
that of the gradients which pure noise gives.
"""

from typing import Any

import numpy as np

from ..arrays import Array, frequency_radius, unit

_FLOOR = 1e-3  # of the usual coverage: dimmer samples move less, rather than fill with noise
_LIT = 0.03  # of the usual coverage: dimmer samples do not follow the drift
_SLOW = 0.1  # cycles per sample


class Preconditioner:
    def __init__(self, x: Array, coverage: Array, noise_gradients: Array) -> None:
        """`noise_gradients` is (draws, *shape), and sets the scale: their covariance is the matrix."""
        from scipy import fft, ndimage

        real, axes = x.real.dtype, tuple(range(1, x.ndim + 1))
        power = np.mean(np.square(np.abs(noise_gradients), dtype=float), axis=0) / 2
        self.gain = float(power.sum() / coverage.sum())
        """The matrix's diagonal over the coverage."""
        diagonal = self.gain * coverage
        usual = float(np.average(diagonal, weights=coverage))
        self._jacobi = ((coverage > 0) / (diagonal + _FLOOR * usual)).astype(real)
        # The change that turns every lit sample by the same angle, at about the size of its noise.
        size = np.abs(x) * (diagonal > _LIT * usual)
        size = size / np.sqrt(np.average(size**2 * diagonal, weights=coverage))
        self._turn = (1j * unit(x) * size).astype(x.dtype)
        spectra = np.asarray(fft.rfftn(np.real(noise_gradients * self._turn.conj()), axes=axes))
        ends: Any = ["wrap"] * (x.ndim - 1) + ["mirror"]
        seen = ndimage.gaussian_filter(np.mean(np.abs(spectra) ** 2, axis=0), 1.0, mode=ends)
        seen = seen / np.sum(diagonal * size**2) + _FLOOR
        radius = frequency_radius(x.shape)[..., : seen.shape[-1]]
        self._boost = (np.maximum(1 / seen - 2, 0) * np.exp(-((radius / _SLOW) ** 2))).astype(real)

    def __call__(self, gradient: Array) -> Array:
        from scipy import fft

        spectrum = np.asarray(fft.rfftn(np.real(gradient * self._turn.conj())))
        return self._jacobi * gradient + self._turn * np.asarray(
            fft.irfftn(self._boost * spectrum, gradient.shape)
        )
