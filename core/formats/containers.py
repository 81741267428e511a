"""Files of named arrays: .npy, .npz, MATLAB and HDF5."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Literal

import numpy as np

from ..errors import InputError
from .hdf5 import hdf5_arrays
from .matlab import matlab73_arrays, matlab_arrays
from .microscopes import microscope_format, read_signal
from .stored import Container, Stored, packed

Format = Literal["npy", "npz", "mat", "mat73", "hdf5", "image", "microscope", "text"]

_IMAGE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GIF8", b"RIFF")
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".cxi", ".png", ".jpg", ".jpeg", ".tif", ".tiff")


def format_of(path: Path) -> Format:
    """By the file's first bytes, since suffixes are often wrong."""
    with path.open("rb") as file:
        head = file.read(520)
    if head.startswith(b"MATLAB"):
        return "mat73" if head[512:516] == b"\x89HDF" else "mat"
    if head.startswith(b"\x89HDF") or head[512:516] == b"\x89HDF":
        return "hdf5"
    if head.startswith((b"\x93NUMPY", b"PK\x03\x04")):
        return "npy" if head[0] == 0x93 else "npz"
    if head.startswith(_IMAGE_MARKS) or (head.startswith(b"BM") and b"\0" in head):
        return "image"
    if microscope_format(path):
        return "microscope"
    if path.suffix.lower() in _BINARY_SUFFIXES and (b"\0" in head or len(head) < 8):
        raise InputError(
            f"It does not start as a {path.suffix} file does; it may be truncated or damaged. Save it again."
        )
    return "text"


def arrays_in(path: Path) -> Container:
    """The numeric arrays in the file, each to be read when it is needed. Nothing is unpickled."""
    if format_of(path) == "microscope":
        signal = read_signal(path, Container())
        return Container({signal.stored.name: signal.stored})
    list_arrays = {"hdf5": hdf5_arrays, "mat": matlab_arrays, "mat73": matlab73_arrays, "npz": _npz_arrays}
    return list_arrays.get(format_of(path), _npy_array)(path.absolute())


def _npy_array(path: Path) -> Container:
    found = Container()
    found.add(_numpy(path.stem, partial(path.open, "rb")))
    if not found:
        raise InputError("It holds Python objects or text, which are never loaded. Save an array of numbers.")
    return found


def _npz_arrays(path: Path) -> Container:
    @contextmanager
    def member(name: str) -> Iterator[IO[bytes]]:
        with zipfile.ZipFile(path) as archive, archive.open(name) as stream:
            yield stream

    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "[Content_Types].xml" in names or "mimetype" in names:
        raise InputError("This is a spreadsheet's own format. Save it as CSV.")
    found = Container()
    for name in names:
        if name.endswith(".npy"):
            found.add(_numpy(name.removesuffix(".npy"), partial(member, name)))
    return found


def _numpy(name: str, opener: Callable[[], AbstractContextManager[IO[bytes]]]) -> Stored | None:
    with opener() as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(file)
        offset = file.tell()
    return packed(name, opener, offset, shape, dtype, fortran) if dtype.kind in "biufc" else None
