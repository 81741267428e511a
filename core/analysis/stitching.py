"""Overlapping tiles of one specimen, each solved on its own, made into one picture.

The data leave each tile its own phase, and nearly its own wedge of phase and its own scale. An LED's curved
wavefront also leaves the same bowl in all of them. These are fitted to the overlaps and taken out.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from ..arrays import Array, Shape, unit
from .error import remove_ramp

Corner = tuple[int, int]

_RIM = 0.25  # of an overlap, at each side: a tile's edge is its worst part
_ACROSS = 0.3  # the weight of a slope across an overlap, which is narrow, against that of one along it
_LEVEL = 0.5  # the weight with which each tile is held level, so that wedges do not add up to a bowl
_EVEN = 0.01  # the same, for its scale
_PIECES = 4  # along each axis of an overlap, whose mean phases give its slope


def stitched(tiles: Mapping[Corner, Array], shape: Shape) -> Array:
    """Tiles of one shape, by where their first samples lie on a grid of rows and columns."""
    corners = sorted(tiles)
    size, lines = tiles[corners[0]].shape, [sorted(set(each)) for each in zip(*corners, strict=True)]
    place = {corner: n for n, corner in enumerate(corners)}
    pairs = [
        (place[one], place[other])
        for one, other in (
            *(((a, c), (b, c)) for a, b in itertools.pairwise(lines[0]) for c in lines[1]),
            *(((r, a), (r, b)) for r in lines[0] for a, b in itertools.pairwise(lines[1])),
        )
    ]
    pictures = [_level(tiles[corner]) for corner in corners]
    if pairs:
        offsets = np.array([np.subtract(corners[b], corners[a]) for a, b in pairs])
        pictures = _matched(pictures, pairs, offsets)
        factors = _factors(pictures, pairs, offsets)
    else:
        factors = np.ones(1)
    whole = np.zeros(shape, pictures[0].dtype)
    down, across = (_shares(starts, length) for starts, length in zip(lines, size, strict=True))
    for (row, column), picture, factor in zip(corners, pictures, factors, strict=True):
        whole[row : row + size[0], column : column + size[1]] += (
            picture * factor * np.outer(down[row], across[column])
        )
    return whole


def _level(tile: Array) -> Array:
    """With no wedge on the whole, as a specimen on a slide has none."""
    return remove_ramp(tile, np.ones(tile.shape, bool)).astype(tile.dtype) if tile.any() else tile


def _shared(one: Array, other: Array, offset: Array) -> tuple[Array, Array]:
    """What both show, less the rims. `other` starts at `offset` in `one`."""
    rims = [
        round(_RIM * min(n - start, n / 2)) if start else n // 16
        for n, start in zip(one.shape, offset, strict=True)
    ]
    spans = list(zip(one.shape, offset, rims, strict=True))
    return (
        one[tuple(slice(start + rim, n - rim) for n, start, rim in spans)],
        other[tuple(slice(rim, n - start - rim) for n, start, rim in spans)],
    )


def _slopes(one: Array, other: Array) -> Array:
    """Of the phase of `one` against that of `other`, in radians per sample."""
    product, slopes = one * other.conj(), []
    steps = [max(1, n // _PIECES) for n in product.shape]
    rows, columns = (n // step for n, step in zip(product.shape, steps, strict=True))
    pieces = (
        product[: rows * steps[0], : columns * steps[1]]
        .reshape(rows, steps[0], columns, steps[1])
        .sum(axis=(1, 3))
    )
    for along, step in zip((pieces, pieces.T), steps, strict=True):
        slopes.append(np.angle(np.vdot(along[:-1], along[1:])) / step)
    return np.array(slopes)


def _differences(pairs: list[tuple[int, int]], count: int) -> Array:
    """(pairs, tiles): the first of each pair less the second."""
    firsts, seconds = np.transpose(pairs)
    return np.eye(count)[firsts] - np.eye(count)[seconds]


def _matched(pictures: list[Array], pairs: list[tuple[int, int]], offsets: Array) -> list[Array]:
    """Without the bowl that all share, and each one's wedge."""
    slopes = np.array(
        [
            _slopes(*_shared(pictures[a], pictures[b], offset))
            for (a, b), offset in zip(pairs, offsets, strict=True)
        ]
    )
    bowl = float(np.median(np.sum(slopes * offsets, axis=1) / np.sum(2 * offsets**2, axis=1)))
    slopes -= 2 * bowl * offsets
    differences, turns = _differences(pairs, len(pictures)), []
    for axis, length in enumerate(pictures[0].shape):
        weighted = differences.T * np.where(offsets[:, axis], _ACROSS, 1)
        wedges = np.linalg.solve(
            weighted @ differences + _LEVEL * np.eye(len(pictures)), weighted @ slopes[:, axis]
        )
        along = np.arange(length) - (length - 1) / 2
        turns.append(np.exp(-1j * (wedges[:, None] * along + bowl * along**2)).astype(pictures[0].dtype))
    return [picture * np.outer(down, across) for picture, down, across in zip(pictures, *turns, strict=True)]


def _factors(pictures: list[Array], pairs: list[tuple[int, int]], offsets: Array) -> Array:
    """The phases by synchronisation, as in BlockPR; and the scales by least squares on their logarithms."""
    links, ratios = np.eye(len(pictures), dtype=complex), []
    for (a, b), offset in zip(pairs, offsets, strict=True):
        one, other = _shared(pictures[a], pictures[b], offset)
        links[a, b] = np.exp(1j * np.angle(np.vdot(other, one)))
        ratios.append(np.log((np.abs(one).mean() + 1e-30) / (np.abs(other).mean() + 1e-30)))
    phases = unit(np.linalg.eigh(links + links.conj().T)[1][:, -1])
    differences = _differences(pairs, len(pictures))
    scales = np.linalg.solve(
        differences.T @ differences + _EVEN * np.eye(len(pictures)), differences.T @ ratios
    )
    return phases[0] * phases.conj() * np.exp(-scales)


def _shares(starts: list[int], length: int) -> dict[int, Array]:
    """Along one axis, each tile's weights by its start. They add up to 1, and fade out towards its edges."""
    edge = np.minimum(np.arange(length) + 0.5, length - np.arange(length) - 0.5)
    overlap = length - np.diff(starts).max() if len(starts) > 1 else length
    weights, total = np.sin(np.pi / 2 * np.minimum(edge / overlap, 1)) ** 4, np.zeros(starts[-1] + length)
    for start in starts:
        total[start : start + length] += weights
    return {start: weights / total[start : start + length] for start in starts}
