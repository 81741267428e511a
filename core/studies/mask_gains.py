"""What a mask gains, as designed and as it may come out of the workshop."""

from collections.abc import Callable
from typing import NamedTuple

from ..arrays import Frozen
from ..design.plate import Plate, etch_sign
from ..experiments.experiment import Experiment
from .planning import Plan, plan_of

DEPTH_ERROR = 0.1


class MaskGains(NamedTuple):
    """Plans at the same dose. Each takes its own probe as known, as it is once it has been reconstructed."""

    without: Plan
    designed: Plan
    shallow: Plan
    deep: Plan


def mask_gains(
    experiment: Experiment, plate: Plate, progress: Callable[[float], object] = lambda _: None
) -> MaskGains:
    designs = [experiment.replace({"window.mask": None}), experiment]
    for depth in (1 - DEPTH_ERROR, 1 + DEPTH_ERROR):
        turns = (etch_sign(plate.settings) * depth * plate.etched).squeeze()
        designs.append(experiment.replace({"window.mask": Frozen(turns), "window.mask_levels": None}))
    plans = []
    for done, design in enumerate(designs):
        progress(done / len(designs))
        plans.append(plan_of(design))
    return MaskGains(*plans)
