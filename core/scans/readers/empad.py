"""The EMPAD's .raw files: float32 frames of 130×128 with no header. The last two rows hold no signal."""

import re
from functools import partial

import numpy as np

from ...errors import InputError
from ...formats.stored import packed
from ..raw import RawScan
from ..source import Source, stored_geometry
from ..stack import stack_of

_STORED_FRAME, _SIGNAL_ROWS, _PIXEL_UM = (130, 128), 128, 150.0
_FRAME_BYTES = 130 * 128 * 4


def recognises(source: Source) -> bool:
    return source.path.suffix.lower() == ".raw" and source.form == "text"


def read(source: Source) -> RawScan:
    count, rest = divmod(source.path.stat().st_size, _FRAME_BYTES)
    if rest:
        raise InputError(
            "It is no whole number of EMPAD frames (130×128, float32). It may be truncated, "
            "or be from another camera: save it as .npy or TIFF."
        )
    size = re.search(r"x(\d+)_y(\d+)", source.path.stem, re.IGNORECASE)
    grid = (int(size[2]), int(size[1])) if size else (count,)
    if np.prod(grid) != count:
        if not (source.options.scan_columns or source.count):
            raise InputError(
                f"Its name says {grid[-1]}×{grid[0]} positions, but it holds {count:,} frames. "
                "Copy it again, or give the scan's columns.",
                "scan_columns",
            )
        grid = (count,)
    opener = partial(source.path.absolute().open, "rb")
    stored = packed(source.path.name, opener, 0, (*grid, *_STORED_FRAME), np.dtype("<f4"))
    frames = stack_of(stored).mapped(lambda block: block[:, :_SIGNAL_ROWS])
    return RawScan(frames, geometry=stored_geometry(pixel_um=_PIXEL_UM), electrons=True)
