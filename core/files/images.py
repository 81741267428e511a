"""Pictures as arrays of grey values."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..limits import MAX_SAMPLES, check_size

MAX_PIXELS = 2**27
_LUMA = np.array([299, 587, 114])


def read_image(path: Path) -> Array:
    """Whole-numbered images come as 0 to 1, whatever their depth. What is transparent counts as black."""
    values = read_tiff(path, MAX_PIXELS) if is_tiff(path) else _with_pillow(path)
    return values / np.iinfo(values.dtype).max if values.dtype.kind in "iu" else values


def reduced(image: Array) -> Array:
    """A photograph with more pixels than any specimen, averaged down."""
    factor = math.ceil(math.sqrt(image.size / MAX_SAMPLES))
    if image.ndim != 2 or factor == 1 or min(image.shape) < factor:
        return image
    rows, columns = (n // factor for n in image.shape)
    return image[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor).mean(axis=(1, 3))


def is_tiff(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def read_tiff(path: Path, limit: int) -> Array:
    """One image or a stack, with the numbers as they are stored."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages.first
        paged = len(file.series) > 1 and all(series.shape == page.shape for series in file.series)
        shape = (len(file.series), *page.shape) if paged else file.series[0].shape
        check_size("The image", shape, limit, "Crop it, or scale it down.")
        upright = page.tags.valueof("Orientation", 1) == 1
        if (
            page.photometric == 1
            and page.samplesperpixel == 1
            and upright
            and page.compression in (1, 8, 32946)
        ):
            return np.stack([series.asarray() for series in file.series]) if paged else file.asarray()
        if page.photometric == 2 and page.bitspersample > 8 and upright and page.compression in (1, 8, 32946):
            colours = np.moveaxis(page.asarray(), page.axes.index("S"), -1)
            return _grey(colours / np.iinfo(colours.dtype).max if colours.dtype.kind in "iu" else colours)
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

    upright: Any = ImageOps.exif_transpose(picture)
    if upright.mode in ("F", "I", "L") or upright.mode.startswith("I;16"):
        return np.array(upright)
    return _grey(np.asarray(upright.convert("RGBA")) / np.float64(255))


def _grey(colours: Array) -> Array:
    same = (colours[..., 0] == colours[..., 1]).all() and (colours[..., 0] == colours[..., 2]).all()
    grey = colours[..., 0] if same else colours[..., :3] @ _LUMA / 1000
    return grey * colours[..., 3] if colours.shape[-1] > 3 else grey
