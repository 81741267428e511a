"""Curves and heat maps as plain values, which the window and the figure writer both draw."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..parameters import hints_of
from ..solvers.registry import solver_colours
from .sweep import Axis, Metric, Point, Sweep, Tally

METRICS: dict[Metric, str] = {
    "error": "error (dB)",
    "success": "success rate (%)",
    "residual": "residual",
    "seconds": "compute time (s)",
}
BOUND = "Cramér–Rao bound"


@dataclass(frozen=True, eq=False)
class Series:
    name: str
    x: Array
    y: Array
    low: Array | None = None  # the spread about y
    high: Array | None = None
    colour: str | None = None  # None marks a reference line
    dashed: bool = False
    trials: Array | None = None  # (points, trials): the single values that y is the centre of


@dataclass(frozen=True, eq=False)
class Chart:
    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    log_x: bool = False
    log_y: bool = False
    ticks: tuple[str, ...] = ()  # names for x = 0, 1, 2, …, where the values are not numbers


@dataclass(frozen=True, eq=False)
class HeatMap:
    title: str
    x_label: str
    y_label: str
    value_label: str
    values: Array  # (rows, columns), NaN where there is no result
    invalid: Array
    x_ticks: tuple[str, ...]
    y_ticks: tuple[str, ...]


def centre_label(metric: Metric, median: bool = False) -> str:
    """The metric's name, with what its curve takes of the trials."""
    if metric == "success":
        return METRICS[metric]
    return f"{'mean' if metric == 'error' and not median else 'median'} {METRICS[metric]}"


def axis_label(experiment: Experiment, key: str) -> str:
    if key == "pin":
        return "Pinned window"
    try:
        field = experiment.field(key)
    except InputError:  # a kind, or a parameter that only another kind has
        return key
    path, unit = key.rpartition(".")[0], hints_of(field).unit
    owner = getattr(experiment.part(path), "title", "") if path.startswith("solvers") else path.capitalize()
    return f"{owner}: {field.title}" + (f" ({unit})" if unit else "")


def tick_names(axis: Axis) -> tuple[str, ...]:
    return tuple(map(_tick_name, axis.values))


def _tick_name(value: object) -> str:
    if value is None:
        return "auto"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def positions(axis: Axis) -> Array:
    """Where each value lies along a chart."""
    return np.array(axis.values, float) if _numeric(axis) else np.arange(len(axis.values), dtype=float)


def _numeric(axis: Axis) -> bool:
    return all(type(value) in (int, float) for value in axis.values)


def sweep_chart(
    tally: Tally, metric: Metric, success_db: float = -20.0, row: int = 0, median: bool = False
) -> Chart:
    """Each solver along the first axis; of two axes, at the `row`th value of the second."""
    sweep, x = tally.sweep, positions(tally.sweep.axes[0])
    summary, bound, values = tally.summary(metric, success_db, median), tally.bound(), tally.values(metric)
    if len(sweep.axes) == 2:
        summary, bound, values = summary[:, :, row], bound[:, row], values[:, row]
    order, colours = np.argsort(x), solver_colours([solver.kind for solver in sweep.experiment.solvers])
    series = []
    for place, (_, name) in enumerate(sweep.experiment.names):
        trials = None if metric == "success" else values[order, :, place]
        centre, low, high = summary[:, order, place]
        series.append(Series(name, x[order], centre, low, high, colours[place], trials=trials))
    if metric == "error" and np.isfinite(bound).any():
        series.append(Series(BOUND, x[order], bound[order], dashed=True))
    return chart_along(sweep, row, centre_label(metric, median), series, metric in ("residual", "seconds"))


def chart_along(sweep: Sweep, row: int, label: str, series: Sequence[Series], log_y: bool = False) -> Chart:
    axis, experiment, title = sweep.axes[0], sweep.experiment, ""
    if len(sweep.axes) == 2:
        title = f"{axis_label(experiment, sweep.axes[1].key)} = {tick_names(sweep.axes[1])[row]}"
    numeric, x = _numeric(axis), positions(axis)
    log_x = numeric and x.min() > 0 and len(x) > 2 and x.max() > 4 * np.median(x) and x.max() >= 16 * x.min()
    ticks = () if numeric else tick_names(axis)
    return Chart(title, axis_label(experiment, axis.key), label, tuple(series), bool(log_x), log_y, ticks)


def sweep_heat_map(
    tally: Tally, metric: Metric, solver: int, success_db: float = -20.0, median: bool = False
) -> HeatMap:
    values, title = (
        tally.summary(metric, success_db, median)[0, ..., solver],
        tally.sweep.experiment.names[solver][1],
    )
    return heat_map_over(tally.sweep, title, centre_label(metric, median), values, tally.reasons)


def heat_map_over(sweep: Sweep, title: str, label: str, values: Array, reasons: Iterable[Point]) -> HeatMap:
    """`values` has the shape of the axes. A point with a reason and no value is marked as invalid."""
    invalid = np.zeros(values.shape, bool)
    for point in reasons:
        invalid[point] = np.isnan(values[point])
    across, up = (axis_label(sweep.experiment, axis.key) for axis in sweep.axes)
    return HeatMap(title, across, up, label, values.T, invalid.T, *map(tick_names, sweep.axes))
