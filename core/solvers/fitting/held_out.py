"""Readings that the solver does not see, by which two models are compared.

A model with more freedom always fits the readings that it was fitted to better. It predicts the others better
only if the freedom is real.
"""

import math
from collections import deque
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array, random_stream
from ...optics.data import Data
from ..maximum_likelihood import FLOORS, Fit, Problem, Unknowns
from ..noise import NoiseModel, Sample, variance_ratio

SHARE = 0.08  # of the readings: fewer judge less surely, and more weaken the fit that is judged
SURE = 3.0  # standard errors
_WORTH = 0.002  # of the deviance: among millions of readings, a gain can be sure and yet of no use


class Judged(NamedTuple):
    fit: Fit
    deviance: Array  # of each held-out reading

    def gain_over(self, other: "Judged") -> float:
        """The share of the other's deviance that this one saves."""
        return 1 - float(self.deviance.sum() / other.deviance.sum())

    def beats(self, other: "Judged", errors: float = SURE) -> bool:
        """Reading by reading, so that what both get wrong does not count as noise.

        A gain that lies in a few bright readings makes its own standard error large, and its root less so.
        """
        gains = other.deviance - self.deviance, np.sqrt(other.deviance) - np.sqrt(self.deviance)
        sure = any(each.sum() > errors * each.std() * math.sqrt(len(each)) for each in gains)
        return sure and self.gain_over(other) > _WORTH


class HeldOut:
    def __init__(self, data: Data, noise: NoiseModel, unknowns: Unknowns, seed: int) -> None:
        self._noise: NoiseModel = noise
        self.unknowns, self._frames = unknowns, data.frames
        valid = np.broadcast_to(data.valid, data.intensities.shape).copy()
        draws = random_stream(seed, "held out").integers(
            0, 256, (len(self._frames), valid.shape[1]), np.uint8
        )
        self._held = np.nonzero((draws < 256 * SHARE) & (valid[self._frames] > 0))
        places = self._frames[self._held[0]], self._held[1]
        valid[places] = 0
        self.seen = replace(data, valid=valid)  # its mean stays that of all readings
        self._measured, self.ratio = data.intensities[places].astype(float) / data.mean, 0.0

    def settle_noise(self, fit: Fit, floor: float = FLOORS[0]) -> Judged:
        """Take the noise from this fit. Only trials that are made from here on can be compared."""
        self.ratio = variance_ratio(Sample.of(fit.instrument, self.seen, fit.estimate), self._noise, floor)
        return self.judged(fit)

    def problem(self, fit: Fit, unknowns: Unknowns | None = None) -> Problem:
        sample = Sample.of(fit.instrument, self.seen, fit.estimate)
        return Problem(fit, self.seen, self.ratio, sample, unknowns or self.unknowns)

    def after(self, fit: Fit, steps: int, unknowns: Unknowns | None = None) -> Judged:
        problem = self.problem(fit, unknowns)
        return self.judged(problem.unpack(deque(islice(problem.points(), steps), maxlen=1)[0].x))

    def judged(self, fit: Fit) -> Judged:
        readings = fit.instrument.readings(fit.estimate, self._frames)
        model = np.maximum(readings[self._held], 0).astype(float) / self.seen.mean
        if self.ratio < 1e-3:
            return Judged(fit, (model - self._measured) ** 2)
        seen, expected = np.maximum(1 + self.ratio * self._measured, 1e-9), 1 + self.ratio * model
        return Judged(fit, np.maximum(expected - seen + seen * np.log(seen / expected), 0))
