"""A stack of frames that stays in its files, and is read a block at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Shape, format_shape
from ..errors import InputError
from ..formats.stored import Stored
from ..limits import MAX_AUXILIARY_FRAMES, MAX_AUXILIARY_VALUES, check_size
from ..numerics.threads import checkpoint

BLOCK_PIXELS = 2**22

Read = Callable[[int, int], Array]
"""Reads the frames from a first number up to, and not with, a second."""


@dataclass(frozen=True, eq=False)
class Stack:
    name: str
    shape: Shape  # (count, rows, columns)
    dtype: np.dtype[Any]
    source: Callable[[], AbstractContextManager[Read]]  # opens the files
    grid: Shape | None = None  # the axes that the frames are stacked on, if they are two or three
    pixels_read: int = 0  # for each frame, where that is more than it keeps

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, which: int | slice) -> Array:
        numbers = range(len(self))[which]
        with self.source() as read:
            if isinstance(numbers, int):
                return read(numbers, numbers + 1)[0]
            if numbers.step == 1:
                return read(numbers.start, numbers.stop)
            return np.concatenate([read(number, number + 1) for number in numbers])

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def blocks(self) -> Iterator[Array]:
        """All frames in order. The computation can be cancelled between blocks."""
        count = max(1, BLOCK_PIXELS // max(self.pixels_read, math.prod(self.shape[1:])))
        with self.source() as read:
            for start in range(0, len(self), count):
                checkpoint()
                yield np.ascontiguousarray(read(start, min(start + count, len(self))), self.dtype)

    def in_memory(self) -> "Stack":
        frames = np.concatenate(list(self.blocks()))
        frames.flags.writeable = False
        return replace(self, source=lambda: nullcontext(lambda start, stop: frames[start:stop]))

    def mapped(self, change: Callable[[Array], Array]) -> "Stack":
        """With each block passed through a function that treats all frames alike."""

        @contextmanager
        def source() -> Iterator[Read]:
            with self.source() as read:
                yield lambda start, stop: change(read(start, stop))

        empty = change(np.empty((0, *self.shape[1:]), self.dtype))
        shape, pixels = (len(self), *empty.shape[1:]), max(self.pixels_read, math.prod(self.shape[1:]))
        return replace(self, shape=shape, dtype=empty.dtype, source=source, pixels_read=pixels)

    def chosen(self, numbers: Array) -> "Stack":
        """Only these frames, whose numbers rise."""

        @contextmanager
        def source() -> Iterator[Read]:
            with self.source() as read:

                def read_chosen(start: int, stop: int) -> Array:
                    wanted = numbers[start:stop]
                    runs = np.split(wanted, np.flatnonzero(np.diff(wanted) != 1) + 1)
                    return np.concatenate([read(int(run[0]), int(run[-1]) + 1) for run in runs])

                yield read_chosen

        return Stack(self.name, (len(numbers), *self.shape[1:]), self.dtype, source)

    def masked(self, bad: "Stack") -> "Stack":
        """With NaN on the pixels that a mask for each frame marks."""

        @contextmanager
        def source() -> Iterator[Read]:
            with self.source() as read, bad.source() as marks:
                yield lambda *span: np.where(marks(*span), np.float32("nan"), read(*span).astype(np.float32))

        return replace(self, dtype=np.dtype(np.float32), source=source)

    def check_auxiliary(self) -> None:
        """Refuse dark frames, flat fields or masks that would take long to go through."""
        advice = "Save fewer of them, or their mean."
        if len(self) > MAX_AUXILIARY_FRAMES:
            raise InputError(
                f"{self.name!r} has {len(self):,} frames; the limit is {MAX_AUXILIARY_FRAMES:,}. {advice}"
            )
        check_size(f"The frames of {self.name!r}", self.shape, MAX_AUXILIARY_VALUES, advice)

    def mean(self) -> Array:
        self.check_auxiliary()
        return sum((block.sum(axis=0, dtype=float) for block in self.blocks()), np.zeros(())) / len(self)


def stack_of(stored: Stored, frames_last: bool = False) -> Stack:
    """From one frame, a stack, a cube, or a cube with repeats. Axes of length 1 are passed over."""
    axes = [axis for axis, length in enumerate(stored.shape) if length != 1]
    if len(axes) not in (2, 3, 4, 5):
        raise InputError(f"{stored.name!r} is {format_shape(stored.shape)}, which is no stack of frames.")
    if stored.dtype.kind not in "biuf":
        raise InputError(f"{stored.name!r} is complex. Frames hold intensities.", "frames")
    scan_axes, frame_axes = (axes[2:], axes[:2]) if frames_last else (axes[:-2], axes[-2:])
    grid, frame = (tuple(stored.shape[axis] for axis in group) for group in (scan_axes, frame_axes))
    width = grid[-1] if grid else 1

    @contextmanager
    def source() -> Iterator[Read]:
        with stored.opened() as part:

            def of_row(row: int, start: int, stop: int) -> Array:
                places = [slice(int(n), int(n) + 1) for n in np.unravel_index(row, grid[:-1] or (1,))]
                spans = dict(zip(scan_axes[::-1], (slice(start, stop), *places[::-1]), strict=False))
                values = part(tuple(spans.get(axis, slice(None)) for axis in range(len(stored.shape))))
                return np.moveaxis(values, frame_axes, (-2, -1)).reshape(-1, *frame)

            def read(start: int, stop: int) -> Array:
                rows = range(start // width, (stop - 1) // width + 1)
                pieces = [of_row(n, max(start - n * width, 0), min(stop - n * width, width)) for n in rows]
                return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

            yield read

    dtype = stored.dtype.newbyteorder("=")
    return Stack(stored.name, (math.prod(grid), *frame), dtype, source, grid if len(grid) > 1 else None)


def joined(stacks: Sequence[Stack]) -> Stack:
    """One after another. Only one of their files is open at a time."""
    first = stacks[0]
    for other in stacks:
        if other.shape[1:] != first.shape[1:]:
            raise InputError(
                f"The frames of {first.name} are {format_shape(first.shape[1:])}, and those of {other.name} "
                f"{format_shape(other.shape[1:])}. Keep frames of one size."
            )
    starts = np.cumsum([0, *map(len, stacks)]).tolist()

    @contextmanager
    def source() -> Iterator[Read]:
        with ExitStack() as files:
            current: dict[int, Read] = {}

            def of_stack(number: int, start: int, stop: int) -> Array:
                if number not in current:
                    current.clear()
                    files.close()
                    current[number] = files.enter_context(stacks[number].source())
                offset = starts[number]
                return current[number](max(start - offset, 0), min(stop, starts[number + 1]) - offset)

            def read(start: int, stop: int) -> Array:
                low, high = np.searchsorted(starts, [start, stop - 1], "right")
                return np.concatenate([of_stack(number, start, stop) for number in range(low - 1, high)])

            yield read

    dtype = np.result_type(*{each.dtype for each in stacks})
    return first if len(stacks) == 1 else Stack(first.name, (starts[-1], *first.shape[1:]), dtype, source)
