"""Frames that do not belong: empty ones, junk, and those whose position is astray."""

import numpy as np

from ..arrays import Array
from .alignment import neighbours
from .parts import are_counts, blocks_of
from .pixels import FEWEST_FRAMES

# These were set so that simulated scans with opaque regions, sharp edges, spirals and arms lose no frame.
_MOST_STRAYS = 0.1  # of the positions, at either end of an axis and in all
_OUTSIDE = 0.4  # of the scan's width, by which a stray lies outside it
_LINK = 4  # usual steps, within which two positions belong together
_ON_LATTICE = 0.05  # samples
_COARSE_CELL = 1.1  # square samples; a lattice with smaller cells is just the samples' own
_DARK = 0.05  # of the light of a bright frame, or of the frames around
_UNDIMMED = 0.8  # of the light further off, for the frames that border on dark ones
_GLARING = 10  # times the light of the brighter neighbours
_UNLIKE, _UNLIKE_IF_GLARING = 0.2, 0.02  # one less the cosine between a pattern and the usual one
_ODD = 5  # times as unlike it as the neighbours are
_FLASH, _EVEN = 1.3, 1.5  # a frame's light over its neighbours', and the most by which those may differ
_AT_ODDS = 8  # times the misfit of the frames around
_COARSE = 16  # pixels a side, of a pattern in which neither noise nor speckle counts

_SAMPLE, _SAMPLE_VALUES = 64, 2**22  # frames, and readings, that show what is usual
_WILD = 10  # times a pixel's ninth decile, which speckle passes once in 10¹⁰ readings
_MOST_WILD = 0.05  # of a frame's pixels
_FEW_COUNTS, _FAINT = 2, 1e-4  # what a dark pixel reads by chance: in counts, or else of the brightest


def stray_positions(positions: Array) -> Array:
    """True for the few positions, in any unit, that lie far outside the scan that the others make."""
    low, high = np.quantile(positions, [_MOST_STRAYS, 1 - _MOST_STRAYS], axis=0)
    outside = np.maximum(low - positions, positions - high).max(axis=1) > _OUTSIDE * (high - low).max()
    if len(positions) < FEWEST_FRAMES or not 0 < outside.mean() <= _MOST_STRAYS or (high == low).all():
        return np.zeros(len(positions), bool)
    places, which = np.unique(positions, axis=0, return_inverse=True)
    near = neighbours(places, 8)
    distances = np.linalg.norm(places[near] - places[:, None], axis=2)
    # An arm of the scan is joined to the rest by short steps, and a stray is not.
    groups = _groups(near, distances < _LINK * np.median(distances[:, 0]))[which.ravel()]
    return outside & ~np.isin(groups, groups[~outside])


def is_exact_grid(positions: Array) -> bool:
    """Whether positions, in samples, lie on a lattice in the plane that is coarser than the samples."""
    steps = positions[neighbours(positions, 8)[0]] - positions[0]
    areas = np.abs(steps[0, 0] * steps[:, 1] - steps[0, 1] * steps[:, 0])
    if not (areas > _COARSE_CELL).any():
        return False
    basis = steps[[0, np.argmax(areas > 0.1 * np.sum(steps[0] ** 2))]]
    places = (positions - positions[0]) @ np.linalg.pinv(basis)
    return bool(
        abs(np.linalg.det(basis)) > _COARSE_CELL
        and np.abs((places - places.round()) @ basis).max() < _ON_LATTICE
    )


def empty_frames(totals: Array, positions: Array) -> Array:
    """Frames that lost the beam. An opaque region dims the frames around it too, and a shutter does not."""
    dark = _dark(totals)
    empty = np.zeros(len(totals), bool)
    if len(totals) < FEWEST_FRAMES or not dark.any():
        return empty
    near = neighbours(positions, 6)
    groups = _groups(near, dark[:, None] & dark[near])
    for group in np.unique(groups[dark]):
        inside = groups == group
        rim = np.setdiff1d(near[inside, :4], np.flatnonzero(dark))
        beyond = np.setdiff1d(near[near[rim]], [*rim, *np.flatnonzero(dark)])
        if len(rim) and len(beyond):
            level = np.median(totals[rim])
            sudden = np.median(totals[inside]) < _DARK * level
            empty[inside] = sudden and level > _UNDIMMED * np.quantile(totals[beyond], 0.6)
    return empty


