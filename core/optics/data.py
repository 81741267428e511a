"""Measured intensities, checked once and laid out for the kernels."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Shape, as_finite, as_numbers, format_shape
from ..errors import InputError
from ..numerics.threads import count_partitions, run_partitions
from .kernels.detector import positive_sum


@dataclass(frozen=True)
class Data:
    """All that a solver knows besides the instrument."""

    intensities: Array  # (shifts, pixels), float32 or float64, 0 on bad pixels
    valid: Array  # (1 or shifts, pixels), 1 or 0
    total: float  # Σ max(b, 0)
    count: int  # of valid measurements
    start: Array | None = None  # an estimate to go on from
    part: Array | None = None  # the frames that the likelihood is taken over, if not all

    @classmethod
    def checked(cls, intensities: ArrayLike, shape: Shape, valid: ArrayLike | None = None) -> Self:
        """`shape` is the instrument's (shifts, *detector). `valid` has that shape, or one frame's.

        The masked entries of a masked array count as not valid.
        """
        intensities, hidden = _without_mask(intensities)
        given = as_numbers(intensities, "the intensities")
        if given.shape != shape:
            raise InputError(
                f"The intensities are {format_shape(given.shape)}, but this instrument measures "
                f"{format_shape(shape)}. Give one frame for each shift, of the detector's shape."
            )
        if given.dtype.kind == "c":
            raise InputError("The intensities are complex. Give squared magnitudes, not fields.")
        real = np.float32 if given.dtype.kind == "f" and given.itemsize == 4 else np.float64
        flat = np.ascontiguousarray(given, real).reshape(shape[0], -1)
        mask = _checked_mask(valid, shape)
        if hidden is not None:
            mask = mask & ~hidden.reshape(flat.shape)
        if not mask.all():
            flat = np.where(mask, flat, 0)
        flat.flags.writeable = False  # of our view alone; it spares compiling kernels for both kinds
        total, plain = _sums(flat.reshape(-1))
        if not math.isfinite(plain):
            try:
                as_finite(flat.reshape(shape), "the intensities")
            except InputError as error:
                raise InputError(f"{error} To leave such pixels out, mark them False in `valid`.") from None
        if not 0 < total < math.inf:
            raise InputError(f"The valid intensities add up to {total:g}. Check that the frames hold signal.")
        return cls(flat, mask.view(np.uint8), total, int(mask.sum()) * (len(flat) // len(mask)))

    def only(self, valid: Array) -> Self:
        """With another mask, (1 or shifts, pixels), which leaves out more. What it leaves out becomes 0."""
        intensities = self.intensities * valid
        intensities.flags.writeable = False
        count = int(np.count_nonzero(valid)) * (len(intensities) // len(valid))
        total = _sums(intensities.reshape(-1))[0]
        return replace(self, intensities=intensities, valid=valid, total=total, count=count)

    @property
    def frames(self) -> Array:
        return np.arange(len(self.intensities)) if self.part is None else self.part

    @property
    def dtype(self) -> np.dtype[Any]:
        """The complex type that solvers work in."""
        return np.result_type(self.intensities.dtype, np.complex64)

    @property
    def mean(self) -> float:
        return self.total / self.count

    @property
    def complete(self) -> bool:
        return self.count == self.intensities.size


def _sums(values: Array) -> tuple[float, float]:
    partitions = count_partitions(values.size // 8, 1)  # adding is light work
    parts = run_partitions(
        lambda _, share: positive_sum(values[share.start : share.stop]), values.size, partitions
    )
    return sum(part[0] for part in parts), sum(part[1] for part in parts)


def _without_mask(values: ArrayLike) -> tuple[ArrayLike, Array | None]:
    """The plain values of a masked array, or of a list of masked frames, and its mask if that hides any."""
    if isinstance(values, list | tuple) and any(np.ma.is_masked(frame) for frame in values):
        as_numbers([np.ma.getdata(frame) for frame in values], "the intensities")  # refuses ragged frames
        values = np.ma.stack(values)
    if not np.ma.is_masked(values):
        return values, None
    return np.ma.getdata(values), np.ma.getmaskarray(np.ma.asarray(values))


def _checked_mask(valid: ArrayLike | None, shape: Shape) -> Array:
    pixels = math.prod(shape[1:])
    if valid is None:
        return np.ones((1, pixels), bool)
    mask = as_numbers(valid, "`valid`")
    if mask.shape not in (shape, shape[1:]):
        raise InputError(
            f"`valid` is {format_shape(mask.shape)}. Give it the shape of one frame, "
            f"{format_shape(shape[1:])}, or of all, {format_shape(shape)}."
        )
    return np.array(mask, bool, order="C").reshape(-1, pixels)
