"""A few frames that stand for a whole scan.

A sample's error depends on how much light it gets, and on how much detail there is about it. So the patch is
cut where the specimen has its usual detail, its rim gets the detail that the scan's own rim has, and its dose
makes its usual coverage that of the whole.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, Frozen
from ..design.noise import Counted
from ..design.scans import FileScan
from ..design.specimens import ArraySpecimen
from ..experiments.cautions import beam_diameter
from ..experiments.experiment import Experiment
from ..experiments.simulate import Light, build_instrument, build_specimen, light_of
from ..experiments.sizes import sizes_of
from ..optics.instrument import Instrument
from ..optics.layout import LANCZOS, Layout

BUDGET = 2**18 + 2**17
"""The intensities that BlockPR+ solves in about a second."""

ROUGH_BUDGET = 2**16
"""Those of a first, quick trial. The errors of six presets came within 3 dB of the full trial's."""

CLASSES = np.array([0.01, 0.02, 0.04, 0.08, 0.16, 0.3, 0.5, 0.8])
"""The limits between classes of coverage, as shares of the usual light."""

_LEAST_FRAMES = 12  # fewer leave no sample with neighbours all round
_LEAST_REACH = 0.5  # of the beam's diameter: the patch's radius, so that its middle is lit from all sides
_FINE, _COARSE = 5, 15  # samples: detail is what the first mean takes away, and it fades into the second
_OTHER_NOISE = 7_000_003  # added to the seed, so that a plan never sees the noise of the run


@dataclass(frozen=True, eq=False)
class Patch:
    whole: Instrument  # of the whole scan, as designed
    specimen: Array  # all of it
    light: Light  # of the patch
    cut: bool  # or the patch is the whole


def patch_of(experiment: Experiment, budget: int = BUDGET) -> Patch:
    """A scan of no more than `budget` intensities stays whole."""
    sizes, experiment = sizes_of(experiment), with_other_noise(experiment)
    whole, specimen = build_instrument(sizes), build_specimen(sizes)
    count = max(budget // math.prod(whole.detector), _LEAST_FRAMES)
    if count >= len(whole.layout) or experiment.encoding.build(specimen.shape) is not None:
        return Patch(whole, specimen, light_of(experiment), cut=False)
    detail, width = _detail(specimen), beam_diameter(experiment, whole)
    own, part = _cut_out(whole, specimen, _chosen(whole, detail, count, width))
    wanted, found = mean_by_class(whole, detail), mean_by_class(own, _detail(part))
    kept = np.sqrt(np.minimum(np.divide(wanted, found, out=np.ones(len(found)), where=found > 0), 1))
    coarse = _local_mean(part, _COARSE)
    part = coarse + (part - coarse) * _local_mean(kept[classes_of(own)], _FINE)
    noise = experiment.noise
    if isinstance(noise, Counted) and noise.source in ("photons", "total"):
        each = noise.dose(len(whole.layout)) / len(whole.layout) * passed(own, part) / passed(whole, specimen)
        noise = noise.model_copy(update={"photons": each, "total": None})
    parts = {
        "specimen": ArraySpecimen(values=Frozen(part), periodic=False),
        "scan": FileScan(positions=Frozen(own.positions)),
        "noise": noise,
        "geometry": experiment.geometry.model_copy(update={"rotation": None}),
    }
    light = light_of(experiment.model_copy(update=parts))
    return Patch(whole, specimen, replace(light, exposures=whole.usual_light / own.usual_light), cut=True)


def with_other_noise(experiment: Experiment) -> Experiment:
    seed = getattr(experiment.noise, "seed", None)
    return experiment if seed is None else experiment.replace({"noise.seed": (seed + _OTHER_NOISE) % 2**31})


def passed(instrument: Instrument, specimen: Array) -> float:
    """The share of the light that the specimen passes."""
    return instrument.expected_total(specimen) / float(instrument.diagonal.sum())


def classes_of(instrument: Instrument) -> Array:
    return np.digitize(instrument.diagonal / instrument.usual_light, CLASSES)


def mean_by_class(instrument: Instrument, values: Array, among: Array | None = None) -> Array:
    """A class that has no sample takes after those beside it."""
    among = instrument.diagonal > 0 if among is None else among
    classes = classes_of(instrument)[among]
    counts = np.bincount(classes)
    known = np.flatnonzero(counts)
    means = np.bincount(classes, values[among])[known] / counts[known]
    return np.exp(np.interp(np.arange(len(CLASSES) + 1), known, np.log(means + 1e-300)))


def _local_mean(values: Array, width: float) -> Array:
    from scipy.ndimage import uniform_filter

    return uniform_filter(values, max(round(width), 1), mode="nearest")


def _detail(specimen: Array) -> Array:
    return np.abs(specimen - _local_mean(specimen, _FINE)) ** 2


def _chosen(whole: Instrument, detail: Array, count: int, width: float) -> Array:
    """The positions about a place of the usual detail. A dense scan is thinned, to reach further."""
    positions = whole.positions.astype(float)
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2

    def about(point: Array) -> tuple[Array, float]:
        away = np.linalg.norm(positions - point, axis=1)
        return away, max(np.partition(away, count - 1)[count - 1], _LEAST_REACH * width)

    radius = about(middle)[1]
    points = middle + np.clip(
        positions - middle, *np.outer((-1, 1), np.maximum(np.ptp(positions, axis=0) / 2 - radius, 0))
    )
    places = np.round(points + np.array(whole.layout.window) / 2).astype(int) % whole.shape
    local = _local_mean(detail, math.hypot(2 * radius, width))[tuple(places.T)]
    away, radius = about(points[np.argmin(np.abs(local - np.average(detail, weights=whole.diagonal)))])
    near = np.flatnonzero(away <= radius)
    if len(near) <= 1.25 * count:
        return whole.positions[np.sort(np.argsort(away)[:count])]
    chosen = [near[np.argmin(away[near])]]
    gaps = np.full(len(near), math.inf)
    while len(chosen) < count:  # each is the furthest from those before it
        gaps = np.minimum(gaps, np.linalg.norm(positions[near] - positions[chosen[-1]], axis=1))
        chosen.append(near[np.argmax(gaps)])
    return whole.positions[np.sort(chosen)]


def _cut_out(whole: Instrument, specimen: Array, positions: Array) -> tuple[Instrument, Array]:
    """The instrument of those positions alone, and the part of the specimen that it scans."""
    from scipy.fft import next_fast_len

    margin = LANCZOS + 2  # for positions that are off, or between samples
    first = np.floor(positions.min(axis=0)).astype(int) - margin
    ends = np.ceil(positions.max(axis=0)).astype(int) + whole.layout.window + margin
    for axis, (start, end) in enumerate(zip(first, ends, strict=True)):
        samples = range(start, start + (next_fast_len(int(end - start)) or 0))
        specimen = specimen.take(samples, axis, mode="wrap" if whole.periodic else "clip")
    layout = Layout(specimen.shape, whole.layout.window, positions - first, periodic=False)
    return Instrument(layout, whole.probe, whole.propagator), specimen