def junk_frames(patterns: Array, positions: Array) -> Array:
    """Frames whose light lies quite otherwise than in their neighbours and in the scan as a whole.

    `patterns` are coarsely binned frames, so that neither noise nor speckle counts.
    """
    totals = patterns.sum(axis=1)
    lit = ~_dark(totals)
    junk = np.zeros(len(totals), bool)
    if lit.sum() < FEWEST_FRAMES:
        return junk
    shapes = np.sqrt(patterns[lit] / totals[lit, None])
    usual = np.median(shapes, axis=0)
    unlike = 1 - shapes @ usual / max(float(np.linalg.norm(usual)), 1e-30)
    near = neighbours(positions[lit], 6)
    around = np.quantile(unlike[near], 0.4, axis=1)
    glaring = totals[lit] > _GLARING * np.quantile(totals[lit][near], 0.8, axis=1)
    junk[lit] = (unlike > np.where(glaring, _UNLIKE_IF_GLARING, _UNLIKE)) & (
        unlike > _ODD * np.maximum(around, np.quantile(unlike, 0.8))
    )
    return junk


def flashes(totals: Array, positions: Array) -> Array:
    """For a frame far brighter or dimmer than all of its neighbours, its ratio to them; for the rest, 1."""
    if len(totals) < FEWEST_FRAMES:
        return np.ones(len(totals))
    around = np.sort(totals[neighbours(positions, 6)], axis=1)
    odd = (totals > _FLASH * around[:, -2]) | (_FLASH * totals < around[:, 1])
    even = around[:, -2] < _EVEN * around[:, 1]  # at an edge in the specimen, the neighbours say little
    return np.where(odd & even & (totals > 0), totals / np.median(around, axis=1).clip(1e-30), 1.0)


def misfit_frames(misfits: Array, positions: Array) -> Array:
    """Frames that a reconstruction fits far worse than it fits their neighbours, and than it fits most."""
    if len(misfits) < 2 * FEWEST_FRAMES:
        return np.zeros(len(misfits), bool)
    around = misfits[neighbours(positions, 8)]
    worst = misfits > around.max(axis=1)  # a bad frame spoils the fit of those that it overlaps
    return worst & (misfits > _AT_ODDS * np.maximum(np.median(around, axis=1), np.quantile(misfits, 0.75)))


def are_all_alike(patterns: Array) -> bool:
    """Whether coarse patterns differ by nothing, or by just the noise of counting."""
    mean, variance = patterns.mean(axis=0), patterns.var(axis=0, ddof=1)
    if (variance <= 1e-10 * mean**2).all():
        return True
    excess = variance[mean > 1] / mean[mean > 1] - 1
    return bool(excess.size and abs(excess.mean()) < 3 * np.sqrt(2 / (len(patterns) * excess.size)))


def coarse_patterns(frames: Array) -> Array:
    """(frames, at most 256): sums over blocks of pixels, with no wild readings."""
    usual = usual_readings(frames)
    patterns = [binned_frames(calmed(frames[block], usual), _COARSE) for block in blocks_of(frames)]
    return np.concatenate(patterns).reshape(len(frames), -1).astype(float)


def binned_frames(frames: Array, side: int) -> Array:
    """To at most that many pixels a side, none below zero."""
    for axis in (1, 2):
        if (width := -(-frames.shape[axis] // side)) > 1:
            frames = np.add.reduceat(frames, np.arange(0, frames.shape[axis], width), axis=axis)
    return frames.clip(0)


def _dark(totals: Array) -> Array:
    return totals <= _DARK * np.quantile(totals, 0.75)


def _groups(near: Array, joined: Array) -> Array:
    """A number for each frame, the same for those that are joined, however indirectly, to their `near`."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    first = np.nonzero(joined)[0]
    links = coo_array((np.ones(len(first)), (first, near[joined])), shape=(len(near),) * 2)
    return connected_components(links, directed=False)[1]


def usual_readings(frames: Array) -> Array:
    """Each pixel's ninth decile, but no less than what a dark pixel reads by chance."""
    sample = frames[:: 1 + len(frames) // min(_SAMPLE, max(_SAMPLE_VALUES // frames[0].size, FEWEST_FRAMES))]
    usual = np.quantile(sample, 0.9, axis=0, method="lower").clip(0)
    return usual + (_FEW_COUNTS if are_counts(sample) else _FAINT * usual.max())


def wild_readings(frames: Array, usual: Array) -> Array:
    """Those far above the usual, as in a cosmic track. In a frame that is bright all over, none is wild."""
    wild = frames > _WILD * usual
    wild[wild.mean(axis=(1, 2)) > _MOST_WILD] = False
    return wild


def calmed(frames: Array, usual: Array) -> Array:
    return np.where(wild_readings(frames, usual), usual, frames)


def levels(totals: Array, positions: Array) -> Array:
    """Each frame's light over that of its neighbours: the flicker of the beam, if the specimen is smooth."""
    around = totals[neighbours(positions, 8)].mean(axis=1)
    return np.where((totals > 0) & (around > 0), totals / around.clip(1e-30), 1.0)
