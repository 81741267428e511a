"""Curves as values, and their reduction to what a screen can show."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array


@dataclass(frozen=True, eq=False)
class Curve:
    y: Array
    colour: str | None = None  # None is the grey of a reference
    x: Array | None = None  # by default 0, 1, 2, …; it must rise
    name: str = ""  # for a legend
    dashed: bool = False
    points: bool = False
    line: bool = True
    spread: tuple[Array, Array] | None = None


def reduced(curve: Curve, left: float, right: float, pixels: int) -> tuple[Array, Array]:
    """The points between `left` and `right`. Where they crowd, only each pixel's lowest and highest."""
    count, pixels = len(curve.y), max(pixels, 50)
    if count <= 2 * pixels:
        return np.arange(count, dtype=float) if curve.x is None else curve.x, curve.y
    ends = np.clip((left, right), 0, count) if curve.x is None else np.searchsorted(curve.x, (left, right))
    first, last = max(int(ends[0]) - 1, 0), min(int(ends[1]) + 2, count)
    y = curve.y[first:last]
    if len(y) <= 2 * pixels:
        return np.arange(first, last, dtype=float) if curve.x is None else curve.x[first:last], y
    if curve.x is None:
        starts = np.arange(pixels) * len(y) // pixels
        x = first + starts.astype(float)
    else:
        along = curve.x[first:last]
        starts = np.unique(np.searchsorted(along, np.linspace(along[0], along[-1], pixels)))
        x = along[starts]
    return np.repeat(x, 2), np.stack(
        [np.fmax.reduceat(y, starts), np.fmin.reduceat(y, starts)], axis=1
    ).ravel()
