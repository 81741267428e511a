"""stempy's counted electrons, as from the 4D Camera: for each frame, a list of the pixels struck."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...arrays import Array, Shape, format_shape
from ...errors import InputError
from ...formats.hdf5 import open_hdf5
from ...formats.images import MAX_PIXELS
from ...limits import MAX_SHIFTS, check_size
from ..named_geometry import find_geometry, find_step
from ..raw import RawScan
from ..source import Source
from ..stack import Read, Stack

_EVENTS, _POSITIONS = "electron_events/frames", "electron_events/scan_positions"
_LISTS_AT_ONCE = 256


def recognises(source: Source) -> bool:
    return f"{_EVENTS}@Nx" in source.arrays.attributes and not source.options.frames


def read(source: Source) -> RawScan:
    # Nx counts a scan's columns, but a frame's rows: so stempy's own SparseArray takes them.
    frame, grid = _shape(source, _EVENTS, "Nx", "Ny"), _shape(source, _POSITIONS, "Ny", "Nx")
    advice = "If the file is not damaged, split the scan."
    check_size("By its header, the scan's positions", grid, MAX_SHIFTS, advice)
    check_size("By its header, one frame", frame, MAX_PIXELS, advice)
    count, path = math.prod(grid), source.path.absolute()
    owners = _owners(source, count)
    order = np.argsort(owners, kind="stable")
    starts = np.searchsorted(owners[order], np.arange(count + 1))
    if len(owners) > count:
        source.notes.say(f"The electrons of {len(owners):,} frames are added up at {count:,} positions.")

    @contextmanager
    def opened() -> Iterator[Read]:
        with open_hdf5(path) as file:
            events = file[_EVENTS]

            def counted(start: int, stop: int) -> Array:
                counts = np.zeros((stop - start, math.prod(frame)), np.uint32)
                wanted = np.sort(order[starts[start] : starts[stop]])
                for some in np.split(wanted, range(_LISTS_AT_ONCE, len(wanted), _LISTS_AT_ONCE)):
                    for number, struck in zip(some, events[some] if len(some) else (), strict=True):
                        if len(struck) and not 0 <= struck.min() <= struck.max() < counts.shape[1]:
                            raise InputError(
                                f"An electron of frame {number} lies outside the detector, which is "
                                f"{format_shape(frame)}. The file is damaged: copy it again."
                            )
                        np.add.at(counts[owners[number] - start], struck, np.uint32(1))
                return counts.reshape(-1, *frame)

            yield counted

    frames = Stack(_EVENTS, (count, *frame), np.dtype(np.uint32), opened, grid if min(grid) > 1 else None)
    return RawScan(
        frames, None, *find_geometry(source, frames), step=find_step(source, frames), electrons=True
    )


def _shape(source: Source, owner: str, *names: str) -> Shape:
    found = [source.arrays.attributes.get(f"{owner}@{name}") for name in names]
    if not all(each and 1 <= each.number() < math.inf for each in found):
        raise InputError(f"{owner!r} lacks its sizes, Nx and Ny. Save it again with stempy.")
    return tuple(int(each.number()) for each in found if each)


def _owners(source: Source, count: int) -> Array:
    """The position of each list. From version 3 on, every position has equally many, one after another."""
    with open_hdf5(source.path) as file:
        lists = file[_EVENTS].shape[0]
    check_size("Its lists of electrons", [lists], 4 * MAX_SHIFTS, "Split the scan.")
    version = source.arrays.attributes.get("@version")
    if version and version.number() >= 3:
        owners = np.arange(lists) // (lists // count) if lists and lists % count == 0 else None
    else:
        owners = source.arrays[_POSITIONS].read(4 * MAX_SHIFTS).ravel().astype(np.int64)
    if owners is None or len(owners) != lists or not 0 <= owners.min() <= owners.max() < count:
        raise InputError(
            f"Its {lists:,} lists of electrons do not fit its {count:,} positions. "
            "The file is truncated or damaged: copy it again."
        )
    return owners
