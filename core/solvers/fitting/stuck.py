"""Positions that are too far off for a gradient to bring them home."""

import numpy as np

from ...arrays import Array
from ...optics.data import Data
from ...optics.illumination.positions import Positions
from ..maximum_likelihood import Fit

_WORSE = 1.5  # times the median misfit: such a frame is searched for
_MOST = 0.15  # of the frames
_REACH = 3  # samples
_BETTER = 0.85  # of its misfit, for a frame to jump: the specimen has leant towards where it stands


def unstuck(fit: Fit, data: Data) -> Fit:
    """Each frame that fits badly is tried at whole moves around it. The same fit, if none is better."""
    instrument, x = fit
    block = instrument.block(Positions.name)
    if not isinstance(block, Positions):
        return fit

    def moved(values: Array, held: Array = block.held[:0]) -> Fit:
        other = instrument.with_blocks(Positions(values, held))
        return Fit(other if other.anchors is None else other.anchored(), x)

    misfits = frame_misfits(fit, data, data.frames)
    worst = np.argsort(-misfits)[: max(1, round(_MOST * len(misfits)))]
    worst = np.sort(worst[misfits[worst] > _WORSE * np.median(misfits)])
    if not len(worst):
        return fit
    frames, least, values = data.frames[worst], _BETTER * misfits[worst], block.moves.copy()
    for move in np.ndindex((2 * _REACH + 1,) * x.ndim):
        tried = block.moves + np.subtract(move, _REACH)
        found = frame_misfits(moved(tried), data, frames)
        values[frames[found < least]] = tried[frames[found < least]]
        least = np.minimum(least, found)
    return fit if np.array_equal(values, block.moves) else moved(values, block.held)


def frame_misfits(fit: Fit, data: Data, frames: Array) -> Array:
    """Σ(√model − √b)² for each of these frames."""
    totals = np.zeros(len(data.intensities))

    def add(model: Array, some: Array) -> None:
        gaps = np.sqrt(np.maximum(model, 0)) - np.sqrt(np.maximum(data.intensities[some], 0))
        totals[some] = np.vecdot(gaps, gaps * data.valid[some % len(data.valid)])

    fit.instrument.scan(fit.estimate, add, frames)
    return totals[frames]
