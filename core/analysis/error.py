"""How far an estimate is from the truth, once what no data can tell is taken out."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, as_finite, energy, format_shape
from ..errors import InputError


def error_db(estimate: ArrayLike, truth: ArrayLike) -> float:
    """10·log10(min_θ ‖e^{iθ}·estimate − truth‖² / ‖truth‖²): the error, less the global phase.

    Parameters
    ----------
    estimate, truth : array_like
        Real or complex, of one shape.

    Returns
    -------
    float
        In dB: −20 is an error of a tenth of the truth's norm.

    Raises
    ------
    InputError
        If the shapes differ, a value is not finite, or the truth is zero.

    Examples
    --------
    >>> round(error_db(1.1j * np.ones(4), np.ones(4)), 6)
    -20.0
    """
    found, true = (
        as_finite(estimate, "the estimate").astype(complex),
        as_finite(truth, "the truth").astype(complex),
    )
    if found.shape != true.shape:
        sizes = f"The estimate is {format_shape(found.shape)} and the truth is {format_shape(true.shape)}."
        raise InputError(f"{sizes} Give arrays of one shape.")
    if not true.any():
        raise InputError("The truth is zero everywhere, so no relative error exists. Give another.")
    return distance_db(align_phase(found, true), true)


def distance_db(aligned: Array, truth: Array) -> float:
    return to_db(energy(aligned - truth) / energy(truth))


def to_db(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def mean_db(errors: Iterable[float]) -> float:
    """Trials average the ratio, and then take the logarithm."""
    return to_db(float(np.mean(10 ** (np.fromiter(errors, float) / 10))))


def align_phase(estimate: Array, truth: Array, scored: Array | None = None) -> Array:
    overlap = complex(np.vdot(estimate, truth if scored is None else truth * scored))
    return estimate * (overlap / abs(overlap) if overlap else 1)


def align_blind(estimate: Array, truth: Array, scored: Array) -> Array:
    """Remove the shift, phase ramp and complex scale that an unknown probe can trade with the specimen."""
    from scipy.ndimage import fourier_shift

    best = fit_ramp_and_scale(estimate, truth, scored)
    for _ in range(4):  # the ramp is found better once the shift is out, and the shift once the ramp is
        moved, fixed = ((values - values[scored].mean()) * scored for values in (best, truth))
        cycles = _peak(np.fft.fftn(fixed) * np.fft.fftn(moved).conj(), centred=True)
        shifted = np.fft.ifftn(fourier_shift(np.fft.fftn(best), -cycles * best.shape))
        aligned = fit_ramp_and_scale(shifted, truth, scored)
        if energy((aligned - truth) * scored) >= 0.99 * energy((best - truth) * scored):
            break
        best = aligned
    return best


def remove_ramp(estimate: Array, scored: Array) -> Array:
    """The estimate with a level phase of mean zero: the form in which to show it when there is no truth."""
    level = estimate * _ramp(estimate.shape, _peak(estimate * scored)).conj()
    return align_phase(level, np.ones(level.shape), scored)


def fit_ramp_and_scale(estimate: Array, truth: Array, scored: Array) -> Array:
    level = estimate * _ramp(estimate.shape, _peak(estimate * truth.conj() * scored)).conj()
    return level * (np.vdot(level, truth * scored) / max(energy(level * scored), 1e-300))


def _ramp(shape: tuple[int, ...], cycles: Array) -> Array:
    axes = np.indices(shape, sparse=True)
    return math.prod(
        (np.exp(2j * np.pi * f * axis) for f, axis in zip(cycles, axes, strict=True)), start=np.ones(())
    )


def _peak(values: Array, centred: bool = False) -> Array:
    """The frequency, in cycles per sample, at which |Σ values·exp(−2πi·f·j)| is greatest.

    The FFT finds it to a bin, and Newton steps on each axis to rounding.
    With `centred`, j is signed as in a spectrum.
    """
    shape = values.shape
    place = np.unravel_index(np.abs(np.fft.fftn(values)).argmax(), shape)
    cycles = np.array([np.fft.fftfreq(n)[k] for n, k in zip(shape, place, strict=True)])
    offsets = [2 * np.pi * (np.fft.fftfreq(n) * n if centred else np.arange(n) - (n - 1) / 2) for n in shape]
    for _ in range(8):
        for axis, offset in enumerate(offsets):
            line = values
            if values.ndim == 2:
                other = np.exp(-1j * cycles[1 - axis] * offsets[1 - axis])
                line = values @ other if axis == 0 else other @ values
            line = line * np.exp(-1j * cycles[axis] * offset)
            value, slope, bend = line.sum(), -1j * line @ offset, -line @ offset**2
            rise, curve = (value.conjugate() * slope).real, (value.conjugate() * bend).real + abs(slope) ** 2
            most = 0.25 / len(offset)
            cycles[axis] += np.clip(-rise / curve, -most, most) if curve < 0 else np.sign(rise) * most
    return cycles
