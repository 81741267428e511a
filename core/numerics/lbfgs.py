"""L-BFGS on complex arrays, as a generator: scipy's cannot be paused, nor preconditioned."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array

Linear = Callable[[Array], Array]


class Point(NamedTuple):
    x: Array
    loss: float
    gradient: Array  # loss(x + dx) ≈ loss + Re⟨gradient, dx⟩
    residual: float


class _Pair(NamedTuple):
    step: Array
    change: Array  # of the gradient
    scaled_change: Array  # preconditioned
    curvature: float


def descend(
    evaluate: Callable[[Array], Point], x: Array, precondition: Linear, memory: int = 6, tries: int = 20
) -> Iterator[Point]:
    """The point after each step, until no step lowers the loss.

    `precondition` is a rough inverse Hessian: linear, and it may overwrite its argument.
    `tries` limits a line search.
    """
    here = evaluate(x)
    scaled = precondition(here.gradient.copy())
    history: deque[_Pair] = deque(maxlen=memory)
    while True:
        there = _line_search(evaluate, here, _direction(here.gradient, scaled, history), tries)
        if there is None and not history:
            yield here
            return
        if there is None:
            history.clear()
            continue
        step, change = there.x - here.x, there.gradient - here.gradient
        scaled_before, scaled = scaled, precondition(there.gradient.copy())
        if (curvature := _dot(step, change)) > 0:
            history.append(_Pair(step, change, scaled - scaled_before, curvature))
        here = there
        yield here


def _direction(gradient: Array, scaled: Array, history: deque[_Pair]) -> Array:
    """The two-loop recursion: Nocedal and Wright, Numerical Optimization, Algorithm 7.4.

    The preconditioner is linear, so what it makes of each term is known already: `scaled` is the gradient's.
    """
    from scipy.linalg import get_blas_funcs

    add: Any = get_blas_funcs("axpy", (gradient,))
    rest, direction, shares = -gradient.ravel(), -scaled.ravel(), []
    for pair in reversed(history):
        shares.append(_dot(pair.step, rest) / pair.curvature)
        rest = add(pair.change.ravel(), rest, a=-shares[-1])
        direction = add(pair.scaled_change.ravel(), direction, a=-shares[-1])
    if history and (norm := _dot(history[-1].change, history[-1].scaled_change)) > 0:
        direction *= history[-1].curvature / norm
    for pair in history:
        share = shares.pop() - _dot(pair.change, direction) / pair.curvature
        direction = add(pair.step.ravel(), direction, a=share)
    return direction.reshape(gradient.shape)


def _line_search(
    evaluate: Callable[[Array], Point], here: Point, direction: Array, tries: int
) -> Point | None:
    slope, length = _dot(here.gradient, direction), 1.0
    if not slope < 0:
        return None
    for _ in range(tries):
        there = evaluate(here.x + length * direction)
        if there.loss < here.loss + 1e-4 * length * slope:
            return there
        parabola = -slope * length / (2 * (there.loss - here.loss - length * slope))
        length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
    return None


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
