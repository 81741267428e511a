"""The formats of electron microscopes, through RosettaSciIO. It is under the GPL, so it is an optional extra.

RosettaSciIO is lenient: it pads or shortens what is truncated, and believes any header. So each format is
first held against its file's size here.
"""

import importlib
import logging
import math
import re
import struct
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, Shape, format_shape
from ..errors import InputError
from ..limits import MAX_SHIFTS, check_size
from .access import read_text, reading
from .images import MAX_PIXELS
from .stored import Container, Stored

MICROSCOPE_SUFFIXES = (".hspy", ".zspy", ".emd", ".mib", ".mrc", ".mrcs", ".blo", ".dm3", ".dm4")
_AGAIN = "It is truncated or damaged: copy it again."
_MERLIN_MARK, _MERLIN_BYTES = b"MQ1,", {"U08": 1, "U16": 2, "U32": 4}


class SignalAxis(NamedTuple):
    scale: float = math.nan  # from one place to the next
    unit: str = ""  # as the file spells it
    navigates: bool | None = None  # along the scan and not the detector, if the file says
    places: Array | None = None  # where they are unevenly spaced


@dataclass(frozen=True)
class Signal:
    """The frames of a file, and their calibration."""

    stored: Stored
    axes: tuple[SignalAxis, ...]
    voltage_kv: float | None = None
    camera_length_m: float | None = None
    semi_angle_mrad: float | None = None
    others: tuple[str, ...] = ()  # the names of other stacks in the file


def microscope_format(path: Path, arrays: Container | None = None) -> str:
    """The name of its reader, or "". An HDF5 file is told by its `arrays`."""
    if path.is_dir():
        return "zspy" if path.suffix.lower() == ".zspy" or (path / "Experiments/.zgroup").exists() else ""
    if arrays is not None and arrays.texts.get("@file_format") == "HyperSpy":
        return "hspy"
    if arrays and _emd_stacks(arrays):
        return "emd"
    with path.open("rb") as file:
        head = file.read(212)
    if head.startswith(b"PK"):
        return "zspy" if path.suffix.lower() == ".zspy" else ""
    if head.startswith((b"\x89HDF", b"\x93NUMPY", b"MATLAB")):
        return ""
    marks = {
        "mib": head.startswith(_MERLIN_MARK),
        "blo": head.startswith(b"IMGBLO"),
        "mrc": head[208:] == b"MAP ",
    }
    by_suffix = {".mib": "mib", ".blo": "blo", ".mrc": "mrc", ".mrcs": "mrc", ".dm3": "dm", ".dm4": "dm"}
    return next((name for name, found in marks.items() if found), by_suffix.get(path.suffix.lower(), ""))


def read_signal(path: Path, arrays: Container, name: str = "") -> Signal:
    """The stack of that name, or else the largest. `arrays` are those of an HDF5 file."""
    with _quiet():
        return _READERS[microscope_format(path, arrays)](path.absolute(), arrays, name)


