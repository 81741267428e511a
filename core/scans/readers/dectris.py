"""The master file of a Dectris detector (Eiger, ARINA), whose frames lie in numbered data files."""

import re

from ...formats.hdf5 import missing_file
from ..named_geometry import find_geometry
from ..raw import RawScan
from ..source import Source, by_number, positive
from ..stack import joined, stack_of
from .plain import find_positions

_SETTINGS = "entry/instrument/detector/detectorSpecific"


def recognises(source: Source) -> bool:
    has_settings = any(name.startswith(_SETTINGS) for name in source.arrays)
    linked = any(name != "entry/data/data" for name in _links(source))
    return not source.options.frames and (linked or (has_settings and bool(_links(source))))


def read(source: Source) -> RawScan:
    names = _links(source)
    names = [name for name in names if name != "entry/data/data"] or names  # that one is a view of the rest
    if lost := [source.arrays.missing[name] for name in names if name in source.arrays.missing]:
        raise missing_file(lost[0])
    frames = joined([stack_of(source.arrays[name]) for name in names])
    images, triggers = (
        positive(source.arrays.get(f"{_SETTINGS}/{name}")) for name in ("nimages", "ntrigger")
    )
    if images and len(frames) < (planned := round(images * (triggers or 1))):
        source.notes.warn(f"It holds {len(frames):,} of the {planned:,} frames that were planned.")
    if len(names) > 1:
        source.notes.say(f"The frames are from {len(names)} data files.")
    for name in [name for name in source.arrays if "countrate_correction" in name and "table" in name]:
        del source.arrays[name]  # it has the shape of a list of positions
    positions = find_positions(source, source.arrays[names[0]], len(frames)) if source.count is None else None
    return RawScan(frames, positions, *find_geometry(source, frames))


def _links(source: Source) -> list[str]:
    names = (*source.arrays, *source.arrays.missing)
    return sorted((name for name in names if re.fullmatch(r"entry/data/data(_\d{6})?", name)), key=by_number)
