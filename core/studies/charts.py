"""Curves and heat maps as plain values, which the window and the figure writer both draw."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..parameters import hints_of
from ..solvers.registry import solver_colours
from .sweep import Axis, Metric, Tally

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


def axis_label(experiment: Experiment, key: str) -> str:
    try:
        field = experiment.field(key)
    except InputError:  # a kind, or a parameter that only another kind has
        return key
    path, unit = key.rpartition(".")[0], hints_of(field).unit
    owner = getattr(experiment.part(path), "title", "") if path.startswith("solvers") else path.capitalize()
    return f"{owner}: {field.title}" + (f" ({unit})" if unit else "")


def tick_names(axis: Axis) -> tuple[str, ...]:
    return tuple("auto" if v is None else f"{v:.4g}" if isinstance(v, float) else str(v) for v in axis.values)


def positions(axis: Axis) -> Array:
    """Where each value lies along a chart."""
    return np.array(axis.values, float) if _numeric(axis) else np.arange(len(axis.values), dtype=float)


def _numeric(axis: Axis) -> bool:
    return all(type(value) in (int, float) for value in axis.values)


def sweep_chart(tally: Tally, metric: Metric, success_db: float = -20.0, row: int = 0) -> Chart:
    """Each solver along the first axis; of two axes, at the `row`th value of the second."""
    sweep = tally.sweep
    axis, experiment = sweep.axes[0], sweep.experiment
    numeric, x = _numeric(axis), positions(axis)
    summary, bound, title = tally.summary(metric, success_db), tally.bound(), ""
    if len(sweep.axes) == 2:
        summary, bound = summary[:, :, row], bound[:, row]
        title = f"{axis_label(experiment, sweep.axes[1].key)} = {tick_names(sweep.axes[1])[row]}"
    order, colours = np.argsort(x), solver_colours([solver.kind for solver in experiment.solvers])
    series = [
        Series(name, x[order], *summary[:, order, place], colour=colours[place])
        for place, (_, name) in enumerate(experiment.names)
    ]
    if metric == "error" and np.isfinite(bound).any():
        series.append(Series(BOUND, x[order], bound[order], dashed=True))
    log_x = (
        numeric and x.min() > 0 and len(x) > 2 and x.max() > 8 * np.median(x) / 2 and x.max() >= 16 * x.min()
    )
    return Chart(
        title,
        axis_label(experiment, axis.key),
        METRICS[metric],
        tuple(series),
        bool(log_x),
        metric in ("residual", "seconds"),
        () if numeric else tick_names(axis),
    )


def sweep_heat_map(tally: Tally, metric: Metric, solver: int, success_db: float = -20.0) -> HeatMap:
    experiment, (across, up) = tally.sweep.experiment, tally.sweep.axes
    values = tally.summary(metric, success_db)[0, ..., solver].T
    invalid = np.zeros(values.shape, bool)
    for column, row in tally.reasons:
        invalid[row, column] = np.isnan(values[row, column])
    return HeatMap(
        experiment.names[solver][1],
        axis_label(experiment, across.key),
        axis_label(experiment, up.key),
        METRICS[metric],
        values,
        invalid,
        tick_names(across),
        tick_names(up),
    )
