"""A measured scan, in the instrument's own conventions. It stands where the design of a simulation would."""

from typing import Self

import numpy as np
from pydantic import model_validator

from ..arrays import Array, Frozen, as_finite, format_shape
from ..errors import InputError
from ..optics.instrument import Instrument
from ..optics.layout import LANCZOS
from ..parameters import Parameters, parameter

ORIENTATIONS = (
    "as stored",
    "columns reversed",
    "rows reversed",
    "both reversed",
    "axes swapped",
    "swapped, columns reversed",
    "swapped, rows reversed",
    "swapped, both reversed",
)


def orientation_parameter() -> int:
    text = (
        "How the scan's axes lie on the frames. "
        "Add 1 to reverse columns, 2 to reverse rows, 4 to swap them first."
    )
    return parameter(0, "Orientation", text, ge=0, le=7)


class Measured(Parameters):
    frames: Frozen = parameter(..., "Frames", "Far-field frames have zero frequency at index 0.", hidden=True)
    positions: Frozen = parameter(..., "Positions", "Row then column, in samples.", hidden=True)
    valid: Frozen | None = parameter(None, "Good pixels", "For one frame or for all.", hidden=True)
    spread: tuple[float, float] | None = parameter(
        None, "Spread", "λz/sample², in the near field.", hidden=True
    )
    sample_m: tuple[float, float] | None = parameter(None, "Sample size", "Of the specimen.", hidden=True)
    inferred: tuple[str, ...] = parameter((), "Inferred", "What the reader worked out.", hidden=True)
    probe: Frozen | None = parameter(
        None, "Probe", "The first probe. Without one, it is guessed from the frames."
    )
    orientation: int = orientation_parameter()

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        frames = self.frames.values.shape
        if len(frames) != 3 or self.positions.values.shape != (frames[0], 2):
            raise InputError(
                f"The frames are {format_shape(frames)} and the positions "
                f"{format_shape(self.positions.values.shape)}. "
                "Give a stack of frames, and a row and column for each."
            )
        if self.probe is not None and self.probe.values.shape != frames[1:]:
            shapes = (
                f"The probe is {format_shape(self.probe.values.shape)} and a frame is "
                f"{format_shape(frames[1:])}."
            )
            raise InputError(f"{shapes} Give a probe of a frame's shape.", "probe")
        return self

    def oriented(self, orientation: int) -> Array:
        """The positions in that orientation."""
        points = as_finite(self.positions.values, "the positions").astype(float)
        if orientation & 4:  # lengths are what swap, and samples need not be square
            size = np.array(self.sample_m or (1.0, 1.0))
            points = (points * size)[:, ::-1] / size
        return points * [-1 if orientation & 2 else 1, -1 if orientation & 1 else 1]

    def instrument(self, probe: Array, positions: Array) -> Instrument:
        """On a specimen just large enough for these positions, with room to interpolate and correct them."""
        margin = LANCZOS + 2
        placed = positions - np.floor(positions.min(axis=0)) + margin
        extent = np.ceil(placed.max(axis=0))
        if extent.max() > 2**20:
            raise InputError(
                f"The scan spans {extent.max():.3g} samples. Check the unit of its positions.", "measured"
            )
        shape = [int(n) + margin + size for n, size in zip(extent, probe.shape, strict=True)]
        if self.spread is not None:
            return Instrument.from_near_field(shape, probe, self.spread, placed, periodic=False)
        return Instrument.from_window(shape, probe, placed, probe.shape, periodic=False)
