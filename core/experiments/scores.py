"""A race's scores, in the words that the terminal, a notebook, the window and the report share."""

import math
from collections.abc import Sequence

from .race import Outcome

COLUMNS = ("Solver", "Error", "Residual", "Iterations", "Time")


def decibels(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.1f} dB".replace("-", "−").replace("inf", "∞")


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1e3:.{1 if seconds < 0.01 else 0}f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def score_row(outcome: Outcome, row: int = -1) -> tuple[str, ...]:
    if not len(outcome.history):
        return (outcome.title, "–", "–", "–", "–")
    iteration, seconds, residual, error = outcome.history[row].tolist()
    return outcome.title, decibels(error), f"{residual:.3g}", f"{iteration:,}", duration(seconds)


def score_table(outcomes: Sequence[Outcome]) -> tuple[tuple[str, ...], list[tuple[str, ...]]]:
    """The columns and the rows. A last column marks the results that `cautions` speaks of, if any."""
    if not cautions(outcomes):
        return COLUMNS, [score_row(outcome) for outcome in outcomes]
    return (*COLUMNS, "Status"), [(*score_row(outcome), _status(outcome)) for outcome in outcomes]


def cautions(outcomes: Sequence[Outcome]) -> list[str]:
    """Why a solver failed, or why its result should not be trusted."""
    return [
        f"{outcome.title}: {caution}"
        for outcome in outcomes
        if (caution := outcome.failure or outcome.warning)
    ]


def remarks(outcomes: Sequence[Outcome]) -> list[str]:
    """What each solver found wrong with the instrument, and its notes."""
    return [
        f"{outcome.title}: {remark}"
        for outcome in outcomes
        for remark in (*(flaw.sentence for flaw in outcome.diagnosis), *outcome.notes)
    ]


def _status(outcome: Outcome) -> str:
    if outcome.failure:
        return "failed"
    if outcome.diverged:
        return "diverged"
    return "warning" if outcome.warning else ""
