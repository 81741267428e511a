"""Frames, positions, a geometry and a probe under names of their own: in NumPy, MATLAB, HDF5 or NeXus."""

import math
import re

import numpy as np

from ...arrays import Array, format_shape
from ...errors import InputError
from ...formats.hdf5 import missing_file
from ...formats.stored import Stored
from ...limits import MAX_SHIFTS
from ...units import convert, dimension
from ..extras import DARK, FLAT, MASK
from ..named_geometry import find_geometry, find_step
from ..raw import RawScan, StoredPositions
from ..source import (
    Source,
    by_number,
    distinct,
    named,
    raster,
    read_points,
    read_probe,
    unit_of,
)
from ..stack import joined, stack_of

_AMPLITUDES = r"diff3d|diffamp|amplitudes?|fmag"
_FRAMES = rf"(data|frames?|patterns?|diff\w*|dps?|cbed|intensit\w+|images?|ptychogram|{_AMPLITUDES})(_?\d+)?"
_POSITIONS = (
    r"scan\w*|(\w*_|probe|scan)?pos(_\w+|itions?\w*)?|translations?|coord\w*|shifts|encoder|points|xy"
)
_PROBE = r"\w*probe(_?guess|_?init\w*|s)?|illum\w*|window"
_AXIS = r"{0}|{0}_?(coords?|pos\w*|scan)|(\w*pos\w*?|scan|sam(ple)?|stage|motor|coords?|pp)_?{0}"
_ROWS, _COLUMNS = _AXIS.format("y") + "|rows?", _AXIS.format("x") + "|cols?|columns?"


def read(source: Source) -> RawScan:
    parts = _frames(source)
    count = sum(len(stack_of(part)) for part in parts) if len(parts) > 1 else None
    positions = find_positions(source, parts[0], count) if source.count is None else None
    if len(parts) > 1:
        frames = joined([stack_of(part) for part in parts])
        source.notes.say(f"The frames are {parts[0].name!r} to {parts[-1].name!r}, one after another.")
    else:
        frames = source.stack(parts[0], positions and len(positions.values))
    probes = named(_PROBE, _of_rank(source, 2, 3, 4), frames.name)
    return RawScan(
        frames,
        positions,
        *find_geometry(source, frames),
        probe=_modes_first(read_probe(probes[0])) if probes else None,
        step=None if positions else find_step(source, frames),
        centred=frames.grid is not None,
        amplitudes=bool(named(_AMPLITUDES, parts)),
    )


def find_positions(source: Source, frames: Stored | None, count: int | None = None) -> StoredPositions | None:
    """A table of points, or an array for each axis. One of no telling name must have the frames' count."""
    near, lengths = (frames.name, frames.lengths) if frames else ("", ())
    counts = {count} if count else {math.prod(lengths[:-2]), math.prod(lengths[2:])}
    if len(lengths) == 5:  # one axis holds repeats
        counts |= {math.prod(lengths[:2]), math.prod(lengths[1:3])}
    arrays = [array for array in _of_rank(source, 1, 2, 3) if array is not frames and array.dtype.kind != "c"]
    tables = [array for array in arrays if _point_count(array)]
    fitting = [array for array in tables if _point_count(array) in counts]
    rows, columns = (named(axis, [a for a in arrays if a not in tables], near) for axis in (_ROWS, _COLUMNS))
    found = named(_POSITIONS, fitting, near)
    if not found and rows and columns:
        return _from_axes(source, rows[0], columns[0], counts)
    unnamed = [array for array in (fitting if frames else tables) if array.size == 2 * _point_count(array)]
    found = found or named(_POSITIONS, tables, near) or distinct(unnamed)
    if not found:
        return None
    table, points = found[0], read_points(found[0])
    if len(found) > 1:
        source.notes.say(
            f"The positions are {table.name!r}, not {found[1].name!r}. A positions file overrides that."
        )
    if points.shape[1] == 3 or "xy" in table.leaf:
        source.notes.say(f"{table.name!r} is taken to hold x, then y.")
        points = points[:, 1::-1]
    return StoredPositions(points, unit_of(table))


def _of_rank(source: Source, *ranks: int) -> list[Stored]:
    return [array for array in source.arrays.values() if len(array.lengths) in ranks]