def _rosetta(module: str) -> Any:
    try:
        return importlib.import_module(f"rsciio.{module}")
    except ImportError as error:
        raise InputError(
            f"Reading this format needs RosettaSciIO ({error}). "
            'Install it with: pip install "ptychobench[electron]" '
            '(in the project\'s folder: pip install ".[electron]")'
        ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """What matters of RosettaSciIO's remarks comes out as our own errors."""
    logger, mute = logging.getLogger("rsciio"), logging.NullHandler()
    logger.addHandler(mute)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logger.removeHandler(mute)


def _check_claim(shape: Shape, needed: int = 0, path: Path | None = None) -> None:
    """What a header says, against the limits and against the bytes that the file has."""
    if min(shape, default=0) < 1:
        raise InputError(f"Its header gives the frames as {format_shape(shape)}. {_AGAIN}")
    advice = "If its header is not damaged, split the scan."
    check_size("By its header, the scan's positions", shape[:-2], MAX_SHIFTS, advice)
    check_size("By its header, one frame", shape[-2:], MAX_PIXELS, advice)
    if path and needed > path.stat().st_size:
        raise InputError(
            f"Its frames, {format_shape(shape)}, need {needed:,} bytes, "
            f"but it has {path.stat().st_size:,}. {_AGAIN}"
        )


def _head(path: Path, layout: str) -> tuple[Any, ...]:
    with path.open("rb") as file:
        head = file.read(struct.calcsize(layout))
    if len(head) < struct.calcsize(layout):
        raise InputError(f"It ends within its header. {_AGAIN}")
    return struct.unpack(layout, head)


def _lazy(name: str, data: Any) -> Stored:
    """For a Dask array of one chunk, which maps the file anew for each part."""

    def part(index: tuple[slice, ...]) -> Array:
        return np.array(data[index].compute(scheduler="synchronous"))

    return Stored(name, tuple(map(int, data.shape)), data.dtype, partial(nullcontext, part))


def _number(tree: Any, *path: str) -> float | None:
    """A positive number from nested dictionaries."""
    for key in path:
        tree = tree.get(key) if isinstance(tree, Mapping) else None
    try:
        return float(tree) if 0 < float(tree) < math.inf else None
    except (TypeError, ValueError):
        return None


def _axes(signal: Mapping[str, Any]) -> tuple[SignalAxis, ...]:
    return tuple(
        SignalAxis(
            float(axis.get("scale", math.nan)),
            str(axis.get("units") or ""),
            bool(axis.get("navigate")),
            np.asarray(axis["axis"], float) if "scale" not in axis and "axis" in axis else None,
        )
        for axis in signal["axes"]
    )


def _choose(shapes: Mapping[str, Shape], name: str) -> tuple[str, tuple[str, ...]]:
    """The name of the stack to read, and those of the others. With no stack, an image will do."""
    stacks = [each for each, shape in shapes.items() if sum(n > 1 for n in shape) > 2] or list(shapes)
    stacks.sort(key=lambda each: -math.prod(shapes[each]))
    if not stacks:
        raise InputError("It holds no array of numbers.")
    if name and name not in stacks:
        raise InputError(f"It has no stack {name!r}. Choose from: {', '.join(stacks)}.", "frames")
    return name or stacks[0], () if name else tuple(stacks[1:])


def _hyperspy(stored: Stored, signals: list[Any], others: tuple[str, ...]) -> Signal:
    signal = next(each for each in signals if "data" in each and each["data"].shape == stored.shape)
    instrument = signal["metadata"].get("Acquisition_instrument", {})
    column = instrument.get("TEM") or instrument.get("SEM")
    camera_mm = _number(column, "camera_length")
    voltage, semi_angle = _number(column, "beam_energy"), _number(column, "convergence_angle")
    return Signal(stored, _axes(signal), voltage, camera_mm and camera_mm / 1000, semi_angle, others)


@contextmanager
def _hdf5_signals(module: str, path: Path, **options: Any) -> Iterator[list[Any]]:
    """Only their calibration is used. The frames are read as those of any HDF5 file are."""
    signals = _rosetta(module).file_reader(str(path), lazy=True, **options)
    try:
        yield signals
    finally:
        if file := _rosetta("utils.file").get_file_handle(signals[0]["data"], warn=False):
            file.close()


def _hspy(path: Path, arrays: Container, name: str) -> Signal:
    shapes = {key: each.shape for key, each in arrays.items() if re.fullmatch(r"Experiments/[^/]+/data", key)}
    name, others = _choose(shapes, name)
    _check_claim(shapes[name])
    with _hdf5_signals("hspy", path, locking=False) as signals:
        return _hyperspy(arrays[name], signals, others)


def _zspy(path: Path, _: Container, name: str) -> Signal:
    reader = _rosetta("zspy").file_reader
    import zarr

    def opened() -> Any:
        return zarr.open(str(path) if path.is_dir() else zarr.ZipStore(str(path), mode="r"), mode="r")

    if path.is_dir() and not (path / ".zgroup").is_file():
        raise InputError(f"It lacks its file .zgroup. {_AGAIN}")
    found = {f"Experiments/{key}/data": each["data"] for key, each in opened()["Experiments"].groups()}
    name, others = _choose({key: each.shape for key, each in found.items()}, name)
    array = found[name]
    _check_claim(array.shape)
    signals = reader(str(path), lazy=True, mode="r")  # it refuses codecs that would unpickle
    _check_chunks(path, name, array)
    stored = Stored(
        name, array.shape, array.dtype, partial(nullcontext, array.__getitem__), chunks=array.chunks
    )
    return _hyperspy(stored, signals, others)


def _check_chunks(path: Path, name: str, array: Any) -> None:
    """Zarr would fill in zeros for a missing chunk, and Blosc would read past the end of a short one."""
    if path.is_dir():
        found = [each for each in (path / name).rglob("[0-9]*") if each.is_file()]
    else:
        found = [key for key in array.store if re.fullmatch(rf"{re.escape(name)}/[\d./]+", key)]
    if (lost := array.nchunks - len(found)) > 0:
        raise InputError(f"{lost:,} of the {array.nchunks:,} chunks of its frames are missing. {_AGAIN}")
    if path.is_dir() and array.compressor and array.compressor.codec_id == "blosc":
        for chunk in found:
            if _head(chunk, "<12xI")[0] != chunk.stat().st_size:
                raise InputError(f"Its chunk {chunk.relative_to(path)} is not whole. {_AGAIN}")


def _emd_stacks(arrays: Container) -> dict[str, Shape]:
    """Those of Berkeley's EMD 0.2 and of Prismatic. py4DSTEM's own files have another reader."""
    return {
        name: each.shape
        for name, each in arrays.items()
        if each.leaf in ("data", "datacube")
        and len(each.lengths) > 2
        and f"{(group := name.rpartition('/')[0])}@emd_group_type" in arrays.attributes
        and f"{group}/dim1" in arrays
        and f"{group}/dim0" not in arrays
        and not name.startswith("4DSTEM_experiment")
    }


def _emd(path: Path, arrays: Container, name: str) -> Signal:
    name, others = _choose(_emd_stacks(arrays), name)
    stored = arrays[name]
    _check_claim(stored.shape)
    with _hdf5_signals("emd", path, dataset_path=name, stack_group=False) as (signal, *_):
        axes = tuple(axis._replace(navigates=None) for axis in _axes(signal))
    settings = signal["original_metadata"]
    voltage = _number(settings, "microscope", "voltage") or _number(settings, "microscope", "high tension")
    voltage = voltage or _number(settings, "simulation_parameters", "E0")
    voltage = voltage and (voltage / 1000 if voltage > 3000 else voltage)
    semi_angle = _number(settings, "simulation_parameters", "probeSemiangle")
    # RosettaSciIO reverses the axes of all but Prismatic's cubes.
    return Signal(
        stored, axes if stored.leaf == "datacube" else axes[::-1], voltage, None, semi_angle, others
    )


def _merlin(path: Path, *_: object) -> Signal:
    load = _rosetta("quantumdetector").load_mib_data
    fields = _head(path, "64s")[0].decode("latin-1").split(",")
    if fields[0] != "MQ1" or len(fields) < 8 or not all(each.isdecimal() for each in fields[1:6]):
        raise InputError(f"It does not start as a Merlin file does. {_AGAIN}")
    if fields[6] not in _MERLIN_BYTES:
        raise InputError(f"Its pixels are packed as {fields[6]!r}. Record with Merlin's raw mode turned off.")
    frame = (int(fields[5]), int(fields[4]))
    frame_bytes = int(fields[2]) + math.prod(frame) * _MERLIN_BYTES[fields[6]]
    count = -(-path.stat().st_size // max(frame_bytes, 1))
    planned, columns = _merlin_plan(path.with_suffix(".HDR" if path.suffix.isupper() else ".hdr"))
    _check_claim((max(count, planned), *frame), count * frame_bytes, path)
    if count < planned:
        raise InputError(
            f"It holds {count:,} of the {planned:,} frames that its .hdr file lists. {_AGAIN} "
            "If the scan was stopped early, move the .hdr file away and give the scan's columns."
        )
    grid = (count // columns, columns) if 1 < columns < count and count % columns == 0 else (count,)

    def part(index: tuple[slice, ...]) -> Array:
        mapped = load(str(path), mmap_mode="r", navigation_shape=grid[::-1], return_headers=True)
        frames, headers = (each[index[: len(grid)]] for each in mapped)
        if not np.char.startswith(headers, _MERLIN_MARK).all():
            raise InputError(f"Some of its frames have lost their headers. {_AGAIN}")
        return np.array(frames[..., ::-1, :][..., *index[-2:]])  # Merlin stores the lowest row first

    dtype = np.dtype(f">u{_MERLIN_BYTES[fields[6]]}")
    stored = Stored(path.name, (*grid, *frame), dtype, partial(nullcontext, part))
    return Signal(stored, _frames_last(stored))


def _merlin_plan(header: Path) -> tuple[int, int]:
    """The frames in all, and in each line of the scan; 0 for what is not known."""
    if not header.is_file():
        return 0, 0
    with reading(header, "Merlin's header"):
        text = read_text(header, 2**20, prose=False)
    found = (
        re.search(rf"Frames {name} \(Number\):\s*(\d{{1,18}})", text)
        for name in ("in Acquisition", "per Trigger")
    )
    planned, columns = (int(match[1]) if match else 0 for match in found)
    return planned, columns


def _frames_last(stored: Stored) -> tuple[SignalAxis, ...]:
    return (*[SignalAxis(navigates=True)] * (len(stored.shape) - 2), *[SignalAxis(navigates=False)] * 2)


def _mrc(path: Path, *_: object) -> Signal:
    reader = _rosetta("mrc").file_reader
    order = ">" if _head(path, "212xB811x")[0] == 0x11 else "<"
    columns, rows, count, mode, in_volume, group, extended = _head(path, f"{order}4i20xi48x2i")
    sizes = {0: 1, 1: 2, 2: 4, 6: 2, 12: 2}
    if mode not in sizes or extended < 0:
        raise InputError(
            f"Its mode is {mode}, and intensities have one of {', '.join(map(str, sizes))}. {_AGAIN}"
        )
    _check_claim((count, rows, columns), 1024 + extended + count * rows * columns * sizes[mode], path)
    is_stack_of_volumes = group > 400 and 1 < in_volume < count and count % in_volume == 0
    grid = (in_volume, count // in_volume) if is_stack_of_volumes else None
    signal = reader(str(path), lazy=True, endianness=order, navigation_shape=grid, chunks=-1)[0]
    data = signal["data"]
    _check_claim(data.shape, 1024 + extended + data.nbytes, path)  # Direct Electron's notes may reshape it
    stored = _lazy(path.name, data.view(data.dtype.newbyteorder(order)) if order == ">" else data)
    # The header's cell is that of a volume in real space. Only Direct Electron's notes calibrate a scan.
    notes, axes = signal["original_metadata"].get("de_metadata"), list(_frames_last(stored))
    keys = [(f"Specimen Pixel Size {axis} (nanometers)", "nm") for axis in "YX"]
    keys += [(f"Diffraction Pixel Size {axis}", "1/nm") for axis in "YX"]
    for place, (key, unit) in zip(range(-4, 0), keys, strict=True):
        if len(axes) >= 4 and (scale := _number(notes, key)):
            axes[place] = axes[place]._replace(scale=scale, unit=unit)
    return Signal(stored, tuple(axes))


def _blockfile(path: Path, *_: object) -> Signal:
    reader = _rosetta("blockfile").file_reader
    mark, notes_end, start, side, columns, rows = _head(path, "<6s2x2I4xH2x2H")
    if mark != b"IMGBLO" or notes_end > start:
        raise InputError(f"It does not start as a blockfile does. {_AGAIN}")
    _check_claim((rows, columns, side, side), start + rows * columns * (6 + side**2), path)
    signal = reader(str(path), lazy=True, chunks=-1)[0]
    header, axes = signal["original_metadata"]["blockfile_header"], _axes(signal)
    if not header["SDP"]:  # pixels to a metre, or 0 if the camera is not calibrated
        axes = (*axes[:2], *[SignalAxis(navigates=False)] * 2)
    volts, camera = _number(header, "Beam_energy"), _number(header, "Camera_length")
    return Signal(_lazy(path.name, signal["data"]), axes, volts and volts / 1000, camera and camera / 1e4)


def _gatan(path: Path, _: Container, name: str) -> Signal:
    reader = _rosetta("digitalmicrograph").file_reader
    (version,) = _head(path, ">i")
    if version not in (3, 4):
        raise InputError(f"It does not start as a DigitalMicrograph file does. {_AGAIN}")
    if _head(path, ">4xI" if version == 3 else ">4xQ")[0] > path.stat().st_size:
        raise InputError(f"It is shorter than its header says. {_AGAIN}")
    signals = {f"image {n}": each for n, each in enumerate(reader(str(path), lazy=True, chunks=-1), 1)}
    name, others = _choose({key: each["data"].shape for key, each in signals.items()}, name)
    data, image = signals[name]["data"], signals[name]["original_metadata"]["ImageList"]["TagGroup0"]
    _check_claim(data.shape, image["ImageData"]["Data"]["offset"] + data.nbytes, path)
    if image["ImageData"]["Data"]["size_bytes"] != data.nbytes:
        raise InputError(
            f"Its frames do not fill the shape that it gives, {format_shape(data.shape)}. {_AGAIN}"
        )
    volts = _number(image, "ImageTags", "Microscope Info", "Voltage")
    signal = Signal(_lazy(name, data), _axes(signals[name]), volts and volts / 1000, others=others)
    # Which axes are the scan's is only RosettaSciIO's guess.
    return replace(signal, axes=tuple(axis._replace(navigates=None) for axis in signal.axes))


_READERS: dict[str, Callable[[Path, Container, str], Signal]] = {
    "hspy": _hspy,
    "zspy": _zspy,
    "emd": _emd,
    "mib": _merlin,
    "mrc": _mrc,
    "blo": _blockfile,
    "dm": _gatan,
}
