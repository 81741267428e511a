"""Which blocks the data call for.

1. A score test ranks the blocks that start at zero, in one pass. If none stands out and noise explains the
   misfit, that is all: a good instrument pays almost nothing.
2. Each contender is fitted for a few steps, and so is the present model. Held-out readings judge them.
3. The best is kept if its gain is sure, and fitted further. Then the search goes round again.
4. A block that later ones have made needless is dropped.
"""

import logging
import math
from collections.abc import Collection, Iterator

from ...optics.block import Block
from ...optics.blocks import BLOCKS
from ...optics.data import Data
from ..maximum_likelihood import FLOORS, Fit, Problem, Unknowns
from ..noise import Sample, variance_ratio
from ..trust import agreement
from .held_out import HeldOut, Trial

_log = logging.getLogger(__name__).debug

# Set on simulated instruments with one to three flaws, for the fewest passes that still named them.
_TRIAL, _PATIENT, _PRUNING = 10, 30, 20  # steps
_MOST_ROUNDS = 5  # of `_PRUNING` steps, after a block has been kept
_SLOWED = 0.03  # a round's gain in held-out deviance, below which the next block is sought
_NEW_LIGHT = 0.1  # a gain after which the trials so far say nothing
_STANDS_OUT = 5.0  # standard deviations of the score
_SCORED = 2  # contenders in a round, of those that have a score
_EXPLAINED = 1.03  # a misfit: perfect instruments give 0.96 to 1.01


def candidates(fit: Fit, data: Data, blind: bool, names: Collection[str]) -> list[Block]:
    """Each block that the instrument lacks, and each that it has with more freedom."""
    scene, found = fit.instrument.scene(fit.estimate, blind, data), []
    for name in names:
        present = fit.instrument.block(name)
        found.append(present.richer(scene) if present else BLOCKS[name].start(scene))
    return [block for block in found if block is not None]


def standing_out(fit: Fit, data: Data, ratio: float, blocks: list[Block]) -> list[Block]:
    """Those whose gradient is more than noise, the most promising first."""
    if not blocks:
        return []
    instrument = fit.instrument.with_blocks(*blocks)
    sample = Sample.of(instrument, data, fit.estimate)
    unknowns = Unknowns(blocks=[block.name for block in blocks])
    scores = Problem(Fit(instrument, fit.estimate), data, ratio, sample, unknowns).scores()
    counts = {block.name: sum(each.size for each in block.arrays) for block in blocks}
    _log("scores %s of %s values", scores, counts)
    chosen = [
        each
        for each in blocks
        if scores[each.name] > (n := counts[each.name]) + _STANDS_OUT * math.sqrt(2 * n) + 30
    ]
    return sorted(chosen, key=lambda each: counts[each.name] - scores[each.name])


def is_explained(fit: Fit, data: Data) -> bool:
    found = agreement(fit.instrument, data, fit.estimate, 1.0)
    return found.explained and found.misfit < _EXPLAINED


def is_suspect(fit: Fit, data: Data, blind: bool, names: Collection[str]) -> bool:
    """Whether a search is worth its cost."""
    if not is_explained(fit, data):
        return True
    ratio = variance_ratio(Sample.of(fit.instrument, data, fit.estimate), "auto", FLOORS[0])
    blocks = candidates(fit, data, blind, names)
    return bool(standing_out(fit, data, ratio, [b for b in blocks if b.starts_at_zero and b.free])) or any(
        not b.free for b in blocks
    )


