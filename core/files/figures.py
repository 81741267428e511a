"""Charts as PNG, PDF, SVG or CSV."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..studies.charts import Chart, HeatMap
from .access import writing
from .fonts import add_fallback_fonts, drawable
from .tables import write_table

SUFFIXES = (".png", ".pdf", ".svg", ".csv")
_MOST_DOTS = 200  # trials drawn at each point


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


def draw_chart(chart: Chart | HeatMap, figure: Any) -> None:
    """On a matplotlib Figure, or a part of one."""
    axes = figure.subplots()
    axes.set(title=literal(chart.title), xlabel=literal(chart.x_label), ylabel=literal(chart.y_label))
    if isinstance(chart, Chart):
        _draw_curves(chart, axes)
        figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    else:
        figure.colorbar(
            axes.imshow(chart.values, origin="lower", aspect="auto"), label=literal(chart.value_label)
        )
        axes.plot(*np.nonzero(chart.invalid.T), "x", color="grey")
        for set_ticks, names in ((axes.set_xticks, chart.x_ticks), (axes.set_yticks, chart.y_ticks)):
            every = 1 + len(names) // 14
            set_ticks(range(0, len(names), every), [literal(name) for name in names[::every]])
    add_fallback_fonts(figure)


def _draw_curves(chart: Chart, axes: Any) -> None:
    for series in chart.series:
        style = {"color": series.colour or "0.4", "linestyle": "-" if series.colour else ":"}
        if series.dashed:
            style["linestyle"] = "--"
        label = f"\u200b{literal(series.name)}"  # a legend leaves out names that start with an underscore
        axes.plot(series.x, series.y, marker="o" if series.colour else "", markersize=4, label=label, **style)
        if series.trials is not None:
            dots = {"color": series.colour, "alpha": 0.35, "markersize": 4, "markeredgewidth": 0}
            axes.plot(series.x, series.trials[:, :_MOST_DOTS], ".", **dots)
        if series.low is not None and series.high is not None:
            axes.fill_between(series.x, series.low, series.high, color=series.colour, alpha=0.12, linewidth=0)
    if chart.log_x:
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    if chart.log_y and any((series.y > 0).any() for series in chart.series):
        axes.set_yscale("log")
    if chart.ticks:
        axes.set_xticks(range(len(chart.ticks)), [literal(name) for name in chart.ticks], rotation=20)
    axes.grid(alpha=0.25)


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


def literal(text: str) -> str:
    """matplotlib would read what stands between dollar signs as mathematics."""
    return drawable(text).replace("$", r"\$")
