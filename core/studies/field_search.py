"""Searching some numeric fields of a design for the best of a plan's figures, at a fixed dose."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..experiments.relevance import idle_keys, overridden_keys
from ..experiments.sizes import sizes_of
from ..numerics.threads import checkpoint
from ..parameters import hints_of
from .dose import at_same_dose
from .planning import FIGURES, Plan, plan_of

_SECTIONS = ("window", "scan", "detector", "geometry")
_GIVEN = ("detector.camera", "detector.bits", "detector.full_well", "window.mask_levels")
_CHEAP = 2**23  # measurements that a candidate may have, if four times the design's own are fewer
_ERROR_WEIGHT = 0.1  # in any other goal, so that of two designs that meet it the better one wins
_WARNING_DB = 20.0  # for each warning more than the design has now
_IMPOSSIBLE_DB = 1000.0


class Range(NamedTuple):
    low: float
    high: float
    log: bool
    whole: bool

    def at(self, share: float) -> float:
        """The value at this share of the way, with no more digits than a person would type."""
        if self.log:
            value = self.low * (self.high / self.low) ** share
        else:
            value = self.low + share * (self.high - self.low)
        if self.whole:
            return round(value)
        scale = value if self.log else self.high - self.low
        return min(max(round(value, 2 - math.floor(math.log10(scale))), self.low), self.high)

    def share(self, value: float) -> float:
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)


def searchable(experiment: Experiment) -> dict[str, Range]:
    """The keys that can be searched, each over its slider's range, or else a factor of 4 about its value."""
    unused, ranges = {*overridden_keys(experiment), *idle_keys(experiment), *_GIVEN}, {}
    scaled = experiment.detector.near or experiment.detector.camera
    for key in experiment.settable_keys():
        section, _, name = key.partition(".")
        if section not in _SECTIONS or name == "seed" or key in unused:
            continue
        value, field = experiment.get(key), experiment.field(key)
        if section == "geometry" and name != "semi_angle_mrad" and not scaled:
            continue  # in the far field without a camera, these only set the size of a sample
        if type(value) not in (int, float) or (section == "scan" and not experiment.window.scanned):
            continue
        hints, whole = hints_of(field), int in (field.annotation, *get_args(field.annotation))
        ends = (*hints.slider, value) if hints.slider else (value / 4, value * 4)
        if min(ends) < max(ends):
            log = (hints.log or not hints.slider) and min(ends) > 0
            ranges[key] = Range(float(min(ends)), float(max(ends)), log, whole)
    return ranges


def best_fields(
    experiment: Experiment,
    keys: Sequence[str],
    progress: Callable[[float], object],
    evaluations: int | None = None,
    goal: str = "error",
) -> dict[str, Any]:
    """The changes that do best, with that of the noise which holds the dose. Empty if none gains.

    DIRECT divides the whole box of ranges, and the simplex method then polishes the best point.
    """
    from scipy.optimize import direct, minimize

    ranges = searchable(experiment)
    if not keys or not set(keys) <= ranges.keys():
        raise InputError(f"Choose the fields to vary, from: {', '.join(ranges)}.", "fields")
    budget, most = evaluations or 16 + 16 * len(keys), max(4 * sizes_of(experiment).measurements, _CHEAP)
    first, figure = plan_of(experiment), FIGURES[goal]

    def cost_db(plan: Plan) -> float:
        cost = figure.cost_db(plan) + (_ERROR_WEIGHT * plan.error_db if goal != "error" else 0)
        # A design must not win by putting the whole dose on less of the specimen, nor by untrue light.
        cost += 10 * math.log10(max(first.imaged / plan.imaged, 1)) * (goal == "error")
        return cost + _WARNING_DB * max(len(plan.warnings) - len(first.warnings), 0)

    now = np.array([ranges[key].share(experiment.get(key)) for key in keys])
    tried: dict[tuple[float, ...], tuple[float, dict[str, Any], Array]] = {
        tuple(experiment.get(key) for key in keys): (cost_db(first) - 0.05, {}, now)
    }

    def score(changes: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        try:
            if sizes_of(experiment.replace(changes)).measurements > most:
                return _IMPOSSIBLE_DB, {}
            changes = at_same_dose(experiment, changes)
            return cost_db(plan_of(experiment.replace(changes))), changes
        except InputError:
            return _IMPOSSIBLE_DB, {}

    def objective(shares: Array) -> float:
        checkpoint()
        values = tuple(ranges[key].at(float(share)) for key, share in zip(keys, shares, strict=True))
        if values not in tried:
            if len(tried) > budget:
                return _IMPOSSIBLE_DB
            tried[values] = (*score(dict(zip(keys, values, strict=True))), shares.copy())
            progress((len(tried) - 1) / budget)
        return min(tried[values][0], _IMPOSSIBLE_DB)

    def best() -> tuple[float, dict[str, Any], Array]:
        return min(tried.values(), key=lambda entry: entry[0])

    box = [(0.0, 1.0)] * len(keys)
    direct(objective, box, maxfun=budget // 2, locally_biased=False)
    start = best()[2]
    simplex = np.vstack([start, start + np.diag(np.where(start < 0.5, 0.1, -0.1))])
    options = {"initial_simplex": simplex, "maxfev": 2 * budget, "xatol": 0.005, "fatol": 0.02}
    minimize(objective, start, method="Nelder-Mead", bounds=box, options=options)
    return best()[1]
