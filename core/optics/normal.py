"""Solving AᴴA·x = y, the step from fields back to the specimen that fits them best."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..numerics.compiled import fft_in_place
from ..numerics.linear import conjugate_gradients
from .layout import LANCZOS
from .operator import Operator
from .propagation.base import PerPrecision

_FLOOR = 1e-6
"""Whatever is seen less than this share of the most is changed less, rather than filled with noise."""


def step_weights(operator: Operator) -> Array:
    """The diagonal of AᴴA, raised where interpolation would let a step that is divided by it run away."""
    if operator.layout.whole:
        return operator.diagonal
    from scipy.ndimage import maximum_filter

    footprint, corners = operator.footprint
    widened = operator.stamped(footprint * np.max(operator.propagator.gain), corners)
    # Where the scan is even, no sample is dark beside a bright one, and the plain diagonal is enough.
    return np.minimum(widened, maximum_filter(operator.diagonal, 2 * LANCZOS + 1, mode="wrap"))


def inverse_diagonal(operator: Operator) -> Array:
    weights = step_weights(operator)
    return 1 / np.maximum(weights, _FLOOR * weights.max())


def normal_solver(operator: Operator) -> Callable[[Array], Array]:
    """The cheapest exact way for this operator. For positions between samples it is a cautious step."""
    layout = operator.layout
    if operator.propagator.orthogonal:
        weights = PerPrecision(inverse_diagonal(operator).astype)
        return lambda y: y * weights[y.real.dtype]
    if layout.complete:
        return _circulant_solver(operator)
    if len(layout) == 1 and layout.whole:
        return _single_frame_solver(operator)
    jacobi = inverse_diagonal(operator)

    def apply(x: Array) -> Array:
        return operator.round_trip(x, lambda *_: None)[0]

    return lambda y: conjugate_gradients(apply, y, lambda r: r * jacobi, 1e-4, 30)


def _circulant_solver(operator: Operator) -> Callable[[Array], Array]:
    impulse = np.zeros(operator.shape, complex)
    impulse.flat[0] = 1
    spectrum = np.fft.fftn(operator.round_trip(impulse, lambda *_: None)[0]).real
    weights = 1 / (np.maximum(spectrum, _FLOOR * spectrum.max()) * spectrum.size)
    axes = tuple(range(spectrum.ndim))

    def solve(y: Array) -> Array:
        x = y.copy()
        fft_in_place(x, axes)
        x *= weights
        fft_in_place(x, axes, forward=False)
        return x

    return solve


def _single_frame_solver(operator: Operator) -> Callable[[Array], Array]:
    rows = operator.propagator.matrix() * operator.window.ravel()
    inverse, seen = np.linalg.pinv(rows.conj().T @ rows, hermitian=True), operator.layout.samples()[0]

    def solve(y: Array) -> Array:
        x = np.zeros_like(y)
        x.flat[seen] = inverse @ y.flat[seen]
        return x

    return solve
