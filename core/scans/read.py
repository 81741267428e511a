"""Opening a measured scan: its layout's reader, the files that the user adds, and the checks."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..arrays import Array, format_shape
from ..calibration.check import check_scan
from ..design.measured import Measured
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..formats.access import reading
from ..formats.arrays import read_array
from ..formats.columns import monitor_of, stated_positions
from ..formats.containers import arrays_in, format_of
from ..formats.stored import Container, held
from ..formats.tables import read_table
from ..limits import MAX_SHIFTS
from ..numerics.threads import cancellable
from .extras import DARK, with_extras
from .notes import Notes
from .options import ImportOptions
from .prepare import Progress, prepare
from .raw import Positions, RawScan
from .readers import READERS
from .readers.images import images_in, stack_of_images
from .readers.plain import find_positions
from .readers.ptychodus import is_half_of_pair
from .reshape import turned
from .source import Source, named, read_points, unit_of
from .stack import stack_of

SOURCE_OPTIONS = ("positions", "probe", "mask", "dark", "frames", "frame_axes", "step", "scan_columns")
"""The options that `read_scan` depends on."""

_READING_SHARE = 0.6  # of the progress; the checks take the rest
_TABLES = (".csv", ".txt", ".tsv")


def import_scan(
    path: Path,
    options: ImportOptions,
    raw: RawScan | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Experiment:
    """The scan, read and checked, as an experiment. `raw` spares looking through the file again.

    `progress` is told the share that is done. Setting `cancel` raises `CancelledError`.
    """
    report = progress or (lambda _: None)
    with cancellable(cancel):
        raw = raw or read_scan(path, options)
        scan = unchecked_scan(path, raw, options, lambda share: report(_READING_SHARE * share))
        with _naming(path):
            scan = checked_scan(
                scan, raw, options, lambda share: report(1 - (1 - _READING_SHARE) * (1 - share))
            )
    report(1.0)
    return as_experiment(path, scan, raw, options)


def unchecked_scan(
    path: Path, raw: RawScan, options: ImportOptions, progress: Progress | None = None
) -> Measured:
    """The step that reads the frames."""
    with _naming(path):
        return prepare(raw, options, path.resolve().name if path.is_dir() else path.name, progress)


def checked_scan(
    scan: Measured, raw: RawScan, options: ImportOptions, progress: Progress | None = None
) -> Measured:
    if options.step and options.step_factor is None:  # a step that was given is not searched for
        options = options.model_copy(update={"step_factor": 1.0})
    return check_scan(scan, options, monitor=raw.monitor, dark_known=raw.dark is not None, progress=progress)


def as_experiment(path: Path, scan: Measured, raw: RawScan, options: ImportOptions) -> Experiment:
    """With the geometry of the frames as they were kept, and rPIE and BlockPR+ to solve it."""
    geometry = raw.geometry.overridden(options).pixel_scaled(options.binning)
    return Experiment.create(
        {
            "title": path.resolve().name if path.is_dir() else path.name,
            "measured": scan,
            "geometry": geometry.model_copy(update={"rotation": None}),  # the scan holds that itself
            "solvers": ["rpie", "blockpr-plus"],
        }
    )


def read_scan(path: Path, options: ImportOptions) -> RawScan:
    """All that the files say but the frames themselves, which are read when they are needed."""
    notes = Notes()
    path = _main_file(path, notes)
    table, monitor = None, None
    if options.positions and not is_half_of_pair(Path(options.positions)):
        table, monitor = _read_positions(options.positions, options)
    with _naming(path):
        form = "folder" if path.is_dir() else format_of(path)
        arrays = Container() if form in ("folder", "image", "text") else arrays_in(path)
        if table is None and form in ("folder", "image", "npy") and (beside := _table_beside(path, options)):
            table, monitor = _read_positions(beside, options, notes)  # its length helps to tell the frames
        source = Source(path, form, arrays, options, table and len(table.values), notes)
        raw = next(reader for reader in READERS.values() if reader.recognises(source)).read(source)
        raw = with_extras(raw, source)
    if table is None and raw.positions is None and (beside := _table_beside(path, options)):
        table, monitor = _read_positions(beside, options, notes)
    elif table is None and raw.positions is None and options.positions:
        table, monitor = _read_positions(options.positions, options)
    if monitor is not None and len(monitor) == len(raw.frames):
        raw = replace(raw, monitor=monitor)
    raw = _with_given_files(replace(raw, positions=table or raw.positions, notes=tuple(notes)), options)
    return _upright(raw)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Faults come out as InputErrors that name the file. A folder's images name themselves."""
    if path.is_dir():
        yield
    else:
        with reading(path, "a scan"):
            yield


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), field) from None


