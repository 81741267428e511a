"""A scan as its file gives it, before anything is inferred."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..arrays import Array
from ..design.geometry import Geometry
from ..design.measured import Finding
from .stack import Stack


class Positions(NamedTuple):
    values: Array  # (count, 2), row then column, with the numbers that are stored
    unit: str = ""  # a length, "px" for samples, or "" if the file does not say


@dataclass(frozen=True, eq=False)
class RawScan:
    frames: Stack  # in the stored type, with zero frequency where it is stored
    positions: Positions | None = None
    geometry: Geometry = field(default_factory=Geometry)  # not yet validated, since a flag may correct it
    pixel_aspect: float = 1.0  # a detector pixel's height over its width; the geometry holds the width
    probe: Array | None = None
    bad: Array | None = None  # (rows, columns), true on bad pixels. Those of single frames are NaN in them
    dark: Array | None = None  # (rows, columns), or one number
    monitor: Array | None = None  # (count,), the beam's intensity
    saturation: float | None = None  # the lowest reading that cannot be trusted
    near_field: bool = False
    centred: bool = True  # what the format usually holds, for frames that do not show it
    amplitudes: bool = False
    electrons: bool = False  # for a layout that only electron microscopes use
    frame_orientation: int = 0  # still to do to frames, masks and darks: 4 transposes, 2 and 1 then flip
    notes: tuple[Finding, ...] = ()
