"""Arrays that are still in their files. Their size is known first, and a part can be read alone."""

import math
import shutil
import tempfile
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np

from ..arrays import Array, Shape
from ..limits import check_memory, check_size

Part = Callable[[tuple[slice, ...]], Array]
"""Reads the part of an array that a slice for each axis selects."""


@dataclass(frozen=True)
class Stored:
    """A numeric array that is still in its file."""

    name: str
    shape: Shape
    dtype: np.dtype[Any]
    source: Callable[[], AbstractContextManager[Part]]  # opens the file
    reversed_axes: bool = False  # the file holds the axes in reverse order, as MATLAB's and Fortran's do
    unit: str = ""  # as the file states it
    identity: Hashable = None  # the same for all the names of one array
    chunks: Shape | None = None  # the shape of the pieces that it is stored in

    @property
    def lengths(self) -> Shape:
        """The shape without its axes of length 1."""
        return tuple(n for n in self.shape if n != 1)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def leaf(self) -> str:
        """The last part of its name, in lower case."""
        return self.name.replace("@", "/").rpartition("/")[2].lower()

    @contextmanager
    def opened(self) -> Iterator[Part]:
        with self.source() as part:

            def read(index: tuple[slice, ...]) -> Array:
                values = np.asarray(part(index[::-1])).T if self.reversed_axes else np.asarray(part(index))
                if values.dtype.names:
                    real, imaginary = values.dtype.names
                    values = values[real] + 1j * values[imaginary]
                return values.astype(values.dtype.newbyteorder("="), copy=False)

            yield read

    def read(self, limit: int, advice: str = "Use a smaller array.") -> Array:
        check_size(f"The array {self.name!r}", self.shape, limit, advice)
        check_memory(f"The array {self.name!r}", self.dtype.itemsize * self.size, advice)
        with self.opened() as part:
            return part((slice(None),) * len(self.shape))

    def number(self) -> float:
        return float(self.read(2**20).flat[0].real)


def held(name: str, values: Array) -> Stored:
    """For an array that is in memory already."""
    return Stored(name, values.shape, values.dtype, partial(nullcontext, values.__getitem__))


def packed(
    name: str,
    opener: Callable[[], AbstractContextManager[IO[bytes]]],
    offset: int,
    shape: Shape,
    dtype: np.dtype[Any],
    reversed_axes: bool = False,
) -> Stored:
    """For an array whose values follow one another from `offset` on, in a file or a compressed stream."""

    @contextmanager
    def source() -> Iterator[Part]:
        with ExitStack() as files:
            yield _Packed(files, files.enter_context(opener()), offset, order, dtype).part

    order = shape[::-1] if reversed_axes else shape
    return Stored(name, shape, dtype, source, reversed_axes)


@dataclass
class _Packed:
    files: ExitStack
    stream: IO[bytes]
    offset: int
    shape: Shape
    dtype: np.dtype[Any]

    def part(self, index: tuple[slice, ...]) -> Array:
        spans = [range(n)[each] for n, each in zip(self.shape, index, strict=True)]
        values = np.empty([len(span) for span in spans], self.dtype)
        if not values.size:
            return values
        first, last = (self._place([span[end] for span in spans]) for end in (0, -1))
        if last - first + self.dtype.itemsize == values.nbytes:
            if 0 <= first - self.stream.tell() < 4096:  # a seek would turn off a zip file's checksum
                self.stream.read(first - self.stream.tell())
            else:
                self.stream.seek(first)
            self._fill(values)
            return values
        self._unpack()
        for slab, number in zip(values, spans[0], strict=True):  # so that little of the file is ever mapped
            start = self._place([number] + [0] * (len(spans) - 1))
            slab[...] = np.memmap(self.stream, self.dtype, "r", start, self.shape[1:])[index[1:]]
        return values

    def _place(self, index: list[int]) -> int:
        flat = 0
        for number, length in zip(index, self.shape, strict=True):
            flat = flat * length + number
        return self.offset + flat * self.dtype.itemsize

    def _fill(self, values: Array) -> None:
        rest = values.reshape(-1).view(np.uint8)
        while len(rest):
            piece = self.stream.read(min(len(rest), 2**22))
            if not piece:
                raise EOFError("it ends in the middle of an array")
            rest[: len(piece)] = np.frombuffer(piece, np.uint8)
            rest = rest[len(piece) :]

    def _unpack(self) -> None:
        """A compressed stream can only be read in order, so any other order needs a plain copy on disk."""
        try:
            self.stream.fileno()
        except OSError:
            plain = self.files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - `files` closes it
            self.stream.seek(0)
            shutil.copyfileobj(self.stream, plain)
            plain.flush()
            self.stream = plain


class Container(dict[str, Stored]):
    """The numeric arrays of a file by name, and what else the file says."""

    def __init__(self, arrays: dict[str, Stored] | None = None) -> None:
        super().__init__(arrays or {})
        self.attributes: dict[str, Stored] = {}  # numeric ones, as "PATH@NAME"
        self.texts: dict[str, str] = {}  # short strings, as "PATH" or "PATH@NAME"
        self.missing: dict[str, str] = {}  # links that lead nowhere, and the file that each names

    def add(self, stored: Stored | None) -> None:
        if stored is not None:
            self[stored.name] = stored

    def first(self, *names: str) -> Stored | None:
        """The first of these arrays or attributes that the file has."""
        return next(filter(None, (self.get(name) or self.attributes.get(name) for name in names)), None)
