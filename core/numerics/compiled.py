"""How kernels are compiled, and the one FFT wrapper."""

from collections.abc import Callable
from functools import cached_property
from importlib import import_module
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Array
from .stopwatch import load_numba

F = TypeVar("F", bound=Callable[..., Any])

BATCH_BYTES = 400_000
"""Frames are worked through in batches of about this size, which stay in a core's own cache."""

index: Callable[[Any], int] = cast(Any, np.uint64)
"""Marks an index as never negative. Otherwise numba tests for wrap-around, and no loop vectorises."""


class _Kernel:
    """Stands in for numba's dispatcher until it is needed: importing numba would hold up the window."""

    def __init__(self, find: Callable[[], Callable[..., Any]]) -> None:
        self._find = find

    @cached_property
    def _compiled(self) -> Any:
        flags = {"reassoc", "contract", "nsz", "arcp"}
        return load_numba().njit(cache=True, nogil=True, error_model="numpy", fastmath=flags)(self._find())

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when one kernel calls another."""
        return self._compiled._numba_type_

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._compiled(*arguments, **named)


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL. Sums may be reordered; NaN stays NaN."""
    return cast(F, _Kernel(lambda: function))


def _primitive(name: str) -> _Kernel:
    return _Kernel(lambda: getattr(import_module(".primitives", __package__), name))


prefetch: Callable[[int], None] = _primitive("prefetch")
"""In a kernel, start to load the cache line at this address, which need not be valid."""

_transform = _primitive("transform")


def fft_in_place(values: Array, axes: tuple[int, ...], *, forward: bool = True) -> None:
    """The unnormalised DFT of a complex array, or its adjoint."""
    _transform(values, np.array(axes), forward)


def as_plane(shape: tuple[int, ...], fill: int = 1) -> tuple[int, int]:
    """Kernels know only two dimensions: a line is a plane with one row."""
    return (fill, shape[0]) if len(shape) == 1 else (shape[0], shape[1])


def as_plane_points(points: Array) -> Array:
    """(count, ndim) positions or lags as (count, 2)."""
    return np.pad(points, ((0, 0), (2 - points.shape[1], 0)))
