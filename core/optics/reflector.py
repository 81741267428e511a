"""Fields y that a solver keeps on the detector, and blends with their projection Py onto the magnitudes."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .corrections import probe_change
from .data import Data
from .instrument import Instrument
from .kernels.detector import reflect
from .normal import step_weights
from .operator import Action

_DAMPING = 0.01  # of a step in both the specimen and the probe, where the other one is dim


class Blend(NamedTuple):
    """model·A·x + own·y + projected·Py."""

    model: float = 0.0
    own: float = 0.0
    projected: float = 0.0


class Reflector:
    """Each pass sets y to the blend `update`, and then fits the specimen to the blend `target` of the new y.

    The first pass sets y = A·x.
    """

    def __init__(self, data: Data, update: Blend, target: Blend) -> None:
        self._data, self._target = data, target
        self._next, self._update = Blend(model=1), update
        self._fields = np.zeros(data.intensities.shape, data.dtype)

    def fit_specimen(self, instrument: Instrument, x: Array) -> tuple[Array, float]:
        """A⁺·target, and the residual of the x given."""
        correction, misfit = instrument.round_trip(x, self._action())
        return x + instrument.solve_normal(correction), float(misfit) / self._data.total

    def fit_specimen_and_probe(self, instrument: Instrument, x: Array) -> tuple[Instrument, Array, float]:
        """One least-squares step towards the target in both, and the residual of the x given."""
        sums = instrument.new_sums(x.dtype, probe=True)
        misfit = instrument.visit(x, self._action(), sums)
        weights = step_weights(instrument)
        weights = (weights + _DAMPING * weights.max()).astype(x.real.dtype)
        change = sums.specimen.sum(axis=0).reshape(x.shape) / weights
        # Both explain the same misfit at once, so each goes half the way.
        probe = instrument.probe + probe_change(sums, instrument, _DAMPING) / 2
        return instrument.changed(probe), x + change / 2, float(misfit) / self._data.total

    def _action(self) -> Action:
        data, update, self._next = self._data, self._next, self._update
        blends = np.array([update, self._target], data.intensities.dtype)
        return partial(
            reflect, measured=data.intensities, valid=data.valid, state=self._fields, blends=blends
        )
