"""Climbing the likelihood in the specimen, the probe's modes and the positions at once.

This is preconditioned L-BFGS. It takes one pass for each step, and holds no array of the data's size.
"""

from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array, energy
from ..numerics.lbfgs import Point, descend
from ..optics import likelihood
from ..optics.data import Data
from ..optics.instrument import Instrument
from .noise import NoiseModel, Sample, variance_ratio
from .preconditioner import Preconditioner
from .rim import RimPrior

_FLOORS = (0.25, 0.02)
"""In photons, for the approach and for the finish. A sharper likelihood is truer, but has false peaks."""

_ROUND = 10  # steps
_NEAR, _SETTLED = 0.3, 0.02  # mean square changes in a round, as shares of the noise's


class Fit(NamedTuple):
    """An estimate, and the instrument with the probe and positions that go with it."""

    instrument: Instrument
    estimate: Array


def climb(
    fit: Fit, data: Data, noise: NoiseModel, *, probe: bool = False, given_positions: Array | None = None
) -> Iterator[Fit]:
    """The fit after each round of steps, until a round moves it by far less than its noise.

    With `given_positions` the positions move too, and are taken to scatter about those as they do now.
    """
    floors, points, problem = list(_FLOORS), iter(()), None
    while True:
        sample = Sample.of(fit.instrument, data, fit.estimate)
        ratio = variance_ratio(sample, noise, floors[0])
        if problem is None or problem.outdated(ratio, sample):
            problem = _Problem(fit, data, ratio, sample, probe, given_positions)
            points = descend(problem.evaluate, problem.start, problem.precondition, memory=8, tries=5)
        taken = deque(islice(points, _ROUND), maxlen=1)
        before, fit = fit, problem.unpack(taken[0].x) if taken else fit
        change = problem.change(before.estimate, fit.estimate) / sample.variance(problem.ratio)
        if change > 0:
            yield fit
        if change < _NEAR and len(floors) > 1:
            floors.pop(0)
            if problem.outdated(variance_ratio(sample, noise, floors[0]), sample):
                continue
        if not change >= _SETTLED:
            return


class _Problem:
    """The unknowns as one complex vector, with their loss and a rough inverse of its Hessian."""

    def __init__(
        self, fit: Fit, data: Data, ratio: float, sample: Sample, probe: bool, given: Array | None
    ) -> None:
        instrument, x = self._fit = fit
        variance = sample.variance(ratio)
        self.ratio, self._variance = ratio, variance
        self._data, self._probe, self._given = data, probe, given
        draws = likelihood.noise_gradients(instrument, data, x, ratio, 2)
        coverage = instrument.diagonal
        self._rim = RimPrior(x, coverage, variance)
        self._specimen = Preconditioner(x, coverage, draws, sample.roughness(ratio), self._rim.curvature)
        self._lit = coverage > 0.3 * np.average(coverage, weights=coverage)
        scatter = 0.0 if given is None else float(np.mean((instrument.positions - given) ** 2))
        self._stiffness = variance / scatter if scatter else None  # None holds the positions still
        blocks, weights, gain = [x], [], self._specimen.gain * instrument.propagator.norm
        if probe or self._stiffness:
            found = self._gradient(fit)
            if found.probe_curvature is not None:
                blocks.append(instrument.probe)
                curvature = gain * (found.probe_curvature + 1e-3 * found.probe_curvature.max())
                weights.append(np.broadcast_to(1 / curvature, instrument.probe.shape).ravel())
            if found.position_curvature is not None and self._stiffness:
                blocks.append(np.zeros(instrument.positions.shape))
                weights.append(1 / (gain * found.position_curvature + self._stiffness).ravel())
        self.start = np.concatenate([block.ravel() for block in blocks], dtype=x.dtype)
        self._weights = np.concatenate([[], *weights], dtype=x.real.dtype)

    def outdated(self, ratio: float, sample: Sample) -> bool:
        """Whether the noise now looks quite different from what this problem was set up for."""
        same_kind = 0.5 < (1 + ratio) / (1 + self.ratio) < 2
        return not same_kind or sample.variance(self.ratio) < self._variance / 10

    def unpack(self, vector: Array) -> Fit:
        instrument, x = self._fit
        estimate, rest = vector[: x.size].reshape(x.shape), vector[x.size :]
        if self._probe:
            instrument = instrument.changed(rest[: instrument.probe.size].reshape(instrument.probe.shape))
        if self._stiffness:
            moves = np.real(rest[-instrument.positions.size :]).reshape(instrument.positions.shape)
            instrument = instrument.changed(
                positions=instrument.layout.kept_inside(instrument.positions + moves)
            )
        return Fit(instrument, estimate)

    def evaluate(self, vector: Array) -> Point:
        fit = self.unpack(vector)
        found = self._gradient(fit)
        loss = found.loss + self._rim.add_gradient(fit.estimate, found.specimen)
        blocks = [found.specimen]
        if found.probe is not None:
            blocks.append(found.probe)
        if found.positions is not None and self._stiffness:
            offsets, layout = fit.instrument.positions - self._given, fit.instrument.layout
            loss += self._stiffness * energy(offsets) / 2
            slopes = found.positions + self._stiffness * offsets
            nudged = layout.positions - 1e-6 * np.sign(slopes)
            blocks.append(np.where(layout.kept_inside(nudged) == nudged, slopes, 0))
        return Point(
            vector, loss, np.concatenate([block.ravel() for block in blocks], dtype=vector.dtype), 0.0
        )

    def precondition(self, gradient: Array) -> Array:
        x = self._fit.estimate
        gradient[: x.size] = self._specimen(gradient[: x.size].reshape(x.shape)).ravel()
        gradient[x.size :] *= self._weights
        return gradient

    def change(self, before: Array, after: Array) -> float:
        """The mean square change of well-lit samples, over what noise of unit variance would give them."""
        overlap = complex(np.vdot(before[self._lit], after[self._lit]))
        moved = after[self._lit] - before[self._lit] * (overlap / abs(overlap) if overlap else 1)
        weights = self._specimen.gain * self._fit.instrument.diagonal[self._lit]
        return float(np.mean(weights * np.abs(moved) ** 2)) / 2 if after is not before else 0.0

    def _gradient(self, fit: Fit) -> likelihood.Gradient:
        moving = self._stiffness is not None
        return likelihood.gradient(
            fit.instrument, self._data, fit.estimate, self.ratio, probe=self._probe, positions=moving
        )
