"""Which of an LED microscope's blocks the frames call for, by readings that the fit has not seen.

A scanned beam's blocks are added one by one. These are all fitted from the start, since the outer LEDs find
no basin without them, and are then taken away one by one.
"""

from collections.abc import Collection
from dataclasses import replace

from ...numerics.threads import checkpoint
from ...optics.data import Data
from ...optics.microscope import Microscope
from ..fitting.held_out import HeldOut, Judged
from ..maximum_likelihood import Fit, Unknowns
from .climb import LedFit, Weighing, within_rim

_WORTH = 0.07
"""Of the held-out deviance. Any block soaks up some of the light that leaks in from beside the frame: on 11
perfect simulated microscopes one saved up to 0.057, and on flawed ones each saved 0.11 and more."""


def seen_part(data: Data) -> Data:
    """Without the readings that judge."""
    return _held_out(data).seen


def pruned(fit: LedFit, data: Data, optional: Collection[str]) -> LedFit:
    """Without the `optional` blocks that predict too little. `fit` was made on the `seen_part` of `data`."""
    inner = replace(data, valid=data.valid * within_rim(fit.instrument.detector).ravel())
    weighing = Weighing.of(fit, inner, 1.0)  # so that the dark frames have their say
    judge = _held_out(weighing.data)
    judge.ratio = weighing.ratio

    def judged(microscope: Microscope) -> Judged:
        return judge.judged(Fit(microscope.but(emphasis=weighing.emphasis), fit.estimate))

    kept, now = fit.instrument, judged(fit.instrument)
    for name in [each.name for each in kept.blocks if each.name in optional]:
        without = judged(rival := kept.without(name))
        if not (now.beats(without) and now.gain_over(without) > _WORTH):
            kept, now = rival, without
    return fit._replace(instrument=kept)


def _held_out(data: Data) -> HeldOut:
    """The same readings each time."""
    checkpoint()
    return HeldOut(data, "auto", Unknowns(), seed=0)
