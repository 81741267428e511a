"""BlockPR's kernels in plain Python and numpy, with the same arguments.

They do the work while those are being compiled, and the tests hold the kernels to them.
"""

from collections import deque
from typing import Any

import numpy as np

from ...arrays import Array


def run_back(rows: Array, last: Array, carry: Array, after: Array) -> None:
    """z_s[l] = r_s[l] − ρ·r_s[l+1] + ρ^(δ−s)·z_s[l+δ−s], from the last row to the first."""
    width, columns = len(carry), np.arange(rows.shape[1])
    lag, z = columns // 2, np.concatenate([rows, after[:width]])
    for row in reversed(range(len(rows))):
        z[row] = rows[row] - carry[-1] * last + carry[lag] * z[row + width - lag, columns]
        last[:] = rows[row]
    rows[:] = z[: len(rows)]


def walk(z: Array, size: Array, periodic: bool, phases: Array, turn: Array) -> None:
    """Algorithm 2: set the phases within reach of a sample, and go on from the brightest of those."""
    (length, width), anchor = z.shape, int(size.argmax())
    turn[anchor] = 0
    behind = min(width - 1, (length - 1) // 2) if periodic else anchor
    for sign, last in ((-1, behind), (1, length - 1 - behind)):
        samples = (anchor + sign * np.arange(last + 1)) % length  # in the order of the walk
        here, done, step = 0, 0, 0
        while done < last and width > 1:
            step, source = step + 1, samples[here]
            for place in range(done + 1, min(here + width - 1, last) + 1):
                target, lag = samples[place], place - here
                product = z[source, lag] if sign > 0 else z[target, lag].conjugate()
                phases[target], turn[target], done = _turned(phases[source], product), step, place
            here += 1 + int(size[samples[here + 1 : done + 1]].argmax())


def spanning_forest(z: Array, lags: Array, periodic: bool) -> Array:
    """Borůvka's method: in rounds, each part takes its heaviest edge to another, the first among equals."""
    rows, columns, _ = z.shape
    sample, lag = np.divmod(np.arange(z.size), len(lags))
    down, across = sample // columns + lags[lag, 0], sample % columns + lags[lag, 1]
    other, weight = down % rows * columns + across % columns, (z.real**2 + z.imag**2).ravel()
    inside = (down >= 0) & (down < rows) & (across >= 0) & (across < columns)
    edges, chosen = np.flatnonzero((inside | periodic) & (weight >= 0)), []
    part = np.arange(rows * columns)
    while len(edges := edges[part[sample[edges]] != part[other[edges]]]):
        sides, weights = (part[sample[edges]], part[other[edges]]), weight[edges]
        heaviest, best = np.full(len(part), -1, weight.dtype), np.full(len(part), z.size)
        for side in sides:
            np.maximum.at(heaviest, side, weights)
        for side in sides:
            wins = weights == heaviest[side]
            np.minimum.at(best, side[wins], edges[wins])
        parents = list(range(len(part)))
        for edge in best[best < z.size]:
            first, second = _root(parents, part[sample[edge]]), _root(parents, part[other[edge]])
            if first != second:
                parents[first] = second
                chosen.append(edge)
        part = np.array([_root(parents, each) for each in part.tolist()])
    return np.stack([sample[chosen], other[chosen], lag[chosen]], axis=1)


def descend(z: Array, edges: Array, anchor: int, phases: Array, turn: Array) -> None:
    """Breadth first through the tree: each sample's phase is its parent's, turned by their product."""
    products = z.reshape(len(phases), -1)[edges[:, 0], edges[:, 2]].tolist()
    links: list[list[tuple[int, complex]]] = [[] for _ in phases]
    for (first, second, _), product in zip(edges.tolist(), products, strict=True):
        links[first].append((second, product))
        links[second].append((first, product.conjugate()))
    queue, turn[anchor] = deque([anchor]), 0
    while queue:
        source = queue.popleft()
        for target, product in links[source]:
            if turn[target] < 0:
                phases[target], turn[target] = _turned(phases[source], product), turn[source] + 1
                queue.append(target)


def _turned(phase: Any, product: Any) -> complex:
    value = complex(phase) * complex(product)
    return value / abs(value) if abs(value) > 1e-150 else phase


def _root(parents: list[int], part: Any) -> int:
    while parents[part] != part:
        parents[part] = parents[parents[part]]
        part = parents[part]
    return part
