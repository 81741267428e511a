"""Climbing the likelihood in the specimen, the probe and the instrument's blocks at once.

This is preconditioned L-BFGS. It takes one pass for each step, and holds no array of the data's size.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..arrays import Array, energy
from ..numerics.lbfgs import Linear, Point, descend
from ..optics import likelihood
from ..optics.block import Block, rms
from ..optics.data import Data
from ..optics.illumination.modes import by_frequency
from ..optics.instrument import Instrument
from ..optics.model import Gradient
from .noise import NoiseModel, Sample, variance_ratio
from .preconditioner import Preconditioner
from .rim import RimPrior

FLOORS = (0.25, 0.02)
"""In photons, for the approach and for the finish. A sharper likelihood is truer, but has false peaks."""

ROUND = 10  # steps
WELL_LIT = 0.3  # of the usual light
_NOTHING = 0.2  # χ² that three steps gain together: one unknown that is off by its own noise costs 1
_FRESH = 3  # rounds: blocks carry the specimen far from where its preconditioner and its prior were set
_NEAR, _SETTLED = 0.3, 0.02  # mean square changes in a round, as shares of the noise's
_SETTLED_BLIND = 0.01  # a probe and a specimen drift together: at 0.02 a tuned problem stopped 1 dB short


class Fit(NamedTuple):
    """An estimate, and the instrument with the probe and the blocks that go with it."""

    instrument: Instrument
    estimate: Array


class Guide:
    """What steers the steps in a specimen that is scanned in real space: a preconditioner and a prior."""

    def __init__(self, x: Array, coverage: Array, draws: Array, sample: Sample, ratio: float) -> None:
        """`draws` are gradients from pure noise, and `coverage` is the light on each sample."""
        self._rim = RimPrior(x, coverage, sample.variance(ratio))
        self.precondition = Preconditioner(x, coverage, draws, sample.roughness(ratio), self._rim.curvature)
        self.gain = self.precondition.gain  # the diagonal of Fisher's matrix over the coverage

    def add_prior(self, x: Array, gradient: Array) -> float:
        """Add the prior's gradient at `x` to `gradient`, and return its loss."""
        return self._rim.add_gradient(x, gradient)


class Unknowns(NamedTuple):
    """What is fitted besides the specimen."""

    probe: bool = False
    blocks: Collection[str] | None = None  # by name; None is all that the instrument has
    guide: Callable[[Array, Array, Array, Sample, float], Guide] = Guide


def climb(
    fit: Fit,
    data: Data,
    noise: NoiseModel,
    unknowns: Unknowns = Unknowns(),  # noqa: B008 - it is immutable
    floors: Sequence[float] = FLOORS,
    fresh: int = _FRESH,
) -> Iterator[Fit]:
    """The fit after each round of steps, until a round moves it by far less than its noise.

    With blocks, its steps are scaled anew after every `fresh` rounds.
    """
    floors, points, problem, age = list(floors), iter(()), None, 0
    while True:
        sample = Sample.of(fit.instrument, data, fit.estimate)
        ratio = variance_ratio(sample, noise, floors[0])
        if problem is None or problem.outdated(ratio, sample) or (problem.blocks and age >= fresh):
            problem = Problem(fit, data, ratio, sample, unknowns)
            points, age = problem.points(), 0
        age += 1
        taken, stalled = _round(points, sample.variance(problem.ratio))
        before, fit = fit, problem.unpack(taken.x) if taken else fit
        change = problem.change(before.estimate, fit.estimate) / sample.variance(problem.ratio)
        if change > 0:
            yield fit
        if (stalled or change < _NEAR) and len(floors) > 1:
            floors.pop(0)
            if problem.outdated(variance_ratio(sample, noise, floors[0]), sample):
                continue
        if stalled or not change >= (_SETTLED_BLIND if unknowns.probe else _SETTLED):
            return


def _round(points: Iterator[Point], variance: float) -> tuple[Point | None, bool]:
    """The last point of a round, and whether the round ended early because its steps gained nothing."""
    losses, point = [], None
    for point in islice(points, ROUND):
        losses.append(point.loss)
        if len(losses) > 3 and 2 * (losses[-4] - point.loss) < _NOTHING * variance:
            return point, True
    return point, False


