"""Pictures of the slices of a thick specimen."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.analysis.error import remove_ramp
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.experiments.dataset import Dataset
from ...core.parameters import parameter
from ..model.display import lit_extent
from ..widgets.drawing import Drawing, real_drawing
from ..widgets.scales import PHASE, fitted_scale, phase_of
from .base import Case, OfSolver

DEPTH_WORDS = (
    "The product of the slices is well determined, and a single slice only in its fine detail. "
    "Slow changes of phase cannot be assigned to a depth, so they are shared among the slices."
)


def true_slices(dataset: Dataset) -> Array | None:
    truth = dataset.truth
    return truth and truth.instrument.slices(truth.encoded)


def nearest_slice(count: int, depth: float) -> int:
    """`depth` runs from 0, where the light enters, to 1."""
    return round(depth * (count - 1))


def levelled(slices: Array, dataset: Dataset) -> Array:
    """Each without the brightness, phase and ramp that the data leave open; NaN where it had no light."""
    level = np.stack([remove_ramp(each, dataset.scored) for each in slices])
    level /= np.array([np.median(np.abs(each[dataset.scored])) or 1 for each in level]).reshape(
        -1, *(1,) * dataset.scored.ndim
    )
    return np.where(dataset.scored, level, np.nan)


def slice_drawing(name: str, level: Array, depth: float, part: str, dataset: Dataset) -> Drawing:
    """Of `levelled` slices, on one scale for all depths."""
    values, place = phase_of(level) if part == "phase" else np.abs(level), nearest_slice(len(level), depth)
    scale = fitted_scale(
        *((PHASE.label, values, "cividis") if part == "phase" else ("magnitude / median", values, "grey"))
    )
    drawn = real_drawing(f"{name}: {part}", values[place], scale)
    return replace(drawn, caption=f"slice {place + 1} of {len(level)}", focus=lit_extent(dataset))


class SlicePicture(OfSolver):
    """One slice of a thick specimen, as a solver has found it or as it is."""

    kind = "slice"
    title = "A slice"

    depth: float = parameter(0.0, "Depth", "From 0, where the light enters, to 1.", ge=0, le=1, slider=(0, 1))
    part: Literal["phase", "magnitude"] = parameter("phase", "Part", "Each slice is levelled by itself.")
    true: bool = parameter(False, "True", "Show the true slice in its place.")

    def draw(self, case: Case) -> Drawing:
        name = "Truth" if self.true else self.outcome(case).title
        if (slices := true_slices(case.dataset) if self.true else self.outcome(case).slices) is None:
            raise InputError(f"{name} has no slices.")
        return slice_drawing(name, levelled(slices, case.dataset), self.depth, self.part, case.dataset)
