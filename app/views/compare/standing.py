"""How a solver stands, in a figure and a few words."""

import math

from ....core.experiments.race import Outcome
from ....core.optics.fisher import Bound
from ....core.solvers.diagnosis import format_misfit
from ....core.solvers.trust import still_falling
from ...widgets.scales import EXACT_DB
from ...wording import decibels, duration

_NEAR_DB = 1.0  # the bound is on the mean, and one draw of the noise lands about this far from it
_STALLED_DB = -10.0


def score(outcome: Outcome) -> str:
    """The error, or without a truth the misfit. Never the residual: by that, a better fit can look worse."""
    if outcome.failure or not len(outcome.history):
        return ""
    if not math.isnan(outcome.error_db):
        return decibels(outcome.error_db)
    if outcome.misfit is None:
        return ""
    return f"{format_misfit(outcome.misfit)} × noise" if outcome.done else f"≈ {outcome.misfit:.1f} × noise"


def standing(outcome: Outcome, bound: Bound | None, cut_short: bool) -> str:
    """`cut_short` says that Stop or the limit on iterations ended it, and not its own test."""
    if outcome.failure:
        return "does not apply" if outcome.needs_paper_design else "failed"
    if not len(outcome.history):
        return "stopped" if outcome.done else ""
    name = ""
    if math.isnan(outcome.error_db):
        name = f"residual {outcome.residual:.3g}" if outcome.misfit is None else "misfit"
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
    if cut_short and _still_falling(outcome):
        return "still falling"
    return "stalled" if error > _STALLED_DB else "levelled off"


def _still_falling(outcome: Outcome) -> bool:
    """The residual, or the error, which goes on falling after noise has levelled the residual off."""
    # The last residual is exact and the others were summed during a pass, so it would feign a fall.
    history = outcome.history[:-1] if len(outcome.history) > 2 else outcome.history
    return any(
        still_falling(each.tolist()) for each in (history["residual"], 10 ** (history["error_db"] / 10))
    )
