"""Overlapping tiles of one specimen, each solved on its own, made into one picture.

The data leave each tile its own phase and wedge, and measure its slow phase poorly. An LED's wavefront also
leaves the same bowl in all of them. So each tile's phase is corrected by a polynomial, and all of these come
from one weighted least squares:

- Neighbours agree in their overlap.
- Beyond its wedge, a tile's polynomial is the common bowl, to within the error that the overlaps show.
- The specimen is level, to within the slow phase that it turns out to have. So the tiles' errors do not add
  up across a flat specimen, and a hill that they agree on stays.
"""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from ..arrays import Array, Shape, random_stream, unit
from ..numerics.threads import checkpoint
from .error import remove_ramp

Corner = tuple[int, int]

# Set on six simulated scans of 4 to 25 tiles, and two more with a hill of 4 radians.
_DEGREE = 4  # of the polynomials
_PIECES = 6  # along each axis of a tile or an overlap, whose mean phases stand for it
_RIM = 0.2  # of an overlap, at each side: a tile's edge is its worst part
_SHARED = 3.0  # a tile's error over what its overlaps show, since neighbours err alike
_EVEN = 0.1  # the weight that holds each tile's scale at 1, against that of an overlap
_ROUNDS, _DRAWS = 12, 32  # in which the spreads settle; and of noise, by which they are found
_FIRST = 0.02, 0.05  # radians: the spreads of the overlaps and of the tiles' bends, until they are found
_LEAST_SPARE = 0.05  # below which the draws cannot tell it
_LEAST, _MOST = 1e-3, 10.0  # radians: the range of a spread

_POWERS = np.array([(down, degree - down) for degree in range(_DEGREE + 1) for down in range(degree + 1)])
_DEGREES = _POWERS.sum(axis=1)


class Bowl(NamedTuple):
    """The phase that the light leaves in a tile, in radians for each square sample from its middle."""

    likely: float = 0.0
    leeway: float = 1.0


class Stitched(NamedTuple):
    picture: Array
    doubt: float  # radians RMS, of the phase's slow changes across the picture


class _Overlap(NamedTuple):
    tiles: tuple[int, int]
    terms: tuple[Array, Array]  # (pieces, terms) of the polynomial, in each of the two
    turn: float  # the phase of the first tile against the second
    rest: Array  # (pieces,): the same, beyond `turn`
    gain: float  # the logarithm of the first's magnitude over the second's


class _Equations(NamedTuple):
    """rows @ unknowns = values, to within a spread."""

    rows: Any  # sparse
    values: Array


def stitched(tiles: Mapping[Corner, Array], shape: Shape, bowl: Bowl = Bowl()) -> Stitched:  # noqa: B008
    """Tiles of one shape, by where their first samples lie on a grid. One that is all zero leaves a gap."""
    size, lines = next(iter(tiles.values())).shape, [sorted(set(each)) for each in zip(*tiles, strict=True)]
    place = {corner: n for n, corner in enumerate(each for each in sorted(tiles) if tiles[each].any())}
    pictures = [_level(tiles[corner]) for corner in place]
    neighbours = (
        *(((a, c), (b, c)) for a, b in itertools.pairwise(lines[0]) for c in lines[1]),
        *(((r, a), (r, b)) for r in lines[0] for a, b in itertools.pairwise(lines[1])),
    )
    overlaps = [
        _overlap(pictures, place[one], place[other], np.subtract(other, one))
        for one, other in neighbours
        if one in place and other in place
    ]
    phases, gains, doubt = np.zeros((len(place), len(_POWERS))), np.zeros(len(place)), 0.0
    if overlaps:
        (phases, doubt), gains = _phases(pictures, overlaps, bowl), _gains(len(place), overlaps)
    whole = np.zeros(shape, np.result_type(*pictures[:1], np.complex64))
    terms = _terms(size, *map(np.arange, size))
    down, across = (_shares(starts, length) for starts, length in zip(lines, size, strict=True))
    for (row, column), picture, phase, gain in zip(place, pictures, phases, gains, strict=True):
        checkpoint()
        factor = np.exp(-gain - 1j * (terms @ phase)).reshape(size) * np.outer(down[row], across[column])
        whole[row : row + size[0], column : column + size[1]] += picture * factor
    return Stitched(whole, doubt)


