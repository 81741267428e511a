"""TIFF images and stacks, in any compression, byte order and sample type."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, format_shape
from ..errors import InputError
from .stored import Part, Stored, packed

_NAME = "the TIFF image"
_SWAPPED, _ROWS_REVERSED, _COLUMNS_REVERSED = (5, 6, 7, 8), (3, 4, 6, 7), (2, 3, 7, 8)  # by Orientation tag


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def stored_tiff(path: Path) -> Stored:
    """All its pages but thumbnails, with their numbers as they are stored. Colours are averaged."""
    import tifffile

    path = path.absolute()
    with tifffile.TiffFile(path) as file:
        first: Any = file.pages.first
        runs: list[Any] = [series for series in file.series if not series.keyframe.is_reduced] or file.series
        if other := next((series.keyframe for series in runs if series.keyframe.shape != first.shape), None):
            raise InputError(
                f"Some of its pages are {format_shape(first.shape)} and some {format_shape(other.shape)}. "
                "Save pages of one size."
            )
        grey, orientation = first.samplesperpixel == 1, first.tags.valueof("Orientation", 1)
        if len(runs) == 1 and grey and orientation == 1 and runs[0].dataoffset is not None:
            dtype = runs[0].dtype.newbyteorder(file.byteorder)
            return packed(_NAME, partial(path.open, "rb"), runs[0].dataoffset, runs[0].shape, dtype)
        if any(page is None or page.parent is not file for series in runs for page in series):
            raise InputError(
                "Some of its pages are kept in other files, or are missing. Save it as one file."
            )
        pages = np.array(sorted(page.index for series in runs for page in series))
        dtype = np.result_type(*(series.dtype for series in runs)) if grey else np.dtype(np.float32)
        frame = (first.imagelength, first.imagewidth)[:: -1 if orientation in _SWAPPED else 1]
        lead = runs[0].shape[: -len(first.shape)]
        pages = pages.reshape(lead if math.prod(lead) == len(pages) else -1)

    @contextmanager
    def source() -> Iterator[Part]:
        with tifffile.TiffFile(path) as file:

            def part(index: tuple[slice, ...]) -> Array:
                chosen = np.asarray(pages[index[:-2]])
                frames = np.array([_counts(file.pages[int(n)])[index[-2:]] for n in chosen.flat], dtype)
                return frames.reshape(*chosen.shape, *frames.shape[1:])

            yield part

    return Stored(_NAME, (*pages.shape, *frame), dtype, source)


def upright(image: Array, page: Any) -> Array:
    orientation = page.tags.valueof("Orientation", 1)
    image = image[::-1] if orientation in _ROWS_REVERSED else image
    image = image[:, ::-1] if orientation in _COLUMNS_REVERSED else image
    return image.T if orientation in _SWAPPED else image


def _counts(page: Any) -> Array:
    values, page = page.asarray(), page.keyframe
    if page.samplesperpixel > 1:
        colours = page.samplesperpixel - len(page.extrasamples)
        values = np.moveaxis(values, page.axes.index("S"), 0)[:colours].mean(axis=0)
    return upright(values, page)
