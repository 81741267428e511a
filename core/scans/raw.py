"""A scan as its file gives it, before anything is inferred."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from ..arrays import Array, Shape
from ..design.geometry import Geometry
from ..design.measured import Finding
from .led_options import LedFacts
from .stack import Stack


class StoredPositions(NamedTuple):
    values: Array  # (count, 2), row then column, with the numbers that are stored
    unit: str = ""  # a length, "px" for samples, or "" if the file does not say


class RasterStep(NamedTuple):
    """Of a raster whose positions are not stored one by one."""

    sizes: tuple[float, float]  # between its rows, and between its columns
    unit: str = ""


class Repeats(NamedTuple):
    """Where a position has several frames."""

    owners: Array  # for each stored frame, the number of its position
    raster: Shape | None = None  # the rows and columns that the positions form, if they are stored so


class Flat(NamedTuple):
    """A flat field, on any scale."""

    values: Array  # (rows, columns)
    name: str
    holds: Literal["gains", "corrections", "nothing"] = "gains"  # by the file; nothing, if it is applied


@dataclass(frozen=True, eq=False)
class RawScan:
    frames: Stack  # in the stored type, with zero frequency where it is stored
    positions: StoredPositions | None = None
    geometry: Geometry = field(default_factory=Geometry)  # not yet validated, since a flag may correct it
    pixel_aspect: float = 1.0  # a detector pixel's height over its width; the geometry holds the width
    probe: Array | None = None
    step: RasterStep | None = None  # in place of the positions
    bad: Array | None = None  # (rows, columns), true on bad pixels. Those of single frames are NaN in them
    dark: Array | None = None  # (rows, columns), or one number
    flat: Flat | None = None
    monitor: Array | None = None  # the beam's intensity at each position
    times: Array | None = None  # the exposure of each stored frame, in any unit
    repeats: Repeats | None = None
    saturation: float | None = None  # the lowest reading that cannot be trusted
    defocus_m: float | None = None  # from the focus on to the specimen
    leds: LedFacts | None = None
    in_step: bool = False  # whether a lag between frames and positions is taken out already
    near_field: bool = False
    centred: bool = True  # what the format usually holds, for frames that do not show it
    amplitudes: bool = False
    electrons: bool = False  # for a layout that only electron microscopes use
    frame_orientation: int = 0  # still to do to all that the camera gave: 4 transposes, 2 and 1 then flip
    notes: tuple[Finding, ...] = ()

    @property
    def count(self) -> int:
        """Of the positions."""
        return len(self.frames) if self.repeats is None else int(self.repeats.owners.max()) + 1

    @property
    def raster(self) -> Shape | None:
        """The scan's rows and columns, if the file holds its frames so."""
        return self.frames.grid if self.repeats is None else self.repeats.raster

    def mapped(self, change: Callable[[Array], Array]) -> "RawScan":
        """With the same change to the last two axes of all that the camera gave."""
        bad, dark = (
            each if each is None or not each.ndim else change(each) for each in (self.bad, self.dark)
        )
        flat = self.flat and self.flat._replace(values=change(self.flat.values))
        return replace(self, frames=self.frames.mapped(change), bad=bad, dark=dark, flat=flat)