class Problem:
    """The unknowns as one real vector, with their loss and a rough inverse of its Hessian."""

    def __init__(self, fit: Fit, data: Data, ratio: float, sample: Sample, unknowns: Unknowns) -> None:
        instrument, x = fit
        if instrument.anchors is not None:
            instrument = instrument.anchored()  # they stay put from here on, which keeps the loss smooth
        self._fit, self._data, self._probe = Fit(instrument, x), data, unknowns.probe
        self.ratio, self.variance = ratio, sample.variance(ratio)
        self.blocks: list[Block] = [
            block
            for block in instrument.blocks
            if block.free and (unknowns.blocks is None or block.name in unknowns.blocks)
        ]
        self._parts = [
            x,
            *[instrument.told_probe] * self._probe,
            *(a for b in self.blocks for a in b.arrays),
        ]
        self.start = self._packed(self._parts)
        self._ends = np.cumsum([part.size * (1 + np.iscomplexobj(part)) for part in self._parts])

        noise = likelihood.noise_gradients(instrument, data, x, ratio, 2, probe=self._probe)
        draws = [np.array(each) for each in zip(*map(self._listed, noise), strict=True)]
        self._coverage = instrument.diagonal if data.part is None else instrument.coverage(data.part)
        self._lit = self._coverage > WELL_LIT * np.average(self._coverage, weights=self._coverage)
        self._guide = unknowns.guide(x, self._coverage, draws[0], sample, ratio)
        self._inverses: list[Linear] = [self._guide.precondition]
        if self._probe:
            self._inverses.append(by_frequency(draws[1]))
        self._stiffness = [0.0] * len(self._inverses)
        for block in self.blocks:
            for field in block.free:
                self._stiffness.append(self.variance / block.leeway(field) ** 2)
                own = draws[len(self._inverses)]
                self._inverses.append(
                    block.inverse_curvature(field, own, self._stiffness[-1]) if own.size else np.asarray
                )
        valleys = [self._valley(block, map(self._listed, noise)) for block in self.blocks]
        self._valleys = {
            block.name: rows for block, rows in zip(self.blocks, valleys, strict=True) if len(rows)
        }

    def _valley(self, block: Block, noise: Iterable[list[Array]]) -> Array:
        """The block's valleys as rows, each about as long as noise would move the unknowns along it."""
        rows = []
        for steps, bend in block.valleys(self._fit.instrument.scene(self._fit.estimate, self._probe)):
            own = {id(array): step for array, step in zip(block.arrays, steps, strict=True)}
            rows.append(self._packed([bend, *(own.get(id(part), 0 * part) for part in self._parts[1:])]))
        if not rows:
            return np.empty((0, len(self.start)), self.start.dtype)
        return np.array(rows) / (
            rms(np.array(rows) @ np.array([self._packed(each) for each in noise]).T) or math.inf
        )

    def points(self) -> Iterator[Point]:
        """Far from the maximum, a block's step may promise more than the whole loss, and is shortened."""
        first = self.evaluate(self.start)
        for place, part in list(enumerate(self._split(first.gradient)))[1 + self._probe :]:
            inverse = self._inverses[place]
            if (promise := float(np.vdot(part, inverse(part)).real)) > first.loss > 0:
                self._inverses[place] = partial(_scaled, inverse, first.loss / promise)

        def evaluate(vector: Array) -> Point:
            return first if vector is self.start else self.evaluate(vector)

        return descend(evaluate, self.start, self.precondition, memory=16 if self.blocks else 8, tries=6)

    def scores(self) -> dict[str, float]:
        """For each block, its squared gradient over its curvature. Noise gives about 1 for each value."""
        gradient = self.evaluate(self.start).gradient
        parts = iter(list(zip(self._split(gradient), self._inverses, strict=True))[1 + self._probe :])
        scores = {}
        for block in self.blocks:
            own = sum(
                float(np.vdot(part, inverse(part)).real) for part, inverse in islice(parts, len(block.free))
            )
            along = energy(self._valleys[block.name] @ gradient) if block.name in self._valleys else 0.0
            scores[block.name] = max(own, along) / self.variance
        return scores

    def outdated(self, ratio: float, sample: Sample) -> bool:
        """Whether the noise now looks quite different from what this problem was set up for."""
        same_kind = 0.5 < (1 + ratio) / (1 + self.ratio) < 2
        return not same_kind or sample.variance(self.ratio) < self.variance / 10

    def unpack(self, vector: Array) -> Fit:
        instrument, parts = self._fit.instrument, iter(self._split(vector))
        estimate, probe = next(parts), next(parts) if self._probe else instrument.told_probe
        if not (self._probe or self.blocks):
            return Fit(instrument, estimate)
        moved = {block.name: block.holding([next(parts) for _ in block.free]) for block in self.blocks}
        blocks = tuple(moved.get(block.name, block) for block in instrument.blocks)
        return Fit(instrument.but(told_probe=probe, blocks=blocks), estimate)

    def evaluate(self, vector: Array) -> Point:
        instrument, x = self.unpack(vector)
        found = likelihood.gradient(instrument, self._data, x, self.ratio, probe=self._probe)
        loss, gradients = found.loss + self._guide.add_prior(x, found.specimen), self._listed(found)
        for values, gradient, stiffness in zip(self._split(vector), gradients, self._stiffness, strict=True):
            if stiffness:
                loss += stiffness * energy(values) / 2
                gradient += stiffness * values
        return Point(vector, loss, self._packed(gradients), 0.0)

    def precondition(self, gradient: Array) -> Array:
        along = [rows @ gradient for rows in self._valleys.values()]
        for part, inverse in zip(self._split(gradient), self._inverses, strict=True):
            part[...] = inverse(part)
        for rows, lengths in zip(self._valleys.values(), along, strict=True):
            gradient += lengths @ rows
        return gradient

    def change(self, before: Array, after: Array) -> float:
        """The mean square change of well-lit samples, over what noise of unit variance would give them."""
        overlap = complex(np.vdot(before[self._lit], after[self._lit]))
        moved = after[self._lit] - before[self._lit] * (overlap / abs(overlap) if overlap else 1)
        weights = self._guide.gain * self._coverage[self._lit]
        return float(np.mean(weights * np.abs(moved) ** 2)) / 2 if after is not before else 0.0

    def _listed(self, found: Gradient) -> list[Array]:
        probe = [found.probe] if self._probe and found.probe is not None else []
        return [
            found.specimen,
            *probe,
            *(each for block in self.blocks for each in found.blocks[block.name]),
        ]

    def _packed(self, parts: list[Array]) -> Array:
        kind, real = self._fit.estimate.dtype, self._fit.estimate.real.dtype
        return np.concatenate(
            [
                part.astype(kind if np.iscomplexobj(part) else real, copy=False).ravel().view(real)
                for part in parts
            ]
        )

    def _split(self, vector: Array) -> list[Array]:
        kind = self._fit.estimate.dtype
        return [
            (flat.view(kind) if np.iscomplexobj(part) else flat).reshape(part.shape)
            for flat, part in zip(np.split(vector, self._ends[:-1]), self._parts, strict=True)
        ]


def _scaled(inverse: Linear, factor: float, gradient: Array) -> Array:
    return factor * inverse(gradient)
