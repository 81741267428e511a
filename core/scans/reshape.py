"""Frames and probes brought to one grid: cropping, binning and padding."""

import numpy as np

from ..arrays import Array, Shape


def cut(values: Array, middle: Shape, shape: Shape) -> Array:
    """The part of the last two axes that has this shape, with `middle` at its index n//2.

    It wraps at the edges.
    """
    for axis, centre, length in zip((-2, -1), middle, shape, strict=True):
        if length != values.shape[axis] or centre != length // 2:
            values = values.take(np.arange(length) + centre - length // 2, axis=axis, mode="wrap")
    return values


def past_the_edge(stored: Shape, middle: Shape, shape: Shape) -> Array:
    """The pixels that `cut` takes from the far side of the frame."""
    rows, columns = (
        (np.arange(length) + centre % n - length // 2) // n != 0
        for n, centre, length in zip(stored, middle, shape, strict=True)
    )
    return rows[:, None] | columns


def binned(values: Array, factor: int) -> Array:
    """Sums over squares of the last two axes, whose lengths are multiples of `factor`."""
    if factor == 1:
        return values
    *lead, rows, columns = values.shape
    lines = values.reshape(*lead, rows // factor, factor, columns).sum(axis=-2)
    return lines.reshape(*lead, rows // factor, columns // factor, factor).sum(axis=-1)


def padded(values: Array, shape: Shape) -> Array:
    before = [n // 2 - have // 2 for n, have in zip(shape, values.shape, strict=True)]
    return np.pad(values, [(b, n - have - b) for b, n, have in zip(before, shape, values.shape, strict=True)])


def turned(values: Array, orientation: int) -> Array:
    """The last two axes swapped if 4 is in `orientation`; then rows reversed by 2, and columns by 1."""
    values = values.swapaxes(-2, -1) if orientation & 4 else values
    return values[..., :: -1 if orientation & 2 else 1, :: -1 if orientation & 1 else 1]
