"""The stripes of a blind solve on a raster.

A pattern with the raster's period can be moved from the specimen to the probe without changing any frame, so
the data cannot say where it belongs. Two things can: a specimen seldom has more at exactly those frequencies
than beside them, and a probe has no light where the mean frame is dark.
"""

import numpy as np

from ...arrays import Array
from ...optics.data import Data
from ..maximum_likelihood import WELL_LIT, Fit

NOTE = (
    "The scan is an exact grid, so the data cannot tell whether a pattern with its period is the specimen's "
    "or the probe's. It was taken out of the picture."
)
_EXACT = 0.01  # of a step: positions that are further off their grid do tell
_MOST_WAVES = 600
_SAME_FIT = 1.03  # of the residual: between samples the trade is not exact


def without_stripes(fit: Fit, data: Data) -> Fit | None:
    """None if the scan is no exact grid."""
    instrument, x = fit
    waves = _grid_frequencies(instrument.positions)
    if waves is None or not 0 < len(waves) <= _MOST_WAVES:
        return None
    before = instrument.residual(x, data)
    first, window = instrument.positions[0], instrument.window
    in_window = _waves(waves, window.shape, np.zeros_like(first))
    for _ in range(3):  # the step is linear in the pattern
        found, sureness = _in_specimen(x, instrument.lit(WELL_LIT), waves, first)
        normal, right = np.diag(sureness).astype(complex), sureness * found
        if instrument.propagator.far_field and instrument.detector == window.shape:
            axes = tuple(range(-x.ndim, 0))
            mean = np.maximum(data.intensities.mean(axis=0), 0).reshape(window.shape)
            spectrum = np.fft.fftn(instrument.window)
            spread = np.sqrt((mean + 1e-5 * mean.max()) * np.sum(np.abs(spectrum) ** 2) / mean.sum())
            ghosts = (np.fft.fftn(instrument.window * in_window, axes=axes) / spread).reshape(len(waves), -1)
            dark = (np.abs(spectrum) < spread / 2).ravel() | (mean < 0.02 * mean.max()).ravel()
            ghosts *= dark
            normal += ghosts.conj() @ ghosts.T
            right -= ghosts.conj() @ (spectrum / spread).ravel()
        weights = np.linalg.solve(normal, right)
        x = (x / (1 + _sum_of_waves(weights, waves, x.shape, first))).astype(x.dtype)
        instrument = instrument.found(
            (instrument.probe * (1 + np.tensordot(weights, in_window, 1))).astype(x.dtype)
        )
    return Fit(instrument, x) if instrument.residual(x, data) < _SAME_FIT * before else None


def _grid_frequencies(positions: Array) -> Array | None:
    """(count, ndim), in cycles per sample: those whose waves are the same at every position."""
    ndim, steps = positions.shape[1], positions[1:] - positions[0]
    basis = np.empty((0, ndim))
    for step in steps[np.argsort(np.linalg.norm(steps, axis=1))]:
        if len(basis) < ndim and np.linalg.matrix_rank(np.vstack([basis, step]), tol=0.3) > len(basis):
            basis = np.vstack([basis, step])
    if len(basis) < ndim:
        return None
    counts = steps @ np.linalg.inv(basis)
    if np.abs(counts - counts.round()).max() > _EXACT:
        return None
    reach = int(np.abs(basis).sum(axis=1).max()) // 2 + 1
    waves = (np.indices((2 * reach + 1,) * ndim).reshape(ndim, -1).T - reach) @ np.linalg.inv(basis).T
    return waves[((waves >= -0.5 - 1e-9) & (waves < 0.5 - 1e-9)).all(axis=1) & waves.any(axis=1)]


def _along(waves: Array, shape: tuple[int, ...], origin: Array) -> list[Array]:
    return [
        np.exp(2j * np.pi * np.outer(f, np.arange(n) - o))
        for f, n, o in zip(waves.T, shape, origin, strict=True)
    ]


def _waves(waves: Array, shape: tuple[int, ...], origin: Array) -> Array:
    lines = _along(waves, shape, origin)
    return lines[0] if len(shape) == 1 else lines[0][:, :, None] * lines[1][:, None]


def _sum_of_waves(weights: Array, waves: Array, shape: tuple[int, ...], origin: Array) -> Array:
    lines = _along(waves, shape, origin)
    return weights @ lines[0] if len(shape) == 1 else (lines[0].T * weights) @ lines[1]


def _in_specimen(x: Array, lit: Array, waves: Array, origin: Array) -> tuple[Array, Array]:
    """How much of each wave the specimen has as a factor, and one over the variance of that by chance."""
    from scipy.ndimage import gaussian_filter, median_filter

    taper = gaussian_filter(lit.astype(float), 2) ** 2 * lit
    slow = gaussian_filter(x, 0.5 / np.linalg.norm(waves, axis=1).min())
    weight = taper * np.abs(slow) ** 2
    detail = taper * (x - slow) * slow.conj() / weight.sum()
    lines = [line.conj() for line in _along(waves, x.shape, origin)]
    found = lines[0] @ detail if x.ndim == 1 else np.sum((lines[0] @ detail) * lines[1], axis=1)
    chance = median_filter(np.abs(np.fft.fftn(detail)) ** 2, 7, mode="wrap") / np.log(2)
    return found, 1 / (chance[tuple((np.round(waves * x.shape).astype(int) % x.shape).T)] + 1e-30)
