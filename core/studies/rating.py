"""Designs side by side, on the same specimen and at the same dose: predicted, and then reconstructed."""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis.conditioning import Spectrum, lifted_spectrum
from ..arrays import Array
from ..design.illumination import Illumination
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import runners
from ..experiments.simulate import simulate
from .dose import at_same_dose
from .findings import has_lift
from .outlook import no_outlook_reason, outlook_of

_SOLVERS = ("blockpr-plus", "rpie", "wirtinger-flow")  # the first that applies reconstructs


@dataclass(frozen=True, eq=False)
class Rating:
    """The figures are NaN where nothing can be predicted."""

    spectrum: Spectrum | None
    sample_m: float | None
    error_db: float = math.nan
    above_floor_db: float = math.nan
    resolution: float = math.nan  # the half period, in samples


@dataclass(frozen=True, eq=False)
class Reconstruction:
    solver: str
    predicted_db: float
    error_db: float
    estimate: Array | None  # aligned with the truth
    truth: Array
    scored: Array
    sample_m: float | None
    remark: str  # the solver's warning, or why it failed


def rate(window: Illumination, experiment: Experiment, dataset: Dataset) -> Rating:
    """`window` in place of the experiment's own."""
    if window != experiment.window:
        _, dataset = at_same_dose(experiment, dataset, {"window": window})
    sample_m = _sample_m(dataset)
    spectrum = lifted_spectrum(dataset.instrument, cheap=True) if has_lift(dataset.instrument) else None
    if no_outlook_reason(dataset):
        return Rating(spectrum, sample_m)
    outlook = outlook_of(dataset)
    return Rating(spectrum, sample_m, outlook.error_db, outlook.above_floor_db, outlook.resolution)


def reconstruct_afresh(experiment: Experiment, draw: int = 1) -> Reconstruction:
    """With noise that no search and no picture in the window has seen. Each `draw` gives other noise."""
    if (seed := getattr(experiment.noise, "seed", None)) is not None:
        experiment = experiment.replace({"noise.seed": (seed + 1_000_003 * draw) % 2**31})
    dataset = simulate(experiment)
    predicted = math.nan if no_outlook_reason(dataset) else outlook_of(dataset).error_db
    line_up = runners(experiment.replace({"solvers": _SOLVERS}), dataset)
    outcomes = (runner.run(score_all=False) for runner in line_up)
    outcome = next((each for each in outcomes if not each.failure), line_up[0].outcome)
    truth = dataset.truth.specimen if dataset.truth else np.zeros(dataset.scored.shape)
    remark = outcome.failure or outcome.warning or ""
    return Reconstruction(
        outcome.title,
        predicted,
        outcome.error_db,
        outcome.aligned,
        truth,
        dataset.scored,
        _sample_m(dataset),
        remark,
    )


def _sample_m(dataset: Dataset) -> float | None:
    return dataset.sample_m[-1] if dataset.sample_m else None
