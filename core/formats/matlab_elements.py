"""The variables of a MATLAB file of v5 to v7, from their headers. The numbers are from "MAT-File Format".

SciPy believes any header, and recurses in C without a limit. So what it will read is checked here first.
"""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from ..arrays import Shape, format_shape
from ..errors import InputError
from ..limits import MAX_CELLS, check_depth, check_memory
from .stored import Part, Stored, packed

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CLASSES = {6: "f8", 7: "f4", 8: "i1", 9: "u1", 10: "i2", 11: "u2", 12: "i4", 13: "u4", 14: "i8", 15: "u8"}
_MATRIX, _COMPRESSED, _COMPLEX = 14, 15, 0x800
_CELL, _STRUCT, _OBJECT, _SPARSE, _OPAQUE = 1, 2, 3, 5, 17  # a string, a datetime or a table is opaque


class Variable(NamedTuple):
    name: str
    shape: Shape
    kind: Literal["numbers", "nested"]
    real: Stored | None = None  # if it is full and real, and so can be read in parts


class Budget:
    """Counts the cells and fields of one file."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, count: int) -> None:
        self._spent += count
        if self._spent > MAX_CELLS:
            raise InputError(
                f"It has at least {self._spent:,} cells and fields; the limit is {MAX_CELLS:,}. "
                "Save the scan on its own, as plain arrays."
            )


def variables_in(path: Path) -> Iterator[Variable]:
    """Those that may hold numbers."""
    path, budget = path.absolute(), Budget()
    with path.open("rb") as file:
        order = "<" if file.read(128).endswith(b"IM") else ">"
        while tag := file.read(8):
            kind, length = struct.unpack(f"{order}II", tag)
            start = file.tell()
            if kind not in (_MATRIX, _COMPRESSED) or start + length > path.stat().st_size:
                raise EOFError("a variable is not whole")
            opener = partial(_Inflated, path, start) if kind == _COMPRESSED else partial(path.open, "rb")
            with opener() as stream:
                stream.seek(0 if kind == _COMPRESSED else start - 8)
                if variable := _Elements(stream, order, budget).variable(opener):
                    yield variable
            file.seek(start + length)


class _Elements:
    def __init__(self, stream: Any, order: str, budget: Budget) -> None:
        self._stream, self._order, self._budget = stream, order, budget

    def variable(self, opener: Callable[[], Any]) -> Variable | None:
        length = self._tag()[1]
        end = self._stream.tell() + length
        flags, shape, name = self._header() if length else (0, (), "")
        if not name or not all(shape):  # the nameless one holds the contents of opaque variables
            return None
        if flags & 0xFF in (_CELL, _STRUCT):
            self._check(flags, shape, end, 1)
            check_memory(f"The variable {name!r}", length, "Save it as v7.3, which is read in parts.")
            return Variable(name, shape, "nested")
        if flags & 0xFF not in (*_CLASSES, _SPARSE):
            return None
        if flags & 0xFF == _SPARSE or flags & _COMPLEX:
            return Variable(name, shape, "numbers")
        dtype, meant = np.dtype(self._order + _TYPES[self._tag()[0]]), np.dtype(_CLASSES[flags & 0xFF])
        stored = packed(name, opener, self._stream.tell(), shape, dtype, reversed_axes=True)

        @contextmanager
        def source() -> Iterator[Part]:  # MATLAB saves whole doubles in the smallest type that holds them
            with stored.opened() as part:
                yield lambda index: part(index).astype(meant, copy=False)

        return Variable(name, shape, "numbers", Stored(name, shape, meant, source))

    def _check(self, flags: int, shape: Shape, end: int, depth: int) -> None:
        """Go through a matrix from its header to its `end`."""
        check_depth("Its cells and structs", depth)
        count, holds_others = math.prod(shape), flags & 0xFF in (_CELL, _STRUCT, _OBJECT)
        if holds_others:
            self._budget.spend(count)
        elif flags & 0xFF != _SPARSE and count > max(end - self._stream.tell(), 1):
            raise EOFError(f"an array claims to be {format_shape(shape)}")
        inner = 0
        while (start := self._stream.tell()) < end:
            kind, length = self._tag()
            stop = self._stream.tell() + length
            if kind == _MATRIX:
                inner += 1
                self._budget.spend(inner > count)
                if length:
                    self._check(*self._header()[:2], stop, depth + 1)
            stop += (start - stop) % 8
            if stop > end + 7 or self._stream.seek(stop) != stop:
                raise EOFError("a variable is not whole")
        if flags & 0xFF == _CELL and inner != count:
            raise EOFError(f"a cell claims to be {format_shape(shape)}")

    def _header(self) -> tuple[int, Shape, str]:
        flags = struct.unpack(f"{self._order}I", self._element()[:4])[0]
        if flags & 0xFF == _OPAQUE:
            return flags, (), ""
        shape = tuple(int(n) for n in np.frombuffer(self._element(), f"{self._order}i4"))
        if min(shape, default=0) < 0:
            raise ValueError(f"an array claims to be {format_shape(shape)}")
        return flags, shape, self._element().decode("latin-1")

    def _tag(self) -> tuple[int, int]:
        """An element's type and length. A short one shares its first word between them."""
        (word,) = struct.unpack(f"{self._order}I", self._stream.read(4))
        if word >> 16:
            return word & 0xFFFF, word >> 16
        return word, *struct.unpack(f"{self._order}I", self._stream.read(4))

    def _element(self) -> bytes:
        start, (_, length) = self._stream.tell(), self._tag()
        content = self._stream.read(min(length, 4096))
        self._stream.read((start - self._stream.tell()) % 8)
        return content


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
            compressed = self._inflater.unconsumed_tail or self._file.read(2**12 if size < 2**12 else 2**16)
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
