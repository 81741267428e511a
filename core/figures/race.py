"""A race as a matplotlib figure: each solver's picture beside the truth, and how each got there."""

import math
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from .charts import literal
from .flaws import diagnosis_inches, draw_diagnosis
from .fonts import add_fallback_fonts
from .looks import (
    PROBE_MAGNITUDE,
    TRUTH_COLOUR,
    WHOLE_PHASE,
    Look,
    best_first,
    colours_of,
    diagnosed,
    levelled,
    livelier_part,
    looks_of,
    pictured,
    probe_word,
    refined_probe,
    score_words,
    shown,
    slices_of,
)
from .panels import draw_panel, draw_progress, draw_scale_bar
from .shown import new_figure

_PANEL_INCHES = 2.7
_SLICES_ACROSS = 5
_CAUTION = "#b3261e"

Band = tuple[float, Callable[[Any], object]]
"""A strip of the figure: its height in inches, and what draws on it."""


def draw_result(title: str, dataset: Dataset, outcomes: Sequence[Outcome], warnings: Sequence[str]) -> Any:
    """`warnings` are about the data, and go under the pictures with the solvers' own."""
    columns = max(1, len(outcomes) + bool(dataset.truth))
    rows = 2 + any(refined_probe(outcome) is not None for outcome in outcomes)
    across = columns == 1  # a lone picture's panels lie side by side
    grid = (1, rows) if across else (rows, columns)
    width = max(7.0, (_PANEL_INCHES + across) * grid[1] + 1)
    bands: list[Band] = [
        ((_PANEL_INCHES + across * 0.6) * grid[0], partial(_draw_pictures, dataset, outcomes, grid))
    ]
    for outcome in pictured(outcomes):
        if slices := slices_of(outcome, dataset):
            rows = math.ceil(len(slices) / _SLICES_ACROSS)
            bands.append((_PANEL_INCHES * rows, partial(_draw_slices, dataset, outcome.title, slices)))
    if found := diagnosed(outcomes):
        bands.append(
            (diagnosis_inches(found.diagnosis, width), partial(draw_diagnosis, found.diagnosis, width))
        )
    if any(len(outcome.history) > 1 for outcome in outcomes):
        bands.append((2.4, partial(_draw_curves, dataset, outcomes)))
    heights = [height for height, _ in bands]
    warnings = [*(f"{each.title}: {each.warning}" for each in pictured(outcomes) if each.warning), *warnings]
    lines = [line for warning in warnings for line in textwrap.wrap(warning, round(15 * width))]
    figure = new_figure((width, sum(heights) + 0.5 + 0.15 * len(lines)))
    if lines:
        figure.supxlabel(literal("\n".join(lines)), color=_CAUTION, fontsize=8)
    figure.suptitle(literal(title))
    parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    for part, (_, draw) in zip(parts, bands, strict=True):
        draw(part)
    add_fallback_fonts(figure)
    return figure


def draw_poster(figure: Any, dataset: Dataset, outcomes: Sequence[Outcome]) -> None:
    """The best estimate alone, or the truth if there is none."""
    best = next(iter(best_first(pictured(outcomes))), None)
    values = shown(best.aligned if best else dataset.truth and dataset.truth.specimen, dataset)
    figure.suptitle(literal(f"{best.title}, {score_words(best)}") if best else "Truth")
    for axes, look in zip(figure.subplots(1, 2), looks_of(values, dataset), strict=True):
        colour = colours_of(outcomes)[best] if best else TRUTH_COLOUR
        _draw_row(figure, [axes], look, [values], values, [colour], dataset, bare=True)
        if values.ndim == 2:
            draw_scale_bar(axes, dataset)
    add_fallback_fonts(figure)