def _level(tile: Array) -> Array:
    """With no wedge and no phase on the whole, so that what is left to correct does not wrap."""
    checkpoint()
    return remove_ramp(tile, np.ones(tile.shape, bool)).astype(tile.dtype)


def _terms(size: Shape, rows: Array, columns: Array) -> Array:
    """(rows·columns, terms): products of Legendre's polynomials, each of RMS 1 over a tile."""
    down, across = (
        legvander((2 * each + 1) / length - 1, _DEGREE) * np.sqrt(2 * np.arange(_DEGREE + 1) + 1)
        for each, length in zip((rows, columns), size, strict=True)
    )
    return (down[:, None, _POWERS[:, 0]] * across[:, _POWERS[:, 1]]).reshape(-1, len(_POWERS))


def _pieces(values: Array) -> tuple[Array, list[Array]]:
    """The sum over each piece, and where their middles lie along each axis."""
    edges = [np.linspace(0, n, min(n, _PIECES) + 1).astype(int) for n in values.shape]
    sums = np.add.reduceat(np.add.reduceat(values, edges[0][:-1], 0), edges[1][:-1], 1)
    return sums, [(each[:-1] + each[1:] - 1) / 2 for each in edges]


def _overlap(pictures: list[Array], first: int, second: int, offset: Array) -> _Overlap:
    """The second starts at `offset` in the first."""
    size = pictures[first].shape
    shared = size - offset
    rim = round(_RIM * min(*shared, min(size) / 2))
    starts = offset + rim, np.full(2, rim)
    one, other = (
        pictures[tile][tuple(map(slice, start, start + shared - 2 * rim))]
        for tile, start in zip((first, second), starts, strict=True)
    )
    sums, (rows, columns) = _pieces(unit(one * other.conj()))
    in_first, in_second = (_terms(size, rows + top, columns + left) for top, left in starts)
    turn = float(np.angle(sums.sum()))
    gain = float(np.log((np.abs(one).mean() + 1e-30) / (np.abs(other).mean() + 1e-30)))
    return _Overlap(
        (first, second), (in_first, in_second), turn, np.angle(sums / np.exp(1j * turn)).ravel(), gain
    )


def _unwrapped(count: int, overlaps: list[_Overlap], turns: Array) -> Array:
    """Each overlap's turn, with the multiple of 2π that makes the turns about each loop of tiles add up."""
    phases, turns = np.zeros(count), turns.copy()
    offers: list[list[float]] = [[] for _ in range(count)]
    for n in sorted(range(len(overlaps)), key=lambda n: overlaps[n].tiles[::-1]):
        first, second = overlaps[n].tiles
        if offers[second]:
            turns[n] += 2 * np.pi * round((phases[first] - phases[second] - turns[n]) / (2 * np.pi))
        offers[second].append(phases[first] - turns[n])
        phases[second] = np.mean(offers[second])
    return turns


def _own_polynomial(picture: Array) -> Array:
    checkpoint()
    sums, middles = _pieces(unit(picture))
    return np.linalg.lstsq(_terms(picture.shape, *middles), np.angle(sums).ravel())[0]


