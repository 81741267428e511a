"""The error that BlockPR+ will get, from a trial on a few frames of the scan.

A sample's error depends above all on how much light it gets. So a patch is reconstructed with the dose that
makes its usual coverage that of the whole scan, and its error by coverage is carried over to the whole.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from ..analysis.error import mean_db, to_db
from ..arrays import Array, Frozen, energy
from ..design.noise import Counted
from ..design.scans import FileScan
from ..design.specimens import ArraySpecimen
from ..errors import InputError
from ..experiments.cautions import beam_diameter
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import Outcome, Runner
from ..experiments.simulate import Light, build_instrument, build_specimen, light_of
from ..experiments.sizes import sizes_of
from ..numerics.threads import computing
from ..optics.instrument import Instrument
from ..optics.layout import LANCZOS
from ..optics.prediction import Prediction, floor_db, predict
from ..solvers.blockpr.plus import BlockPrPlus
from .outlook import Outlook

BUDGET = 2**18 + 2**17  # intensities, which BlockPR+ solves in about a second
_LEAST_FRAMES = 12  # fewer leave no sample with neighbours all round
_LEAST_REACH = (
    0.5  # of the beam's diameter: the radius of the patch, so that its middle is lit from all sides
)
_CLASSES = np.array([0.02, 0.04, 0.08, 0.16, 0.3, 0.5, 0.8])  # of coverage, as shares of the usual
_MOST_DRAWS, _DRAWS_BUDGET = 8, 2**14  # so few intensities scatter by decibels, and cost milliseconds
_SINGLE_DB = -80.0  # single precision serves down to this error
_OTHER_NOISE = 7_000_003  # added to the seed, so that the plan never sees the noise of the run


@dataclass(frozen=True, eq=False)
class TrialPatch:
    whole: Instrument  # of the whole scan, as designed
    specimen: Array  # all of it
    light: Light  # of the patch
    dataset: Dataset
    outcomes: list[Outcome]  # from the dataset, and from further draws of its noise

    @cached_property
    def scored(self) -> Array:
        """Of the whole specimen."""
        if self.whole.shape == self.dataset.instrument.shape and self.light.exposures == 1:
            return self.dataset.scored
        guessed = self.dataset.probe_is_guess
        return Dataset(self.whole, np.empty(0), probe_is_guess=guessed).scored

    @cached_property
    def error_db(self) -> float:
        if self.scored is self.dataset.scored:
            return mean_db(each.error_db for each in self.outcomes)
        inside = self.dataset.scored
        classes = np.digitize(_coverage(self.light.true)[inside], _CLASSES)
        counts = np.bincount(classes)
        known = np.flatnonzero(counts)
        errors = np.bincount(classes, self._errors[inside])[known] / counts[known]
        wanted = np.bincount(np.digitize(_coverage(self.whole)[self.scored], _CLASSES))
        carried = np.exp(np.interp(np.arange(len(wanted)), known, np.log(errors + 1e-300)))
        return to_db(float(wanted @ carried) / energy(self.specimen * self.scored))

    @cached_property
    def outlook(self) -> Outlook:
        """The whole specimen's spectrum, beside the noise that the patch has at each frequency."""
        dataset, light = self.dataset, self.light
        valid = None if dataset.valid is None else dataset.data.valid
        x = light.encoded.astype(np.result_type(dataset.intensities, np.complex64))
        inside = np.ones(x.shape, bool) if light.encoding else dataset.scored
        found = predict(light.true.linear(), x, *light.level, inside, valid, spectra_only=True)
        if light.encoding:
            return Outlook(dataset, found, light.encoded)
        spectra, bright = [found.magnitude_variance, found.phase_variance], light.true.lit(_CLASSES[-1])
        if 0 < (expected := found.variance[bright].mean()) < math.inf:  # faults add to the noise
            spectra = [each * max(self._errors[bright].mean() / expected, 1) for each in spectra]
        lines = zip(self.specimen.shape, x.shape, strict=True)
        nearest = np.ix_(*(np.round(np.fft.fftfreq(n) * m).astype(int) for n, m in lines))
        magnitude, phase = (each[nearest] for each in spectra)
        whole = Prediction(found.error_db, found.floor_db, magnitude, phase, magnitude + phase, self.scored)
        return Outlook(dataset, whole, self.specimen)

    @cached_property
    def passed(self) -> float:
        """The share of the light that the whole specimen passes."""
        return 1.0 if self.light.encoding else _passed(self.whole, self.specimen)

    @property
    def floor_db(self) -> float:
        """What no unbiased estimate beats with the light of the whole scan, whatever the window."""
        light, size = self.light, math.prod(self.whole.data_shape)
        if not any(light.level):
            return -math.inf
        sigma, photon = light.level.sigma * math.sqrt(light.exposures), light.level.photon * light.exposures
        samples = light.encoded.size if light.encoding else int(self.scored.sum())
        intensity = float(light.clean.sum(dtype=float))
        if size != light.clean.size:
            intensity *= self.whole.expected_total(self.specimen) / light.true.expected_total(light.specimen)
        return floor_db(samples, intensity, size, sigma, photon)

    @property
    def photons(self) -> tuple[float | None, float | None]:
        """In a frame of the whole scan: on the detector, and on the specimen."""
        light = self.light
        if not isinstance(light.noise, Counted):
            return None, None
        counted = light.noise.dose(len(light.clean)) / len(light.clean) / light.exposures
        own = 1.0 if light.encoding else _passed(light.true, light.specimen)
        return counted * self.passed / own, counted / light.passed

    @cached_property
    def _errors(self) -> Array:
        return np.mean([np.abs(self.light.specimen - each.aligned) ** 2 for each in self.outcomes], axis=0)


