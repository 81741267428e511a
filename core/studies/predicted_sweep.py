"""The predicted error over one or two parameters. It needs no solver and no trials."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import OUT_OF_MEMORY, InputError
from ..experiments.experiment import Experiment
from ..experiments.simulate import simulate
from ..numerics.threads import checkpoint
from .charts import Chart, HeatMap, Series, chart_along, heat_map_over, positions, tick_names
from .outlook import outlook_of
from .sweep import Axis, Point, Sweep

LABEL = "predicted error (dB)"
_COLOUR = "#2f7fc1"


class PointPrediction(NamedTuple):
    point: Point
    error_db: float = np.nan
    floor_db: float = np.nan
    reason: str = ""  # why there is no prediction


class PredictedSweep:
    """`error_db` and `floor_db` have the shape of the axes, with NaN where nothing has been added."""

    def __init__(self, experiment: Experiment, axes: Sequence[Axis]) -> None:
        if experiment.measured:
            raise InputError("A measured scan has no truth to predict an error from. Choose the residual.")
        solved = experiment if experiment.solvers else experiment.replace({"solvers": ["blockpr-plus"]})
        self.sweep = Sweep.create({"experiment": solved, "axes": tuple(axes), "trials": 1})
        self.error_db, self.floor_db = np.full((2, *self.sweep.shape), np.nan)
        self.reasons: dict[Point, str] = {}
        self.count = 0

    def predictions(self) -> Iterator[PointPrediction]:
        """Work out each point. This changes nothing, so it may run on another thread than `add`."""
        for point in np.ndindex(self.sweep.shape):
            checkpoint()
            try:
                prediction = outlook_of(simulate(self.sweep.at(point, 0))).prediction
            except (InputError, MemoryError) as error:
                yield PointPrediction(point, reason=str(error) or OUT_OF_MEMORY)
                continue
            reason = "These data leave a part of the specimen open." if np.isinf(prediction.error_db) else ""
            yield PointPrediction(
                point, np.nan if reason else prediction.error_db, prediction.floor_db, reason
            )

    def add(self, found: PointPrediction) -> None:
        self.error_db[found.point], self.floor_db[found.point] = found.error_db, found.floor_db
        self.count += 1
        if found.reason:
            self.reasons[found.point] = found.reason

    def chart(self, row: int = 0) -> Chart:
        """Along the first axis; of two axes, at the `row`th value of the second."""
        x = positions(self.sweep.axes[0])
        order = np.argsort(x)
        error, floor = (values.reshape(len(x), -1)[order, row] for values in (self.error_db, self.floor_db))
        series = (
            Series("Predicted", x[order], error, colour=_COLOUR),
            Series("Floor", x[order], floor, dashed=True),
        )
        return chart_along(self.sweep, row, LABEL, series)

    def heat_map(self) -> HeatMap:
        return heat_map_over(self.sweep, "Predicted", LABEL, self.error_db, self.reasons)

    def table(self) -> tuple[str, list[str], list[list[str]], list[str]]:
        """The caption, the columns, a row for each point, and why some points have no figure."""
        ticks = [tick_names(axis) for axis in self.sweep.axes]
        rows, remarks = [], []
        for point in np.ndindex(self.sweep.shape):
            place = [along[index] for along, index in zip(ticks, point, strict=True)]
            figures = (values[point] for values in (self.error_db, self.floor_db))
            rows.append([*place, *("–" if np.isnan(value) else f"{value:.1f}" for value in figures)])
            if point in self.reasons:
                remarks.append(f"At {', '.join(place)}: {self.reasons[point]}")
        return LABEL, [*(axis.key for axis in self.sweep.axes), "predicted", "floor"], rows, remarks