def _phases(pictures: list[Array], overlaps: list[_Overlap], bowl: Bowl) -> tuple[Array, float]:
    """(tiles, terms): the polynomial to take out of each tile's phase; and the doubt in what is left."""
    from scipy import sparse

    count, size, terms = len(pictures), pictures[0].shape, len(_POWERS)
    picks = sparse.csr_array(sparse.eye_array(count * terms + 1))  # the last unknown is the bowl, in leeways
    one, other = (
        sparse.block_diag([each.terms[side] for each in overlaps])
        @ picks[np.ravel([each.tiles[side] * terms + np.arange(terms) for each in overlaps])]
        for side in (0, 1)
    )
    gaps, rests = one - other, np.concatenate([each.rest for each in overlaps])
    pieces = sparse.block_diag([np.ones((len(each.rest), 1)) for each in overlaps])
    mean = sparse.diags_array([1 / len(each.rest) for each in overlaps]) @ pieces.T

    degrees = np.tile(_DEGREES, count)
    bent = np.flatnonzero(degrees > 1)
    squares = np.tile((_POWERS == 2) @ np.square(size) * (_DEGREES == 2) / (6 * 5**0.5), count)[bent]
    common = sparse.csr_array(squares[:, None] * bowl.leeway) @ picks[[-1]]
    firmness = sparse.diags_array(degrees[bent].astype(float))
    bending = _Equations(firmness @ (picks[bent] - common), firmness @ squares * bowl.likely)
    lighting = _Equations(picks[[-1]], np.zeros(1))

    own = np.concatenate([_own_polynomial(picture) for picture in pictures])
    level = [
        _Equations(picks[chosen], own[chosen])
        for chosen in (np.flatnonzero(degrees == degree) for degree in range(_DEGREE + 1))
    ]
    spreads = np.array([1, *_FIRST, *[_MOST] * len(level)])
    # Until the wedges are matched, the turns about a loop need not add up.
    sloping = _Equations(gaps - pieces @ (mean @ gaps), rests - pieces @ (mean @ rests))
    due = mean @ (gaps @ _solved([lighting, sloping, bending, *level], spreads)[0])
    turns = due + _unwrapped(count, overlaps, np.array([each.turn for each in overlaps]) - due)
    groups = [lighting, _Equations(gaps, rests + pieces @ turns), bending, *level]
    # The tiles' error is taken from the overlaps alone. Otherwise a hill would be put down to it.
    for _ in range(_ROUNDS):
        spreads[1:3] = _solved(groups, spreads)[2][1:3]
    spreads[2] *= _SHARED
    for _ in range(_ROUNDS):  # a specimen has no less of the slower changes than of the faster
        spreads[3:] = np.maximum.accumulate(_solved(groups, spreads)[2][:2:-1])[::-1]
    found, draws, _ = _solved(groups, spreads)
    errors = draws[:-1].reshape(count, terms, -1)
    errors[:, 0] -= errors[:, 0].mean(axis=0)
    return found[:-1].reshape(count, terms), float(np.sqrt(np.sum(errors**2) / (count * _DRAWS)))


def _solved(groups: list[_Equations], spreads: Array) -> tuple[Array, Array, Array]:
    """The unknowns; draws of their error; and the spreads that these suggest, as their misfits show them."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    checkpoint()
    rows = sparse.vstack([each.rows / spread for each, spread in zip(groups, spreads, strict=True)], "csr")
    values = np.concatenate([each.values / spread for each, spread in zip(groups, spreads, strict=True)])
    solve = splu((rows.T @ rows).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
    noise = random_stream(0, "stitching").standard_normal((len(values), _DRAWS))
    found, draws = solve(rows.T @ values), solve(rows.T @ noise)
    misfits, errors = np.transpose(
        [
            (np.mean((each.rows @ found - each.values) ** 2), np.mean((each.rows @ draws) ** 2))
            for each in groups
        ]
    )
    spare = np.maximum(
        1 - errors / spreads**2, _LEAST_SPARE
    )  # the share of a group that is not needed to solve
    return found, draws, np.clip(np.sqrt(misfits / spare), _LEAST, _MOST)


def _gains(count: int, overlaps: list[_Overlap]) -> Array:
    """The logarithm of the scale to take out of each tile."""
    from scipy import sparse

    picks = sparse.csr_array(sparse.eye_array(count))
    firsts, seconds = np.transpose([each.tiles for each in overlaps])
    agreeing = _Equations(picks[firsts] - picks[seconds], np.array([each.gain for each in overlaps]))
    return _solved([agreeing, _Equations(picks, np.zeros(count))], np.array([_EVEN, 1]))[0]


def _shares(starts: list[int], length: int) -> dict[int, Array]:
    """Along one axis, each tile's weights by its start. They add up to 1, and fade out towards its edges."""
    edge = np.minimum(np.arange(length) + 0.5, length - np.arange(length) - 0.5)
    overlap = length - np.diff(starts).max() if len(starts) > 1 else length
    weights, total = np.sin(np.pi / 2 * np.minimum(edge / overlap, 1)) ** 4, np.zeros(starts[-1] + length)
    for start in starts:
        total[start : start + length] += weights
    return {start: weights / total[start : start + length] for start in starts}
