"""Reading an array row by row, when each of the chunks that it is stored in holds many rows."""

import itertools
import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO

import numpy as np

from ..arrays import Array
from ..limits import check_memory
from ..numerics.threads import checkpoint
from .stored import Part, Stored

_HELD_BYTES = 2**25  # a band that is larger is kept in a temporary file


def in_bands(stored: Stored) -> Stored:
    """The same array. A band of chunks along its first axis is unpacked once, not for each of its rows."""
    if not stored.chunks:
        return stored
    chunk_bytes = math.prod(stored.chunks) * stored.dtype.itemsize
    check_memory("One chunk of its frames", 3 * chunk_bytes, "Save it in smaller chunks.")

    @contextmanager
    def source() -> Iterator[Part]:
        with ExitStack() as files:
            yield _Bands(stored, files.enter_context(stored.opened()), files).part

    return replace(stored, source=source, reversed_axes=False, dtype=stored.dtype.newbyteorder("="))


class _Bands:
    def __init__(self, stored: Stored, read: Part, files: ExitStack) -> None:
        self._shape, self._read, self._files = stored.shape, read, files
        self._chunks = stored.chunks or stored.shape
        self._dtype = stored.dtype.newbyteorder("=")
        self._row_bytes = math.prod(self._shape[1:]) * self._dtype.itemsize
        self._asked = self._kept = -1  # the numbers of bands
        self._band: Array | None = None
        self._file: IO[bytes] | None = None

    def part(self, index: tuple[slice, ...]) -> Array:
        rows, height = range(self._shape[0])[index[0]], self._chunks[0]
        band = rows[0] // height
        if band != self._kept:
            once, self._asked = band != self._asked, band
            if once or len(rows) > 1 or height == 1:  # a single look costs less than the whole band
                return self._read(index)
            self._unpack(band)
        if len(rows) > 1:
            return self._read(index)
        return np.array(self._row(rows[0] - band * height)[index[1:]])[None]

    def _row(self, number: int) -> Array:
        """Only one row of the file is mapped at a time, since what is mapped counts as memory."""
        if self._band is not None:
            return self._band[number]
        assert self._file is not None
        return np.memmap(self._file, self._dtype, "r+", number * self._row_bytes, self._shape[1:])

    def _unpack(self, band: int) -> None:
        height = self._chunks[0]
        if height * self._row_bytes <= _HELD_BYTES:
            self._band = np.empty((height, *self._shape[1:]), self._dtype)
        elif self._file is None:
            self._file = self._files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - closed by `_files`
            for start in range(
                0, height * self._row_bytes, 2**22
            ):  # a full disk is then an error, not a crash
                self._file.write(bytes(min(2**22, height * self._row_bytes - start)))
            self._file.flush()
        spans = (
            [slice(start, start + size) for start in range(0, length, size)]
            for length, size in zip(self._shape[1:], self._pieces(), strict=True)
        )
        for piece in itertools.product(*spans):
            checkpoint()
            for number, values in enumerate(self._read((slice(band * height, (band + 1) * height), *piece))):
                self._row(number)[piece] = values
        self._kept = band

    def _pieces(self) -> list[int]:
        """Small chunks are read several at a time."""
        sizes = list(self._chunks)
        for axis in range(len(sizes) - 1, 0, -1):
            room = max(1, _HELD_BYTES // 4 // (math.prod(sizes) * self._dtype.itemsize))
            sizes[axis] = min(self._shape[axis], sizes[axis] * room)
        return sizes[1:]
