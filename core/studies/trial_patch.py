"""The error that BlockPR+ will get: that of a trial on a patch of the scan, carried over by coverage."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..analysis.error import mean_db, to_db
from ..arrays import Array, energy
from ..design.noise import Counted
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import Outcome, Runner
from ..numerics.threads import computing
from ..optics.prediction import Prediction, floor_db, predict
from ..solvers.blockpr.plus import BlockPrPlus
from .outlook import Outlook
from .patch import (
    BUDGET,
    CLASSES,
    ROUGH_BUDGET,
    Patch,
    classes_of,
    mean_by_class,
    passed,
    patch_of,
    with_other_noise,
)

_MOST_DRAWS, _DRAWS_BUDGET = 8, 2**13  # so few intensities scatter by decibels, and cost milliseconds
_PLAIN_STEPS = 8  # of BlockPR+ on a patch without faults. Later ones change its error by about a decibel
_FEWEST_STEPS = 6  # where even the fewest frames are over the budget
_ROUGH_STEPS = 5  # which left the errors of five designs within 0.5 dB of eight steps'
_SINGLE_DB = -80.0  # single precision serves down to this error


@dataclass(frozen=True, eq=False)
class TrialPatch(Patch):
    dataset: Dataset
    outcomes: list[Outcome]  # from the dataset, and from further draws of its noise

    @cached_property
    def scored(self) -> Array:
        """Of the whole specimen."""
        if not self.cut:
            return self.dataset.scored
        guessed = self.dataset.probe_is_guess
        return Dataset(self.whole, np.empty(0), probe_is_guess=guessed).scored

    @cached_property
    def error_db(self) -> float:
        if not self.cut:
            return mean_db(each.error_db for each in self.outcomes)
        errors = mean_by_class(self.light.true, self._errors, self.dataset.scored)
        return to_db(errors[classes_of(self.whole)[self.scored]].sum() / energy(self.specimen * self.scored))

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
        bright = light.true.lit(CLASSES[-1])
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
        return 1.0 if self.light.encoding else passed(self.whole, self.specimen)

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
        own = 1.0 if light.encoding else passed(light.true, light.specimen)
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
    with computing():
        trial = _tried(experiment.replace({"detector.precision": "single"}), budget)
        too_exact = trial.outcomes[0].error_db < _SINGLE_DB and experiment.detector.precision != "single"
        return _tried(experiment, budget) if too_exact else trial


def _tried(experiment: Experiment, budget: int) -> TrialPatch:
    patch, options = patch_of(experiment, budget), planned_solver(experiment)
    plain = not (experiment.faults.sizes or experiment.faults.probe_error or budget > BUDGET)
    if plain and patch.cut and any(patch.light.level):  # without noise, every step gains
        steps = _PLAIN_STEPS if patch.light.clean.size <= BUDGET else _FEWEST_STEPS
        steps = _ROUGH_STEPS if budget == ROUGH_BUDGET else steps
        options = options.model_copy(update={"iterations": min(options.iterations, steps)})
    light, datasets = patch.light, [patch.light.dataset()]
    for _ in range(min(_DRAWS_BUDGET // light.clean.size, _MOST_DRAWS) - 1 if any(light.level) else 0):
        light = replace(light, experiment=with_other_noise(light.experiment))
        datasets.append(light.dataset())
    outcomes = [
        Runner(each, options, (options.kind, options.title)).run(score_all=False) for each in datasets
    ]
    if failure := outcomes[0].failure:
        raise InputError(f"{options.title} fails on this design. {failure}")
    outcomes = [each for each in outcomes if not each.failure]
    return TrialPatch(patch.whole, patch.specimen, patch.light, patch.cut, datasets[0], outcomes)
