"""A sweep's curves or heat map, and the point or trial that a click on it means."""

from typing import NamedTuple

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter

from ....core.arrays import Array
from ....core.studies.charts import METRICS, Chart, HeatMap
from ...widgets.curves import Curve
from ...widgets.pane import Pane
from ...widgets.plot import padded
from ...widgets.scales import ColourScale
from ...widgets.theme import translucent

_MOST_DOTS = 3000  # beyond them, the later trials show only in the band


class Dots(NamedTuple):
    """One solver's single trials."""

    colour: str
    x: Array  # (points,)
    y: Array  # (points, trials)


class Figure(Pane):
    def __init__(self) -> None:
        super().__init__("Sweep")
        self.chart: Chart | HeatMap | None = None
        self.dots: list[Dots] = []
        self.plot.overlay = self._paint_dots

    def draw_curves(self, chart: Chart, invalid: Array) -> None:
        """`invalid` holds the x of each point that has a reason for a missing result."""
        self.chart, curves = chart, []
        for series in chart.series:
            known = series.low is not None and series.high is not None
            spread = (_along(series.low, chart.log_y), _along(series.high, chart.log_y)) if known else None
            x, y = _along(series.x, chart.log_x), _along(series.y, chart.log_y)
            curves.append(
                Curve(y, series.colour, x, series.name, series.dashed, bool(series.colour), spread=spread)
            )
        dotted = [(each, each.trials) for each in chart.series if each.trials is not None]
        most = max(1, _MOST_DOTS // max(1, sum(len(each.x) for each, _ in dotted)))
        self.dots = [
            Dots(each.colour or "", _along(each.x, chart.log_x), _along(trials[:, :most], chart.log_y))
            for each, trials in dotted
        ]
        heights = np.concatenate(
            [values for curve in curves for values in (curve.y, *(curve.spread or ()))]
            + [dots.y.ravel() for dots in self.dots]
        )
        heights = heights[np.isfinite(heights)]
        x, y = (
            padded((float(v.min()), float(v.max())) if len(v) else (0, 1))
            for v in (_along(chart.series[0].x, chart.log_x), heights)
        )
        if chart.ticks:  # names need the space, and their dots stand side by side
            x = (-0.5, len(chart.ticks) - 0.5)
        self.entitle(chart.title)
        self.plot.name_ticks("bottom", chart.ticks, log=chart.log_x)
        self.plot.name_ticks("left", log=chart.log_y)
        self.draw_chart(curves, (chart.x_label, chart.y_label), x, y)
        self.plot.draw_marks(
            _along(invalid, chart.log_x), np.full(len(invalid), y[0] + 0.03 * (y[1] - y[0])), "x", 12
        )

    def draw_heat(self, chart: HeatMap) -> None:
        self.chart, self.dots = chart, []
        log = chart.value_label.endswith((METRICS["residual"], METRICS["seconds"]))
        values = _along(chart.values, log)
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0, 1)
        low, high = (0, 100) if chart.value_label == METRICS["success"] else (low, max(high, low + 1))
        self.entitle(chart.title)
        self.plot.name_ticks("bottom", chart.x_ticks)
        self.plot.name_ticks("left", chart.y_ticks)
        extent = (-0.5, -0.5, values.shape[1], values.shape[0])
        self.draw_map(
            values,
            ColourScale(chart.value_label, low, high, log=log),
            (chart.x_label, chart.y_label),
            extent,
            up=True,
        )
        rows, columns = np.nonzero(chart.invalid)
        self.plot.draw_marks(columns, rows, "x", 12)

    def nearest(self, x: float, y: float, places: Array) -> tuple[int, int]:
        """On a heat map, the column and row. On curves, the place among the x in `places`, and the solver."""
        chart = self.chart
        if not isinstance(chart, Chart):
            rows, columns = chart.values.shape if chart else (1, 1)
            return int(np.clip(round(x), 0, columns - 1)), int(np.clip(round(y), 0, rows - 1))
        place = int(np.argmin(np.abs(_along(places, chart.log_x) - x)))
        at = int(np.searchsorted(chart.series[0].x, places[place]))
        heights = np.array([_along(series.y, chart.log_y)[at] for series in chart.series if series.colour])
        return place, int(np.argmin(np.nan_to_num(np.abs(heights - y), nan=np.inf)))

    def nearest_dot(self, x: float, y: float) -> tuple[int, int, int] | None:
        """The solver, the place along the drawn axis, and the trial of the dot nearest to this point."""
        if not self.dots:
            return None
        at = self.plot.to_pixels(x, y)
        distances = np.stack([np.abs(pixels - complex(at.x(), at.y())) for pixels in self._dot_pixels()])
        if np.isnan(distances).all():
            return None
        solver, place, trial = np.unravel_index(np.nanargmin(distances), distances.shape)
        return int(solver), int(place), int(trial)

    def _dot_pixels(self) -> list[Array]:
        """For each solver, x + i·y. The solvers' dots stand a little apart, so that each can be clicked."""
        origin, step = self.plot.to_pixels(0, 0), self.plot.to_pixels(1, 1) - self.plot.to_pixels(0, 0)
        apart = 0.4 * self.fontMetrics().height() * (np.arange(len(self.dots)) - (len(self.dots) - 1) / 2)
        return [
            origin.x() + offset + step.x() * dots.x[:, None] + 1j * (origin.y() + step.y() * dots.y)
            for dots, offset in zip(self.dots, apart, strict=True)
        ]

    def _paint_dots(self, painter: QPainter) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        radius = self.fontMetrics().height() / 7
        for dots, pixels in zip(self.dots, self._dot_pixels(), strict=True):
            painter.setBrush(translucent(dots.colour, 0.5))
            for pixel in pixels[np.isfinite(pixels)].tolist():
                painter.drawEllipse(QPointF(pixel.real, pixel.imag), radius, radius)


def _along(values: Array | None, log: bool) -> Array:
    """Where values lie on an axis. An exact result has an error of −∞ dB, and is drawn at −330."""
    given = np.asarray(values, float)
    return np.log10(np.maximum(given, 1e-33)) if log else np.where(given == -np.inf, -330, given)