def _frames(source: Source) -> list[Stored]:
    """The stack, or its numbered parts in order."""
    if chosen := source.frames_array():
        return [chosen]
    for name, file in source.arrays.missing.items():
        if re.fullmatch(_FRAMES, name.rpartition("/")[2].lower()):
            raise missing_file(file)
    stacks = [
        array
        for array in distinct(_of_rank(source, 3, 4, 5, 6))
        if not re.fullmatch(f"{_PROBE}|{MASK}|{DARK}|{FLAT}", array.leaf) and sorted(array.lengths)[-2] > 3
    ]
    stacks = [array for array in stacks if not (_point_count(array) and named(_POSITIONS, [array]))]
    stacks = [array for array in stacks if array.dtype.kind in "biuf"] or stacks
    if not stacks:
        return _single_frames(source)
    frames = max(named(_FRAMES, stacks) or stacks, key=lambda array: array.size)
    parts = [array for array in _numbered_like(frames, stacks) if array.lengths[1:] == frames.lengths[1:]]
    if len(parts) > 1 and len(frames.lengths) == 3:
        own = find_positions(Source(source.path, source.form, source.arrays, source.options), frames)
        if (source.count or (own and len(own.values))) not in (frames.lengths[0], frames.lengths[2]):
            return parts
    if others := [array for array in stacks if array is not frames]:
        source.notes.warn(
            f"Only {frames.name!r} is read. To read {others[0].name!r}, name it as the frames array."
        )
    return [frames]


def _single_frames(source: Source) -> list[Stored]:
    """For a file that has an array for each frame."""
    planes = [
        array for array in _of_rank(source, 2) if re.search(r"\d", array.name) and min(array.lengths) > 3
    ]
    parts = _numbered_like(planes[0], planes) if planes else []
    if len(parts) < 4:
        listed = [f"{name} ({format_shape(array.shape)})" for name, array in list(source.arrays.items())[:12]]
        raise InputError(
            "It holds no stack of frames, so there is no scan. "
            f"Its arrays are: {', '.join(listed) or 'none'}."
        )
    return parts


def _numbered_like(one: Stored, among: list[Stored]) -> list[Stored]:
    pattern = by_number(one.name)[::2]
    alike = [array for array in among if by_number(array.name)[::2] == pattern]
    return sorted(alike, key=lambda array: by_number(array.name))


def _point_count(array: Stored) -> int:
    """How many points it would hold as a table of them, or 0 if it cannot be one."""
    widths = [n for n in (array.lengths[-1], array.lengths[0]) if n in (2, 3)] if array.lengths[1:] else []
    return array.size // widths[0] if widths else 0


def _from_axes(source: Source, rows: Stored, columns: Stored, counts: set[int]) -> StoredPositions:
    y, x = (axis.read(MAX_SHIFTS).ravel().astype(float) for axis in (rows, columns))
    unit, other = unit_of(rows) or unit_of(columns), unit_of(columns)
    if dimension(unit) == dimension(other) == "length":
        x *= convert(1, other, unit)
    if len(y) * len(x) in counts and not (len(y) == len(x) and len(y) in counts):
        if _x_is_slow(source, rows, columns):
            return StoredPositions(raster(x, y)[:, ::-1], unit)
        return StoredPositions(raster(y, x), unit)
    if len(y) != len(x):
        raise InputError(
            f"It has {len(y):,} y positions but {len(x):,} x positions. Give both for each frame.",
            "positions",
        )
    return StoredPositions(np.stack([y, x], axis=1), unit)


def _x_is_slow(source: Source, rows: Stored, columns: Stored) -> bool:
    """Whether x runs along a cube's first scan axis, as its lengths or NeXus's attributes tell."""
    if rows.size != columns.size:
        grids = [grid for cube in _of_rank(source, 4) for grid in (cube.lengths[:2], cube.lengths[2:])]
        return (columns.size, rows.size) in grids and (rows.size, columns.size) not in grids
    group, _, name = columns.name.rpartition("/")
    if index := source.arrays.attributes.get(f"{group}@{name}_indices"):
        return index.number() == 0
    return re.split(r"[:,\s]+", source.arrays.texts.get(f"{group}@axes", ""))[0] == name


def _modes_first(probe: Array | None) -> Array | None:
    """MATLAB keeps modes on the third axis, and on a fourth how the probe varies along the scan."""
    probe = None if probe is None else probe.squeeze()
    if probe is not None and probe.ndim > 2 and probe.shape[-1] < min(probe.shape[:2]):
        return probe.T.swapaxes(-2, -1)
    return probe
