"""Files of named arrays: .npy, .npz, MATLAB and HDF5. An array's size is known before it is read."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from ..arrays import Array, Shape
from ..errors import InputError
from ..limits import check_memory, check_size

Format = Literal["npy", "npz", "mat", "mat73", "hdf5", "image", "text"]

_IMAGE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GIF8", b"RIFF")
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".cxi", ".png", ".jpg", ".jpeg", ".tif", ".tiff")


@dataclass(frozen=True)
class Stored:
    """A numeric array that is still in its file."""

    name: str
    shape: Shape
    load: Callable[[], Any]
    itemsize: int = 8

    @property
    def lengths(self) -> Shape:
        """The shape without its axes of length 1."""
        return tuple(n for n in self.shape if n != 1)

    def read(self, limit: int, advice: str = "Use a smaller array.") -> Array:
        check_size(f"The array {self.name!r}", self.shape, limit, advice)
        check_memory(f"The array {self.name!r}", self.itemsize * int(np.prod(self.shape)), advice)
        values = np.asarray(self.load())
        if values.dtype.names:
            real, imaginary = values.dtype.names
            values = values[real] + 1j * values[imaginary]
        return values.astype(values.dtype.newbyteorder("="), copy=False)

    def number(self) -> float:
        return float(self.read(2**20).flat[0].real)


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
    if path.suffix.lower() in _BINARY_SUFFIXES and (b"\0" in head or len(head) < 8):
        raise InputError(
            f"It does not start as a {path.suffix} file does; it may be truncated or damaged. Save it again."
        )
    return "text"


def open_hdf5(path: Path, mode: str = "r") -> Any:
    import h5py
    import hdf5plugin  # noqa: F401 - registers the filters that detectors compress with

    return h5py.File(path, mode, locking=False if mode == "r" else None)


def stored_hdf5(name: str, dataset: Any, transposed: bool = False) -> Stored | None:
    """None unless this is a dataset of numbers."""
    if not hasattr(dataset, "dtype") or not getattr(dataset, "size", 0):
        return None
    if dataset.dtype.kind not in "biufc" and len(dataset.dtype.names or ()) != 2:
        return None
    if transposed:
        if dataset.attrs.get("MATLAB_class") == b"char" or name.startswith("#"):
            return None
        return Stored(name, dataset.shape[::-1], lambda: dataset[()].T, dataset.dtype.itemsize)
    return Stored(name, dataset.shape, lambda: dataset[()], dataset.dtype.itemsize)


@contextmanager
def open_container(path: Path) -> Iterator[dict[str, Stored]]:
    """The numeric arrays in the file. Nothing is unpickled."""
    form = format_of(path)
    if form in ("hdf5", "mat73"):
        with open_hdf5(path) as file:
            names: list[str] = []
            file.visit_links(names.append)
            found = [stored_hdf5(name, file.get(name), form == "mat73") for name in names]
            yield {stored.name: stored for stored in found if stored}
    elif form == "mat":
        yield {stored.name: stored for stored in _matlab(path)}
    elif form == "npz":
        with zipfile.ZipFile(path) as archive:
            if "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist():
                raise InputError("This is a spreadsheet's own format. Save it as CSV.")
            found = [
                _numpy(name[:-4], partial(archive.open, name))
                for name in archive.namelist()
                if name.endswith(".npy")
            ]
            yield {stored.name: stored for stored in found if stored}
    else:
        stored = _numpy(path.stem, partial(path.open, "rb"))
        if stored is None:
            raise InputError(
                "It holds Python objects or text, which are never loaded. Save an array of numbers."
            )
        yield {stored.name: stored}


def _numpy(name: str, opener: Callable[[], IO[bytes]]) -> Stored | None:
    with opener() as file:
        first = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (
            np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        )(file)

    def load() -> Array:
        with opener() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Stored(name, shape, load, dtype.itemsize) if dtype.kind in "biufc" else None


def _matlab(path: Path) -> Iterator[Stored]:
    from scipy.io import loadmat, whosmat

    def load(name: str, **options: bool) -> Any:
        value = loadmat(path, variable_names=[name], **options)[name]
        return value.toarray() if hasattr(value, "toarray") else value

    for name, shape, kind in whosmat(path):
        if kind == "struct" and shape == (1, 1):
            for field, value in load(name, simplify_cells=True).items():
                if isinstance(value, np.ndarray | float | int) and np.asarray(value).dtype.kind in "biufc":
                    yield Stored(f"{name}/{field}", np.shape(value), partial(np.asarray, value))
        elif kind not in ("struct", "cell", "char", "object", "function", "opaque") and all(shape):
            yield Stored(name, shape, partial(load, name))
