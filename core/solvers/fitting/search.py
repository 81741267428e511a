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
from .distortion import told_apart
from .held_out import SURE, HeldOut, Judged
from .stuck import unstuck

_log = logging.getLogger(__name__).debug

# Set on simulated instruments with one to three flaws, for the fewest passes that still named them.
_BRIEF, _TRIAL, _PATIENT, _SETTLING = 5, 10, 30, 20  # steps
_MOST_ROUNDS = 5  # of `_SETTLING` steps, after a block has been kept
_SLOWED = 0.03  # a round's gain in held-out deviance, below which the next block is sought
_NEW_LIGHT = 0.1  # a gain after which the trials so far say nothing, unless they lost as much
_STANDS_OUT, _LEAST_SCORE = 5.0, 30.0  # standard deviations of the score; and more, as its scale is sampled
_SMALL = 100  # values: a block with so few is tried whenever its score stands out at all
_SCORED = 2  # contenders in a round, of those that have a score
_SIMPLER, _NEARLY = 10, 0.4  # a block with that many times fewer values wins with this share of the gain
_RIVAL = 0.1  # with this share, one that has to find its way first gets more steps to show what it can do
_LIKELY = 1.5  # standard errors, for a block that was sure once, or a small one whose score stands out too
_WORSE = 0.02  # a loss after which the other way of placing the probe is not tried again
_COSTLY = 0.01  # the least gain of a block that multiplies the cost of a pass
_COSTLY_SIGNALS = ("probe", "specimen")
_COSTLY_IF_LARGE = (*_COSTLY_SIGNALS, "spectrum")  # which takes a further transform each way
_EXPLAINED = 1.03  # a misfit: perfect instruments give 0.96 to 1.01
_MUCH_LEFT = 1.5  # a misfit
_FAR_OFF = 3.0  # a misfit, below which a block that changes what the specimen is must wait for the others


def candidates(fit: Fit, data: Data, blind: bool, names: Collection[str]) -> list[Block]:
    """Each block that the instrument lacks, and each that it has with more freedom."""
    scene, found = fit.instrument.scene(fit.estimate, blind, data), []
    for name in names:
        present = fit.instrument.block(name)
        found.append(present.richer(scene) if present else BLOCKS[name].start(scene))
    return [block for block in found if block is not None]


def standing_out(fit: Fit, data: Data, ratio: float, blocks: list[Block]) -> list[Block]:
    """Of those that start at zero, the ones whose gradient is more than noise, the most promising first."""
    if not (blocks := [block for block in blocks if block.starts_at_zero and block.free]):
        return []
    instrument = fit.instrument.with_blocks(*blocks)
    sample = Sample.of(instrument, data, fit.estimate)
    unknowns = Unknowns(blocks=[block.name for block in blocks])
    scores = Problem(Fit(instrument, fit.estimate), data, ratio, sample, unknowns).scores()
    excess = {block: scores[block.name] - block.count for block in blocks}
    _log("scores %s", {block.name: round(score) for block, score in excess.items()})
    chosen = [
        each for each in blocks if excess[each] > _STANDS_OUT * math.sqrt(2 * each.count) + _LEAST_SCORE
    ]
    return sorted(chosen, key=lambda each: -excess[each])


def misfit_left(fit: Fit, data: Data) -> float:
    """The misfit, or 0 if noise explains it."""
    found = agreement(fit.instrument, data, fit.estimate, 1.0)
    return 0.0 if found.explained and found.misfit < _EXPLAINED else found.misfit


def is_suspect(fit: Fit, data: Data, blind: bool, names: Collection[str]) -> bool:
    """Whether a search is worth its cost."""
    blocks = candidates(fit, data, blind, names)
    if misfit_left(fit, data) or any(not block.free for block in blocks):
        return True
    ratio = variance_ratio(Sample.of(fit.instrument, data, fit.estimate), "auto", FLOORS[0])
    return bool(standing_out(fit, data, ratio, blocks))


def with_block(fit: Fit, block: Block) -> Fit:
    """Whole positions that begin to move do so by moving the probe, which suits a sharp specimen."""
    instrument = fit.instrument.with_blocks(block)
    if block.signal == "positions" and fit.instrument.layout.whole and instrument.propagator.far_field:
        instrument = instrument.anchored()
    return Fit(instrument, fit.estimate)


