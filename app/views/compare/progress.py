"""Error or residual against iteration or time, with each curve named at its end."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPen

from ....core.arrays import Array
from ....core.experiments.race import Outcome
from ....core.experiments.replay import Clock
from ....core.optics.fisher import Bound
from ...widgets.curves import Curve
from ...widgets.pane import Pane
from ...widgets.theme import MUTED, SMALL, TEXT, sized
from ...wording import bound_name

_ELIDE = Qt.TextElideMode.ElideRight
_AXES = {
    "iteration": "iteration",
    "seconds": "compute time (s)",
    "error_db": "error (dB)",
    "residual": "residual",
}
_USUAL_LOW = {"error_db": -40.0, "residual": -4.0}  # of the axis, until there is a curve


class Progress(Pane):
    def __init__(self) -> None:
        super().__init__("Progress")
        self.title.hide()
        self.with_legend = False
        self.plot.overlay = self._paint_names
        self._titles: list[str] = []
        self._name_size = 1.0

    def draw_race(
        self,
        outcomes: Sequence[Outcome],
        whole: Sequence[Outcome],
        colours: Sequence[str],
        axes: tuple[Clock, str],
        bound: Bound | None,
    ) -> None:
        """`whole` sets the ranges, so that they hold still in a replay."""
        level = bound.db if bound and axes[1] == "error_db" and math.isfinite(bound.db) else None
        known = [_points(outcome, axes) for outcome in whole if len(outcome.history)]
        known = known or [(np.zeros(1), np.array([_USUAL_LOW[axes[1]], 0]))]
        x = _rounded([value for xs, _ in known for value in (xs[0], xs[-1])], 0.25)
        heights = [value for _, ys in known for value in (ys.min(), ys.max())]
        if level is not None:  # clear of the axis
            heights.append(level - 0.05 * (max(heights) - level))
        y = _rounded(heights, 5 if axes[1] == "error_db" else 0.25)
        curves = []
        for outcome, colour in zip(outcomes, colours, strict=True):
            xs, ys = _points(outcome, axes)
            curves.append(Curve(ys, colour, xs, outcome.title, points=len(xs) <= 12))
            if len(xs):  # a level line to its name also shows whom the others have yet to pass
                curves.append(Curve(ys[[-1, -1]], colour, np.array([xs[-1], x[1]]), dashed=True))
        if bound and level is not None:
            name = bound_name(bound) if bound.exact else "Estimated bound"
            curves.append(Curve(np.full(2, level), None, np.array(x), name, dashed=True))
        self._titles = [curve.name for curve in curves]
        self._leave_margin()
        self.plot.name_ticks("bottom", log=True)
        self.plot.name_ticks("left", log=axes[1] == "residual")
        self.draw_chart(curves, (_AXES[axes[0]], _AXES[axes[1]]), x, y)
        self.plot.viewport().update()  # the names lie outside what the curves repaint

    def resizeEvent(self, event: object) -> None:
        self._leave_margin()

    def _leave_margin(self) -> None:
        """For the names. A narrow chart gives them smaller type before it cuts them short."""
        for size in (1.0, SMALL):
            self._name_size, metrics = size, QFontMetrics(sized(self.font(), size))
            wanted = max(map(metrics.horizontalAdvance, self._titles), default=0) + 2 + self._leader()
            if wanted <= self.width() / 3:
                break
        self.plot.leave_margin(round(min(wanted, 0.45 * self.width())))

    def _leader(self) -> float:
        """The pixels from the end of a curve to its name."""
        return 1.2 * self.fontMetrics().height()

    def _paint_names(self, painter: QPainter) -> None:
        plot, line = self.plot, self.fontMetrics().height()
        area, named = plot.picture_rect(), [curve for curve in plot.curves if curve.name and len(curve.y)]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        ends = [(plot.to_pixels(0, float(curve.y[-1])).y(), curve) for curve in named]
        ends = [end for end in ends if area.top() - 1 <= end[0] <= area.bottom() + 1]
        ends.sort(key=lambda end: end[0])
        if len(ends) * line > plot.height():  # the headings still give the colours
            return
        painter.setFont(sized(self.font(), self._name_size))
        left, muted = area.right() + self._leader(), self.palette().color(MUTED)
        places = spread_apart([height for height, _ in ends], line, line / 2, plot.height() - line / 2)
        for (height, curve), place in zip(ends, places, strict=True):
            words = QRectF(left, place - line / 2, plot.width() - left + 1, line)
            colour, width = (QColor(curve.colour), 0.16) if curve.colour else (muted, 0.08)
            painter.setPen(QPen(colour, width * line, c=Qt.PenCapStyle.RoundCap))
            bend = QPointF(area.right() + 0.5 * line, place)
            painter.drawPolyline([QPointF(area.right(), height), bend, bend + QPointF(0.4 * line, 0)])
            painter.setPen(self.palette().color(TEXT) if curve.colour else muted)
            fitted = painter.fontMetrics().elidedText(curve.name, _ELIDE, int(words.width()))
            painter.drawText(words, Qt.AlignmentFlag.AlignVCenter, fitted)


def spread_apart(wanted: Sequence[float], gap: float, low: float, high: float) -> list[float]:
    """Places near the rising `wanted` ones, at least `gap` apart, and between `low` and `high`."""
    places: list[float] = []
    for place in wanted:
        places.append(max(place, places[-1] + gap if places else low))
    for number in reversed(range(len(places))):
        places[number] = high = min(places[number], high)
        high -= gap
    return places


def _points(outcome: Outcome, axes: tuple[Clock, str]) -> tuple[Array, Array]:
    x, y = (outcome.history[name] for name in axes)
    y = np.log10(np.maximum(y, 1e-33)) if axes[1] == "residual" else np.maximum(y, -330)
    return np.log10(np.maximum(x, 1e-6)), np.nan_to_num(y, nan=0, posinf=330)


def _rounded(values: Sequence[float], step: float) -> tuple[float, float]:
    low, high = step * math.floor(min(values) / step), step * math.ceil(max(values) / step)
    high = max(high, low + 4 * step)
    return low - 0.03 * (high - low), high + 0.03 * (high - low)
