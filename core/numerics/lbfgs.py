"""L-BFGS on complex arrays, as a generator: scipy's cannot be paused, nor preconditioned."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array

Linear = Callable[[Array], Array]


class Point(NamedTuple):
    x: Array
    loss: float
    gradient: Array  # loss(x + dx) ≈ loss + Re⟨gradient, dx⟩
    residual: float


def descend(
    evaluate: Callable[[Array], Point], x: Array, precondition: Linear, memory: int = 6, tries: int = 20
) -> Iterator[Point]:
    """The point after each step, until no step lowers the loss.

    `precondition` is a rough inverse Hessian. It may overwrite its argument. `tries` limits a line search.
    """
    here = evaluate(x)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
    while True:
        there = _line_search(evaluate, here, _direction(here.gradient, history, precondition), tries)
        if there is None and not history:
            yield here
            return
        if there is None:
            history.clear()
            continue
        step, change = there.x - here.x, there.gradient - here.gradient
        curvature = _dot(step, change)
        if curvature > 0:
            history.append((step, change, curvature))
        here = there
        yield here


def _direction(gradient: Array, history: deque[tuple[Array, Array, float]], precondition: Linear) -> Array:
    """The two-loop recursion: Nocedal and Wright, Numerical Optimization, Algorithm 7.4."""
    direction, shares, term = -gradient, [], np.empty_like(gradient)
    for step, change, curvature in reversed(history):
        shares.append(_dot(step, direction) / curvature)
        direction -= np.multiply(change, shares[-1], out=term)
    direction = precondition(direction)
    if history:
        _, change, curvature = history[-1]
        term[...] = change
        direction *= curvature / _dot(change, precondition(term))
    for step, change, curvature in history:
        direction += np.multiply(step, shares.pop() - _dot(change, direction) / curvature, out=term)
    return direction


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
