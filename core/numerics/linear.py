"""Solving positive definite systems that couple each sample only to its neighbours.

The banded routines are kernels, not LAPACK calls, so that they release the GIL and can be cancelled between
stretches, and because scipy has no selected inverse.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..arrays import Array, Shape, unit
from .compiled import index, kernel
from .threads import batches


def band_width(shape: Shape, window: Shape, periodic: bool) -> int:
    """How far apart, in `band_order`, two samples under one window can be."""
    slow = int(np.argmax(shape))
    line = math.prod(shape) // shape[slow]
    reach = (window[slow] - 1) * (2 if periodic else 1)
    return min(reach * line + line - 1, math.prod(shape) - 1)


def band_order(shape: Shape, periodic: bool) -> Array:
    """Each sample's place, flat.

    A periodic axis is folded (0, d−1, 1, d−2, …), so its ends are neighbours.
    """
    slow = int(np.argmax(shape))
    length, line = shape[slow], math.prod(shape) // shape[slow]
    place = np.arange(length)
    if periodic:
        place = np.where(2 * place < length, 2 * place, 2 * (length - place) - 1)
    order = place[:, None] * line + np.arange(line)
    return (order.T if slow else order).ravel()


class Cholesky:
    """The factor of a banded Hermitian matrix given as band[i, k] = M[i + k, i], which it overwrites."""

    def __init__(self, band: Array) -> None:
        self._band = band
        self._stretch = max(1, 2**25 // band.shape[1] ** 2)
        for part in batches(range(len(band)), self._stretch):
            if not _factorise(band, part.start, part.stop):
                raise np.linalg.LinAlgError("The matrix is not positive definite.")

    def solve(self, right: Array) -> Array:
        solution = right.astype(self._band.dtype)
        _substitute(self._band, solution)
        return solution

    def last_column_phases(self) -> Array:
        """The phases of the last column of M⁻¹, even where its magnitudes would underflow."""
        column = np.zeros(len(self._band), self._band.dtype)
        _substitute_rescaling(self._band, column)
        return unit(column)

    def inverse_diagonal(self) -> Array:
        """The diagonal of M⁻¹ for a real M, by Takahashi's recursion. It uses up the factor."""
        for part in batches(range(len(self._band)), self._stretch):
            _invert(self._band, len(self._band) - part.stop, len(self._band) - part.start)
        return self._band[:, 0].copy()


def conjugate_gradients(
    apply: Callable[[Array], Array],
    right: Array,
    precondition: Callable[[Array], Array],
    rtol: float,
    most: int,
) -> Array:
    """Solve apply(x) = right for real or complex arrays, where `apply` need only be linear over the reals."""
    from scipy.sparse.linalg import LinearOperator, cg

    real = right.real.dtype
    flat = np.ascontiguousarray(right).ravel().view(real)

    def on_reals(function: Callable[[Array], Array]) -> Any:
        def multiply(vector: Array) -> Array:
            result = function(np.ascontiguousarray(vector, real).view(right.dtype).reshape(right.shape))
            return np.ascontiguousarray(result, right.dtype).ravel().view(real)

        return cast(Any, LinearOperator)((flat.size, flat.size), multiply, dtype=real)

    solution, _ = cg(on_reals(apply), flat, rtol=rtol, maxiter=most, M=on_reals(precondition))
    return np.ascontiguousarray(solution, real).view(right.dtype).reshape(right.shape)


@kernel
def _factorise(band: Array, start: int, stop: int) -> bool:
    for i in range(start, stop):
        column = band[i, : min(band.shape[1], len(band) - i)]
        if not column[0].real > 0:
            return False
        scale = 1 / np.sqrt(column[0].real)
        for k in range(len(column)):
            column[k] *= scale
        for k in range(1, len(column)):
            factor, target = column[k].conjugate(), band[i + k]
            for m in range(len(column) - k):
                target[m] -= factor * column[index(k + m)]
    return True


@kernel
def _substitute(band: Array, x: Array) -> None:
    size, width = band.shape
    for i in range(size):
        value = x[i] * (1 / band[i, 0].real)
        x[i] = value
        for k in range(1, min(width, size - i)):
            x[index(i + k)] -= band[i, index(k)] * value
    for i in range(size - 1, -1, -1):
        value = x[i]
        for k in range(1, min(width, size - i)):
            value -= band[i, index(k)].conjugate() * x[index(i + k)]
        x[i] = value * (1 / band[i, 0].real)


@kernel
def _substitute_rescaling(band: Array, x: Array) -> None:
    size, width = band.shape
    x[size - 1] = 1
    for i in range(size - 2, -1, -1):
        value = x[i]
        for k in range(1, min(width, size - i)):
            value -= band[i, index(k)].conjugate() * x[index(i + k)]
        x[i] = value * (1 / band[i, 0].real)
        if i % 8 == 0:
            recent = x[i : i + width]
            largest = np.abs(recent).max()
            if largest < 1e-200:
                x[i] = 1
            elif not 1e-30 < largest < 1e30:
                recent *= 1 / largest


@kernel
def _invert(band: Array, start: int, stop: int) -> None:
    product = np.empty(band.shape[1])
    for i in range(stop - 1, start - 1, -1):
        column = band[i, : min(band.shape[1], len(band) - i)]
        product[:] = 0
        for k in range(1, len(column)):  # the block of M⁻¹ found so far, times this column of the factor
            known = band[i + k]
            total = known[0] * column[k]
            for m in range(1, len(column) - k):
                total += known[index(m)] * column[index(k + m)]
            for m in range(1, len(column) - k):
                product[index(k + m)] += known[index(m)] * column[k]
            product[k] += total
        pivot, total = column[0], 1.0
        for k in range(1, len(column)):
            total += product[k] * column[k]
            column[k] = -product[k] / pivot
        column[0] = total / pivot**2
