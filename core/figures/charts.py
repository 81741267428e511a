"""A chart drawn by matplotlib."""

from typing import Any

import numpy as np

from ..studies.charts import Chart, HeatMap
from .fonts import add_fallback_fonts, drawable

_MOST_DOTS = 200  # trials drawn at each point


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


def literal(text: str) -> str:
    """matplotlib would read what stands between dollar signs as mathematics."""
    return drawable(text).replace("$", r"\$")
