"""Reading an array row by row, when each of the chunks that it is stored in holds many rows."""

import itertools
import math
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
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

    bands = _Bands(stored)  # it outlasts each opening, since one band may be the whole array

    @contextmanager
    def source() -> Iterator[Part]:
        with stored.opened() as read:
            yield partial(bands.part, read)

    return replace(stored, source=source, reversed_axes=False, dtype=stored.dtype.newbyteorder("="))


class _Bands:
    def __init__(self, stored: Stored) -> None:
        self._shape, self._lock = stored.shape, threading.Lock()
        self._chunks = stored.chunks or stored.shape
        self._dtype = stored.dtype.newbyteorder("=")
        self._row_bytes = math.prod(self._shape[1:]) * self._dtype.itemsize
        self._asked = self._kept = -1  # the numbers of bands
        self._band: Array | None = None
        self._file: IO[bytes] | None = None

    def part(self, read: Part, index: tuple[slice, ...]) -> Array:
        rows, height = range(self._shape[0])[index[0]], self._chunks[0]
        if len(rows) > 1 or height == 1:
            return read(index)
        band, row = divmod(rows[0], height)
        with self._lock:
            if band != self._kept:
                once, self._asked = band != self._asked, band
                if once:  # a single look costs less than the whole band
                    return read(index)
                self._unpack(read, band)
            return np.array(self._row(row)[index[1:]])[None]

    def _row(self, number: int) -> Array:
        """Only one row of the file is mapped at a time, since what is mapped counts as memory."""
        if self._band is not None:
            return self._band[number]
        assert self._file is not None
        return np.memmap(self._file, self._dtype, "r+", number * self._row_bytes, self._shape[1:])

    def _unpack(self, read: Part, band: int) -> None:
        height, self._kept = self._chunks[0], -1
        if height * self._row_bytes <= _HELD_BYTES:
            self._band = np.empty((height, *self._shape[1:]), self._dtype)
        elif self._file is None:
            file, size = tempfile.TemporaryFile(), height * self._row_bytes  # noqa: SIM115 - closed with this
            weakref.finalize(self, file.close)
            for start in range(0, size, 2**22):  # a full disk is then an error, and not a crash in the map
                file.write(bytes(min(2**22, size - start)))
            file.flush()
            self._file = file
        spans = (
            [slice(start, start + size) for start in range(0, length, size)]
            for length, size in zip(self._shape[1:], self._pieces(), strict=True)
        )
        for piece in itertools.product(*spans):
            checkpoint()
            self._keep(read((slice(band * height, (band + 1) * height), *piece)), piece)
        self._kept = band

    def _keep(self, rows: Array, piece: tuple[slice, ...]) -> None:
        for number, values in enumerate(rows):
            self._row(number)[piece] = values

    def _pieces(self) -> list[int]:
        """Small chunks are read several at a time."""
        sizes = list(self._chunks)
        for axis in range(len(sizes) - 1, 0, -1):
            room = max(1, _HELD_BYTES // 4 // (math.prod(sizes) * self._dtype.itemsize))
            sizes[axis] = min(self._shape[axis], sizes[axis] * room)
        return sizes[1:]
