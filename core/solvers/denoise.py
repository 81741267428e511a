"""A Wiener filter for an estimate at the maximum of the likelihood, whose noise can be predicted."""

import math

import numpy as np

from ..arrays import Array, unit
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.prediction import predict
from .maximum_likelihood import WELL_LIT, Fit
from .noise import Sample, variance_ratio


def denoised(fit: Fit, data: Data) -> Array:
    """Each frequency is scaled by signal/(signal + noise), in the magnitude and in the phase."""
    from scipy.ndimage import gaussian_filter

    instrument, x = fit
    sample = Sample.of(instrument, data, x)
    ratio = variance_ratio(sample, "auto", floor=0.02)
    variance = sample.variance(ratio)
    noise = predict(
        instrument.linear(),
        x,
        math.sqrt(variance) * data.mean,
        variance * ratio * data.mean,
        valid=data.valid,
        spectra_only=True,
    )
    spectra = np.array([noise.magnitude_variance, noise.phase_variance])
    if not np.isfinite(spectra).all():
        return x
    # The dim rim is far noisier than predicted, so it is faded out of the filter, and dealt with last.
    ends = "wrap" if instrument.periodic else "constant"
    lit = instrument.lit(WELL_LIT).astype(float)
    taper = np.clip(2 * gaussian_filter(lit, 1.5, mode=ends) - 1, 0, 1)
    if not taper.any():
        return x
    slow = gaussian_filter(x * lit, 4, mode=ends) / np.maximum(gaussian_filter(lit, 4, mode=ends), 1e-6)
    detail = (x - slow) * unit(slow).conj() * taper
    # Where the detail has a phase of its own, the noise of the magnitude and that of the phase mix.
    aligned = float(np.average(np.real(unit(x) * unit(slow).conj()) ** 2, weights=taper))
    removed = []
    for part, own, other in zip((detail.real, detail.imag), spectra, spectra[::-1], strict=True):
        spectrum, width = np.fft.fftn(part, norm="ortho"), 2 if x.ndim == 2 else 8
        total = gaussian_filter(np.abs(spectrum) ** 2, width, mode="wrap") / np.mean(taper**2)
        expected = gaussian_filter(aligned * own + (1 - aligned) * other, width, mode="wrap")
        share = np.minimum(expected / np.maximum(total, 1e-300), 1)
        removed.append(np.fft.ifftn(spectrum * share, norm="ortho").real)
    filtered = x - (removed[0] + 1j * removed[1]) * unit(slow) * taper
    return _calm_rim(filtered, instrument, taper, float(np.mean(spectra.sum(axis=0))), ends).astype(x.dtype)


def _calm_rim(x: Array, instrument: Instrument, taper: Array, noise: float, ends: str) -> Array:
    """Each sample of the rim keeps signal/(signal + noise) of its detail. Less light is more noise."""
    from scipy.ndimage import gaussian_filter

    light = instrument.diagonal / instrument.usual_light
    smooth = gaussian_filter(x * light, 1.5, mode=ends) / np.maximum(
        gaussian_filter(light, 1.5, mode=ends), 1e-12
    )
    signal = float(np.average(np.abs(x - smooth) ** 2, weights=taper))
    lost = noise / (noise + signal * light + 1e-300) * (1 - taper) * (light > 0)
    return x + lost * (smooth - x)
