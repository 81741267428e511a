"""The results of one specimen in several colours, as the picture that white light would give."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from .access import reading, writing
from .hdf5 import open_hdf5

_PRIMARIES_NM = (630, 530, 460)
_WHITE = 0.99  # the quantile of each colour's transmission that is shown at full brightness
_GAMMA = 2.2


def save_colour_picture(results: Mapping[float, Path], path: Path) -> None:
    """`results` are by their wavelengths in nm. Each of red, green and blue is the nearest of them."""
    from PIL import Image

    channels = []
    for primary in _PRIMARIES_NM:
        result = results[min(results, key=lambda each: abs(each - primary))]
        with reading(result, "a result"), open_hdf5(result) as file:
            solved = [group for group in file["results"].values() if "estimate" in group]
            light = np.abs(solved[-1]["estimate"][()]) ** 2
        shown = np.minimum(light / (np.quantile(light, _WHITE) or 1), 1) ** (1 / _GAMMA)
        channels.append(Image.fromarray(np.uint8(255 * shown + 0.5)))
    size = max(each.size for each in channels)
    with writing(path) as temporary:
        Image.merge("RGB", [each.resize(size, Image.Resampling.BICUBIC) for each in channels]).save(
            temporary, "PNG"
        )
