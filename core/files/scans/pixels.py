"""Cleaning frames: finding bad pixels and the beam, cropping, and binning."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Shape, format_shape
from ...calibration.options import CheckOptions
from ...design.measured import Finding
from ...errors import InputError
from .raw import RawScan

_WIDE_FLAGS = (2**31 - 1, 2**32 - 1)  # gap marks that survive a conversion to another type


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass over the stored frames showed, and so how to clean them."""

    mean: Array  # the mean of the cleaned frames
    raw: RawScan
    options: CheckOptions
    findings: tuple[Finding, ...] = ()

    def clean(self, block: Array) -> tuple[Array, Array]:
        """Intensities in single precision, 0 on bad pixels; and the bad pixels, for one frame or for each."""
        dark = (
            self.raw.dark
            if self.raw.dark is None or self.raw.dark.ndim
            else np.full(block.shape[1:], self.raw.dark)
        )
        frames, valid = clean_frames(
            replace(self.raw, frames=block, dark=dark), self.raw.amplitudes, self.options.keep_flagged
        )
        return frames, ~valid


def survey_pixels(blocks: Iterable[Array], raw: RawScan, options: CheckOptions) -> Survey:
    survey = Survey(np.zeros(()), raw, options)
    return replace(survey, mean=sum(survey.clean(block)[0].sum(axis=0) for block in blocks) / len(raw.frames))


def clean_frames(raw: RawScan, amplitudes: bool, keep_flagged: bool) -> tuple[Array, Array]:
    """Intensities in single precision, 0 on bad pixels; and the good pixels, for one frame or for each."""
    stored = raw.frames
    frames = stored.astype(np.float32, order="C")
    bad = ~np.isfinite(frames)
    if not keep_flagged:
        bad |= _flagged(stored, frames)
    if raw.bad is not None:
        mask = raw.bad.squeeze()
        if mask.shape not in (frames.shape, frames.shape[1:]):
            raise InputError(
                f"The mask is {format_shape(mask.shape)} and a frame is "
                f"{format_shape(frames.shape[1:])}. Give a mask of a frame's shape.",
                "mask",
            )
        bad |= mask
    if raw.dark is not None:
        if raw.dark.shape[-2:] != frames.shape[1:]:
            raise InputError(
                f"The dark frame is {format_shape(raw.dark.shape)} and a frame is "
                f"{format_shape(frames.shape[1:])}."
            )
        dark = raw.dark.reshape(-1, *frames.shape[1:]).mean(axis=0, dtype=float)
        bad |= ~np.isfinite(dark)
        frames -= np.nan_to_num(dark).astype(np.float32)
    frames[bad] = 0
    if amplitudes:
        np.square(frames, out=frames)
    if not (frames > 0).any():
        raise InputError("Its frames hold no signal on any good pixel. Check the mask and the dark frame.")
    always = np.asarray(bad.all(axis=0))
    return frames, ~always if np.count_nonzero(bad) == len(bad) * np.count_nonzero(always) else ~bad


def _flagged(stored: Array, frames: Array) -> Array:
    """Gaps. Negative values are marks if they take only a few values or fill a pixel, and else noise."""
    negative = frames < 0
    marks = np.unique(frames[negative][:: max(1, np.count_nonzero(negative) // 2**16)])
    flagged = negative if len(marks) <= 3 else np.broadcast_to(negative.all(axis=0), frames.shape).copy()
    top = frames.max(initial=0, where=np.isfinite(frames))
    if stored.dtype.kind in "iu":
        flagged |= stored == np.iinfo(stored.dtype).max
    if top >= 2**31:
        flagged |= np.isin(frames, np.array(_WIDE_FLAGS, np.float32))
    if top == 2**16 - 1:
        flagged |= (frames == top).all(axis=0)
    return flagged


def beam_centre(power: Array) -> tuple[Array, float]:
    """The centroid of a pattern on a ring, as an offset from index 0; and from 0 to 1, how sharp it is."""
    turns = [
        np.exp(2j * np.pi * np.arange(n) / n) @ power.sum(axis=1 - axis, dtype=float)
        for axis, n in enumerate(power.shape)
    ]
    return np.angle(turns) * power.shape / (2 * np.pi), float(
        np.abs(turns).min() / max(power.sum(dtype=float), 1e-300)
    )


def cut(values: Array, middle: Shape, shape: Shape) -> Array:
    """The part of the last two axes that has this shape, with `middle` at its index n//2.

    It wraps at the edges.
    """
    for axis, centre, length in zip((-2, -1), middle, shape, strict=True):
        if length != values.shape[axis] or centre != length // 2:
            values = values.take(np.arange(length) + centre - length // 2, axis=axis, mode="wrap")
    return values


def binned(values: Array, factor: int) -> Array:
    """Sums over squares of the last two axes, whose lengths are multiples of `factor`."""
    *lead, rows, columns = values.shape
    return (
        values
        if factor == 1
        else values.reshape(*lead, rows // factor, factor, columns // factor, factor).sum(axis=(-3, -1))
    )


def padded(values: Array, shape: Shape) -> Array:
    before = [n // 2 - have // 2 for n, have in zip(shape, values.shape, strict=True)]
    return np.pad(values, [(b, n - have - b) for b, n, have in zip(before, shape, values.shape, strict=True)])
