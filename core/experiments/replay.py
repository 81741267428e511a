"""A finished race as it stood at earlier moments."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from ..arrays import Array
from .race import Outcome

Clock = Literal["iteration", "seconds"]


def moments(outcomes: Sequence[Outcome], clock: Clock) -> Array:
    """The iterations or times, in order, at which some solver's picture changes."""
    known = [outcome.history[clock][_rows(outcome)] for outcome in outcomes if outcome.replay]
    ends = [outcome.history[clock][-1:] for outcome in outcomes if outcome.replay]
    return np.unique(np.concatenate([*known, *ends])) if known else np.empty(0)


def outcome_at(outcome: Outcome, clock: Clock, moment: float) -> Outcome:
    """With the last estimate that was kept by then, and the history up to that."""
    if not outcome.replay or moment >= outcome.last(clock):
        return outcome
    rows = _rows(outcome)
    reached = int(np.searchsorted(outcome.history[clock][rows], moment, "right"))
    aligned, count = (outcome.replay[reached - 1][1], rows[reached - 1] + 1) if reached else (None, 0)
    return replace(outcome, aligned=aligned, history=outcome.history[:count], done=False, failure="")


def _rows(outcome: Outcome) -> Array:
    return np.searchsorted(outcome.history["iteration"], [iteration for iteration, _ in outcome.replay])
