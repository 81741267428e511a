"""Telling a scan's format, and reading it."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...experiments.experiment import Experiment
from ...limits import MAX_MEASUREMENTS
from ..access import reading
from ..arrays import read_array
from ..containers import Stored, format_of, open_container, open_hdf5
from ..images import is_tiff, read_tiff
from .cxi import read_cxi
from .options import ImportOptions
from .plain import read_plain
from .prepare import prepare
from .ptychodus import is_ptychodus, read_ptychodus
from .ptylab import read_ptylab
from .raw import RawScan, read_frames

SOURCE_OPTIONS = ("positions", "probe", "mask", "frames")
"""The options that `read_scan` depends on."""


def import_scan(path: Path, options: ImportOptions, raw: RawScan | None = None) -> Experiment:
    """The scan as an experiment, with rPIE to solve it. `raw` spares reading the file again."""
    raw = raw or read_scan(path, options)
    with reading(path, "a scan"):
        return Experiment.create(
            {"title": path.name, "measured": prepare(raw, options, path.name), "solvers": ["rpie"]}
        )


def read_scan(path: Path, options: ImportOptions) -> RawScan:
    with reading(path, "a scan"):
        raw, paired = _by_format(path, options)
    table = options.positions or ("" if raw.positions is not None else _table_beside(path))
    if table and not paired:
        given = read_array(table, "positions")
        note = f"The positions are from {given.source}."
        raw = replace(raw, positions=given.values, metres=given.metres or None, notes=(*raw.notes, note))
    if options.probe:
        raw = replace(raw, probe=read_array(options.probe).values)
    if options.mask:
        raw = replace(raw, bad=read_array(options.mask).values != 0)
    return raw


def _by_format(path: Path, options: ImportOptions) -> tuple[RawScan, bool]:
    """The scan, and whether it came from a pair of files."""
    form = format_of(path)
    if form == "image" and is_tiff(path):
        stack = read_tiff(path, MAX_MEASUREMENTS)
        return RawScan(
            read_frames(Stored("The image", stack.shape, lambda: stack), len(stack)), centred=True
        ), False
    if form in ("image", "text"):
        raise InputError("It holds no scan. Choose a CXI, HDF5, .npz or .mat file, or a TIFF stack.")
    if form == "hdf5" and not options.frames:
        with open_hdf5(path) as file:
            if "entry_1" in file:
                return read_cxi(file), False
    with open_container(path) as stored:
        if "ptychogram" in stored and not options.frames:
            return read_ptylab(stored), False
        if is_ptychodus(stored) and (not options.positions or options.positions.lower().endswith(".npz")):
            return read_ptychodus(path, stored, Path(options.positions) if options.positions else None), True
        return read_plain(stored, options.frames), False


def _table_beside(path: Path) -> str:
    names = (
        f"{stem}{suffix}"
        for stem in (path.stem, f"{path.stem}_positions", "positions")
        for suffix in (".csv", ".txt", ".tsv")
    )
    return next((str(path.with_name(name)) for name in names if path.with_name(name).is_file()), "")
