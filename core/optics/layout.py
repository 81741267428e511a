"""Where the window stands on the specimen."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Shape, as_finite, format_shape
from ..errors import InputError
from ..limits import MAX_SAMPLES, MAX_SHIFTS, check_size
from ..numerics.compiled import as_plane, as_plane_points

LANCZOS = 3
"""Lobes of the windowed sinc that reads the specimen between samples."""


@dataclass(frozen=True)
class Grid:
    """A scan that visits each point of a regular grid once."""

    start: Shape
    stride: Shape
    counts: Shape
    order: Array | None  # the frame at each grid point, row-major; None if the frames are in that order


class Layout:
    """A specimen's shape, a window's shape, and the positions of the window's first sample."""

    def __init__(self, shape: Shape, window: Shape, positions: ArrayLike | None, periodic: bool) -> None:
        check_window_fits(shape, window)
        self.shape, self.window, self.periodic = shape, window, bool(periodic)
        self.extent = shift_counts(shape, window, self.periodic)
        self.positions = raster(self.extent) if positions is None else self._checked(positions)
        self.positions.flags.writeable = False
        self.whole = self.positions.dtype.kind == "i"

    def __len__(self) -> int:
        return len(self.positions)

    def _checked(self, positions: ArrayLike) -> Array:
        ndim = len(self.shape)
        given = as_finite(positions, "the positions", "scan")
        if ndim == 1 and given.ndim == 1:
            given = given[:, None]
        if given.ndim != 2 or given.shape[1] != ndim or given.dtype.kind == "c":
            raise InputError(
                f"The positions are {format_shape(given.shape)} of {given.dtype}. "
                f"Give real numbers of shape (shifts, {ndim}).",
                "scan",
            )
        check_size("The scan", given.shape[:1], MAX_SHIFTS, "Use fewer shifts.", "scan")
        low, high = (-(2**40), 2**40) if self.periodic else (0, np.array(self.extent) - 1)
        outside = ((given < low) | (given > high)).any(axis=1)
        if outside.any():
            raise InputError(
                f"At position {given[outside.argmax()].tolist()} the window leaves the specimen. Keep "
                f"positions between 0 and {[n - 1 for n in self.extent]}, or make the specimen periodic.",
                "scan",
            )
        whole = given.dtype.kind != "f" or np.array_equal(given, np.round(given))
        return given.astype(np.int64 if whole else np.float64, order="C")

    def at(self, positions: ArrayLike) -> "Layout":
        """The same specimen and window, with other positions."""
        return Layout(self.shape, self.window, positions, self.periodic)

    def kept_inside(self, positions: Array) -> Array:
        """The nearest positions at which the window stays on the specimen."""
        return positions if self.periodic else np.clip(positions, 0, np.array(self.extent) - 1)

    @cached_property
    def frames(self) -> Array:
        return np.arange(len(self))

    @cached_property
    def origins(self) -> Array:
        """(shifts, 2): the nearest whole position inside the plane."""
        nearest = self.positions if self.whole else np.round(self.positions).astype(np.int64)
        return as_plane_points(nearest) % as_plane(self.shape)

    @cached_property
    def interpolation(self) -> tuple[Array, Array, Array]:
        """For positions between samples: origins of the padded patches, row taps, and column taps."""
        below = np.floor(self.positions)
        taps = lanczos_taps(self.positions - below)
        origins = as_plane_points(below.astype(np.int64) + 1 - LANCZOS) % as_plane(self.shape)
        rows = taps[:, 0] if len(self.shape) == 2 else np.ones((len(self), 1))
        return origins, rows, taps[:, -1]

    @cached_property
    def single_taps(self) -> tuple[Array, Array]:
        """Those of `interpolation`, in single precision."""
        return self.interpolation[1].astype(np.float32), self.interpolation[2].astype(np.float32)

    @cached_property
    def tap_slopes(self) -> Array:
        """(shifts, ndim, taps): the derivative of each tap in its position."""
        fractions, step = self.positions - np.floor(self.positions), 1e-5
        return (lanczos_taps(fractions + step) - lanczos_taps(fractions - step)) / (2 * step)

    def samples(self, frames: slice = slice(None)) -> Array:
        """(frames, window samples): the flat index of each specimen sample under the window."""
        (rows, columns), (height, width) = as_plane(self.shape), as_plane(self.window)
        top, left = self.origins[frames].T[:, :, None, None]
        flat = (top + np.arange(height)[:, None]) % rows * columns + (left + np.arange(width)) % columns
        return flat.reshape(len(flat), -1)

    @cached_property
    def grid(self) -> Grid | None:
        if not self.whole:
            return None
        points = self.positions % self.shape
        start = points.min(axis=0)
        points -= start
        stride = np.gcd.reduce(points, axis=0)
        stride[stride == 0] = np.array(self.shape)[stride == 0]  # a single row or column
        points //= stride
        counts = tuple((points.max(axis=0) + 1).tolist())
        if math.prod(counts) != len(self):
            return None
        place = np.asarray(np.ravel_multi_index(tuple(points.T), counts))
        order = None if np.array_equal(place, self.frames) else np.argsort(place)
        if order is not None and not np.array_equal(place[order], self.frames):
            return None
        return Grid(tuple(start.tolist()), tuple(stride.tolist()), counts, order)

    @property
    def complete(self) -> bool:
        """Whether this is the paper's scan: every shift of a periodic specimen."""
        return self.periodic and self.grid is not None and self.grid.counts == self.shape


def lanczos_taps(fractions: Array) -> Array:
    """(*fractions.shape, taps): the weights of the samples about a point that far past a whole one."""
    distance = np.arange(1 - LANCZOS, LANCZOS + 1) - fractions[..., None]
    taps = np.sinc(distance) * np.sinc(distance / LANCZOS)
    return taps / taps.sum(axis=-1, keepdims=True)


def check_window_fits(shape: Shape, window: Shape) -> None:
    if len(window) != len(shape):
        raise InputError(
            f"The window is {len(window)}-D ({format_shape(window)}) and the specimen is {len(shape)}-D. "
            "Give them the same number of axes.",
            "window",
        )
    if any(size > length for size, length in zip(window, shape, strict=True)):
        raise InputError(
            f"The window (δ = {format_shape(window)}) is larger than the specimen "
            f"(d = {format_shape(shape)}). Make the window smaller or the specimen larger.",
            "window.size",
        )


def shift_counts(shape: Shape, window: Shape, periodic: bool) -> Shape:
    """How many whole positions each axis has."""
    return shape if periodic else tuple(d - size + 1 for d, size in zip(shape, window, strict=True))


def raster(counts: Shape) -> Array:
    """(points, ndim): every index of an array of this shape, row-major."""
    return np.ascontiguousarray(np.indices(counts, dtype=np.int64).reshape(len(counts), -1).T)


def checked_shape(shape: object, what: str, field: str = "") -> Shape:
    lengths = tuple(shape) if isinstance(shape, tuple | list | np.ndarray) else (shape,)
    if len(lengths) not in (1, 2) or not all(isinstance(n, int | np.integer) and n > 0 for n in lengths):
        raise InputError(
            f"{what} cannot have the shape {shape!r}. "
            "Give (d,) or (rows, columns) in positive whole numbers.",
            field,
        )
    whole = tuple(np.array(lengths, dtype=object).tolist())
    check_size(what, whole, MAX_SAMPLES, "Make it smaller.", field)
    return tuple(int(n) for n in whole)
