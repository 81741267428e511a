"""MATLAB files, v5 to v7.3. Fields are named STRUCT/FIELD, and a cell of like arrays is one array."""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, Shape
from .hdf5 import open_hdf5, stored_hdf5
from .stored import Container, Part, Stored, held, packed

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_COMPRESSED, _COMPLEX = 15, 0x800  # these and the two tables are from MathWorks' "MAT-File Format"


def matlab_arrays(path: Path) -> Container:
    """Of a v5 to v7 file. Real arrays are read in parts; structs, cells and the rest are read whole."""
    from scipy.io import loadmat, whosmat

    @contextmanager
    def whole(name: str) -> Iterator[Part]:
        value = loadmat(path, variable_names=[name])[name]
        yield (value.toarray() if hasattr(value, "toarray") else value).__getitem__

    found, variables = Container(), whosmat(path)
    real = {stored.name: stored for stored in _real_arrays(path)}
    for name, shape, kind in variables:
        if kind in ("struct", "cell"):
            for stored in _inside(name, loadmat(path, variable_names=[name])[name]):
                found.add(stored)
        elif kind not in ("char", "object", "function", "opaque") and all(shape):
            found.add(real.get(name) or Stored(name, shape, np.dtype(complex), partial(whole, name)))
    return found


def matlab73_arrays(path: Path) -> Container:
    found = Container()
    with open_hdf5(path) as file:
        for name in file:
            if not name.startswith("#"):
                for stored in _inside_hdf5(name, file[name]):
                    found.add(stored)
    return found


def _inside(name: str, value: Any) -> Iterator[Stored]:
    if not isinstance(value, np.ndarray) or not value.size:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _inside(f"{name}/{field}", value[field])
    elif value.dtype == object:
        yield from _cell(name, value, _inside)
    elif value.dtype.kind in "biufc":
        yield held(name, value)


def _inside_hdf5(name: str, item: Any, depth: int = 0) -> Iterator[Stored]:
    if depth > 32 or item.attrs.get("MATLAB_class") == b"char" or item.attrs.get("MATLAB_empty"):
        return
    if hasattr(item, "keys"):
        for field in item:
            yield from _inside_hdf5(f"{name}/{field}", item[field], depth + 1)
    elif item.dtype == object:
        yield from _cell(
            name, item[()].T, lambda inner, link: _inside_hdf5(inner, item.file[link], depth + 1)
        )
    elif stored := stored_hdf5(name, item, reversed_axes=True):
        yield stored


def _cell(name: str, entries: Array, inside: Callable[[str, Any], Iterator[Stored]]) -> Iterator[Stored]:
    """Also for one field of an array of structs."""
    found = [list(inside(name, entry)) for entry in entries.flat]
    if len(found) == 1:
        yield from found[0]
    elif len({tuple((each.name, each.shape) for each in arrays) for arrays in found}) == 1:
        for alike in zip(*found, strict=True):
            yield _stacked(alike, entries.shape)
    else:
        for number, entry in enumerate(entries.flat, 1):
            yield from inside(f"{name}/{number}", entry)


def _stacked(entries: tuple[Stored, ...], grid: Shape) -> Stored:
    """Arrays of one shape as one array, whose last axes are the cell's."""
    first, numbers = entries[0], np.arange(len(entries)).reshape(grid)
    dtype = np.result_type(*{complex if each.dtype.names else each.dtype for each in entries})

    def part(index: tuple[slice, ...]) -> Array:
        own, chosen = index[: len(first.shape)], numbers[index[len(first.shape) :]]
        values = np.stack([entries[n].read(first.size)[own] for n in chosen.flat], axis=-1)
        return values.reshape(*values.shape[:-1], *chosen.shape)

    return Stored(first.name, (*first.shape, *grid), dtype, partial(nullcontext, part))


def _real_arrays(path: Path) -> Iterator[Stored]:
    """The full, real variables, found from their headers alone."""
    path = path.absolute()
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            start = file.tell()
            opener = partial(_Inflated, path, start) if kind == _COMPRESSED else partial(path.open, "rb")
            with opener() as stream:
                stream.seek(8 if kind == _COMPRESSED else start)
                if stored := _real_array(stream, order, opener):
                    yield stored
            file.seek(start + length)


def _real_array(stream: Any, order: str, opener: Callable[[], Any]) -> Stored | None:
    def tag() -> tuple[int, int]:
        """An element's type and length. A short one shares its first word between them."""
        (word,) = struct.unpack(f"{order}I", stream.read(4))
        return (
            (word & 0xFFFF, word >> 16) if word >> 16 else (word, *struct.unpack(f"{order}I", stream.read(4)))
        )

    def element() -> bytes:
        start, (_, length) = stream.tell(), tag()
        content = stream.read(min(length, 4096))
        stream.read((start - stream.tell()) % 8)
        return content

    flags = struct.unpack(f"{order}I", element()[:4])[0]
    if flags & 0xFF not in _CLASSES or flags & _COMPLEX:
        return None
    shape = tuple(int(n) for n in np.frombuffer(element(), f"{order}i4"))
    name = element().decode("latin-1")
    dtype, meant = np.dtype(order + _TYPES[tag()[0]]), np.dtype(_CLASSES[flags & 0xFF])
    stored = packed(name, opener, stream.tell(), shape, dtype, reversed_axes=True)

    @contextmanager
    def source() -> Iterator[Part]:  # MATLAB saves whole doubles in the smallest type that holds them
        with stored.opened() as part:
            yield lambda index: part(index).astype(meant, copy=False)

    return Stored(name, shape, meant, source)


class _Inflated(io.RawIOBase):
    """A zlib stream inside a file. Seeking backwards starts it again."""

    def __init__(self, path: Path, start: int) -> None:
        self._file, self._start = path.open("rb"), start
        self._rewind()

    def _rewind(self) -> None:
        self._file.seek(self._start)
        self._inflater, self._place = zlib.decompressobj(), 0

    def read(self, size: int = -1) -> bytes:
        pieces = []
        while size > 0 and not self._inflater.eof:
            compressed = self._inflater.unconsumed_tail or self._file.read(2**16)
            pieces.append(self._inflater.decompress(compressed, size))
            if not compressed and not pieces[-1]:
                break
            size -= len(pieces[-1])
            self._place += len(pieces[-1])
        return b"".join(pieces)

    def seek(self, offset: int, whence: int = 0) -> int:
        if offset < self._place:
            self._rewind()
        while self.read(min(offset - self._place, 2**22)):
            pass
        return self._place

    def tell(self) -> int:
        return self._place

    def close(self) -> None:
        self._file.close()
        super().close()
