"""A race as a matplotlib figure: each solver's picture beside the truth, and how each got there."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from ..experiments.scores import decibels
from ..solvers.registry import solver_colours
from .charts import literal
from .fonts import add_fallback_fonts
from .shown import new_figure

_PANEL_INCHES = 2.7
_CAUTION = "#b3261e"


def draw_result(title: str, dataset: Dataset, outcomes: Sequence[Outcome], warnings: Sequence[str]) -> Any:
    """`warnings` are about the data, and go under the pictures."""
    truth = dataset.truth.specimen if dataset.truth else None
    colours = solver_colours([outcome.solver for outcome in outcomes])
    columns = max(1, len(outcomes) + (truth is not None))
    with_probes = any(outcome.probe is not None for outcome in outcomes)
    with_curves = any(len(outcome.history) > 1 for outcome in outcomes)
    rows = ["magnitude", "phase (rad)", *(["probe magnitude"] if with_probes else [])]
    across = columns == 1  # a lone picture's panels lie side by side
    grid = (1, len(rows)) if across else (len(rows), columns)
    width = max(7.0, (_PANEL_INCHES + across) * grid[1] + 1)
    heights = [(_PANEL_INCHES + across * 0.6) * grid[0], *([2.4] if with_curves else [])]
    lines = [line for warning in warnings for line in textwrap.wrap(warning, round(15 * width))]
    figure = new_figure((width, sum(heights) + 0.5 + 0.15 * len(lines)))
    if lines:
        figure.supxlabel(literal("\n".join(lines)), color=_CAUTION, fontsize=8)
    figure.suptitle(literal(title))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    panels = parts[0].subplots(*grid, squeeze=False).reshape(len(rows), columns)

    specimens = [outcome.aligned for outcome in outcomes]
    probes = [None if outcome.probe is None else outcome.probe[0] for outcome in outcomes]
    headings = [_heading(outcome) for outcome in outcomes]
    if dataset.truth:
        specimens, probes = [truth, *specimens], [dataset.truth.instrument.window, *probes]
        headings, colours = ["Truth", *headings], ["0.3", *colours]
    scored, scale = dataset.scored, dataset.sample_m
    for name, line in zip(rows, panels, strict=True):
        if name == "probe magnitude":
            shown = [None if probe is None else np.abs(probe) / np.abs(probe).max() for probe in probes]
        else:
            part = np.abs if name == "magnitude" else np.angle
            shown = [None if x is None else _lit_part(part(x), scored) for x in specimens]
        _draw_row(parts[0], line, name, shown, colours, scale)
    for axes, heading in zip(panels[0], headings, strict=False):
        axes.set_title(heading, fontsize=10)
    for axes, outcome in zip(panels[0, truth is not None :], outcomes, strict=False):
        _draw_caution(axes, outcome)
    if with_curves:
        _draw_curves(parts[1], outcomes, colours[truth is not None :], truth is not None)
    add_fallback_fonts(figure)
    return figure


def _heading(outcome: Outcome) -> str:
    if outcome.failure or outcome.aligned is None:
        return literal(outcome.title)
    score = f"residual {outcome.residual:.3g}" if np.isnan(outcome.error_db) else decibels(outcome.error_db)
    return f"{literal(outcome.title)}\n{score}"


def _lit_part(values: Array, scored: Array) -> Array:
    """Cropped to what had light, and NaN where there was none."""
    box = tuple(slice(along.min(), along.max() + 1) for along in np.nonzero(scored))
    return np.where(scored, values, np.nan)[box if values.ndim == 2 else ()]


def _draw_row(
    figure: Any,
    line: Array,
    name: str,
    shown: Sequence[Array | None],
    colours: Sequence[str],
    sample_m: Sequence[float] | None,
) -> None:
    """On one scale: the truth's if there is one, and else the first estimate's."""
    first = next((values for values in shown if values is not None), None)
    for axes, values in zip(line, [*shown, None], strict=False):
        axes.set_axis_off() if values is None else axes.tick_params(labelsize=8)
    if first is None:
        return
    low, high = np.nanpercentile(first, (0.5, 99.5) if first.ndim == 2 else (0, 100))
    if high - low < 1e-6:
        low, high = low - 0.1, high + 0.1
    image, colour_map = None, "gray"
    if name.startswith("phase"):
        colour_map = "twilight" if high - low > 6 else "viridis"  # cyclic, where the phase wraps
    for axes, values, colour in zip(line, shown, colours, strict=False):
        if values is None:
            continue
        if values.ndim == 1:
            axes.plot(first, color="0.75", linewidth=2.5)
            axes.plot(values, color=colour, linewidth=1)
            axes.set(ylim=(low - 0.15 * (high - low), high + 0.15 * (high - low)), xlabel="sample")
            continue
        unit, (rows, columns) = "samples", values.shape
        if sample_m:
            unit, rows, columns = _lengths(rows * sample_m[0], columns * sample_m[1])
        image = axes.imshow(values, colour_map, vmin=low, vmax=high, extent=(0, columns, rows, 0))
        axes.set_xlabel(unit, fontsize=8)
    if image:
        figure.colorbar(image, ax=list(line), label=name, shrink=0.85, pad=0.02)
    else:
        line[0].set_ylabel(name)


def _lengths(height_m: float, width_m: float) -> tuple[str, float, float]:
    units = (("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9))
    name, size = next((unit for unit in units if max(height_m, width_m) >= unit[1]), ("Å", 1e-10))
    return name, height_m / size, width_m / size


def _draw_caution(axes: Any, outcome: Outcome) -> None:
    if caution := outcome.failure or outcome.warning:
        text = literal(textwrap.fill(textwrap.shorten(caution, 300, placeholder=" …"), 38))
        box = {"facecolor": "white", "alpha": 0.9, "edgecolor": "none"}
        place = {"ha": "center", "va": "top", "transform": axes.transAxes, "in_layout": False}
        axes.text(0.5, 0.97, text, color=_CAUTION, fontsize=8, bbox=box, **place)


def _draw_curves(figure: Any, outcomes: Sequence[Outcome], colours: Sequence[str], scored: bool) -> None:
    columns = {"error_db": "error (dB)", "residual": "residual"} if scored else {"residual": "residual"}
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, (column, label) in zip(panels, columns.items(), strict=True):
        for outcome, colour in zip(outcomes, colours, strict=True):
            if len(history := outcome.history):
                name = f"\u200b{literal(outcome.title)}"  # a legend leaves out names that start with "_"
                axes.plot(history["iteration"], history[column], "o-", c=colour, markevery=[-1], label=name)
        axes.set(xlabel="iteration", ylabel=label, xscale="log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.grid(alpha=0.25)
    if any((outcome.history["residual"] > 0).any() for outcome in outcomes):
        panels[-1].set_yscale("log")
    panels[-1].legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
