"""A page's pictures as numbers, so that the browser can change their contrast and read their values."""

import base64
import math
import zlib
from typing import Any

import numpy as np

from ....core.arrays import Array

Json = dict[str, Any]

FINE_BITS, COARSE_BITS = 16, 11
_TAG_BYTES = 250  # a picture's element, and its entry in the page's JSON


class Store:
    """Packs pictures, and counts their bytes. resources/page/store.js unpacks them."""

    def __init__(self, room: float) -> None:
        self.room = room  # the bytes that are left
        self.left_out: list[str] = []
        self._places: dict[str, int] = {}

    @property
    def packed(self) -> list[str]:
        return list(self._places)

    def add(self, values: Array, bits: int = FINE_BITS, *, root: bool = False) -> Json:
        """A line or a plane, in even steps from its least value to its largest. Step 0 stands for NaN.

        With `root` the steps are even in the square root, as the noise of counts is.
        """
        plane = np.atleast_2d(values).astype(float)
        if root:
            plane = np.sign(plane) * np.sqrt(np.abs(plane))
        known = np.isfinite(plane)
        low, high = (float(plane[known].min()), float(plane[known].max())) if known.any() else (0.0, 0.0)
        step = (high - low) / (2**bits - 2)
        codes = np.where(known, 1 + np.round((plane - low) / (step or 1)), 0).astype(">u2")
        by_byte = (
            codes.reshape(-1, 1).view(np.uint8).T
        )  # the high bytes compress well, if they stand together
        text = base64.b64encode(zlib.compress(by_byte.tobytes(), 4)).decode()
        self.room -= _TAG_BYTES + (0 if text in self._places else len(text))
        place = self._places.setdefault(text, len(self._places))
        return {"place": place, "shape": plane.shape, "low": low, "step": step, "root": root}

    def leave_out(self, sentence: str) -> None:
        if sentence not in self.left_out:
            self.left_out.append(sentence)


def bytes_for(shape: tuple[int, ...], factor: int = 1) -> float:
    """The most that a picture takes, when it is averaged by `factor`: two bytes a value, in base 64."""
    return _TAG_BYTES + 2.7 * math.prod(math.ceil(length / factor) for length in shape)


def factor_for(shape: tuple[int, ...], room: float, most_values: int) -> int:
    """The least averaging that fits a picture into `room` bytes, and into `most_values`."""
    room, factor = min(room, bytes_for((most_values,))), 1
    while bytes_for(shape, factor) > room and factor < max(shape):
        factor += 1 + factor // 16
    return factor


def averaged(values: Array, factor: int) -> Array:
    """Over blocks of about `factor` values along each axis, which tile it exactly. NaN is left out."""
    if factor == 1:
        return values
    known = np.isfinite(values)
    sums, counts = np.where(known, values, 0), known.astype(np.int32)
    for axis, length in enumerate(values.shape):
        blocks = math.ceil(length / factor)
        starts = np.arange(blocks) * length // blocks
        sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis)
    return np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)


def spread(count: int, most: int) -> list[int]:
    """At most that many of range(count), evenly spaced, with both ends if there is room."""
    return np.unique(np.linspace(0, count - 1, max(0, min(count, most))).round().astype(int)).tolist()


def numbers(values: Array) -> list[float | None]:
    """For JSON, which has neither NaN nor infinity."""
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in np.ravel(values).tolist()]
