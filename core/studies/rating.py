"""Designs side by side, on the same specimen and at the same dose: predicted, and then reconstructed."""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis.conditioning import Spectrum, lifted_spectrum
from ..arrays import Array
from ..design.illumination import Illumination
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import runners
from ..experiments.simulate import build_instrument, simulate
from ..experiments.sizes import sizes_of
from .dose import at_same_dose
from .findings import has_lift
from .planning import Plan, plan_of
from .trial_patch import planned_solver, trial_patch

_OTHERS = ("rpie", "wirtinger-flow")  # where BlockPR+ fails, the first that applies reconstructs


@dataclass(frozen=True, eq=False)
class Rating:
    spectrum: Spectrum | None
    plan: Plan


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


def rate(window: Illumination, experiment: Experiment) -> Rating:
    """`window` in place of the experiment's own."""
    if window != experiment.window:
        experiment = experiment.replace(at_same_dose(experiment, {"window": window}))
    instrument, plan = build_instrument(sizes_of(experiment)), plan_of(experiment)
    return Rating(lifted_spectrum(instrument, cheap=True) if has_lift(instrument) else None, plan)


def reconstruct_afresh(experiment: Experiment, draw: int = 1) -> Reconstruction:
    """With noise that no search and no picture in the window has seen. Each `draw` gives other noise."""
    try:
        predicted = trial_patch(experiment).error_db
    except InputError:
        predicted = math.nan
    if (seed := getattr(experiment.noise, "seed", None)) is not None:
        experiment = experiment.replace({"noise.seed": (seed + 1_000_003 * draw) % 2**31})
    dataset = simulate(experiment)
    line_up = runners(experiment.replace({"solvers": [planned_solver(experiment), *_OTHERS]}), dataset)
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
