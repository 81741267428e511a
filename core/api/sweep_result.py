"""What `sweep` returns."""

from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..figures.charts import draw_chart
from ..figures.shown import new_figure
from ..formats.paths import Source, as_path
from ..formats.sweep_folder import save_trials
from ..formats.tables import write_table
from ..parameters import suggest
from ..studies.charts import METRICS, Chart, HeatMap, sweep_chart, sweep_heat_map, tick_names
from ..studies.sweep import Metric, Tally
from ..text_table import as_html, as_text


class SweepResult(Tally):
    """The scores of every trial of a sweep. Printed, it is a table of their means.

    Attributes
    ----------
    axes : dict
        Each axis's key, with its values.
    labels : list of str
        The solvers, in the order of the arrays' last axis.
    error_db, residual, seconds : ndarray, (*axes, trials, solvers)
        NaN where there is no score. `result[label]` is one solver's `error_db`, (*axes, trials).
    failed : ndarray of bool, (*axes, trials, solvers)
        Where the solver failed or diverged. Such a trial counts against the success rate.
    bound_db : ndarray, (*axes, trials)
        The Cramér–Rao bound, where there is one.

    Examples
    --------
    >>> result = sweep("paper-1d", {"noise.snr": [20, 40]}, trials=3)  # doctest: +SKIP
    >>> result.plot("success", success_db=-30).savefig("success.pdf")  # doctest: +SKIP
    """

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        return {axis.key: axis.values for axis in self.sweep.axes}

    @property
    def labels(self) -> list[str]:
        return [label for label, _ in self.sweep.experiment.names]

    def __getitem__(self, label: str) -> Array:
        if label not in self.labels:
            raise InputError(f"The sweep has no solver {label!r}. {suggest(label, self.labels)}")
        return self.error_db[..., self.labels.index(label)]

    def __repr__(self) -> str:
        return as_text(*self.table("error"))

    def _repr_html_(self) -> str:
        return as_html(*self.table("error"))

    def plot(self, metric: Metric = "error", success_db: float = -20.0) -> Any:
        """A matplotlib Figure: a curve for each solver, or with two axes a heat map for each.

        `metric` is "error", "success", "residual" or "seconds". An error of `success_db` or less succeeds.
        """
        charts = list(self.charts(metric, success_db).values())
        figure = new_figure((6.4 * len(charts), 4.8))
        for part, chart in zip(figure.subfigures(1, len(charts), squeeze=False)[0], charts, strict=True):
            draw_chart(chart, part)
        return figure

    def save(self, path: Source) -> None:
        """Write a CSV file with a row for each solver in each trial."""
        save_trials(self, as_path(path))

    def save_summary(self, path: Path, metric: Metric, success_db: float) -> None:
        """A CSV file with a row for each solver at each point."""
        metric = self._available(metric)
        centre, failures, counts = self.summary(metric, success_db)[0], self.failures(), self.counts()
        rows = (
            (
                *(axis.values[place] for axis, place in zip(self.sweep.axes, point, strict=True)),
                label,
                float(centre[point][solver]),
                int(counts[point]),
                int(failures[point][solver]),
            )
            for point in np.ndindex(self.sweep.shape)
            for solver, label in enumerate(self.labels)
        )
        write_table(path, (*self.axes, "solver", METRICS[metric], "trials", "failures"), rows)

    def charts(self, metric: Metric, success_db: float) -> dict[str, Chart | HeatMap]:
        """By a name for each one's file."""
        metric = self._available(metric)
        if len(self.sweep.axes) == 1:
            return {metric: sweep_chart(self, metric, success_db)}
        return {
            f"{metric}-{place + 1}-{solver.kind}": sweep_heat_map(self, metric, place, success_db)
            for place, solver in enumerate(self.sweep.experiment.solvers)
        }

    def table(
        self, metric: Metric, success_db: float = -20.0
    ) -> tuple[str, list[str], list[list[str]], list[str]]:
        """The caption, the columns, a row for each point, and why some trials have no score."""
        metric = self._available(metric)
        centre, failures, counts = self.summary(metric, success_db)[0], self.failures(), self.counts()
        ticks = [tick_names(axis) for axis in self.sweep.axes]
        rows, remarks = [], []
        for point in np.ndindex(self.sweep.shape):
            place = [along[index] for along, index in zip(ticks, point, strict=True)]
            cells = zip(centre[point], failures[point], strict=True)
            rows.append([*place, *(_cell(value, failed, int(counts[point])) for value, failed in cells)])
            if point in self.reasons:
                remarks.append(f"At {', '.join(place)}: {self.reasons[point]}")
        return (
            METRICS[metric],
            [*self.axes, *(title for _, title in self.sweep.experiment.names)],
            rows,
            remarks,
        )

    def _available(self, metric: Metric) -> Metric:
        """A measured scan has no truth, so its residual stands in for its error."""
        check_metric(metric, measured=self.sweep.experiment.measured is not None)
        return "residual" if self.sweep.experiment.measured and metric == "error" else metric


def check_metric(metric: Metric, measured: bool) -> None:
    if metric not in METRICS:
        raise InputError(f"There is no metric {metric!r}. {suggest(metric, METRICS)}")
    if measured and metric == "success":
        raise InputError("A measured scan has no truth to tell a success by. Choose the residual.")


def _cell(value: float, failed: int, trials: int) -> str:
    figure = "–" if np.isnan(value) else f"{value:.4g}"
    return f"{figure} ({failed} of {trials} failed)" if failed else figure