def _main_file(path: Path, notes: Notes) -> Path:
    """The file that speaks for the whole scan, where the user chose its folder or one of its parts."""
    if path.is_dir() and not os.access(path, os.R_OK | os.X_OK):
        raise InputError(f"You have no permission to read the folder {path}.")
    if path.is_dir() and not images_in(path):
        patterns = ("*_master.h5", "diffraction.h5", "*_dp.hdf5", "*.raw", "*.cxi", "*.ptyd", "*.nxs")
        found = [file for pattern in patterns for file in path.glob(pattern)]
        if len(found) != 1:
            raise InputError(f"The folder {path} holds no numbered images. Choose the scan's own file.")
        return found[0]
    if (part := re.fullmatch(r"(.*)_data_\d{6}\.h5", path.name)) and path.is_file():
        master = path.with_name(f"{part[1]}_master.h5")
        if master.is_file():
            notes.say(f"{path.name} is one part of a scan, so {master.name} is read.")
            return master
        notes.warn(f"{path.name} is one part of a scan. Without {master.name}, only it is read.")
    return path


def _table_beside(path: Path, options: ImportOptions) -> str:
    if options.positions or options.step:
        return ""
    if path.is_dir():
        path = path.resolve()
        stems = [
            path / "positions",
            path / path.name,
            path,
            Path(f"{path}_positions"),
            path.parent / "positions",
        ]
    else:
        stem = path.stem.removesuffix("_master")
        stems = [path.with_name(name) for name in (path.stem, stem, f"{stem}_positions", "positions")]
    tables = [Path(f"{stem}{suffix}") for stem in stems for suffix in _TABLES]
    tables += [Path(f"{stem}.npy") for stem in stems if stem.name.endswith("positions")]
    inside = [each for each in path.iterdir() if each.suffix.lower() in _TABLES] if path.is_dir() else []
    tables += inside if len(inside) == 1 else []
    return next((str(table) for table in tables if table.is_file() and table != path), "")


def _read_positions(
    reference: str, options: ImportOptions, notes: Notes | None = None
) -> tuple[Positions, Array | None]:
    """From "PATH" or "PATH::NAME", with the monitor if a table has a column of it."""
    location, _, name = reference.partition("::")
    path = Path(location).expanduser()
    if notes is not None:
        notes.say(f"The positions are from {path.name}.")
    with _blaming("positions"), reading(path, "a table or an array of positions"):
        if format_of(path) == "text":
            table = read_table(path)
            return Positions(*stated_positions(table)), monitor_of(table)
        arrays = Container() if format_of(path) == "image" else arrays_in(path)
        if name in arrays and arrays[name].size <= 3 * MAX_SHIFTS:
            return Positions(read_points(arrays[name], (2,)), unit_of(arrays[name])), None
        found = None if name else find_positions(Source(path, "arrays", arrays, options), None)
        return found or Positions(read_array(reference, "positions").values), None


def _with_given_files(raw: RawScan, options: ImportOptions) -> RawScan:
    if options.probe:
        with _blaming("probe"):
            raw = replace(raw, probe=read_array(options.probe).values)
    if options.mask and options.mask.lower() != "none":
        with _blaming("mask"):
            bad = read_array(options.mask).values != 0
            if bad.shape == raw.frames.shape:
                raw = replace(raw, frames=raw.frames.masked(stack_of(held("the mask", bad))))
            else:
                raw = replace(raw, bad=_like_a_frame(bad, raw, "mask"))
    if options.dark:
        with _blaming("dark"):
            raw = replace(raw, dark=_read_dark(options.dark, raw))
    return raw


def _read_dark(reference: str, raw: RawScan) -> Array:
    """A number of counts, or the mean of the frames in a file or a folder."""
    location, _, name = reference.partition("::")
    path = Path(location).expanduser()
    if not path.exists() and re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", reference.strip()):
        return np.array(float(reference))
    with _naming(path):
        form = "folder" if path.is_dir() else format_of(path)
        if form == "text":
            return _like_a_frame(read_array(path).values, raw, "dark frame")
        if form in ("folder", "image"):
            images = images_in(path) if path.is_dir() else [path]
            if not images:
                raise InputError(f"The folder {path} holds no images. Choose the file of dark frames.")
            return _like_a_frame(stack_of_images(images).mean(), raw, "dark frame")
        arrays = arrays_in(path)
        frames = [each for each in arrays.values() if 2 <= len(each.lengths) <= 4 and name in ("", each.name)]
        if not frames:
            raise InputError(f"It holds no frames{f' called {name!r}' if name else ''}. Choose another file.")
        stored = max(named(DARK, frames) or frames, key=lambda each: each.size)
        last = stored.lengths[-2:] != raw.frames.shape[1:] and stored.lengths[:2] == raw.frames.shape[1:]
        return _like_a_frame(stack_of(stored, last).mean(), raw, "dark frame")


def _like_a_frame(values: Array, raw: RawScan, what: str) -> Array:
    if values.shape != raw.frames.shape[1:]:
        raise InputError(
            f"The {what} is {format_shape(values.shape)} "
            f"and a frame is {format_shape(raw.frames.shape[1:])}. "
            "Give one of a frame's shape."
        )
    return values


def _upright(raw: RawScan) -> RawScan:
    """Masks and dark frames come from the same camera as the frames, so they turn with them."""
    code = raw.frame_orientation
    if not code:
        return raw
    bad, dark = (
        each if each is None or not each.ndim else turned(each, code) for each in (raw.bad, raw.dark)
    )
    frames = raw.frames.mapped(lambda block: turned(block, code))
    return replace(raw, frames=frames, bad=bad, dark=dark, frame_orientation=0)
