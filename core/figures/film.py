"""A race as the frames of an animation for a slide: large pictures, few words, and the curves under them."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from ..experiments.replay import moments, outcome_at
from ..experiments.scores import duration
from .charts import literal
from .fonts import add_fallback_fonts
from .looks import TRUTH_COLOUR, Look, best_first, colours_of, looks_of, pictured, score_words, shown
from .panels import draw_panel, draw_progress, draw_scale_bar

FRAMES = 40
_SQUARE_INCHES = 56.0  # whatever its pixels, so that 12-point type is 24-point on a slide of 13⅓ × 7½ inches
_TYPE_POINTS = 15
_CURVES_SHARES = 0.27, 0.5  # of the height: at least, and at most where the pictures leave room
_HEADING_INCHES = 0.8  # over each row of pictures, with its margins
_BAR_INCHES = 0.8
_TITLE_SHARE = 0.9  # of a column's width


def film_moments(outcomes: Sequence[Outcome]) -> Array:
    """The compute times of the frames: up to FRAMES of those at which a picture changes, and the end."""
    known = np.union1d(moments(outcomes, "seconds"), [max(each.seconds for each in outcomes)])
    return known[np.unique(np.linspace(0, len(known) - 1, FRAMES).round().astype(int))]


def race_frames(
    dataset: Dataset,
    outcomes: Sequence[Outcome],
    pixels: tuple[int, int],
    parts: Sequence[str],
    with_curves: bool = True,
) -> Iterator[Array]:
    """(height, width, 3) bytes for each of `film_moments`. `parts` are "magnitude", "phase" or both."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    solved, colours = pictured(outcomes), colours_of(outcomes)
    dpi = math.sqrt(math.prod(pixels) / _SQUARE_INCHES)
    width, height = ((length + 0.01) / dpi for length in pixels)  # matplotlib rounds down
    margins = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    figure = Figure((width, height), dpi, layout=margins)
    canvas = FigureCanvasAgg(figure)
    guide = shown(dataset.truth.specimen if dataset.truth else best_first(solved)[0].aligned, dataset)
    looks = [look for look in looks_of(guide, dataset) if look.part in parts]
    names = ["Truth"] * bool(dataset.truth) + [outcome.title for outcome in solved]
    tints = [TRUTH_COLOUR] * bool(dataset.truth) + [colours[outcome] for outcome in solved]
    least, most = _CURVES_SHARES if with_curves else (0, 0)
    columns, needed = _columns(len(names), len(looks), (width, height * (1 - least)), guide)
    share = min(max(1 - needed / height, least), most)
    heights = [1 - share, share] if with_curves else [1]
    top, *bottom = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
    grid = _grid(top, len(names), len(looks), columns)
    drawn = [
        [
            draw_panel(axes, look, guide, guide, tint, dataset, bare=True)
            for axes, look in zip(side, looks, strict=True)
        ]
        for side, tint in zip(grid, tints, strict=True)
    ]
    titles = [
        side[0].set_title(f"{literal(name)}\n", color=tint, size=_TYPE_POINTS, weight="bold")
        for side, name, tint in zip(grid, names, tints, strict=True)
    ]
    _label(top, grid, drawn[0], looks, dataset)
    rule = _curves(bottom[0], solved, [colours[each] for each in solved], dataset) if bottom else None
    add_fallback_fonts(figure)
    for title, outcome in zip(titles[-len(solved) :], solved, strict=True):
        title.set_text(f"{literal(outcome.title)}\n{score_words(outcome)}")
    _fit_type(titles, _TITLE_SHARE * (width - _BAR_INCHES) * dpi / columns)
    canvas.draw()
    figure.set_layout_engine("none")  # so that nothing moves as the words change

    for moment in film_moments(solved):
        for outcome, title, panels in zip(solved, titles[-len(solved) :], drawn[-len(solved) :], strict=True):
            then = outcome_at(outcome, "seconds", moment)
            waiting = then.aligned is None or then.seconds > moment
            values = np.full_like(guide, np.nan) if waiting else shown(then.aligned, dataset)
            title.set_text(f"{literal(outcome.title)}\n{'' if waiting else score_words(then)}")
            for panel, look in zip(panels, looks, strict=True):
                (panel.set_ydata if guide.ndim == 1 else panel.set_data)(look.of(values))
        if rule:
            rule.set_xdata([moment, moment])
            rule.axes.set_xlabel(f"compute time: {duration(moment)}")
        canvas.draw()
        yield np.array(canvas.buffer_rgba())[..., :3]


def _columns(sides: int, parts: int, room: tuple[float, float], guide: Array) -> tuple[int, float]:
    """How many sides in a row make the pictures largest, and the inches of height that they then take."""
    if sides == 1:
        return 1, room[1]
    aspect = guide.shape[-1] / guide.shape[0] if guide.ndim == 2 else 1.5

    def height(columns: int) -> float:
        """Of a panel."""
        rows = math.ceil(sides / columns)
        return min((room[0] - _BAR_INCHES) / columns / aspect, (room[1] / rows - _HEADING_INCHES) / parts)

    columns = max(range(1, sides + 1), key=height)
    return columns, math.ceil(sides / columns) * (parts * height(columns) + _HEADING_INCHES)


def _grid(figure: Any, sides: int, parts: int, columns: int) -> Array:
    """(sides, parts) axes. Those of a lone side lie abreast."""
    if sides == 1:
        return figure.subplots(1, parts, squeeze=False)
    rows = math.ceil(sides / columns)
    every = figure.subplots(rows * parts, columns, squeeze=False)
    by_side = every.reshape(rows, parts, columns).transpose(0, 2, 1).reshape(-1, parts)
    for axes in by_side[sides:].ravel():
        axes.remove()
    return by_side[:sides]


def _fit_type(titles: Sequence[Any], pixels: float) -> None:
    """One size for all, at which the longest is no wider than that."""
    widest = max(title.get_window_extent().width for title in titles)
    for title in titles:
        title.set_size(_TYPE_POINTS * min(1, pixels / widest))


def _label(figure: Any, grid: Array, panels: Sequence[Any], looks: Sequence[Look], dataset: Dataset) -> None:
    """One colour bar for each part, and one scale bar."""
    if dataset.scored.ndim == 1:
        for axes, look in zip(grid[0], looks, strict=True):
            axes.set_ylabel(look.label, size=12)
        return
    draw_scale_bar(grid[0, 0], dataset)
    for place, (panel, look) in enumerate(zip(panels, looks, strict=True)):
        bar = figure.colorbar(panel, cax=grid[-1, place].inset_axes((1.04, 0, 0.045, 1)))
        bar.set_label(look.label, size=12)
        bar.locator.set_params(nbins=4)


def _curves(figure: Any, outcomes: Sequence[Outcome], colours: Sequence[str], dataset: Dataset) -> Any:
    """Gives the rule that marks the moment."""
    axes = figure.subplots()
    draw_progress(axes, outcomes, colours, "error_db" if dataset.truth else "residual")
    axes.spines[["top", "right"]].set_visible(False)
    for label in (axes.xaxis.label, axes.yaxis.label):
        label.set_size(12)
    return axes.axvline(outcomes[0].seconds, color="0.15", linewidth=1.2)
