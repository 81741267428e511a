"""The likelihood's climb on an LED microscope: how its frames are weighed, and its steps scaled.

Dark-field frames are a thousand times dimmer than bright ones, may have been exposed for longer, and are
explained to their noise. Those whose LEDs stand near the pupil's edge are not: they turn on light from far
outside the frame. So each frame is weighed by its own misfit. It is multiplied by a factor, its emphasis,
which does to the likelihood what a longer or shorter exposure would.

The constants were set on simulated scans with 11×11 LEDs, and on two measured ones.
"""

import math
from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...optics.data import Data
from ...optics.illumination.flux import Flux
from ...optics.illumination.series import without
from ...optics.microscope import Microscope
from ..maximum_likelihood import Fit, Guide, Problem, Unknowns
from ..noise import NoiseModel, Sample, variance_ratio

_FLOOR = 2.0  # photons: a model near zero is trusted no further
_TEMPER = 0.5  # the power of the misfit that sets the emphasis. With 1, dark frames outvote the bright ones
_DAMPING = 0.03  # of the usual curvature: frequencies that are seen less move less
_FLUX_LEEWAY = 0.5  # for a frame of one pixel
_NEIGHBOURHOOD = 3.0  # samples of the spectrum, over which its power is taken to be even
_SEEN = 0.05  # of the usual curvature


class LedFit(NamedTuple):
    instrument: Microscope
    estimate: Array  # the spectrum


def climbed(
    fit: LedFit, data: Data, noise: NoiseModel, blocks: Collection[str], steps: int, smoothing: float = 0.0
) -> LedFit:
    """After that many steps on the frames of `data.part`. A `smoothing` of 1 is Wiener's."""
    microscope, spectrum = fit
    photons, lit_pixels = _frame_noise(microscope, data, spectrum)
    usual, emphasis = float(np.median(photons[data.frames])), np.ones(len(photons))
    if noise == "auto":
        emphasis = (usual / photons) ** _TEMPER
        intensities = data.intensities * emphasis[:, None].astype(data.intensities.dtype)
        intensities.flags.writeable = False
        microscope, data = microscope.but(emphasis=emphasis), replace(data, intensities=intensities)
    sample = Sample.of(microscope, data, spectrum)
    ratio = data.mean / (_FLOOR * usual) if noise == "auto" else variance_ratio(sample, noise)
    if isinstance(flux := microscope.block(Flux.name), Flux):
        microscope = microscope.with_blocks(_FirmFlux(flux.values, flux.held, data.intensities.shape[1]))
        emphasis = emphasis * flux.factors
    level = np.maximum(data.intensities.mean(axis=1) / data.mean, 0)
    information = lit_pixels / ratio if ratio else level * data.intensities.shape[1] * (lit_pixels > 0)
    curvature = microscope.weighted_coverage(2 * information * emphasis / data.mean)
    stiffness = (
        smoothing * 2 * sample.variance(ratio) / _local_power(spectrum, curvature) if smoothing else 0.0
    )
    guide = _SpectrumGuide(curvature, stiffness)
    problem = Problem(
        Fit(microscope, spectrum), data, ratio, sample, Unknowns(False, blocks, lambda *_: guide)
    )
    found, spectrum = problem.unpack(deque(islice(problem.points(), steps), maxlen=1)[0].x)
    assert isinstance(found, Microscope)
    if isinstance(flux, Flux):
        found = found.with_blocks(flux.holding((found.block(Flux.name) or flux).arrays))
    return LedFit(found.but(emphasis=None), spectrum)


@dataclass(frozen=True, eq=False)
class _FirmFlux(Flux):
    """What a model gets wrong does not average out over a frame, so its pixels must not outvote the prior."""

    pixels: int

    @cached_property
    def factors(self) -> Array:
        """A line search may try a wild step, which must not overflow."""
        return np.exp(np.clip(without(self.values, self.held), -10, 10))

    def leeway(self, field: str) -> float:
        return _FLUX_LEEWAY / math.sqrt(self.pixels)


class _SpectrumGuide(Guide):
    """Fisher's matrix is close to its diagonal in the spectrum, and so is the specimen's own covariance."""

    def __init__(self, curvature: Array, stiffness: Array | float) -> None:
        self._stiffness = np.asarray(stiffness, np.float32)
        inverse = (1 / (curvature + stiffness + _DAMPING * _usual(curvature))).astype(np.float32)
        self.precondition = lambda gradient: gradient * inverse

    def add_prior(self, x: Array, gradient: Array) -> float:
        gradient += (pull := self._stiffness * x)
        return float(np.vdot(x, pull).real) / 2


def _usual(curvature: Array) -> float:
    return float(np.median(curvature[curvature > 0]))


def _local_power(spectrum: Array, curvature: Array) -> Array:
    """The mean |spectrum|² about each sample, and a little of that on its ring, so that none is shut off."""
    from scipy.ndimage import gaussian_filter

    seen = curvature > _SEEN * _usual(curvature)
    power = np.square(np.abs(spectrum), dtype=float) * seen
    rows, columns = ((np.arange(n) - n // 2) / n for n in spectrum.shape)
    rings = np.rint(np.hypot(rows[:, None], columns) * min(spectrum.shape)).astype(int)
    known = np.flatnonzero(counts := np.bincount(rings[seen]))
    by_ring = np.interp(rings, known, np.bincount(rings[seen], power[seen])[known] / counts[known])
    nearby = gaussian_filter(power, _NEIGHBOURHOOD) / (gaussian_filter(seen * 1.0, _NEIGHBOURHOOD) + 1e-3)
    return nearby + _SEEN * by_ring + 1e-14 * power.max()


def _frame_noise(microscope: Microscope, data: Data, spectrum: Array) -> Array:
    """For each frame, the photon that would explain its misfit; and how many of its pixels hold some."""
    found = np.stack([np.full(len(data.intensities), data.mean), np.zeros(len(data.intensities))])

    def respond(model: Array, frames: Array) -> None:
        valid, measured = data.valid[frames % len(data.valid)], data.intensities[frames] / data.mean
        model = np.maximum(model / data.mean, 0)
        squares, seen = valid * (measured - model) ** 2, np.maximum(model, measured)
        count, level = np.maximum(valid.sum(axis=1), 1).astype(model.dtype), seen.mean(axis=1) + 1e-12
        photon = (least := 1e-9 * level) + squares.mean(axis=1) / level
        for _ in range(3):
            photon = least + np.sqrt(
                photon * np.sum(squares / (model + _FLOOR * photon[:, None]), axis=1) / count
            )
        found[:, frames] = (
            photon * data.mean,
            np.sum(valid * seen / (seen + _FLOOR * photon[:, None]), axis=1),
        )

    microscope.scan(spectrum, respond, data.frames)
    return found
