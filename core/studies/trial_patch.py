"""The error that BlockPR+ will get, from a trial on a few frames of the scan.

A sample's error depends above all on how much light it gets. So a patch is reconstructed with the dose that
makes its usual coverage that of the whole scan, and its error by coverage is carried over to the whole.
"""

import math
from collections.abc import Iterable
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
from ..optics.measurement.summed_pixels import SummedPixels
from ..optics.prediction import Prediction, floor_db, predict
from ..solvers.blockpr.plus import BlockPrPlus
from ..solvers.maximum_likelihood import WELL_LIT
from .outlook import Outlook

BUDGET = 2**18 + 2**17  # intensities, which BlockPR+ solves in about a second
_LEAST_FRAMES = 12  # fewer leave no sample with neighbours all round
_LEAST_REACH = (
    0.5  # of the beam's diameter: the radius of the patch, so that its middle is lit from all sides
)
_CLASSES = np.array([0.02, 0.04, 0.08, 0.16, 0.3, 0.5, 0.8])  # of coverage, as shares of the usual
_MOST_DRAWS, _DRAWS_BUDGET = 8, 2**13  # so few intensities scatter by decibels, and cost milliseconds
_LEAST_SAMPLES = 30  # of a class, for a mean error
_PLAIN_STEPS = 8  # of BlockPR+ on a patch without faults. Later ones change its error by a decibel at most
_FEW_FRAMES_DB = 1.0  # so few frames do worse by this, on average over eleven variants of the three benches
_SINGLE_DB = -80.0  # single precision serves down to this error
_OTHER_NOISE = 7_000_003  # added to the seed, so that the plan never sees the noise of the run


@dataclass(frozen=True, eq=False)
class Patch:
    whole: Instrument  # of the whole scan, as designed
    specimen: Array  # all of it
    light: Light  # of the patch
    first: Array | None  # where the patch's first sample lies in the whole; None if it is the whole


