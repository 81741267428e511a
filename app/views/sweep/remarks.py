"""What is said under a sweep's figure: why points have no result, and how often solvers failed."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....core.studies.charts import tick_names
from ....core.studies.sweep import Point, Sweep, Tally

MORE_REASONS = "Click any other cross to see its reason."
_MOST_LINES = 3


def point_name(sweep: Sweep, point: Point) -> str:
    pairs = zip(sweep.axes, point, strict=True)
    return ", ".join(f"{axis.key.rpartition('.')[2]} = {tick_names(axis)[n]}" for axis, n in pairs)


def reason_lines(sweep: Sweep, reasons: Mapping[Point, str]) -> list[str]:
    places: dict[str, list[Point]] = {}
    for point, reason in reasons.items():
        places.setdefault(reason, []).append(point)
    lines = []
    for reason, (first, *others) in places.items():
        more = f" and {len(others)} more" if others else ""
        lines.append(f"✕ At {point_name(sweep, first)}{more}: {reason}")
    if len(lines) > _MOST_LINES:
        return [*lines[:_MOST_LINES], MORE_REASONS]
    return lines


def failure_lines(tally: Tally, points: Sequence[Point]) -> list[str]:
    """For each solver that failed or diverged at these points, how often, and where most."""
    places = tuple(np.transpose(points))
    failures, counts, lines = tally.failures()[places], tally.counts()[places], []
    for (_, title), failed in zip(tally.sweep.experiment.names, failures.T, strict=True):
        if failed.any():
            worst = int(failed.argmax())
            line = f"{title} failed or diverged in {failed.sum():,} of {counts.sum():,} trials"
            lines.append(
                f"{line}: {failed[worst]} of {counts[worst]} at {point_name(tally.sweep, points[worst])}."
            )
    return lines