class Search:
    def __init__(
        self, fit: Fit, judge: HeldOut, data: Data, names: Collection[str], optional: Collection[str]
    ) -> None:
        """It tries the blocks of these `names`. Those that are `optional` may also be dropped again."""
        self._judge, self._data, self._names, self._optional = judge, data, names, optional
        self.best = judge.after(judge.settle_noise(fit).fit, _TRIAL)
        self._gains: dict[str, float] = {}  # at its last trial, which a better model seldom raises
        self.without: dict[str, float] = {}
        """For each block that is kept, the deviance without it over that with it."""

    def finds(self) -> Iterator[Fit]:
        """The fit after each change of the model."""
        while (found := self._next()) is not None:
            if found.gain_over(self.best) > _NEW_LIGHT:
                self._gains.clear()
            self._converge(found)
            _log("kept %s at %.4g", self.best.fit.instrument, self.best.deviance.mean())
            yield self.best.fit
        yield from self._pruned()

    def _next(self) -> Trial | None:
        judge, fit = self._judge, self.best.fit
        blocks = candidates(fit, self._data, judge.unknowns.probe, self._names)
        scored = [each for each in blocks if each.starts_at_zero and each.free]
        others = [each for each in blocks if each not in scored]
        if is_explained(fit, self._data):
            others = [each for each in others if fit.instrument.block(each.name) or not each.free]
        ranked = standing_out(fit, judge.seen, judge.ratio, scored)
        others.sort(key=lambda each: -self._gains.get(each.name, math.inf))
        plain = judge.after(fit, _TRIAL)
        trials: dict[str, Trial] = {}

        def leader() -> Trial | None:
            best = max(trials.values(), key=lambda trial: trial.gain_over(plain), default=None)
            return best if best and best.beats(plain) else None

        for block in (*ranked[:_SCORED], *others, *ranked[_SCORED:]):
            promise = (
                self._gains.get(block.name, math.inf)
                if block in others
                else math.inf * (block in ranked[:_SCORED] or -1)
            )
            if (best := leader()) and best.gain_over(plain) > promise:
                continue
            trials[block.name] = judge.after(with_block(fit, block), _TRIAL)
            self._gains[block.name] = trials[block.name].gain_over(plain)
            _log("%s gains %.4f", block.name, self._gains[block.name])
        if (
            (other := _otherwise_placed(fit)) is not None
            and not leader()
            and not is_explained(fit, self._data)
        ):
            trials["placing"] = judge.after(other, _TRIAL)
        if not leader() and others:  # a block that starts away from zero first has to find its way
            plain = judge.after(plain.fit, _PATIENT)
            trials = {each.name: judge.after(trials[each.name].fit, _PATIENT) for each in others if each.free}
        self.best = plain
        best = leader()
        for name, trial in trials.items():
            if trial is best:
                self._gains.pop(name, None)
        return best

    def _converge(self, trial: Trial) -> None:
        for _ in range(_MOST_ROUNDS):
            before = self._judge.settle_noise(trial.fit)
            trial = self._judge.after(before.fit, _PRUNING)
            if trial.gain_over(before) < _SLOWED:
                break
        self.best = trial

    def _pruned(self) -> Iterator[Fit]:
        for block in self.best.fit.instrument.blocks:
            if block.name in self._optional:
                instrument, x = self.best.fit
                trial = self._judge.after(Fit(instrument.without(block.name), x), _PRUNING)
                _log("%s is worth %.4f", block.name, self.best.gain_over(trial))
                if self.best.beats(trial):
                    self.without[block.name] = 1 / (1 - self.best.gain_over(trial))
                else:
                    self.best = trial
                    yield trial.fit


def with_block(fit: Fit, block: Block) -> Fit:
    """On a measured scan, positions that begin to move do so by moving the probe."""
    instrument = fit.instrument.with_blocks(block)
    first_move = block.signal == "positions" and fit.instrument.layout.whole
    if first_move and instrument.propagator.far_field:
        instrument = instrument.anchored()
    return Fit(instrument, fit.estimate)


def _otherwise_placed(fit: Fit) -> Fit | None:
    """With the specimen interpolated where the probe was moved, or the other way round."""
    instrument = fit.instrument
    if instrument.layout.whole or not instrument.propagator.far_field:
        return None
    return Fit(
        instrument.anchored() if instrument.anchors is None else instrument.but(anchors=None), fit.estimate
    )
