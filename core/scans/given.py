"""The files that go with a scan: its positions, and a probe, mask, dark frame or flat field from the user."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array, format_shape
from ..errors import InputError
from ..formats.access import legible, reading
from ..formats.arrays import read_array
from ..formats.columns import EXPOSURE, MONITOR, column_named, position_columns, stated_positions
from ..formats.containers import arrays_in, format_of
from ..formats.stored import Container, held
from ..formats.tables import header_or_numbers, read_table
from ..limits import MAX_SHIFTS
from .extras import DARK, FLAT, usable_times
from .notes import Notes
from .options import ImportOptions
from .raw import Flat, RawScan, StoredPositions
from .readers.images import images_in, stack_of_images
from .readers.plain import find_positions
from .source import Source, named, naming, read_points, unit_of
from .stack import stack_of

_TABLES = (".csv", ".txt", ".tsv")


class StageLog(NamedTuple):
    """A file of positions. A table may have more columns."""

    positions: StoredPositions
    monitor: Array | None = None
    times: Array | None = None

    def added_to(self, raw: RawScan) -> RawScan:
        monitor = raw.monitor if self.monitor is None else self.monitor
        times = raw.times if self.times is None else self.times
        return replace(raw, positions=self.positions, step=None, monitor=monitor, times=times)


def log_beside(path: Path, options: ImportOptions, notes: Notes) -> StageLog | None:
    """From a table that is named after the scan, or for what it holds."""
    if options.positions or options.step or options.led_pitch:
        return None
    if path.is_dir():
        path = path.resolve()
        stems = [path / "positions", path / path.name, path, Path(f"{path}_positions")]
        stems.append(path.parent / "positions")
    else:
        stem = path.stem.removesuffix("_master")
        stems = [path.with_name(name) for name in (path.stem, stem, f"{stem}_positions", "positions")]
    tables = [Path(f"{stem}{suffix}") for stem in stems for suffix in _TABLES]
    tables += [Path(f"{stem}.npy") for stem in stems if stem.name.endswith("positions")]
    inside = [each for each in path.iterdir() if each.suffix.lower() in _TABLES] if path.is_dir() else []
    tables += inside if len(inside) == 1 else []
    table = next((table for table in tables if table.is_file() and table != path), None)
    if table is None:
        return None
    notes.say(f"The positions are from {table.name}.")
    return read_log(str(table), options, notes)


def read_log(reference: str, options: ImportOptions, notes: Notes) -> StageLog:
    """From "PATH" or "PATH::NAME"."""
    location, _, name = reference.partition("::")
    path = Path(location).expanduser()
    with _blaming("positions"), reading(path, "a table or an array of positions"):
        if format_of(path) == "text":
            table = read_table(path, position_columns)
            if table.numbered_header and not (table.values.real % 1).any():
                raise header_or_numbers(table.numbered_header)
            if table.numbered_header:
                notes.say(f"The first line of {path.name}, {table.numbered_header}, is left out as a header.")
            times = usable_times(column_named(table, EXPOSURE))
            return StageLog(StoredPositions(*stated_positions(table)), column_named(table, MONITOR), times)
        arrays = Container() if format_of(path) == "image" else arrays_in(path)
        if name in arrays and arrays[name].size <= 3 * MAX_SHIFTS:
            return StageLog(StoredPositions(read_points(arrays[name], (2,)), unit_of(arrays[name])))
        found = None if name else find_positions(Source(path, "arrays", arrays, options), None)
        return StageLog(found or StoredPositions(read_array(reference, "positions").values))


def with_given_files(raw: RawScan, options: ImportOptions) -> RawScan:
    if options.probe:
        with _blaming("probe"):
            raw = replace(raw, probe=read_array(options.probe).values)
    if options.mask and options.mask.lower() != "none":
        with _blaming("mask"):
            bad = read_array(options.mask).values != 0
            if bad.shape == (len(raw.frames), *raw.frames.shape[1:]):
                raw = replace(raw, frames=raw.frames.masked(stack_of(held("the mask", bad))))
            else:
                raw = replace(raw, bad=_like_a_frame(bad, raw, "mask"))
    if options.dark:
        is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", options.dark.strip())
        if is_number and not Path(options.dark).exists():
            raw = replace(raw, dark=np.array(float(options.dark)))
        else:
            with _blaming("dark"):
                raw = replace(raw, dark=_mean_frame(options.dark, DARK, raw, "dark frame"))
    if options.flat and options.flat.lower() != "none":
        with _blaming("flat"):
            values = _mean_frame(options.flat, FLAT, raw, "flat field")
            raw = replace(raw, flat=Flat(values, legible(Path(options.flat).name)))
    return raw


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), field) from None


def _mean_frame(reference: str, usual_names: str, raw: RawScan, what: str) -> Array:
    """Of the frames in a file or a folder."""
    location, _, name = reference.partition("::")
    path = Path(location).expanduser()
    with naming(path):
        form = "folder" if path.is_dir() else format_of(path)
        if form == "text":
            return _like_a_frame(read_array(path).values, raw, what)
        if form in ("folder", "image"):
            images = images_in(path) if path.is_dir() else [path]
            if not images:
                raise InputError(f"The folder {path} holds no images. Choose the {what}'s own file.")
            return _like_a_frame(stack_of_images(images).mean(), raw, what)
        arrays = arrays_in(path)
        frames = [each for each in arrays.values() if 2 <= len(each.lengths) <= 4 and name in ("", each.name)]
        if not frames:
            raise InputError(f"It holds no frames{f' called {name!r}' if name else ''}. Choose another file.")
        stored = max(named(usual_names, frames) or frames, key=lambda each: each.size)
        last = stored.lengths[-2:] != raw.frames.shape[1:] and stored.lengths[:2] == raw.frames.shape[1:]
        stack = stack_of(stored, last)
        _refuse_other_shape(stack.shape[1:], raw, what)
        return stack.mean()


def _like_a_frame(values: Array, raw: RawScan, what: str) -> Array:
    _refuse_other_shape(values.shape, raw, what)
    return values


def _refuse_other_shape(shape: tuple[int, ...], raw: RawScan, what: str) -> None:
    if shape != raw.frames.shape[1:]:
        raise InputError(
            f"The {what} is {format_shape(shape)} and a frame is {format_shape(raw.frames.shape[1:])}. "
            "Give one of a frame's shape."
        )
