"""The race as an animated GIF."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from PySide6.QtGui import QImage

from ...core.arrays import Array
from ...core.files.access import writing
from ..views.compare.view import CompareView
from .copies import settle
from .picture import image_of

FRAMES = 40
_FRAME_MS, _LAST_MS = 120, 2500


def race_frames(view: CompareView) -> Iterator[Array]:
    """(rows, columns, 3) bytes for up to FRAMES moments of the view's timeline."""
    for place in np.unique(np.linspace(0, view.player.slider.maximum(), FRAMES).round().astype(int)).tolist():
        view.player.slider.place(place)
        settle(view)
        image = image_of(view.sheet, 1).convertToFormat(QImage.Format.Format_RGBX8888)
        yield np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3].copy()


def save_gif(frames: Sequence[Array], path: Path) -> None:
    from PIL import Image

    # With one palette, what stands still is stored once and does not shimmer.
    sampled = Image.fromarray(np.concatenate([frames[0], frames[len(frames) // 2], frames[-1]]))
    palette = sampled.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames
    )
    durations = [_FRAME_MS] * len(rest) + [_LAST_MS]
    with writing(path) as temporary:
        first.save(
            temporary, save_all=True, append_images=rest, duration=durations if rest else _LAST_MS, loop=0
        )
