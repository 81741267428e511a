"""A prior for few counts: the specimen's total variation, with the weight that held-out readings choose."""

from functools import partial

import numpy as np

from ...arrays import Array
from ..maximum_likelihood import Fit, Guide, Unknowns
from ..noise import Sample
from ..preconditioner import Preconditioner
from .held_out import HeldOut, Judged

NOTE = "A prior has smoothed the picture, as far as that predicted unseen readings better."
_WEIGHTS = (8.0, 25.0, 80.0, 250.0, 800.0)  # over the usual step, as a share of the magnitude
_ROUNDED = 0.01  # of the magnitude: the corner of |step| is rounded below this, so that it has a gradient
_STEPS = 12


class TotalVariation(Guide):
    """weight·Σ|∇x| over the RMS of x, which an unknown probe could otherwise shrink at no cost."""

    def __init__(
        self, weight: float, x: Array, coverage: Array, draws: Array, sample: Sample, ratio: float
    ) -> None:
        self._weight, self._seen = weight * sample.variance(ratio), coverage > 0
        self._light = (coverage / coverage.sum()).astype(x.real.dtype)
        size = self._size(x)
        usual = float(np.sum(self._light * self._lengths(self._steps(x / size))))
        stiffness = self._seen * (x.ndim * self._weight / usual / size**2)
        self.precondition = Preconditioner(x, coverage, draws, sample.roughness(ratio), stiffness)
        self.gain = self.precondition.gain

    def add_prior(self, x: Array, gradient: Array) -> float:
        size = self._size(x)
        steps = self._steps(x / size)
        lengths = self._lengths(steps)
        pull = -sum(np.diff(step / lengths, axis=axis, prepend=0) for axis, step in enumerate(steps))
        outward = float(np.vdot(pull, x).real) / size**2
        gradient += self._weight / size * (pull - outward * self._light * x)
        return self._weight * float(np.sum(lengths - _ROUNDED, dtype=float))

    def _size(self, x: Array) -> float:
        return float(np.sqrt(np.sum(self._light * np.abs(x) ** 2, dtype=float)))

    def _steps(self, x: Array) -> list[Array]:
        """To the next sample along each axis, where both get light."""
        steps = [np.diff(x, axis=axis, append=x.take([-1], axis)) for axis in range(x.ndim)]
        return [step * (self._seen & np.roll(self._seen, -1, axis)) for axis, step in enumerate(steps)]

    def _lengths(self, steps: list[Array]) -> Array:
        return np.sqrt(sum(np.abs(step) ** 2 for step in steps) + _ROUNDED**2)


def best_prior(judge: HeldOut, start: Fit) -> tuple[Judged, Unknowns] | None:
    """Stronger and stronger, until the held-out readings are predicted worse. None if no weight helps.

    The fit without a prior gets as many steps as the first with one, since steps alone can fit noise.
    """
    plain = judge.after(start, _STEPS)
    best, chosen = plain, None
    for weight in _WEIGHTS:
        unknowns = judge.unknowns._replace(guide=partial(TotalVariation, weight))
        trial = judge.after(best.fit if chosen else start, _STEPS, unknowns)
        if trial.gain_over(best) <= 0:
            break
        best, chosen = trial, unknowns
    return (best, chosen) if chosen and best.beats(plain) else None
