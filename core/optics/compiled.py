"""How kernels are compiled, and the one FFT wrapper."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from rocket_fft import c2c

from ..arrays import Array

F = TypeVar("F", bound=Callable[..., Any])

BATCH_BYTES = 400_000
"""Frames are worked through in batches of about this size, which stay in a core's own cache."""

index: Callable[[int], int] = cast(Any, numba.uint64)
"""Marks an index as never negative. Without it numba tests for wrap-around, and the loop does not vectorise."""


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL. Sums may be reordered; NaN stays NaN."""
    flags = {"reassoc", "contract", "nsz", "arcp"}
    return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(function))


@kernel
def _transform(values: Array, axes: Array, forward: bool) -> None:
    c2c(values, values, axes, forward, 1.0, 1)


def fft_in_place(values: Array, axes: tuple[int, ...], *, forward: bool = True) -> None:
    """The unnormalised DFT of a complex array, or its adjoint."""
    _transform(values, np.array(axes), forward)


def as_plane(shape: tuple[int, ...], fill: int = 1) -> tuple[int, int]:
    """Kernels know only two dimensions: a line is a plane with one row."""
    return (fill, shape[0]) if len(shape) == 1 else (shape[0], shape[1])


def as_plane_points(points: Array) -> Array:
    """(count, ndim) positions or lags as (count, 2)."""
    return np.pad(points, ((0, 0), (2 - points.shape[1], 0)))
