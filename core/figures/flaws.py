"""A diagnosis, drawn by matplotlib: arrows for positions, traces through the scan, and images."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..optics.block import Picture, rms
from ..solvers.diagnosis import Flaw
from .charts import literal
from .fonts import add_fallback_fonts

_MOST_ARROWS, _MOST_IMAGES = 400, 4
_ARROW_SPACINGS = 0.6  # the length of a typical arrow, in the spacings between them
_TITLE_LETTERS = 44  # across a row of images
_INK = "#1769aa"
_FLAW_INCHES = (3.0, 3.0)  # of each flaw, with its words


def diagnosis_inches(flaws: Sequence[Flaw], width: float) -> float:
    """The height that `draw_diagnosis` needs."""
    return _FLAW_INCHES[1] * -(-len(flaws) // _columns(flaws, width))


def draw_diagnosis(flaws: Sequence[Flaw], width: float, figure: Any) -> None:
    """Each sentence over its picture, on a Figure or a part of one that is `width` inches wide."""
    columns = _columns(flaws, width)
    parts = figure.subfigures(-(-len(flaws) // columns), columns, squeeze=False).ravel()
    for part, flaw in zip(parts, flaws, strict=False):
        part.suptitle(literal(textwrap.fill(flaw.sentence, round(14 * width / columns))), fontsize=8)
        if flaw.picture:
            draw_flaw(flaw.picture, part)


def draw_flaw(picture: Picture, figure: Any) -> None:
    """On a matplotlib Figure, or a part of one."""
    labels = [literal(label) for label in picture.labels]
    if picture.kind == "images":
        _draw_images(figure, picture.values[:_MOST_IMAGES], labels)
    elif picture.kind == "arrows" and picture.points is not None and picture.values.shape[1] == 2:
        _draw_arrows(figure.subplots(), picture.points, picture.values, labels[0])
    else:  # along a line, moves are a trace too
        unit = " (samples)" if picture.kind == "arrows" else ""
        _draw_traces(figure.subplots(), picture.values, [label + unit for label in labels])
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
    add_fallback_fonts(figure)


def _columns(flaws: Sequence[Flaw], width: float) -> int:
    return min(len(flaws), int(width / _FLAW_INCHES[0]))


def _draw_images(figure: Any, images: Array, labels: Sequence[str]) -> None:
    for axes, image, label in zip(
        figure.subplots(1, len(images), squeeze=False)[0], images, labels, strict=False
    ):
        axes.set_title(textwrap.fill(label, _TITLE_LETTERS // len(images)), fontsize=9)
        if np.squeeze(image).ndim < 2:
            axes.plot(image.ravel(), color=_INK)
            continue
        signed, end = np.nanmin(image) < 0, float(np.nanmax(np.abs(image))) or 1.0
        plane = image.reshape(-1, image.shape[-1])
        drawn = axes.imshow(plane, "RdBu_r" if signed else "inferno", vmin=-end * signed, vmax=end)
        axes.set_axis_off()
        if len(images) == 1:
            figure.colorbar(drawn, cax=axes.inset_axes((1.04, 0, 0.05, 1))).ax.tick_params(labelsize=8)


def _draw_arrows(axes: Any, points: Array, moves: Array, label: str) -> None:
    """Longer than life, as the title says."""
    some = np.random.default_rng(0).permutation(len(points))[:_MOST_ARROWS]
    spacing = np.ptp(points, axis=0).max() / np.sqrt(len(some))
    gain = float(f"{_ARROW_SPACINGS * spacing / (rms(np.hypot(*moves.T)) or np.inf):.1g}") or 1.0
    (rows, columns), (down, across) = points[some].T, gain * moves[some].T
    axes.quiver(columns, rows, across, down, color=_INK, angles="xy", scale_units="xy", scale=1, width=0.006)
    axes.update_datalim(np.column_stack([columns + across, rows + down]))
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.invert_yaxis()
    axes.set_xlabel("samples", fontsize=9)
    axes.set_title(f"{label}, drawn ×{gain:g}", fontsize=9)


def _draw_traces(axes: Any, values: Array, labels: Sequence[str]) -> None:
    for trace, label in zip(values.T, labels, strict=True):
        axes.plot(trace, linewidth=1, label=f"\u200b{label}")
    axes.set_xlabel("frame", fontsize=9)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
