"""Charts as PNG, PDF, SVG or CSV."""

from pathlib import Path

import numpy as np

from ..errors import InputError
from ..figures.charts import draw_chart
from ..studies.charts import Chart, HeatMap
from .access import writing
from .tables import write_table

SUFFIXES = (".png", ".pdf", ".svg", ".csv")


def save_figure(chart: Chart | HeatMap, path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(
            f"A figure cannot be saved as {path.name}. End the name with one of: {', '.join(SUFFIXES)}."
        )
    if path.suffix.lower() == ".csv":
        _save_numbers(chart, path)
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 5.4), layout="constrained")
    draw_chart(chart, figure)
    with writing(path) as temporary:
        figure.savefig(temporary, dpi=150)


def _save_numbers(chart: Chart | HeatMap, path: Path) -> None:
    if isinstance(chart, HeatMap):
        cells = ((chart.x_ticks[x], chart.y_ticks[y], float(v)) for (y, x), v in np.ndenumerate(chart.values))
        write_table(path, (chart.x_label, chart.y_label, chart.value_label), cells)
        return
    rows = []
    for series in chart.series:
        columns = [
            np.full(len(series.x), np.nan) if c is None else c for c in (series.y, series.low, series.high)
        ]
        for x, *values in np.column_stack([series.x, *columns]).tolist():
            rows.append((series.name, chart.ticks[int(x)] if chart.ticks else x, *values))
    write_table(path, ("series", chart.x_label, chart.y_label, "10th percentile", "90th percentile"), rows)
