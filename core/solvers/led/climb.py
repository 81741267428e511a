"""The likelihood's climb on an LED microscope: how its frames are weighed, and its steps scaled.

Dark-field frames are a thousand times dimmer than bright ones, may have been exposed for longer, and are
explained to their noise. Those whose LEDs stand near the pupil's edge are not: they turn on light from far
outside the frame. So each frame is weighed by its own misfit. It is multiplied by a factor, its emphasis,
which does to the likelihood what a longer or shorter exposure would.

The constants were set on simulated scans with 11×11 LEDs, and on two measured ones.
"""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array, Shape
from ...numerics.threads import batches, checkpoint
from ...optics.data import Data
from ...optics.illumination.flux import Flux
from ...optics.illumination.series import without
from ...optics.measurement.gamma import Gamma
from ...optics.microscope import Microscope
from ..maximum_likelihood import Fit, Guide, Problem, Unknowns
from ..noise import NoiseModel, Sample, variance_ratio

_FLOOR = 2.0  # photons: a model near zero is trusted no further
_TEMPER = 0.5  # the power of the misfit that sets the emphasis. With 1, dark frames outvote the bright ones
_DAMPING = 0.03  # of the usual curvature: frequencies that are seen less move less
_FLUX_LEEWAY = {False: 0.5, True: 1.5}
"""For a frame of one pixel, by whether the climb is being finished. Before that, loose LEDs would hide a
gamma. Held as firmly to the end, their scatter came out a quarter low."""
_NEIGHBOURHOOD = 3.0  # samples of the spectrum, over which its power is taken to be even
_RIM = 6  # pixels of a frame, in which light from beside it leaves most of its misfit
_BATCH = 2**18  # readings
_SEEN = 0.05  # of the usual curvature


class LedFit(NamedTuple):
    instrument: Microscope
    estimate: Array  # the spectrum


class Weighing(NamedTuple):
    emphasis: Array  # of each frame
    data: Data  # multiplied by it
    ratio: float  # as the likelihood takes it
    lit_pixels: Array  # in each frame, those that hold more than noise

    @classmethod
    def of(cls, fit: LedFit, data: Data, temper: float) -> Self:
        """With a `temper` of 1, each frame's misfit comes to the same. With 0, all are left as they are."""
        photons, lit_pixels = _frame_noise(fit.instrument, data, fit.estimate)
        usual = float(np.median(photons[data.frames]))
        emphasis = (usual / photons) ** temper
        factors = emphasis[:, None].astype(data.intensities.dtype)
        weighed = _changed(data, lambda part: data.intensities[part] * factors[part])
        return cls(emphasis, weighed, data.mean / (_FLOOR * usual), lit_pixels)


def climbed(
    fit: LedFit, data: Data, noise: NoiseModel, blocks: Collection[str], steps: int, smoothing: float = 0.0
) -> LedFit:
    """After that many steps on the frames of `data.part`. A `smoothing` of 1 is Wiener's."""
    microscope, gamma = fit.instrument, fit.instrument.block(Gamma.name)
    if not isinstance(gamma, Gamma):
        return _climbed(fit, data, noise, blocks, steps, smoothing)
    # The noise is that of the light. So the gamma is taken out of the frames, and any rest is fitted.
    rest = [gamma.holding([np.zeros(1)])] * (Gamma.name in blocks)
    linear = fit._replace(instrument=microscope.without(Gamma.name).with_blocks(*rest))
    found, spectrum = _climbed(linear, as_light(microscope, data), noise, blocks, steps, smoothing)
    more = more.arrays[0] if (more := found.block(Gamma.name)) else 0
    return LedFit(found.with_blocks(gamma.holding([gamma.values + more])), spectrum)


def within_rim(frame: Shape) -> Array:
    rims = [min(_RIM, length // 4) for length in frame]
    return np.pad(np.ones(np.subtract(frame, 2 * np.array(rims)), bool), [(rim, rim) for rim in rims])


def as_light(microscope: Microscope, data: Data) -> Data:
    """As a camera with no gamma would have read them."""
    gamma = microscope.block(Gamma.name)
    if not isinstance(gamma, Gamma) or gamma.power == 1:
        return data
    return _changed(data, lambda part: gamma.light(data.intensities[part]))


def in_batches(data: Data) -> Iterator[slice]:
    """Of its frames, few enough to stay in the cache, and for Stop not to wait."""
    frames, pixels = data.intensities.shape
    return batches(range(frames), max(1, _BATCH // pixels))


def _changed(data: Data, readings: Callable[[slice], Array]) -> Data:
    intensities = np.empty_like(data.intensities)
    for part in in_batches(data):
        intensities[part] = readings(part)
    intensities.flags.writeable = False
    return replace(data, intensities=intensities)


def _climbed(
    fit: LedFit, data: Data, noise: NoiseModel, blocks: Collection[str], steps: int, smoothing: float
) -> LedFit:
    emphasis, data, ratio, lit_pixels = Weighing.of(fit, data, _TEMPER * (noise == "auto"))
    microscope, spectrum = fit.instrument.but(emphasis=emphasis), fit.estimate
    sample = Sample.of(microscope, data, spectrum)
    ratio = ratio if noise == "auto" else variance_ratio(sample, noise)
    if isinstance(flux := microscope.block(Flux.name), Flux):
        microscope = microscope.with_blocks(
            _FirmFlux(
                flux.values, flux.held, _FLUX_LEEWAY[smoothing > 0] / math.sqrt(data.intensities.shape[1])
            )
        )
        emphasis = emphasis * flux.factors
    level = np.maximum(data.intensities.mean(axis=1) / data.mean, 0)
    information = lit_pixels / ratio if ratio else level * data.intensities.shape[1] * (lit_pixels > 0)
    curvature = microscope.weighted_coverage(2 * information * emphasis / data.mean)
    stiffness = (
        smoothing * 2 * sample.variance(ratio) / _local_power(spectrum, curvature) if smoothing else 0.0
    )
    checkpoint()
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

    spread: float

    @cached_property
    def factors(self) -> Array:
        """A line search may try a wild step, which must not overflow."""
        return np.exp(np.clip(without(self.values, self.held), -10, 10))

    def leeway(self, field: str) -> float:
        return self.spread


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
