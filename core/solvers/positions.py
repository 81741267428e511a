"""Correcting positions, but no further than the data speak for it."""

import numpy as np

from ..arrays import Array
from ..optics.data import Data
from ..optics.instrument import Instrument

_LONGEST = 0.5  # samples in one move


class PositionFit:
    """Least-squares moves, drawn back towards the given positions as far as noise could explain them.

    The true positions are taken to scatter about the given ones, by a variance that is itself estimated from
    the moves. Where the given ones are exact that variance is zero, and they stay.
    """

    def __init__(self, instrument: Instrument, data: Data) -> None:
        self._given, self._layout, self._count = instrument.positions, instrument.layout, data.count

    def moved(self, positions: Array, gradient: Array, curvature: Array, misfit: float) -> Array:
        """The next positions, from `Corrections.position_terms` and the misfit Σ(|a| − √b)² of that pass."""
        # Half of a change in the fields is one of phase, which the detector does not see. The floor holds a
        # frame still along an edge, where it has no grip.
        information = (curvature + 0.02 * curvature.sum(axis=1, keepdims=True)) / 2 + 1e-300
        move = np.clip(gradient / information, -_LONGEST, _LONGEST)
        offset, noise = positions + move - self._given, misfit / self._count / information
        offset -= offset.mean(axis=0)
        scatter = max(0.0, float(np.average(offset**2 - 2 * noise, weights=information)))
        offset *= scatter / (scatter + noise + 1e-300)
        return self._layout.kept_inside(self._given + offset)