def planned_solver(experiment: Experiment) -> BlockPrPlus:
    """The experiment's own BlockPR+ if it has one, and with Denoise."""
    options = next((each for each in experiment.solvers if isinstance(each, BlockPrPlus)), BlockPrPlus())
    return options.model_copy(update={"denoise": True, "label": ""})


def trial_patch(experiment: Experiment, budget: int = BUDGET) -> TrialPatch:
    """A scan of no more than `budget` intensities is tried whole."""
    options = planned_solver(experiment)

    def solved(dataset: Dataset) -> Outcome:
        outcome = Runner(dataset, options, (options.kind, options.title)).run(score_all=False)
        if outcome.failure:
            raise InputError(f"{options.title} fails on this design. {outcome.failure}")
        return outcome

    with computing():
        for precision in dict.fromkeys(("single", experiment.detector.precision)):
            whole, specimen, light = patch_of(experiment.replace({"detector.precision": precision}), budget)
            outcomes = [solved(dataset := light.dataset())]
            if outcomes[0].error_db > _SINGLE_DB:
                break
        for _ in range(min(_DRAWS_BUDGET // light.clean.size, _MOST_DRAWS) - 1 if any(light.level) else 0):
            light = replace(light, experiment=_with_other_noise(light.experiment))
            outcomes.append(solved(light.dataset()))
    return TrialPatch(whole, specimen, light, dataset, outcomes)


def _with_other_noise(experiment: Experiment) -> Experiment:
    seed = getattr(experiment.noise, "seed", None)
    return experiment if seed is None else experiment.replace({"noise.seed": (seed + _OTHER_NOISE) % 2**31})


def patch_of(experiment: Experiment, budget: int = BUDGET) -> tuple[Instrument, Array, Light]:
    """The whole scan's instrument and specimen, and the light of a patch of it."""
    if experiment.measured:
        raise InputError(
            "A measured scan has no truth to plan with. Make a design of it in the lab.", "measured"
        )
    sizes = sizes_of(experiment)
    whole, specimen, exposures = build_instrument(sizes), build_specimen(sizes), 1.0
    experiment = _with_other_noise(experiment)
    count = max(budget // math.prod(whole.detector), _LEAST_FRAMES)
    if count < len(whole.layout) and experiment.encoding.build(specimen.shape) is None:
        frames = _chosen(whole, count, _LEAST_REACH * beam_diameter(experiment, whole))
        experiment = _cut_out(experiment, whole, specimen, frames)
        exposures = _usual(whole) / _usual(whole.changed(positions=whole.positions[frames]))
    return whole, specimen, replace(light_of(experiment), exposures=exposures)


def _chosen(whole: Instrument, count: int, reach: float) -> Array:
    """The frames about a point halfway out from the middle. A dense scan is thinned, to span `reach`."""
    positions = whole.positions.astype(float)
    low, high = positions.min(axis=0), positions.max(axis=0)
    point = (low + high) / 2
    for _ in range(2):  # the second time, moved out as far as the patch still lies within the scan
        away = np.linalg.norm(positions - point, axis=1)
        radius = max(np.partition(away, count - 1)[count - 1], reach)
        point = np.minimum(np.maximum((3 * low + high) / 4, low + radius), (low + high) / 2)
    near = np.flatnonzero(away <= radius)
    if len(near) <= 1.25 * count:
        return np.sort(np.argsort(away)[:count])
    chosen, gaps = [], away[near] + 0.0
    for turn in range(count):  # each is the furthest from those before it
        chosen.append(near[np.argmax(gaps) if turn else np.argmin(gaps)])
        apart = np.linalg.norm(positions[near] - positions[chosen[-1]], axis=1)
        gaps = np.minimum(gaps, apart) if turn else apart
    return np.sort(chosen)


def _cut_out(experiment: Experiment, whole: Instrument, specimen: Array, frames: Array) -> Experiment:
    """The experiment of those frames alone, each with the dose that it has in the whole scan."""
    margin = LANCZOS + 2  # for positions that are off, or between samples
    positions = whole.positions[frames]
    first = np.floor(positions.min(axis=0)).astype(int) - margin
    ends = np.ceil(positions.max(axis=0)).astype(int) + whole.layout.window + margin
    part, noise = specimen, experiment.noise
    for axis, (start, end) in enumerate(zip(first, ends, strict=True)):
        samples = range(start, start + next_fast_len(int(end - start)))
        part = part.take(samples, axis, mode="wrap" if whole.periodic else "clip")
    if isinstance(noise, Counted) and noise.source in ("photons", "total"):
        here = _passed(whole.changed(positions=positions), specimen) / _passed(whole, specimen)
        each = noise.dose(len(whole.layout)) / len(whole.layout)
        noise = noise.model_copy(update={"photons": each * here, "total": None})
    parts = {
        "specimen": ArraySpecimen(values=Frozen(part), periodic=False),
        "scan": FileScan(positions=Frozen(positions - first)),
        "noise": noise,
        "geometry": experiment.geometry.model_copy(update={"rotation": None}),
    }
    return experiment.model_copy(update=parts)


def _passed(instrument: Instrument, specimen: Array) -> float:
    return instrument.expected_total(specimen) / float(instrument.diagonal.sum())


def _usual(instrument: Instrument) -> float:
    return float(np.average(instrument.diagonal, weights=instrument.diagonal))


def _coverage(instrument: Instrument) -> Array:
    return instrument.diagonal / _usual(instrument)
