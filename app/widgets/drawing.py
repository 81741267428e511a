"""A picture as a value, with its title and its figures. It needs no Qt object, so a worker can make it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...core.arrays import Array
from .curves import Curve
from .plot import Extent, Span, padded
from .scales import (
    DOMAIN,
    PHASE,
    ColourScale,
    log_scale,
    magnitude_scale,
    phase_of,
    phase_opacity,
    shaded,
)
from .theme import INK, MARK

Part = Literal["complex", "magnitude", "phase"]
SIGNED = "CET-D1"  # the colour map of values about zero
_BOLD_SAMPLES = 600  # a curve with its own x keeps a wide pen; a longer one is clearer with a thin one


@dataclass(frozen=True, eq=False)
class Mark:
    """Points or a path on top of a picture, in its coordinates. NaN breaks a path."""

    x: Array
    y: Array
    shape: Literal["line", "dot", "ring", "cross", "none"] = "dot"
    colour: str = MARK
    size: float = 1.0  # a factor on the usual radius, or on a line's width
    label: str = ""  # beside the first point
    name: str = ""  # in the legend


@dataclass(frozen=True, eq=False)
class Drawing:
    """An image if it has `values`, a chart if it has `spans`, and otherwise just its `words`."""

    title: str
    caption: str = ""  # one line under the title
    values: Array | None = None  # as `Plot.draw_image` takes them
    scale: ColourScale | None = None
    opacity: Array | None = None
    extent: Extent | None = None  # of an image whose pixels are not square samples
    focus: Extent | None = None  # the part of an image to show
    up: bool = False  # whether an image's rows go upwards
    curves: tuple[Curve, ...] = ()
    spans: tuple[Span, Span] | None = None
    axes: tuple[str | None, str | None] = (None, None)
    log: tuple[bool, bool] = (False, False)  # whether a chart's coordinates are logarithms
    names: tuple[str, ...] = ()  # for 0, 1, 2, … on the lower axis
    marks: tuple[Mark, ...] = ()
    uniform: str = ""  # what to say of an image that is one colour all over
    words: str = ""
    code: bool = False  # whether the words are a listing
    figures: Mapping[str, float] = field(default_factory=dict)  # the numbers behind the caption

    @property
    def aspect(self) -> float | None:
        """Width over height, for a picture that must keep its proportions."""
        if self.values is None or self.axes != (None, None):
            return None
        width, height = (self.focus or self.extent or (0, 0, *self.values.shape[1::-1]))[2:]
        return width / height

    def looks_like(self, other: "Drawing") -> bool:
        """Whether the two differ by no more than rounding."""
        mine, theirs = self._arrays(), other._arrays()
        return (self.title, self.caption, self.words, len(mine)) == (
            other.title,
            other.caption,
            other.words,
            len(theirs),
        ) and all(
            a.shape == b.shape and np.allclose(a, b, atol=1e-6, equal_nan=True)
            for a, b in zip(mine, theirs, strict=True)
        )

    def _arrays(self) -> list[Array]:
        lines = [axis for each in (*self.curves, *self.marks) for axis in (each.x, each.y)]
        return [np.asarray(array) for array in (self.values, *lines) if array is not None]


def real_drawing(
    title: str, values: Array, scale: ColourScale, along: str = "sample", behind: Array | None = None
) -> Drawing:
    """An image of a plane, or the curve of a line with the truth `behind` it."""
    if values.ndim > 1:
        return Drawing(title, values=values, scale=scale)
    x = np.arange(len(values)) if len(values) <= _BOLD_SAMPLES else None
    curves = [Curve(values, INK, x, points=len(values) <= 16)]
    if behind is not None:
        curves.insert(0, Curve(behind, None, x, "truth"))
    spans = (-0.5, len(values) - 0.5), padded(scale.span)
    return Drawing(
        title, curves=tuple(curves), spans=spans, axes=(along, scale.label), log=(False, scale.log)
    )


def wave_drawing(
    title: str,
    values: Array,
    part: Part = "complex",
    *,
    peak: float | None = None,
    along: str = "sample",
    behind: Array | None = None,
) -> Drawing:
    """Of complex values. A line cannot show both parts in one, so "complex" is then its magnitude."""
    size, line = np.abs(values), values.ndim == 1
    if part == "phase":
        truth = None if behind is None else _phase(behind)
        drawn = real_drawing(title, _phase(values) if line else phase_of(values), PHASE, along, truth)
        return drawn if line else replace(drawn, opacity=phase_opacity(size))
    if part == "complex" and not line:
        return Drawing(title, values=shaded(values, peak), scale=DOMAIN)
    true_size = None if behind is None else np.abs(behind)
    scale = magnitude_scale(np.array([peak]) if peak else size)
    if line:  # a colour may saturate, but a curve must not leave its chart
        heights = [each for each in ([scale.high], size, true_size) if each is not None]
        scale = magnitude_scale(np.concatenate(heights))
    return real_drawing(title, size, scale, along, true_size)


def intensity_drawing(
    title: str, frame: Array, along: str, scale: ColourScale | None = None, decades: float = 5
) -> Drawing:
    """On a logarithmic scale."""
    scale = scale or log_scale("intensity", frame, decades)
    floor = scale.low - 10 if frame.ndim > 1 else scale.low  # an image may yet get a wider scale
    return real_drawing(title, np.log10(np.maximum(frame, 10**floor, dtype=float)), scale, along)


def signed_drawing(title: str, values: Array, label: str, along: str = "sample") -> Drawing:
    """Blue below zero, pale at zero and red above."""
    reach = float(np.nanpercentile(np.abs(values), 99.5 if values.ndim > 1 else 100)) or 1.0
    return real_drawing(title, values, ColourScale(label, -reach, reach, SIGNED), along)


def point(x: float, y: float) -> tuple[Array, Array]:
    """As a Mark takes it."""
    return np.array([x]), np.array([y])


def on_one_scale(first: Drawing, second: Drawing) -> tuple[Drawing, Drawing]:
    """Two drawings of one quantity, so that equal colours and heights mean equal values."""
    if first.spans and second.spans and first.axes == second.axes:
        (_, one), (_, other) = first.spans, second.spans
        height = min(one[0], other[0]), max(one[1], other[1])
        return replace(first, spans=(first.spans[0], height)), replace(
            second, spans=(second.spans[0], height)
        )
    if first.scale and second.scale and first.scale.label == second.scale.label:
        low, high = min(first.scale.low, second.scale.low), max(first.scale.high, second.scale.high)
        scale = replace(first.scale, low=low, high=high)
        return replace(first, scale=scale), replace(second, scale=scale)
    return first, second


def _phase(values: Array) -> Array:
    """NaN where the value is zero to rounding, and so has no phase."""
    size = np.abs(values)
    return np.where(size > 1e-7 * np.nanmax(size), phase_of(values), np.nan)
