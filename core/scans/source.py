"""The file that a reader is given, and the steps that all readers share."""

import math
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..arrays import Array, format_shape
from ..design.geometry import Geometry
from ..errors import InputError
from ..formats.access import reading
from ..formats.hdf5 import missing_file
from ..formats.microscopes import microscope_format
from ..formats.stored import Container, Stored
from ..limits import MAX_SAMPLES, MAX_SHIFTS
from ..units import convert, dimension
from .notes import Notes
from .options import ImportOptions
from .stack import Stack, stack_of

_SAMPLED_BELOW = 2**26  # values; looking across the frames of a larger array would take too long
_ELECTRONS_FROM_KEV, _RING_FROM_KEV = 60, 5000


@dataclass
class Source:
    path: Path
    form: str  # as `format_of` gives it, or "folder"
    arrays: Container
    options: ImportOptions
    count: int | None = None  # of the positions in a file that the user named; stored ones are then ignored
    notes: Notes = field(default_factory=Notes)

    def frames_array(self, *names: str) -> Stored | None:
        """The array that the user named, or else the first of these that the file has."""
        for name in [self.options.frames.strip("/")] if self.options.frames else names:
            if name in self.arrays.missing:
                raise missing_file(self.arrays.missing[name])
            if name in self.arrays:
                return self.arrays[name]
        if self.options.frames:
            choices = [name for name, array in self.arrays.items() if len(array.lengths) > 2] or self.arrays
            raise InputError(
                f"It has no array {self.options.frames!r}. Choose from: {', '.join(choices)}.", "frames"
            )
        return None

    def stack(self, stored: Stored, count: int | None = None) -> Stack:
        """The array's frames, whichever axes they are stacked on. `count` is that of the positions."""
        if len(stored.lengths) not in (3, 4, 5):
            advice = (
                "Save each scan on its own." if len(stored.lengths) > 5 else "Choose a ptychography scan."
            )
            raise InputError(
                f"{stored.name!r} is {format_shape(stored.shape)}, which is no stack of frames, "
                f"so there is no scan. {advice}",
                "frames" if self.options.frames else "",
            )
        if self.options.frame_axes != "auto":
            return stack_of(stored, self.options.frame_axes == "last")
        last = self.frames_are_last(stored, self.count or count)
        if last:
            self.notes.say(f"The frames are stacked at the end of {stored.name!r}, as in MATLAB.")
        return stack_of(stored, last)

    def frames_are_last(self, stored: Stored, count: int | None) -> bool:
        first, last = stack_of(stored), stack_of(stored, frames_last=True)
        if (len(first) == count) != (len(last) == count):
            return len(last) == count
        with_repeats = [any(len(each) // n == count for n in each.grid or ()) for each in (first, last)]
        if len(first) != count and with_repeats[0] != with_repeats[1]:
            return with_repeats[1]
        if stored.size <= _SAMPLED_BELOW:  # true frames have like totals; slices across them do not
            spread_first, spread_last = _spread_of_totals(first), _spread_of_totals(last)
            if max(spread_first, spread_last) > 3 * min(spread_first, spread_last) + 0.1:
                return spread_last < spread_first
        square_first, square_last = (stack.shape[1] == stack.shape[2] for stack in (first, last))
        return square_last if square_first != square_last else self.form in ("mat", "mat73")

    def quantity(self, stored: Stored | None, wanted: str, usual: str = "") -> float | None:
        """A positive number in the unit `wanted`. `usual` is its unit if it states none."""
        value = positive(stored)
        if stored is None or value is None:
            return None
        unit = unit_of(stored, wanted) or usual or wanted
        if dimension(unit) != dimension(wanted):
            self.notes.warn(f"{stored.name!r} is not used, since its unit, {unit}, is not known.")
            return None
        return convert(value, unit, wanted)

    def beam(self, wavelength: Stored | None, *energies: Stored | None) -> dict[str, float | None]:
        """The geometry's field for the beam. A wavelength is believed before any energy."""
        if nanometres := self.quantity(wavelength, "nm", "m"):
            return {"wavelength_nm": nanometres}
        for stored in filter(None, energies):
            value = positive(stored) or 0
            usual = next(unit for most, unit in ((1e-9, "J"), (500, "keV"), (math.inf, "eV")) if value < most)
            kev = self.quantity(stored, "keV", usual)
            if not kev or kev >= _RING_FROM_KEV:
                continue
            if usual != "J" and not unit_of(stored, "keV"):
                self.notes.say(f"The energy, {value:g}, is taken to be in {usual}.")
            if kev < _ELECTRONS_FROM_KEV:
                return {"energy_kev": kev}
            self.notes.warn(
                f"The stored energy, {kev:.4g} keV, is taken to be that of electrons. "
                "For photons, give it as the energy."
            )
            return {"voltage_kv": kev}
        return {}


def naming(path: Path) -> AbstractContextManager[None]:
    """Faults come out as InputErrors that name the file. A folder's images name themselves."""
    if path.is_dir():
        return reading(path, "a scan", folder=True) if microscope_format(path) else nullcontext()
    return reading(path, "a scan")


def stored_geometry(**values: float | None) -> Geometry:
    return Geometry.model_construct(None, **values)


def width_and_aspect(height: float | None, width: float | None) -> tuple[float | None, float]:
    """Of a pixel. It is square if only one side is known."""
    return width or height, height / width if height and width else 1.0


def positive(stored: Stored | None) -> float | None:
    """Files hold 0 or NaN for what was not recorded."""
    value = abs(stored.number()) if stored else 0.0
    return value if 0 < value < np.inf else None


def split_name(stored: Stored, like: str = "m") -> tuple[str, str]:
    """A name such as posx_um as its stem and its unit, if that measures what `like` does or is "px"."""
    match = re.fullmatch(r"(.+?)(?:_in)?[_ (\[]+([^\W_]+)[)\]]?", stored.leaf)
    if match and match[2] in ("px", "pix", "pixels", "samples"):
        return match[1], "px"
    return (match[1], match[2]) if match and dimension(match[2]) == dimension(like) else (stored.leaf, "")


def unit_of(stored: Stored, like: str = "m") -> str:
    """As its attribute states it, or else its name."""
    if re.fullmatch(r"px|pix(els?)?|samples?", stored.unit.lower()):
        return "px"
    return stored.unit or split_name(stored, like)[1]


def named(pattern: str, among: Iterable[Stored], near: str = "", like: str = "m") -> list[Stored]:
    """Those whose names, less any unit, match. Of these, the ones nearest in the file's tree to `near`."""

    def shared_depth(array: Stored) -> int:
        pairs = zip(array.name.split("/")[:-1], near.split("/")[:-1], strict=False)
        return next((depth for depth, (one, other) in enumerate([*pairs, (0, 1)]) if one != other))

    found = [
        array
        for array in among
        if re.fullmatch(pattern, array.leaf) or re.fullmatch(pattern, split_name(array, like)[0])
    ]
    deepest = max(map(shared_depth, found), default=0)
    return distinct(array for array in found if shared_depth(array) == deepest)


def distinct(arrays: Iterable[Stored]) -> list[Stored]:
    """Each array once, however many links lead to it."""
    unique: dict[object, Stored] = {}
    for array in arrays:
        unique.setdefault(array.identity or array.name, array)
    return list(unique.values())


def by_number(name: str) -> list[str | int]:
    """A key that sorts img_2 before img_10."""
    return [int(part) if place % 2 else part for place, part in enumerate(re.split(r"(\d+)", name))]


def read_points(stored: Stored, widths: tuple[int, ...] = (2, 3)) -> Array:
    """(count, 2 or 3), from either layout or from a grid of points."""
    points = stored.read(3 * MAX_SHIFTS).squeeze()
    if points.ndim == 3:
        points = points if points.shape[2] in widths else np.moveaxis(points, 0, 2)
        points = points.reshape(-1, points.shape[2])
    if points.ndim == 2 and points.shape[1] not in widths:
        points = points.T
    if points.ndim != 2 or points.shape[1] not in widths or points.dtype.kind == "c":
        raise InputError(
            f"{stored.name!r} is {format_shape(stored.shape)}. "
            "Give two or three real numbers for each frame.",
            "positions",
        )
    return points.astype(float)


def read_probe(stored: Stored | None) -> Array | None:
    return stored.read(16 * MAX_SAMPLES) if stored and len(stored.lengths) >= 2 else None


def raster(rows: Array, columns: Array) -> Array:
    """Every pair, row by row."""
    return np.stack(np.meshgrid(rows, columns, indexing="ij"), axis=-1).reshape(-1, 2).astype(float)


def _spread_of_totals(stack: Stack) -> float:
    """From 0, if frames from all over the stack hold equally much, to 1."""
    numbers = np.unique(np.linspace(0, len(stack) - 1, 12).astype(int))
    frames = stack.chosen(numbers)[:].astype(np.float32)
    usable = (frames > 0) & (frames < 2**31 - 256)  # no NaN, nor a mark for a gap
    low, high = np.percentile(frames.sum(axis=(1, 2), where=usable, dtype=float), [20, 90])
    return float(1 - low / high) if high > 0 else 1.0
