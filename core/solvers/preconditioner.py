"""A rough inverse of Fisher's matrix in the specimen, which costs a few FFTs of the specimen's size.

With the specimen's own phase and the coverage divided out, the matrix is nearly a convolution that mixes
magnitude and phase. Its spectrum is that of the gradients which pure noise gives. A slow drift of phase
hardly changes any frame, and needs far longer steps, so it has a term of its own.
"""

from typing import Any

import numpy as np

from ..arrays import Array, frequency_radius, unit

_FLOOR = 1e-3  # of the usual coverage: dimmer samples move less, rather than fill with noise
_LIT = 0.03  # of the usual coverage: dimmer samples do not follow the drift
_SLOW = 0.1  # cycles per sample
_PADDED = 128  # samples: a longer axis is padded to a length that transforms fast


class Preconditioner:
    def __init__(
        self, x: Array, coverage: Array, noise_gradients: Array, roughness: float, prior: Array
    ) -> None:
        """`noise_gradients` is (draws, *shape), and sets the scale: their covariance is the matrix.

        `roughness` is the misfit over the signal. Where the matrix is weaker than that, it is not believed.
        `prior` is the curvature that a prior adds to the diagonal.
        """
        from scipy.fft import next_fast_len

        self._shape = tuple((n > _PADDED and next_fast_len(n, real=True)) or n for n in x.shape)
        self._axes, self._inside = tuple(range(-x.ndim, 0)), (..., *map(slice, x.shape))
        power = np.mean(np.square(np.abs(noise_gradients), dtype=float), axis=0) / 2
        self.gain = float(power.sum() / coverage.sum())
        """The matrix's diagonal over the coverage."""
        diagonal = self.gain * coverage
        usual = float(np.average(diagonal, weights=coverage))
        scale = (coverage > 0) / np.sqrt(diagonal + _FLOOR * usual + prior)
        self._detail = (unit(x) * scale).astype(x.dtype)
        floor = 2 * roughness + _FLOOR

        outward, turning = np.moveaxis(self._spectra(_parts(noise_gradients * self._detail.conj())), 1, 0)
        share = np.sum(diagonal * scale**2) * (1 + floor)
        a, d = (_smooth(np.abs(each) ** 2, 2.0) / share + floor / (1 + floor) for each in (outward, turning))
        b = _smooth(outward * turning.conj(), 2.0) / share
        self._inverse = (np.array([[d, -b], [-b.conj(), a]]) / (a * d - np.abs(b) ** 2)).astype(x.dtype)

        # The change that turns every lit sample by the same angle, at about the size of its noise.
        size = np.abs(x) * (diagonal > _LIT * usual)
        size = size / np.sqrt(np.average(size**2 * diagonal, weights=coverage))
        self._drift = (1j * unit(x) * size).astype(x.dtype)
        spectra = self._spectra(np.real(noise_gradients * self._drift.conj()))
        seen = _smooth(np.abs(spectra) ** 2, 1.0) / np.sum(diagonal * size**2) + _FLOOR
        slow = np.exp(-((frequency_radius(self._shape)[..., : seen.shape[-1]] / _SLOW) ** 2))
        self._boost = (np.maximum(1 / seen - 2 / d, 0) * slow).astype(x.real.dtype)

    def __call__(self, gradient: Array) -> Array:
        from scipy import fft

        turned, drifting = gradient * self._detail.conj(), np.real(gradient * self._drift.conj())
        spectra = self._spectra(np.stack([np.real(turned), np.imag(turned), drifting]))
        spectra[:2] = self._inverse[:, 0] * spectra[0] + self._inverse[:, 1] * spectra[1]
        spectra[2] *= self._boost
        outward, turning, drift = np.asarray(fft.irfftn(spectra, self._shape, axes=self._axes))[self._inside]
        return self._detail * (outward + 1j * turning) + self._drift * drift

    def _spectra(self, values: Array) -> Array:
        from scipy import fft

        return np.asarray(fft.rfftn(values, self._shape, axes=self._axes))


def _parts(draws: Array) -> Array:
    return np.stack([np.real(draws), np.imag(draws)], axis=1)


def _smooth(spectra: Array, width: float) -> Array:
    """The mean over the draws and over neighbouring frequencies, of which the last axis holds one half."""
    from scipy.ndimage import gaussian_filter

    ends: Any = ["wrap"] * (spectra.ndim - 2) + ["mirror"]
    return gaussian_filter(spectra.mean(axis=0), width, mode=ends)
