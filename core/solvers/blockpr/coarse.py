"""The coarse lift, for any scan in the far field.

The inverse DFT of frame l at lag s is Σ_k h_s[k]·z_s[p_l + k], with h_s[k] = w[k+s]·conj(w[k]) and
z_s[j] = x[j+s]·conj(x[j]). Divided by Σh_s it is a mean of z_s under the probe, wherever that stands. So a
sparse scan gives the products of neighbours, blurred to the probe's size: the slow phase, on which iterative
solvers stall. The shortest lags are free of aliasing even on a detector no wider than the window.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, unit
from ...numerics.linear import conjugate_gradients
from ...numerics.threads import batches, checkpoint
from ...optics.data import Data
from ...optics.instrument import Instrument
from ...optics.layout import raster

NOTE = "The exact lift does not apply to this scan or detector, so this is the coarse lift."
WARNING = "The coarse lift is blurred to the probe's size. BlockPR+ goes on from it, and finds the detail."
_LAGS = {1: [[0], [1]], 2: [[0, 0], [0, 1], [1, 0], [1, 1], [1, -1]]}
_DARK = 1e-3  # of the most coverage: below it, the lift fades into its mean


@dataclass(frozen=True, eq=False)
class CoarseLift:
    lags: Array  # (lags, ndim); lag 0 comes first
    frame_products: Array  # (shifts, lags): the mean of z_s under the probe
    products: Array  # (*shape, lags): the same, spread over the specimen
    phase: Array  # not wrapped
    estimate: Array


def coarse_lift(instrument: Instrument, data: Data, blind: bool = False) -> CoarseLift:
    """With `blind`, the mean deflection is left out: it is a ramp that belongs to the probe."""
    lags = np.array(_LAGS[len(instrument.shape)])
    measured, of_probe = _autocorrelations(instrument, data, lags)
    means = measured * unit(of_probe).conj() / np.maximum(np.abs(of_probe), 1e-6 * of_probe[0].real)
    if blind:
        means *= unit(means.sum(axis=0)).conj()
    products, coverage = _spread(instrument, means)
    weights = np.abs(products) * coverage[..., None] * np.abs(of_probe / of_probe[0]) ** 2
    checkpoint()
    phase = _integrate(np.angle(products[..., 1:]), weights[..., 1:], lags[1:], instrument.periodic)
    power = np.maximum(products[..., 0].real, 1e-4 * np.abs(means[:, 0]).mean())
    return CoarseLift(lags, means, products, phase, (np.sqrt(power) * np.exp(1j * phase)).astype(data.dtype))


def _autocorrelations(instrument: Instrument, data: Data, lags: Array) -> tuple[Array, Array]:
    """Those of each frame, and Σh_s: that of the probe alone. The probe's pattern fills in bad pixels."""
    waves = np.exp(2j * np.pi * (raster(instrument.detector) / instrument.detector) @ lags.T)
    modes = instrument.probe.astype(complex).reshape(len(instrument.probe), -1, instrument.window.shape[-1])
    pattern = np.sum(np.abs(instrument.propagator.forward(modes)) ** 2, axis=0)
    on_reals = np.ascontiguousarray(waves).view(float).astype(data.intensities.dtype)
    measured = np.empty((len(data.intensities), len(lags)), complex)
    for part in batches(range(len(measured)), max(1, 2**18 // len(waves))):
        measured[part] = (data.intensities[part] @ on_reals).view(data.dtype)
        if not data.complete:
            bad = 1.0 - (data.valid[part] if len(data.valid) > 1 else data.valid)
            missing = bad @ (pattern[:, None] * waves)
            seen = np.maximum(pattern.sum() - np.real(missing[:, :1]), 1e-3 * pattern.sum())
            measured[part] += missing * np.real(measured[part, :1]) / seen
    return measured, pattern @ waves


def _spread(instrument: Instrument, means: Array) -> tuple[Array, Array]:
    """Each frame's values, averaged on the specimen with the smoothed probe as weight; and that weight."""
    from scipy import fft, ndimage

    shape, window = instrument.shape, instrument.layout.window
    footprint = ndimage.gaussian_filter(
        instrument.brightness.reshape(window).astype(float), np.array(window) / 16, mode="constant"
    )
    places = tuple(instrument.layout.origins.T[-len(shape) :])
    kernel = np.asarray(fft.fftn(footprint / footprint.max(), shape))

    def spread(values: Array) -> Array:
        checkpoint()
        points = np.zeros(shape, complex)
        np.add.at(points, places, values)
        return np.asarray(fft.ifftn(fft.fftn(points) * kernel))

    coverage = np.maximum(np.real(spread(np.ones(len(means)))), 0)
    floor = _DARK * coverage.max()
    averages = [(spread(values) + floor * values.mean()) / (coverage + floor) for values in means.T]
    return np.stack(averages, axis=-1), coverage + floor


def _integrate(angles: Array, weights: Array, lags: Array, periodic: bool) -> Array:
    """The phase φ with the least Σ weights·(φ[j+s] − φ[j] − angles)². Being real, it can hold no vortex."""
    shape = angles.shape[:-1]
    places, axes = np.indices(shape), tuple(range(len(shape)))
    weights = weights / max(weights.max(), 1e-300) + 1e-9
    ramp = np.zeros(len(shape))
    if periodic:  # the phase may come back to itself after whole turns
        slopes = angles[..., : len(shape)].mean(axis=axes)[::-1]
        ramp = 2 * np.pi * np.round(slopes * shape / (2 * np.pi)) / shape
        angles = angles - lags @ ramp
    else:
        ends = np.moveaxis(places, 0, -1)[..., None, :] + lags
        weights = weights * ((ends >= 0) & (ends < shape)).all(axis=-1)
    if len(shape) == 1:
        steps = angles[:, 0]
        if periodic:  # what fails to close goes where the angles are least sure
            steps = steps - steps.sum() / weights[:, 0] / np.sum(1 / weights)
        return np.cumsum(steps) - steps + ramp * places[0]
    return _least_squares(angles, weights, lags, periodic) + np.tensordot(ramp, places, 1)


def _least_squares(angles: Array, weights: Array, lags: Array, periodic: bool) -> Array:
    """By conjugate gradients, helped by the exact solution for even weights."""
    from scipy import fft

    shape, weights = angles.shape[:-1], np.moveaxis(weights, -1, 0).astype(np.float32, order="C")

    def divergence(flows: Array) -> Array:
        return np.sum(
            [np.roll(flow, lag, (0, 1)) - flow for flow, lag in zip(flows, lags, strict=True)], axis=0
        )

    def laplacian(phase: Array) -> Array:
        checkpoint()
        return divergence(weights * (np.array([np.roll(phase, -lag, (0, 1)) for lag in lags]) - phase))

    down, across = (np.pi * (1 + periodic) * np.arange(n) / n for n in shape)
    symbol = (2 - np.cos(down)[:, None] - np.cos(across)).astype(np.float32)
    symbol[0, 0] = np.inf

    def precondition(rest: Array) -> Array:
        if periodic:
            return np.real(np.asarray(fft.ifft2(fft.fft2(rest) / symbol)))
        return np.asarray(fft.idctn(fft.dctn(rest) / symbol))

    right = divergence(weights * np.moveaxis(angles, -1, 0).astype(np.float32))
    return conjugate_gradients(laplacian, right, precondition, 1e-2, 20)