@dataclass(frozen=True, eq=False)
class TrialPatch(Patch):
    dataset: Dataset
    outcomes: list[Outcome]  # from the dataset, and from further draws of its noise

    @cached_property
    def scored(self) -> Array:
        """Of the whole specimen."""
        if self.first is None:
            return self.dataset.scored
        guessed = self.dataset.probe_is_guess
        return Dataset(self.whole, np.empty(0), probe_is_guess=guessed).scored

    @cached_property
    def error_db(self) -> float:
        if self.first is None:
            return mean_db(each.error_db for each in self.outcomes)
        own, whole = (np.digitize(_coverage(each), _CLASSES) for each in (self.light.true, self.whole))
        # The patch's rim counts where it is the scan's own rim too, and so lies on the same kind of specimen.
        alike = _part(whole, self.first, own.shape, self.whole.periodic) <= own + 1
        inside = self.dataset.scored
        lacking = np.bincount(own[inside & alike], minlength=len(_CLASSES) + 1) < _LEAST_SAMPLES
        inside = inside & (alike | lacking[own] | self.light.true.lit(WELL_LIT))
        classes = own[inside]
        counts = np.bincount(classes)
        known = np.flatnonzero(counts)
        errors = np.bincount(classes, self._errors[inside])[known] / counts[known]
        wanted = np.bincount(whole[self.scored])
        carried = np.exp(np.interp(np.arange(len(wanted)), known, np.log(errors + 1e-300)))
        return to_db(float(wanted @ carried) / energy(self.specimen * self.scored)) - _FEW_FRAMES_DB

    @cached_property
    def noise_outlook(self) -> Outlook:
        """The whole specimen's spectrum, beside the noise that the patch has at each frequency."""
        light, found = self.light, self._prediction
        if light.encoding:
            return Outlook(self.dataset, found, light.encoded)
        lines = zip(self.specimen.shape, light.specimen.shape, strict=True)
        nearest = np.ix_(*(np.round(np.fft.fftfreq(n) * m).astype(int) for n, m in lines))
        magnitude, phase = found.magnitude_variance[nearest], found.phase_variance[nearest]
        whole = Prediction(found.error_db, found.floor_db, magnitude, phase, magnitude + phase, self.scored)
        return Outlook(self.dataset, whole, self.specimen)

    @cached_property
    def outlook(self) -> Outlook:
        """With what the faults add to the error of the well-lit samples counted as noise."""
        light, plain = self.light, self.noise_outlook
        if light.encoding or not (light.experiment.faults.sizes or self.dataset.probe_is_guess):
            return plain
        bright = light.true.lit(_CLASSES[-1])
        if not 0 < (expected := self._prediction.variance[bright].mean()) < math.inf:
            return plain
        more, noise = max(self._errors[bright].mean() / expected, 1), plain.prediction
        spectra = {name: more * getattr(noise, name) for name in ("magnitude_variance", "phase_variance")}
        return replace(plain, prediction=replace(noise, **spectra))

    @cached_property
    def _prediction(self) -> Prediction:
        dataset, light = self.dataset, self.light
        valid = None if dataset.valid is None else dataset.data.valid
        x = light.encoded.astype(np.result_type(dataset.intensities, np.complex64))
        inside = np.ones(x.shape, bool) if light.encoding else dataset.scored
        return predict(light.true.linear(), x, *light.level, inside, valid, spectra_only=True)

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
    if experiment.measured:
        raise InputError(
            "A measured scan has no truth to plan with. Make a design of it in the lab.", "measured"
        )
    options = planned_solver(experiment)

    def solved(dataset: Dataset) -> Outcome:
        outcome = Runner(dataset, options, (options.kind, options.title)).run(score_all=False)
        if outcome.failure:
            raise InputError(f"{options.title} fails on this design. {outcome.failure}")
        return outcome

    with computing():
        for precision in dict.fromkeys(("single", experiment.detector.precision)):
            patch = patch_of(experiment.replace({"detector.precision": precision}), budget)
            plain = not (experiment.faults.sizes or experiment.faults.probe_error or budget > BUDGET)
            if plain and patch.first is not None:
                options = options.model_copy(update={"iterations": min(options.iterations, _PLAIN_STEPS)})
            light = patch.light
            outcomes = [solved(dataset := light.dataset())]
            if outcomes[0].error_db > _SINGLE_DB:
                break
        for _ in range(min(_DRAWS_BUDGET // light.clean.size, _MOST_DRAWS) - 1 if any(light.level) else 0):
            light = replace(light, experiment=_with_other_noise(light.experiment))
            outcomes.append(solved(light.dataset()))
    return TrialPatch(patch.whole, patch.specimen, patch.light, patch.first, dataset, outcomes)


def _with_other_noise(experiment: Experiment) -> Experiment:
    seed = getattr(experiment.noise, "seed", None)
    return experiment if seed is None else experiment.replace({"noise.seed": (seed + _OTHER_NOISE) % 2**31})


def patch_of(experiment: Experiment, budget: int = BUDGET) -> Patch:
    sizes = sizes_of(experiment)
    whole, specimen = build_instrument(sizes), build_specimen(sizes)
    experiment = _with_other_noise(experiment)
    count = max(budget // math.prod(whole.detector), _LEAST_FRAMES)
    if count >= len(whole.layout) or experiment.encoding.build(specimen.shape) is not None:
        return Patch(whole, specimen, light_of(experiment), None)
    frames = _chosen(whole, count, _LEAST_REACH * beam_diameter(experiment, whole))
    experiment, first = _cut_out(experiment, whole, specimen, frames)
    exposures = whole.usual_light / whole.changed(positions=whole.positions[frames]).usual_light
    # Summing pixels changes the error by a fraction of a decibel, and would double the time of a trial.
    light = light_of(experiment, SummedPixels.name)
    return Patch(whole, specimen, replace(light, exposures=exposures), first)


def _chosen(whole: Instrument, count: int, reach: float) -> Array:
    """The frames near the middle of the scan's upper edge. A dense scan is thinned, to span `reach`."""
    positions = whole.positions.astype(float)
    low, high = positions.min(axis=0), positions.max(axis=0)
    point = (low + high) / 2
    for _ in range(2):  # the second time, moved out until the patch reaches over that edge
        away = np.linalg.norm(positions - point, axis=1)
        radius = max(np.partition(away, count - 1)[count - 1], reach)
        point[0] = min(low[0] + radius / 2, point[0])
    near = np.flatnonzero(away <= radius)
    if len(near) <= 1.25 * count:
        return np.sort(np.argsort(away)[:count])
    chosen, gaps = [], away[near] + 0.0
    for turn in range(count):  # each is the furthest from those before it
        chosen.append(near[np.argmax(gaps) if turn else np.argmin(gaps)])
        apart = np.linalg.norm(positions[near] - positions[chosen[-1]], axis=1)
        gaps = np.minimum(gaps, apart) if turn else apart
    return np.sort(chosen)


def _cut_out(
    experiment: Experiment, whole: Instrument, specimen: Array, frames: Array
) -> tuple[Experiment, Array]:
    """Those frames alone, at their dose in the whole scan; and its first sample."""
    margin = LANCZOS + 2  # for positions that are off, or between samples
    positions = whole.positions[frames]
    first = np.floor(positions.min(axis=0)).astype(int) - margin
    ends = np.ceil(positions.max(axis=0)).astype(int) + whole.layout.window + margin
    part = _part(specimen, first, [next_fast_len(int(n)) for n in ends - first], whole.periodic)
    noise = experiment.noise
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
    return experiment.model_copy(update=parts), first


def _part(values: Array, first: Array, shape: Iterable[int], periodic: bool) -> Array:
    for axis, (start, length) in enumerate(zip(first, shape, strict=True)):
        values = values.take(range(start, start + length), axis, mode="wrap" if periodic else "clip")
    return values


def _passed(instrument: Instrument, specimen: Array) -> float:
    return instrument.expected_total(specimen) / float(instrument.diagonal.sum())


def _coverage(instrument: Instrument) -> Array:
    return instrument.diagonal / instrument.usual_light
