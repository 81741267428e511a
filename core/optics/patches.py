"""Cutting out the patch of the specimen that lies under each frame's window, and adding patches back."""

import numpy as np

from ..arrays import Array
from ..numerics.threads import scratch
from .kernels import between
from .kernels.specimen import gather, scatter
from .layout import Layout


def cut(layout: Layout, plane: Array, frames: Array, patches: Array) -> None:
    """Fill (frames, height, width) `patches`."""
    if layout.whole:
        gather(plane, layout.origins, frames, _ones(patches), patches)
    else:
        between.interpolate(_reals(plane), *_filter(layout, frames, patches), _reals(patches))


def paste(layout: Layout, patches: Array, frames: Array, plane: Array) -> None:
    """The adjoint of `cut`, added to `plane`."""
    if layout.whole:
        scatter(patches, layout.origins, frames, _ones(patches), plane)
    else:
        between.spread(_reals(patches), *_filter(layout, frames, patches), _reals(plane))


def cut_slopes(layout: Layout, plane: Array, frames: Array, axis: int, slopes: Array) -> None:
    """The derivative of `cut` in the position along that axis."""
    origins, down, across, lines = _filter(layout, frames, slopes)
    derivative = layout.tap_slopes[frames, axis].astype(lines.dtype)
    taps = (down, derivative) if axis == len(layout.shape) - 1 else (derivative, across)
    between.interpolate(_reals(plane), origins, *taps, lines, _reals(slopes))


def _filter(layout: Layout, frames: Array, patches: Array) -> tuple[Array, Array, Array, Array]:
    real, (origins, down, across) = patches.real.dtype, layout.interpolation
    if real == np.float32:
        down, across = layout.single_taps
    lines = scratch("lines", (8, 2 * patches.shape[2] + 20), real)
    return origins.take(frames, 0), down.take(frames, 0), across.take(frames, 0), lines


def _reals(values: Array) -> Array:
    return values.view(values.real.dtype)


def _ones(stack: Array) -> Array:
    ones = scratch("ones", stack.shape[1:], stack.dtype)
    ones.fill(1)
    return ones
