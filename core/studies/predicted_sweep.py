"""The figures of the plan over one or two parameters. It needs no full reconstruction."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import OUT_OF_MEMORY, InputError
from ..experiments.experiment import Experiment
from ..numerics.threads import checkpoint
from ..units import convert, format_length
from .charts import Chart, HeatMap, Series, chart_along, heat_map_over, positions, tick_names
from .planning import FIGURES, Plan, plan_of
from .sweep import Axis, Point, Sweep

METRICS = {"predicted" if name == "error" else f"predicted-{name}": name for name in FIGURES}
"""What the command line and the window call each of the plan's figures."""

_COLOUR = "#2f7fc1"


class PointPrediction(NamedTuple):
    point: Point
    plan: Plan | None = None
    reason: str = ""  # why there is no plan, or its first warning


class PredictedSweep:
    def __init__(self, experiment: Experiment, axes: Sequence[Axis]) -> None:
        if experiment.measured:
            raise InputError("A measured scan has no truth to predict an error from. Choose the residual.")
        solved = experiment if experiment.solvers else experiment.replace({"solvers": ["blockpr-plus"]})
        self.sweep = Sweep.create({"experiment": solved, "axes": tuple(axes), "trials": 1})
        self.plans: dict[Point, Plan] = {}
        self.reasons: dict[Point, str] = {}
        self.count = 0

    def predictions(self) -> Iterator[PointPrediction]:
        """Work out each point. This changes nothing, so it may run on another thread than `add`."""
        for point in np.ndindex(self.sweep.shape):
            checkpoint()
            try:
                plan = plan_of(self.sweep.at(point, 0))
            except (InputError, MemoryError) as error:
                yield PointPrediction(point, reason=str(error) or OUT_OF_MEMORY)
            else:
                yield PointPrediction(point, plan, next(iter(plan.warnings), ""))

    def add(self, found: PointPrediction) -> None:
        self.count += 1
        if found.plan:
            self.plans[found.point] = found.plan
        if found.reason:
            self.reasons[found.point] = found.reason

    @property
    def floor_db(self) -> Array:
        return self._gathered({point: plan.floor_db for point, plan in self.plans.items()})

    def values(self, figure: str = "error") -> tuple[str, Array]:
        """The figure's label, and its values in the shape of the axes, with NaN where there is none."""
        title, unit, of, _ = FIGURES[figure]
        values = self._gathered({point: of(plan) for point, plan in self.plans.items()})
        if unit == "m" and all(plan.sample_m for plan in self.plans.values()) and np.isfinite(values).any():
            unit = format_length(float(np.nanmax(values))).split()[-1]
            values *= convert(1, "m", unit)
        elif unit == "m":
            unit = "samples"
        return f"predicted {title}" + (f" ({unit})" if unit else ""), values

    def chart(self, row: int = 0, figure: str = "error") -> Chart:
        """Along the first axis; of two axes, at the `row`th value of the second."""
        x, (label, values) = positions(self.sweep.axes[0]), self.values(figure)
        order = np.argsort(x)
        found, floor = (each.reshape(len(x), -1)[order, row] for each in (values, self.floor_db))
        series = [Series("Predicted", x[order], found, colour=_COLOUR)]
        if figure == "error":
            series.append(Series("Floor", x[order], floor, dashed=True))
        return chart_along(self.sweep, row, label, series)

    def heat_map(self, figure: str = "error") -> HeatMap:
        return heat_map_over(self.sweep, "Predicted", *self.values(figure), self.reasons)

    def table(self, figure: str = "error") -> tuple[str, list[str], list[list[str]], list[str]]:
        """The caption, the columns, a row for each point, and what is wrong at some of them."""
        ticks, (label, values) = [tick_names(axis) for axis in self.sweep.axes], self.values(figure)
        columns = {"predicted": values} | ({"floor": self.floor_db} if figure == "error" else {})
        rows, remarks, form = [], [], ".1f" if figure == "error" else ".4g"
        for point in np.ndindex(self.sweep.shape):
            place = [along[index] for along, index in zip(ticks, point, strict=True)]
            figures = (each[point] for each in columns.values())
            rows.append([*place, *("–" if np.isnan(value) else f"{value:{form}}" for value in figures)])
            if point in self.reasons:
                remarks.append(f"At {', '.join(place)}: {self.reasons[point]}")
        return label, [*(axis.key for axis in self.sweep.axes), *columns], rows, remarks

    def _gathered(self, values: dict[Point, float]) -> Array:
        gathered = np.full(self.sweep.shape, np.nan)
        for point, value in values.items():
            gathered[point] = value if np.isfinite(value) else np.nan
        return gathered
