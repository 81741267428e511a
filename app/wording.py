"""Figures in the words that the terminal, the window and the report share."""

import math

from ..core.arrays import format_shape
from ..core.design.measured import Measured
from ..core.experiments.race import Outcome
from ..core.optics.fisher import Bound

COLUMNS = ("Solver", "Error", "Residual", "Iterations", "Time")


def decibels(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.1f} dB".replace("-", "−").replace("inf", "∞")


def duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1e3:.{1 if seconds < 0.01 else 0}f} ms"
    return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} min"


def magnitude(value: float) -> str:
    """A figure such as κ, which can be anything from 1 to infinite."""
    return (
        "–"
        if math.isnan(value)
        else "∞"
        if math.isinf(value)
        else f"{value:,.0f}"
        if 1e3 <= value < 1e6
        else f"{value:.3g}"
    )


def score_row(outcome: Outcome, row: int = -1) -> tuple[str, ...]:
    if not len(outcome.history):
        return (outcome.title, *["–"] * 4)
    iteration, seconds, residual, error = outcome.history[row].tolist()
    return outcome.title, decibels(error), f"{residual:.3g}", f"{iteration:,}", duration(seconds)


def inferred(scan: Measured) -> str:
    count, *frame = scan.frames.values.shape
    return "\n".join(f"• {line}" for line in (f"{count:,} frames of {format_shape(frame)}.", *scan.inferred))


def bound_name(bound: Bound) -> str:
    return "Cramér–Rao bound" + ("" if bound.exact else " (estimated)")


def length(metres: float) -> str:
    size, unit = next(
        (pair for pair in ((1, "m"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm")) if metres >= 0.9995 * pair[0]),
        (1e-12, "pm"),
    )
    return f"{metres / size:.3g} {unit}"
