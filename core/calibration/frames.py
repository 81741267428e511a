"""Frames that do not belong: empty ones, junk, and those whose position is astray."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from .alignment import neighbours
from .pixels import FEWEST_FRAMES


def stray_positions(positions: Array) -> Array:
    """True for the few positions, in any unit, that lie far outside the scan that the others make."""
    low, high = np.quantile(positions, [0.1, 0.9], axis=0)
    outside = np.maximum(low - positions, positions - high).max(axis=1) > 0.4 * (high - low).max()
    if len(positions) < FEWEST_FRAMES or not outside.any() or outside.mean() > 0.1 or (high == low).all():
        return np.zeros(len(positions), bool)
    places, which = np.unique(positions, axis=0, return_inverse=True)
    near = neighbours(places, 8)
    distances = np.linalg.norm(places[near] - places[:, None], axis=2)
    # An arm of the scan is joined to the rest by short steps, and a stray is not.
    groups = _groups(near, distances < 4 * np.median(distances[:, 0]))[which.ravel()]
    return outside & ~np.isin(groups, groups[~outside])


def is_exact_grid(positions: Array) -> bool:
    """Whether positions, in samples, lie on a lattice in the plane that is coarser than the samples."""
    steps = positions[neighbours(positions, 8)[0]] - positions[0]
    areas = np.abs(steps[0, 0] * steps[:, 1] - steps[0, 1] * steps[:, 0])
    if not (areas > 1.1).any():
        return False
    basis = steps[[0, np.argmax(areas > 0.1 * np.sum(steps[0] ** 2))]]
    places = (positions - positions[0]) @ np.linalg.pinv(basis)
    return bool(abs(np.linalg.det(basis)) > 1.1 and np.abs((places - places.round()) @ basis).max() < 0.05)


def empty_frames(totals: Array, positions: Array) -> Array:
    """Frames that lost the beam. An opaque region dims the frames around it too, and a shutter does not."""
    dark = totals <= 0.05 * np.quantile(totals, 0.75)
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
            sudden = np.median(totals[inside]) < 0.05 * level
            empty[inside] = sudden and level > 0.8 * np.quantile(totals[beyond], 0.6)
    return empty


def junk_frames(patterns: Array, positions: Array) -> Array:
    """Frames whose light lies quite otherwise than in their neighbours and in the scan as a whole.

    `patterns` are coarsely binned frames, so that neither noise nor speckle counts.
    """
    totals = patterns.sum(axis=1)
    lit = totals > 0.05 * np.quantile(totals, 0.75)
    junk = np.zeros(len(totals), bool)
    if lit.sum() < FEWEST_FRAMES:
        return junk
    shapes = np.sqrt(patterns[lit] / totals[lit, None])
    usual = np.median(shapes, axis=0)
    unlike = 1 - shapes @ usual / max(float(np.linalg.norm(usual)), 1e-30)
    near = neighbours(positions[lit], 6)
    around = np.quantile(unlike[near], 0.4, axis=1)
    glaring = totals[lit] > 10 * np.quantile(totals[lit][near], 0.8, axis=1)
    junk[lit] = (unlike > np.where(glaring, 0.02, 0.2)) & (
        unlike > 5 * np.maximum(around, np.quantile(unlike, 0.8))
    )
    return junk


def flashes(totals: Array, positions: Array) -> Array:
    """For a frame far brighter or dimmer than all of its neighbours, its ratio to them; for the rest, 1."""
    if len(totals) < FEWEST_FRAMES:
        return np.ones(len(totals))
    around = np.sort(totals[neighbours(positions, 6)], axis=1)
    odd = (totals > 1.3 * around[:, -2]) | (1.3 * totals < around[:, 1])
    even = around[:, -2] < 1.5 * around[:, 1]  # at an edge in the specimen, the neighbours say little
    return np.where(odd & even & (totals > 0), totals / np.median(around, axis=1).clip(1e-30), 1.0)


def misfit_frames(misfits: Array, positions: Array) -> Array:
    """Frames that a reconstruction fits far worse than it fits their neighbours, and than it fits most."""
    if len(misfits) < 2 * FEWEST_FRAMES:
        return np.zeros(len(misfits), bool)
    around = misfits[neighbours(positions, 8)]
    worst = misfits > around.max(axis=1)  # a bad frame spoils the fit of those that it overlaps
    return worst & (misfits > 8 * np.maximum(np.median(around, axis=1), np.quantile(misfits, 0.75)))


def are_all_alike(patterns: Array) -> bool:
    """Whether coarse patterns differ by nothing, or by just the noise of counting."""
    mean, variance = patterns.mean(axis=0), patterns.var(axis=0, ddof=1)
    if (variance <= 1e-10 * mean**2).all():
        return True
    excess = variance[mean > 1] / mean[mean > 1] - 1
    return bool(excess.size and abs(excess.mean()) < 3 * np.sqrt(2 / (len(patterns) * excess.size)))


def coarse_patterns(frames: Array) -> Array:
    """(frames, at most 256): sums over blocks of pixels, none below zero."""
    for axis in (1, 2):
        edges = np.unique(np.linspace(0, frames.shape[axis], 16, endpoint=False).astype(int))
        frames = np.add.reduceat(frames, edges, axis=axis)
    return frames.reshape(len(frames), -1).clip(0).astype(float)


def _groups(near: Array, joined: Array) -> Array:
    """A number for each frame, the same for those that are joined, however indirectly, to their `near`."""
    first = np.nonzero(joined)[0]
    links = coo_array((np.ones(len(first)), (first, near[joined])), shape=(len(near),) * 2)
    return connected_components(links, directed=False)[1]
