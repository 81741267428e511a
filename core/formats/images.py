"""Pictures as arrays of grey values."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_SAMPLES, check_size
from .tiff import is_tiff, stored_tiff, upright

MAX_PIXELS = 2**27
_LUMA = np.array([299, 587, 114])


def read_image(path: Path) -> Array:
    """Whole-numbered images come as 0 to 1, whatever their depth. What is transparent counts as black."""
    values = _tiff_picture(path) if is_tiff(path) else _with_pillow(path)
    return values / np.iinfo(values.dtype).max if values.dtype.kind in "iu" else values


def reduced(image: Array) -> Array:
    """A photograph with more pixels than any specimen, averaged down."""
    factor = math.ceil(math.sqrt(image.size / MAX_SAMPLES))
    if image.ndim != 2 or factor == 1 or min(image.shape) < factor:
        return image
    rows, columns = (n // factor for n in image.shape)
    return image[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor).mean(axis=(1, 3))


def read_counts(path: Path) -> Array:
    """A camera's image with its numbers as they are stored. Colours count as their grey."""
    if is_tiff(path):
        return stored_tiff(path).read(MAX_PIXELS)
    values = _with_pillow(path)
    return (255 * values).astype(np.float32) if values.dtype == np.float64 else values


def _tiff_picture(path: Path) -> Array:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages.first
        check_size("The image", page.shape, MAX_PIXELS, "Crop it, or scale it down.")
        if page.photometric == 1 and page.samplesperpixel == 1:
            return stored_tiff(path).read(MAX_PIXELS, "Crop it, or scale it down.")
        if page.photometric == 2 and page.bitspersample > 8:  # Pillow would keep only 8 bits
            colours = np.moveaxis(page.asarray(), page.axes.index("S"), -1)
            grey = _grey(colours / np.iinfo(colours.dtype).max if colours.dtype.kind in "iu" else colours)
            return upright(grey, page)
    return _with_pillow(path, stack=True)


def _with_pillow(path: Path, stack: bool = False) -> Array:
    from PIL import Image, ImageSequence

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)
        try:
            opened = Image.open(path)
        except Image.DecompressionBombError:
            raise InputError(
                f"The image has more pixels than the limit, {MAX_PIXELS:,}. Scale it down."
            ) from None
    with opened as picture:
        check_size("The image", picture.size, MAX_PIXELS, "Crop it, or scale it down.")
        pages = [_page(page) for page in ImageSequence.Iterator(picture)] if stack else [_page(picture)]
    return pages[0] if len(pages) == 1 else np.stack(pages)


def _page(picture: Any) -> Array:
    from PIL import ImageOps

    turned: Any = ImageOps.exif_transpose(picture)
    if turned.mode in ("F", "I", "L") or turned.mode.startswith("I;16"):
        return np.array(turned)
    return _grey(np.asarray(turned.convert("RGBA")) / np.float64(255))


def _grey(colours: Array) -> Array:
    same = (colours[..., 0] == colours[..., 1]).all() and (colours[..., 0] == colours[..., 2]).all()
    grey = colours[..., 0] if same else colours[..., :3] @ _LUMA / 1000
    return grey * colours[..., 3] if colours.shape[-1] > 3 else grey
