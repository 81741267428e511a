"""Opening a measured scan, in four steps that each take what the one before gave.

`read_scan` finds what the files say, `unchecked_scan` reads the frames, `checked_scan` checks them, and
`as_experiment` adds the solvers. `import_scan` takes all four; the window's wizard shows each.
"""

import os
import re
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..calibration.check import check_scan
from ..calibration.leds import check_leds
from ..design.measured import Measured
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..formats.access import legible
from ..formats.containers import arrays_in, format_of
from ..formats.microscopes import MICROSCOPE_SUFFIXES, microscope_format
from ..formats.stored import Container
from ..numerics.threads import cancellable
from .extras import with_extras
from .given import log_beside, read_log, with_given_files
from .led_options import LedOptions
from .leds import prepare_leds
from .notes import Notes
from .options import ImportOptions
from .prepare import Progress, prepare
from .raw import RawScan
from .readers import READERS
from .readers.images import images_in
from .readers.ptychodus import is_half_of_pair
from .repeats import with_repeats
from .reshape import turned
from .source import Source, naming

SOURCE_OPTIONS = (
    *LedOptions.model_fields,
    *("positions", "probe", "mask", "dark", "flat"),
    *("frames", "frame_axes", "step", "scan_columns", "repeats", "near_field", "frame_lag"),
)
"""The options that `read_scan` depends on."""

_READING_SHARE = 0.6  # of the progress; the checks take the rest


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
        with naming(path):
            scan = checked_scan(
                scan, raw, options, lambda share: report(1 - (1 - _READING_SHARE) * (1 - share))
            )
    report(1.0)
    return as_experiment(path, scan, raw, options)


def unchecked_scan(
    path: Path, raw: RawScan, options: ImportOptions, progress: Progress | None = None
) -> Measured:
    """The step that reads the frames."""
    with naming(path):
        return (prepare_leds if raw.leds else prepare)(raw, options, _title(path), progress)


def checked_scan(
    scan: Measured, raw: RawScan, options: ImportOptions, progress: Progress | None = None
) -> Measured:
    if raw.leds:
        return check_leds(scan, options, options.led_order, raw.leds.described)
    if options.step and options.step_factor is None:  # a step that was given is not searched for
        options = options.model_copy(update={"step_factor": 1.0})
    if raw.in_step:
        options = options.model_copy(update={"frame_lag": 0})
    monitor = raw.monitor
    if monitor is not None and raw.repeats and options.repeats == "none" and len(monitor) == raw.count:
        monitor = monitor[raw.repeats.owners]
    return check_scan(scan, options, monitor=monitor, dark_known=raw.dark is not None, progress=progress)


def as_experiment(path: Path, scan: Measured, raw: RawScan, options: ImportOptions) -> Experiment:
    """With the geometry of the frames as they were kept, and rPIE and BlockPR+ to solve it."""
    geometry = raw.geometry.overridden(options).pixel_scaled(options.binning)
    return Experiment.create(
        {
            "title": _title(path),
            "measured": scan,
            "geometry": geometry.model_copy(update={"rotation": None}),  # the scan holds that itself
            "solvers": ["blockpr-plus"] if raw.leds else ["rpie", "blockpr-plus"],
        }
    )


def read_scan(path: Path, options: ImportOptions) -> RawScan:
    """All that the files say but the frames themselves, which are read when they are needed."""
    notes = Notes()
    path = _main_file(path, notes)
    given = options.positions and not is_half_of_pair(Path(options.positions))
    log = read_log(options.positions, options, notes) if given else None
    with naming(path):
        form = format_of(path) if not path.is_dir() else "microscope" if microscope_format(path) else "folder"
        arrays = Container() if form in ("folder", "image", "microscope", "text") else arrays_in(path)
        if form in (
            "folder",
            "image",
            "npy",
        ):  # these hold no positions, whose count helps to tell the frames
            log = log or log_beside(path, options, notes)
        source = Source(path, form, arrays, options, log and len(log.positions.values), notes)
        raw = next(reader for reader in READERS.values() if reader.recognises(source)).read(source)
        raw = with_extras(raw, source)
    if not (log or raw.positions or raw.step):
        log = (
            read_log(options.positions, options, notes)
            if options.positions
            else log_beside(path, options, notes)
        )
    raw = _upright(with_given_files(log.added_to(raw) if log else raw, options))
    with naming(path):
        raw = raw if raw.leds else _in_step(with_repeats(raw, options, notes), options, notes)
    return replace(raw, notes=tuple(notes))


def _title(path: Path) -> str:
    return legible(path.resolve().name if path.is_dir() else path.name)


def _main_file(path: Path, notes: Notes) -> Path:
    """The file that speaks for the whole scan, where the user chose its folder or one of its parts."""
    if path.is_dir() and not os.access(path, os.R_OK | os.X_OK):
        raise InputError(f"You have no permission to read the folder {path}.")
    if path.name in (".zgroup", ".zattrs", ".zmetadata"):
        return path.parent
    if path.suffix.lower() == ".hdr" and path.is_file():
        if not (frames := path.with_suffix(".MIB" if path.suffix.isupper() else ".mib")).is_file():
            raise InputError(f"{path.name} is only a header. Copy {frames.name}, with the frames, beside it.")
        return frames
    if path.is_dir() and not microscope_format(path) and not images_in(path):
        patterns = ("*_master.h5", "diffraction.h5", "*_dp.hdf5", "*.raw", "*.cxi", "*.ptyd", "*.nxs")
        patterns += tuple(f"*{suffix}" for suffix in MICROSCOPE_SUFFIXES)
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


def _in_step(raw: RawScan, options: ImportOptions, notes: Notes) -> RawScan:
    """Where frames and positions differ in number, a lag that is given says which belong together."""
    lag, positions = options.frame_lag, raw.positions
    if lag is None or positions is None or raw.repeats or len(positions.values) == len(raw.frames):
        return raw
    kept = np.arange(max(lag, 0), min(len(raw.frames), len(positions.values) + lag))
    if len(kept) < 2:
        raise InputError(f"With a lag of {lag:,}, no frames have a position. Check the lag.", "frame_lag")
    notes.say(f"Frames {kept[0]:,} to {kept[-1]:,} have a position, and the others are left out.")
    times = None if raw.times is None else raw.times[kept]
    monitor = raw.monitor
    if monitor is not None:
        monitor = monitor[kept if len(monitor) == len(raw.frames) else kept - lag]
    positions = positions._replace(values=positions.values[kept - lag])
    frames = raw.frames.chosen(kept)
    return replace(raw, frames=frames, positions=positions, times=times, monitor=monitor, in_step=True)


def _upright(raw: RawScan) -> RawScan:
    """Masks, dark frames and flat fields come from the same camera as the frames, so they turn with them."""
    if not (code := raw.frame_orientation):
        return raw
    return replace(raw.mapped(lambda values: turned(values, code)), frame_orientation=0)