class BlockSearch:
    def __init__(
        self, fit: Fit, judge: HeldOut, data: Data, names: Collection[str], optional: Collection[str]
    ) -> None:
        """It tries the blocks of these `names`. Those that are `optional` may also be dropped again."""
        self._judge, self._data, self._names, self._optional = judge, data, names, optional
        self.best, self._settling = judge.settle_noise(fit), _SETTLING if judge.seen.part is None else _TRIAL
        self._gains: dict[str, float] = {}  # at its last trial, which a better model seldom raises
        self._may_replace = judge.seen.part is None  # whether to try the other way of placing the probe
        self.without: dict[str, float] = {}
        """For each block that is kept, the deviance without it over that with it."""

    def finds(self) -> Iterator[Fit]:
        """The fit after each change of the model. An essential block ends the search."""
        had = {block.name for block in self.best.fit.instrument.blocks}
        while (found := self._next()) is not None:
            if found.gain_over(self.best) > _NEW_LIGHT:
                self._gains = {name: gain for name, gain in self._gains.items() if gain < -_NEW_LIGHT}
            before = self.best
            self._converge(found)
            blocks = self.best.fit.instrument.blocks
            if mimics := [each.name for each in blocks if each.name not in had and not each.is_plausible()]:
                self._names = [name for name in self._names if name not in mimics]
                self.best = self._judge.settle_noise(before.fit)
                continue
            _log("kept %s at %.4g", self.best.fit.instrument, self.best.deviance.mean())
            yield self.best.fit
            if any(block.essential and block.name not in had for block in blocks):
                break
        if "scan-distortion" in self._optional and self._judge.seen.part is None:
            self.best = self._judge.judged(told_apart(self.best.fit))
        if self._prune():
            yield self.best.fit

    def _next(self) -> Judged | None:
        judge, fit = self._judge, self.best.fit
        left, scene = misfit_left(fit, self._data), fit.instrument.scene(fit.estimate)
        blocks = candidates(fit, self._data, judge.unknowns.probe, self._names)
        scored = standing_out(fit, judge.seen, judge.ratio, blocks)
        if judge.seen.part is not None:  # a part says too little of the whole scan's shape
            blocks = [
                each for each in blocks if each.signal not in _COSTLY_SIGNALS or not self._is_enough(each)
            ]
            scored, blocks = ([each for each in some if not each.valleys(scene)] for some in (scored, blocks))

        def is_slow(block: Block) -> bool:
            """Whether the score says too little of it, since the probe or the specimen has taken it up."""
            if not block.starts_at_zero:
                return bool(left or fit.instrument.block(block.name))
            return block.count <= _SMALL and (block in scored or bool(block.valleys(scene)))

        slow = list(filter(is_slow, blocks))
        ranked = [each for each in scored if each not in slow]
        late = [each for each in slow if each.essential and left < _FAR_OFF]
        slow = sorted((each for each in slow if each not in late), key=lambda each: -self._promise(each))

        round_ = _Round(judge, fit, [each for each in scored if each.valleys(scene)])
        if left and self._may_replace and (other := _otherwise_placed(fit)) is not None:
            self._may_replace = round_.enter(None, other) > -_WORSE
        for block in (*(each for each in blocks if not each.free), *ranked[:_SCORED], *slow):
            if block not in slow or self._promise(block) > _NEARLY * round_.lead():
                self._gains[block.name] = round_.enter(block, with_block(fit, block))
        for block in (*ranked[_SCORED:], *late):
            if not round_.lead():
                round_.enter(block, with_block(fit, block))
        if not round_.lead() and judge.seen.part is None:  # these first have to find their way
            round_.go_on(
                [each for each in slow if each.starts_at_zero or not fit.instrument.block(each.name)]
            )
        elif judge.seen.part is None:
            round_.go_on(round_.rivals([each for each in slow if each.valleys(scene)]))
        self.best = round_.plain
        block, trial = round_.winner()
        if block:
            self._gains.pop(block.name, None)
        elif trial:
            self._may_replace = False
        return trial

    def _is_enough(self, richer: Block) -> bool:
        """On a large scan, further modes are dear, and are tried only while much misfit is left."""
        fit = self.best.fit
        return bool(fit.instrument.block(richer.name)) and misfit_left(fit, self._data) < _MUCH_LEFT

    def _promise(self, block: Block) -> float:
        return self._gains.get(block.name, math.inf)

    def _converge(self, trial: Judged) -> None:
        for _ in range(_MOST_ROUNDS):
            before = self._judge.settle_noise(trial.fit)
            trial = self._judge.after(unstuck(before.fit, self._judge.seen), self._settling)
            if trial.gain_over(before) < _SLOWED:
                break
        self.best = trial

    def _prune(self) -> bool:
        """Whether there was anything to weigh."""
        blocks = [block for block in self.best.fit.instrument.blocks if block.name in self._optional]
        whole = self._judge.seen.part is None
        for block in blocks:
            instrument, x = self.best.fit
            trial = self._judge.after(
                Fit(instrument.without(block.name), x), self._settling if whole else _BRIEF
            )
            _log("%s is worth %.4f", block.name, self.best.gain_over(trial))
            if self.best.beats(trial, _LIKELY):
                self.without[block.name] = 1 / (1 - self.best.gain_over(trial))
            else:
                self.best = trial
        return bool(blocks)


