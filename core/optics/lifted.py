"""The lifted system M′, in which intensities are linear in the products z_s[j] = x[j+s]·conj(x[j]).

For a window w, the inverse DFT of a frame at lag s is Σ_k h_s[k]·z_s[l+k], with h_s[k] = w[k+s]·conj(w[k]).
Over every shift l that is a circular correlation, so the spectra H_s diagonalise M′: the paper's
J_k = F·diag(s_k). For general masks each has its own H_s, and together they fill the block J_k.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, Shape
from ..limits import MAX_MATRIX_ENTRIES, check_size
from ..numerics.compiled import twinned_fft_in_place
from ..numerics.threads import batches
from .layout import raster
from .operator import Operator

SINGULAR = 1e-13
"""A singular value below this share of the largest is zero but for rounding."""

_CHUNK = 2**20  # values worked on at a time


def all_lags(window: Shape) -> Array:
    """(lags, ndim): every s with |s| < δ on each axis, the first axis varying fastest."""
    return raster(tuple(2 * size - 1 for size in window[::-1]))[:, ::-1] - np.array(window) + 1


def half_lags(window: Shape) -> Array:
    """Lag 0, then one of each pair ±s. The other holds the same products, conjugated."""
    lags = all_lags(window)
    return lags[len(lags) // 2 :]


def lag_kernels(window: Array, lags: Array) -> Array:
    """(*window, lags): h_s[k] = w[k+s]·conj(w[k])."""
    padded = np.pad(window, [(size - 1, size - 1) for size in window.shape])
    shifted = np.lib.stride_tricks.sliding_window_view(padded, window.shape)
    return np.moveaxis(shifted[tuple((lags + window.shape - 1).T)] * window.conj(), 0, -1)


def lag_spectra(window: Array, shape: Shape, lags: Array) -> Array:
    """(*shape, lags): H_s(k) = Σ_j h_s[j]·exp(2πi·jk/d)."""
    spectra = lag_kernels(window, lags)
    for axis, length in enumerate(shape):  # padding one axis at a time spares the transforms of zeros
        short, spectra = spectra, np.zeros((*shape[:axis], length, *spectra.shape[axis + 1 :]), complex)
        spectra[tuple(map(slice, short.shape))] = short
        twinned_fft_in_place(spectra, (axis,), forward=False)
    return spectra


def window_singular_values(window: Array, shape: Shape) -> Iterator[tuple[Array, Array]]:
    """Groups of half lags with their |H_s(k)|, the singular values of M′ over √(detector pixels)."""
    lags = half_lags(window.shape)
    for part in batches(range(len(lags)), max(1, _CHUNK // math.prod(shape))):
        yield lags[part], np.abs(lag_spectra(window, shape, lags[part]))


def mask_blocks(masks: Array, shape: Shape) -> Iterator[tuple[slice, Array]]:
    """Runs of frequencies, row-major, with their blocks J_k: (frequencies, masks, all lags)."""
    window = masks.shape[1:]
    lags = all_lags(window)
    check_size("The lifted blocks", (*masks.shape, len(lags)), MAX_MATRIX_ENTRIES, "Use smaller masks.")
    kernels = np.stack([lag_kernels(mask.conj(), lags).reshape(-1, len(lags)) for mask in masks], axis=1)
    frequencies, offsets = raster(shape), raster(window)
    for part in batches(range(len(frequencies)), max(1, _CHUNK // kernels[0].size)):
        turns = (frequencies[part, None] * offsets % shape / shape).sum(axis=-1)
        yield part, np.tensordot(np.exp(2j * np.pi * turns), kernels, axes=1)


def singular_values(operator: Operator) -> Iterator[Array]:
    """Those of M′ for a scan of every shift, in parts. For a window, only the half lags' are given."""
    if (masks := operator.propagator.patterns) is not None:
        for _, blocks in mask_blocks(masks, operator.shape):
            yield np.linalg.svd(blocks, compute_uv=False)
    else:
        for _, values in window_singular_values(operator.window, operator.shape):
            yield values * math.sqrt(math.prod(operator.detector))


def condition_number(operator: Operator) -> float:
    # The longest lag of a frame is seen by that frame alone, so M′ is singular if any shift is missing.
    if not (operator.layout.complete and operator.propagator.resolves_every_lag):
        return math.inf
    smallest, largest = math.inf, 0.0
    for values in singular_values(operator):
        smallest, largest = min(smallest, float(values.min())), max(largest, float(values.max()))
        if smallest <= SINGULAR * largest:
            return math.inf
    return largest / smallest
