"""How a solver stands, in a figure and a few words."""

import math

import numpy as np

from ....core.experiments.race import Outcome
from ....core.optics.fisher import Bound
from ...widgets.scales import EXACT_DB
from ...wording import decibels, duration

_NEAR_DB = 1.0  # the bound is on the mean, and one draw of the noise lands about this far from it
_STALLED_DB = -10.0
_FALL_DB = 0.1  # over the last quarter of the iterations


def score(outcome: Outcome) -> str:
    """The error, or without a truth the residual."""
    if outcome.failure or not len(outcome.history):
        return ""
    return f"{outcome.residual:.3g}" if math.isnan(outcome.error_db) else decibels(outcome.error_db)


def standing(outcome: Outcome, bound: Bound | None, cut_short: bool) -> str:
    """`cut_short` says that Stop or the limit on iterations ended it, and not its own test."""
    if outcome.failure:
        return "does not apply" if outcome.needs_paper_design else "failed"
    if not len(outcome.history):
        return "stopped" if outcome.done else ""
    name = "residual" if math.isnan(outcome.error_db) else ""
    return ", ".join(filter(None, [name, _state(outcome, bound, cut_short), duration(outcome.seconds)]))


def _state(outcome: Outcome, bound: Bound | None, cut_short: bool) -> str:
    error = outcome.error_db
    if outcome.diverged:
        return "diverged"
    if error < EXACT_DB:
        return "exact"
    if bound and math.isfinite(bound.db) and error <= bound.db + _NEAR_DB:
        return "at the bound" if error >= bound.db - 2 * _NEAR_DB else "below the bound"
    if not outcome.done:
        return f"iteration {outcome.iterations:,}"
    if len(outcome.history) == 1:
        return ""
    if cut_short and _recent_fall_db(outcome) > _FALL_DB:
        return "still falling"
    return "stalled" if error > _STALLED_DB else "levelled off"


def _recent_fall_db(outcome: Outcome) -> float:
    """Of the error or of the residual, whichever is more."""
    # The last residual is exact and the others were summed during a pass, so it would feign a fall.
    history = outcome.history[:-1] if len(outcome.history) > 2 else outcome.history
    ends = history[[min(3 * len(history) // 4, len(history) - 2), -1]]
    levels = ends["error_db"], 10 * np.log10(np.maximum(ends["residual"], 1e-300))
    return float(np.fmax(*(before - after for before, after in levels)))