class _Round:
    """Contenders, each after as many steps as the present model has had."""

    def __init__(self, judge: HeldOut, fit: Fit, favoured: list[Block]) -> None:
        self._judge, self._fit, self._favoured, self._plain = judge, fit, favoured, None
        self._trials: dict[Block | None, Judged] = {}

    @property
    def plain(self) -> Judged:
        self._plain = self._plain or self._judge.after(self._fit, _TRIAL)
        return self._plain

    def enter(self, block: Block | None, fit: Fit) -> float:
        self._trials[block] = self._judge.after(fit, _TRIAL)
        _log("%s gains %.4f", block and block.name, gain := self._trials[block].gain_over(self.plain))
        return gain

    def go_on(self, blocks: list[Block]) -> None:
        if blocks := [block for block in blocks if block in self._trials]:
            self._plain = self._judge.after(self.plain.fit, _PATIENT)
            self._trials = {block: self._judge.after(self._trials[block].fit, _PATIENT) for block in blocks}
            _log("patiently %s", {each.name: self._trials[each].gain_over(self._plain) for each in blocks})

    def rivals(self, blocks: list[Block]) -> list[Block]:
        """Those of them that a much larger winner may only be mimicking, and that winner."""
        if not (gains := self._sure()) or (best := self._best(gains)) is None:
            return []
        near = [
            each
            for each in blocks
            if each in self._trials
            and each.count * _SIMPLER < best.count
            and self._trials[each].gain_over(self.plain) > _RIVAL * gains[best]
        ]
        return [*near, best] if near and best.starts_at_zero else []

    def lead(self) -> float:
        """The largest gain that is sure, or 0."""
        return max(self._sure().values(), default=0.0)

    def winner(self) -> tuple[Block | None, Judged | None]:
        if not (gains := self._sure()):
            return None, None
        best = self._best(gains)
        trial = self._trials[best]
        if max(gains.values()) < _NEW_LIGHT and self._judge.seen.part is not None:
            # Small gains hardly bear on each other, and on a large scan a round for each would be dear.
            cheap = [each for each in gains if each and each.signal not in _COSTLY_SIGNALS]
            others = [
                self._trials[each].fit.instrument.block(each.name) for each in cheap if each is not best
            ]
            instrument = trial.fit.instrument.with_blocks(*filter(None, others))
            trial = self._judge.judged(trial.fit._replace(instrument=instrument))
        return best, trial

    @staticmethod
    def _best(gains: dict[Block | None, float]) -> Block | None:
        """A large block can mimic a small one, and not the other way round."""
        best = max(gains, key=lambda block: gains[block])
        count = best.count if best else 0
        simpler = [
            each
            for each in gains
            if each and each.count * _SIMPLER < count and gains[each] > _NEARLY * gains[best]
        ]
        return max(simpler, key=lambda block: gains[block], default=best)

    def _sure(self) -> dict[Block | None, float]:
        gains = {
            block: trial.gain_over(self.plain)
            for block, trial in self._trials.items()
            if trial.beats(self.plain, _LIKELY if block in self._favoured else SURE)
        }
        return {block: gain for block, gain in gains.items() if not block or self._is_worth(block, gain)}

    def _is_worth(self, block: Block, gain: float) -> bool:
        """A new block may yet settle to something plausible, and one that only got richer must be so now."""
        fitted = self._trials[block].fit.instrument.block(block.name) or block
        if self._fit.instrument.block(block.name) and not fitted.is_plausible():
            return False
        costly = _COSTLY_SIGNALS if self._judge.seen.part is None else _COSTLY_IF_LARGE
        return block.signal not in costly or gain > _COSTLY


def _otherwise_placed(fit: Fit) -> Fit | None:
    """With the specimen interpolated where the probe was moved, or the other way round."""
    instrument = fit.instrument
    if instrument.layout.whole or not instrument.propagator.far_field:
        return None
    return Fit(
        instrument.anchored() if instrument.anchors is None else instrument.but(anchors=None), fit.estimate
    )
