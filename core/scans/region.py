"""The part of a large detector that a crop will come from. Surveying all of it would take far more memory."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Shape
from ..calibration.beam import SHARP, beam_centre
from .raw import RawScan
from .reshape import cut

_SMALLEST = 512  # pixels a side


class Region(NamedTuple):
    middle: Shape  # the stored pixel at its index n//2
    shape: Shape

    def of(self, raw: RawScan) -> RawScan:
        if self.shape == raw.frames.shape[1:]:
            return raw
        return raw.mapped(lambda values: cut(values, self.middle, self.shape))

    def first_pixel(self, stored: Shape) -> Shape:
        return tuple(
            (at - n // 2) % whole for at, n, whole in zip(self.middle, self.shape, stored, strict=True)
        )

    def placed(self, values: Array, stored: Shape) -> Array:
        """On a stored frame that is otherwise zero."""
        if self.shape == stored:
            return values
        padding = [(0, whole - n) for whole, n in zip(stored, self.shape, strict=True)]
        return np.roll(np.pad(values, padding), self.first_pixel(stored), (0, 1))

    def index_of(self, pixel: Shape, stored: Shape) -> Shape:
        return tuple(int(n) for n in np.subtract(pixel, self.first_pixel(stored)) % stored)


def region_about_beam(raw: RawScan, kept: Shape) -> Region:
    """With a margin, since the beam is found only roughly. The whole frame, unless that saves much."""
    stored = raw.frames.shape[1:]
    whole = Region(tuple(n // 2 for n in stored), stored)
    shape = tuple(min(n, max(_SMALLEST, wanted * 3 // 2)) for n, wanted in zip(stored, kept, strict=True))
    if 2 * math.prod(shape) > math.prod(stored):
        return whole
    if raw.near_field:
        return Region(whole.middle, shape)
    offset, sharpness = beam_centre(_rough_pattern(raw))
    return Region(tuple(int(n) for n in np.round(offset) % stored), shape) if sharpness > SHARP else whole


def _rough_pattern(raw: RawScan) -> Array:
    """The light in a few frames, without gaps, hot pixels or an offset."""
    from scipy.ndimage import median_filter

    total = np.zeros(raw.frames.shape[1:], np.float32)
    for number in np.unique(np.linspace(0, len(raw.frames) - 1, 5).astype(int)):
        frame = raw.frames[int(number)]
        mark = np.iinfo(frame.dtype).max if frame.dtype.kind in "iu" else np.inf
        np.add(
            total, frame, out=total, where=(frame > 0) & (frame < min(mark, 2**31 - 256)), casting="unsafe"
        )
    if raw.bad is not None:
        total[raw.bad] = 0
    total = median_filter(total, 3, mode="wrap")
    total -= np.median(total[::4, ::4])
    return total.clip(0, out=total)