def _draw_pictures(dataset: Dataset, outcomes: Sequence[Outcome], grid: tuple[int, int], figure: Any) -> None:
    """On one scale: the truth's if there is one, and else the best estimate's."""
    truth, solved = dataset.truth, best_first(pictured(outcomes))
    specimens = [None if each.aligned is None else shown(each.aligned, dataset) for each in outcomes]
    probes = [None if probe is None else levelled(probe) for probe in map(refined_probe, outcomes)]
    headings, colours = [_heading(each) for each in outcomes], list(colours_of(outcomes).values())
    guide = shown(solved[0].aligned, dataset) if solved else None
    if truth:
        guide, true_probe = shown(truth.specimen, dataset), levelled(truth.instrument.window)
        specimens, probes = [guide, *specimens], [true_probe, *probes]
        headings, colours = ["Truth", *headings], [TRUTH_COLOUR, *colours]
    panels = figure.subplots(*grid, squeeze=False).reshape(-1, max(1, len(specimens)))
    for axes in panels.ravel():
        axes.set_axis_off()
    if guide is not None:
        for line, look in zip(panels, looks_of(guide, dataset), strict=False):
            _draw_row(figure, line, look, specimens, guide, colours, dataset)
    for line in panels[2:]:
        first = next(probe for probe in probes if probe is not None)
        word = probe_word(dataset)  # a pupil tells by its phase, and is not measured in lengths
        look = WHOLE_PHASE if word == "pupil" else PROBE_MAGNITUDE
        look = replace(look, label=f"{word} {look.label}")
        _draw_row(figure, line, look, probes, first, colours, dataset, bare=word == "pupil")
    for axes, heading in zip(panels[0], headings, strict=False):
        axes.set_title(heading, fontsize=10)
    for axes, outcome in zip(panels[0, bool(truth) :], outcomes, strict=False):
        _draw_caution(axes, outcome)


def _draw_slices(dataset: Dataset, title: str, slices: Sequence[Array], figure: Any) -> None:
    """In the order in which the light meets them, on one scale."""
    guide = np.concatenate(slices)
    look = next(each for each in looks_of(guide, dataset) if each.part == livelier_part(guide))
    columns = min(len(slices), _SLICES_ACROSS)
    panels = figure.subplots(math.ceil(len(slices) / columns), columns, squeeze=False).ravel()
    for axes in panels[len(slices) :]:
        axes.remove()
    for number, (axes, values) in enumerate(zip(panels, slices, strict=False), 1):
        drawn = draw_panel(axes, look, values, values, TRUTH_COLOUR, dataset, bare=True)
        axes.set_title(f"{literal(title)}, slice {number}", fontsize=9)
        if number == len(slices) and guide.ndim == 2:
            figure.colorbar(drawn, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=look.label)


def _heading(outcome: Outcome) -> str:
    return literal(f"{outcome.title}\n{score_words(outcome)}" if pictured([outcome]) else outcome.title)


def _draw_row(
    figure: Any,
    line: Sequence[Any],
    look: Look,
    pictures: Sequence[Array | None],
    guide: Array,
    colours: Sequence[str],
    dataset: Dataset,
    bare: bool = False,
) -> None:
    drawn = None
    for axes, values, colour in zip(line, pictures, colours, strict=True):
        if values is not None:
            axes.set_axis_on()
            axes.tick_params(labelsize=8)
            drawn = draw_panel(axes, look, values, guide, colour, dataset, bare)
    if guide.ndim == 2:
        figure.colorbar(drawn, ax=list(line), label=look.label, shrink=0.85, pad=0.02)
    else:
        line[0].set_ylabel(look.label)


def _draw_caution(axes: Any, outcome: Outcome) -> None:
    if caution := outcome.failure or (outcome.warning and "See the warning below"):
        text = literal(textwrap.fill(textwrap.shorten(caution, 300, placeholder=" …"), 38))
        box = {"facecolor": "white", "alpha": 0.9, "edgecolor": "none"}
        place = {"ha": "center", "va": "top", "transform": axes.transAxes, "in_layout": False}
        axes.text(0.5, 0.97, text, color=_CAUTION, fontsize=8, bbox=box, **place)


def _draw_curves(dataset: Dataset, outcomes: Sequence[Outcome], figure: Any) -> None:
    columns = ("error_db", "residual") if dataset.truth else ("residual",)
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, column in zip(panels, columns, strict=True):
        draw_progress(axes, outcomes, list(colours_of(outcomes).values()), column)
    panels[-1].legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
