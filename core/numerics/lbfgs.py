"""L-BFGS on complex arrays, as a generator: scipy's cannot be paused, nor preconditioned."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Point(NamedTuple):
    x: Array
    loss: float
    gradient: Array  # loss(x + dx) ≈ loss + Re⟨gradient, dx⟩
    residual: float


def descend(evaluate: Callable[[Array], Point], x: Array, scale: Array, memory: int = 6) -> Iterator[Point]:
    """The point after each step, until no step lowers the loss.

    `scale` is a rough inverse Hessian diagonal.
    """
    here = evaluate(x)
    history: deque[tuple[Array, Array, float]] = deque(maxlen=memory)
    while True:
        there = _line_search(evaluate, here, _direction(here.gradient, history, scale))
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


def _direction(gradient: Array, history: deque[tuple[Array, Array, float]], scale: Array) -> Array:
    """The two-loop recursion: Nocedal and Wright, Numerical Optimization, Algorithm 7.4."""
    direction, shares, term = -gradient, [], np.empty_like(gradient)
    for step, change, curvature in reversed(history):
        shares.append(_dot(step, direction) / curvature)
        direction -= np.multiply(change, shares[-1], out=term)
    direction *= scale
    if history:
        _, change, curvature = history[-1]
        direction *= curvature / _dot(change, np.multiply(change, scale, out=term))
    for step, change, curvature in history:
        direction += np.multiply(step, shares.pop() - _dot(change, direction) / curvature, out=term)
    return direction


def _line_search(evaluate: Callable[[Array], Point], here: Point, direction: Array) -> Point | None:
    slope, length = _dot(here.gradient, direction), 1.0
    for _ in range(20 if slope < 0 else 0):
        there = evaluate(here.x + length * direction)
        if there.loss < here.loss + 1e-4 * length * slope:
            return there
        parabola = -slope * length / (2 * (there.loss - here.loss - length * slope))
        length *= min(parabola, 0.5) if parabola > 0.1 else 0.1
    return None


def _dot(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)
