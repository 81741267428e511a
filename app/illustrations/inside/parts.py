"""Drawings that the stages of several solvers share."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from ....core.experiments.dataset import Dataset
from ....core.optics.instrument import Instrument
from ...model.display import lit_extent
from ...widgets.drawing import Drawing, Mark, wave_drawing
from ...widgets.theme import BEAM


@dataclass(frozen=True, eq=False)
class SolverStage:
    name: str
    text: str  # what happens here
    drawings: tuple[Drawing, ...]  # the first is its thumbnail


def linear(dataset: Dataset) -> Dataset:
    """With as much of the instrument as these solvers model."""
    instrument = dataset.instrument
    return dataset if instrument.fused else replace(dataset, instrument=instrument.linear())


def parts_of(name: str, values: Array, dataset: Dataset, frame: int | None = None) -> tuple[Drawing, ...]:
    """The phase and the magnitude of a specimen, with the window outlined at `frame`."""
    truth, drawings = dataset.truth and dataset.truth.encoded, []
    focus = None
    if dataset.scored.shape == values.shape:
        values, focus = np.where(dataset.scored, values, np.nan), lit_extent(dataset)
    for part in ("phase", "magnitude"):
        drawn = replace(wave_drawing(f"{name}: {part}", values, part, behind=truth), focus=focus)
        drawings.append(drawn if frame is None else outlined(drawn, dataset.instrument, frame))
    return tuple(drawings)


def outlined(drawing: Drawing, instrument: Instrument, frame: int) -> Drawing:
    """With a box round the window, which is repeated where it wraps round the specimen's edge."""
    corner, size = instrument.positions[frame] - 0.5, instrument.layout.window
    if drawing.spans:
        bottom, top = drawing.spans[1]
        down = np.array([bottom, bottom, top, top, bottom, np.nan])
    else:
        down = corner[0] + size[0] * np.array([0, 0, 1, 1, 0, np.nan])
    across = corner[-1] + size[-1] * np.array([0, 1, 1, 0, 0, np.nan])
    if instrument.periodic:
        across, down = np.r_[across, across - instrument.shape[-1]], np.r_[down, down]
        if not drawing.spans:
            across, down = np.r_[across, across], np.r_[down, down - instrument.shape[0]]
    rim, box = Mark(across, down, "line", "black", 1.9), Mark(across, down, "line", BEAM, 1.2)
    return replace(drawing, marks=(*drawing.marks, rim, box))
