"""Greedy angular synchronisation: hand the phase on from the brightest sample to its neighbours.

The printed Algorithm 2 averages two angles, ½(arg y_ij − arg y_ji), which gives 0 for a phase difference of
exactly π. The band holds one product for each pair, and its own angle is used.
"""

from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...numerics.compiled import index, kernel, kernel_with_twin, prefetch
from . import twins
from .band import Band, find_root, neighbour

_AHEAD = 48  # rows of the band


class Spread(NamedTuple):
    phases: Array  # of magnitude 1
    turn: Array  # how many hand-overs lie between the anchor and each sample


def greedy(band: Band) -> Spread:
    """Algorithm 2 on a line. On a plane, which has no "next", the maximum spanning tree on |z_s|."""
    phases, turn = np.ones(band.power.size, band.values.dtype), np.full(band.power.size, -1, np.int32)
    size = band.magnitudes.ravel()
    if len(band.shape) == 1:
        _walk(band.values, size, band.periodic, phases, turn)
    else:
        values, lags, periodic = band.graph
        _descend(values, _spanning_forest(values, lags, periodic), int(size.argmax()), phases, turn)
    return Spread(phases.reshape(band.shape), turn.reshape(band.shape))


@kernel
def _turned(phase: complex, product: complex) -> complex:
    """`phase` times the phase of `product`, which is 1 if it has none."""
    value = np.complex128(phase) * np.complex128(product)
    power = value.real * value.real + value.imag * value.imag
    scale = 1 / np.sqrt(power)
    return complex(value.real * scale, value.imag * scale) if power > 1e-300 else phase


@kernel_with_twin(twins.walk, most=2**17)
def _walk(z: Array, size: Array, periodic: bool, phases: Array, turn: Array) -> None:
    length, width = z.shape
    anchor = int(size.argmax())
    turn[anchor] = 0
    # A ring is walked once round, forwards, after the anchor's neighbours behind it are set. A line is
    # walked to both ends. `done` and `here` count samples from the anchor in the direction of the walk.
    behind = min(width - 1, (length - 1) // 2) if periodic else anchor
    for sign, last in ((-1, behind), (1, length - 1 - behind)):
        here, done, step = 0, 0, 0
        while done < last and width > 1:
            step += 1
            source = _wrap(anchor + sign * here, length)
            for place in range(done + 1, min(here + width - 1, last) + 1):
                target = _wrap(anchor + sign * place, length)
                soon = z.ctypes.data + (target + sign * _AHEAD) * z.strides[0]
                prefetch(soon)  # the walk skips rows at random, which the processor cannot foresee
                prefetch(soon + 64)
                product = z[source, index(place - here)] if sign > 0 else z[target, place - here].conjugate()
                phases[target], turn[target] = _turned(phases[source], product), step
            done = min(here + width - 1, last)
            best, brightest = here + 1, -1.0
            for place in range(here + 1, done + 1):
                if size[_wrap(anchor + sign * place, length)] > brightest:
                    best, brightest = place, size[_wrap(anchor + sign * place, length)]
            here = best


@kernel
def _wrap(place: int, length: int) -> int:
    if place < 0:
        return index(place + length)
    return index(place - length if place >= length else place)


@kernel_with_twin(twins.spanning_forest)
def _spanning_forest(z: Array, lags: Array, periodic: bool) -> Array:
    """Edges (sample, neighbour, lag), by Borůvka's method: in rounds, each part takes its heaviest edge."""
    rows, columns, _ = z.shape
    count, margin, reach = rows * columns, np.abs(lags[:, 0]).max(), lags[:, 1].max()
    offsets = lags[:, 0] * (columns + reach) + lags[:, 1]
    # Each sample's place on a plane with a margin, in which a neighbour is a fixed offset away.
    places = np.empty((rows + 2 * margin) * (columns + reach), np.int64)
    for i in range(len(places)):
        away = np.array([i // (columns + reach) - margin, i % (columns + reach)])
        places[i] = neighbour(0, 0, away, rows, columns, periodic)
    weights = (z.real**2 + z.imag**2).reshape(count, -1)
    parents, edges, found = np.arange(count), np.empty((count, 3), np.int64), 0
    open_ = np.ones(count, np.bool_)  # whether a sample still has an edge to another part
    while True:
        part = np.array([find_root(parents, p) if p >= 0 else -1 for p in places], np.int32)
        heaviest, best = np.full(count, -1.0, weights.dtype), np.empty((count, 3), np.int64)
        for sample in np.flatnonzero(open_):
            place = (sample // columns + margin) * (columns + reach) + sample % columns
            mine, leaves = part[place], False
            for s in range(1, len(lags)):
                other = part[index(place + offsets[index(s)])]
                if other != mine and other >= 0:
                    leaves, weight = True, weights[index(sample), index(s)]
                    for side in (index(mine), index(other)):
                        if weight > heaviest[side]:
                            heaviest[side] = weight
                            best[side, 0], best[side, 2] = sample, s
                            best[side, 1] = places[place + offsets[s]]
            open_[sample] = leaves
        before = found
        for side in np.flatnonzero(heaviest >= 0):
            first, second = find_root(parents, best[side, 0]), find_root(parents, best[side, 1])
            if first != second:
                parents[first], edges[found] = second, best[side]
                found += 1
        if found == before or found == count - 1:
            return edges[:found]


@kernel_with_twin(twins.descend)
def _descend(z: Array, edges: Array, anchor: int, phases: Array, turn: Array) -> None:
    """Breadth first through the tree from the anchor."""
    products = z.reshape(len(phases), -1)
    first, following = np.full(len(phases), -1), np.empty(2 * len(edges), np.int64)
    for end in range(2 * len(edges)):  # each sample's edge ends, as a linked list
        sample = edges[end >> 1, end & 1]
        following[end], first[sample] = first[sample], end
    queue, queued = np.empty(len(phases), np.int64), 1
    queue[0], turn[anchor] = anchor, 0
    for at in range(len(phases)):
        if at == queued:
            break
        source = queue[at]
        phase: Any = phases[source]
        end = first[source]
        while end >= 0:
            edge = edges[end >> 1]
            target = edge[1 - (end & 1)]
            if turn[target] < 0:
                product: Any = products[edge[0], edge[2]]
                phases[target] = _turned(phase, product.conjugate() if end & 1 else product)
                turn[target], queue[queued] = turn[source] + 1, target
                queued += 1
            end = following[end]
