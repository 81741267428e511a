"""Figures in the words that the terminal, the window and the report share."""

import math

from ..core.experiments.scores import COLUMNS, decibels, duration, score_row
from ..core.optics.fisher import Bound

__all__ = ["COLUMNS", "bound_name", "decibels", "duration", "length", "magnitude", "score_row"]


def magnitude(value: float) -> str:
    """A figure such as κ, which can be anything from 1 to infinite."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞"
    return f"{value:,.0f}" if 1e3 <= value < 1e6 else f"{value:.3g}"


def bound_name(bound: Bound) -> str:
    return "Cramér–Rao bound" + ("" if bound.exact else " (estimated)")


def length(metres: float) -> str:
    size, unit = next(
        (pair for pair in ((1, "m"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm")) if metres >= 0.9995 * pair[0]),
        (1e-12, "pm"),
    )
    return f"{metres / size:.3g} {unit}"
