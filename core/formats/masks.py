"""Masks as images, for a light modulator or a workshop, and as arrays."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .access import writing
from .arrays import write_arrays

IMAGE_SUFFIXES = (".png", ".bmp", ".tif", ".tiff")


def write_mask(path: Path, factor: Array) -> None:
    """`factor` multiplies the wave. An array file gets it as it is.

    An image gets the phase, from 0 at black to a whole wave at white; or, if there is no phase, the
    transmission as a share of the highest. TIFF has 16 bits, and PNG and BMP have 8.
    """
    from PIL import Image

    if path.suffix.lower() not in IMAGE_SUFFIXES:
        write_arrays(path, {"mask": factor})
        return
    size, turns = np.abs(factor), np.round(np.angle(factor) / (2 * np.pi), 9) % 1
    if turns.any() and np.ptp(size) > 1e-6 * size.max():
        raise InputError(
            "This mask changes magnitude and phase, which one image cannot hold. Save it as .npy."
        )
    grey = turns if turns.any() else size / size.max()
    depth = np.uint16 if path.suffix.lower().startswith(".tif") else np.uint8
    picture = Image.fromarray(np.round(np.atleast_2d(grey) * np.iinfo(depth).max).astype(depth))
    with writing(path) as temporary:
        picture.save(temporary, Image.registered_extensions()[path.suffix.lower()])
