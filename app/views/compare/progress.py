"""Error or residual against iteration or time."""

import math
from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array
from ....core.experiments.race import Outcome
from ....core.experiments.replay import Clock
from ....core.optics.fisher import Bound
from ...widgets.curves import Curve
from ...widgets.pane import Pane
from ...wording import bound_name

_AXES = {
    "iteration": "iteration",
    "seconds": "compute time (s)",
    "error_db": "error (dB)",
    "residual": "residual",
}


class Progress(Pane):
    def __init__(self) -> None:
        super().__init__("Progress")
        self.title.hide()

    def draw_race(
        self,
        outcomes: Sequence[Outcome],
        whole: Sequence[Outcome],
        colours: Sequence[str],
        axes: tuple[Clock, str],
        bound: Bound | None,
    ) -> None:
        """`whole` sets the ranges, so that they hold still in a replay."""
        line = bound.db if bound and axes[1] == "error_db" and math.isfinite(bound.db) else None
        known = [_points(outcome, axes) for outcome in whole if len(outcome.history)] or [(np.zeros(1),) * 2]
        x = _rounded([value for xs, _ in known for value in (xs[0], xs[-1])], 0.5)
        heights = [value for _, ys in known for value in (ys.min(), ys.max())] + [line] * (line is not None)
        y = _rounded(heights, 10 if axes[1] == "error_db" else 0.5)
        curves = []
        for outcome, colour in zip(outcomes, colours, strict=True):
            xs, ys = _points(outcome, axes)
            curves.append(Curve(ys, colour, xs, outcome.title, points=len(xs) <= 12))
            if outcome.done and len(xs):  # a level line from its end shows whom the others have yet to pass
                curves.append(Curve(ys[[-1, -1]], colour, np.array([xs[-1], x[1]]), dashed=True))
        if bound and line is not None:
            curves.append(Curve(np.full(2, line), None, np.array(x), bound_name(bound), dashed=True))
        self.plot.name_ticks("bottom", log=True)
        self.plot.name_ticks("left", log=axes[1] == "residual")
        self.draw_chart(curves, (_AXES[axes[0]], _AXES[axes[1]]), x, y)


def _points(outcome: Outcome, axes: tuple[Clock, str]) -> tuple[Array, Array]:
    x, y = (outcome.history[name] for name in axes)
    y = np.log10(np.maximum(y, 1e-33)) if axes[1] == "residual" else np.maximum(y, -330)
    return np.log10(np.maximum(x, 1e-6)), y


def _rounded(values: Sequence[float], step: float) -> tuple[float, float]:
    low, high = step * math.floor(min(values) / step), step * math.ceil(max(values) / step)
    high = max(high, low + 2 * step)
    return low - 0.03 * (high - low), high + 0.03 * (high - low)
