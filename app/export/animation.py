"""The race as an animated GIF."""

from collections.abc import Iterator, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
from PySide6.QtCore import QRect

from ...core.arrays import Array
from ...core.formats.access import writing
from ..views.compare.view import CompareView
from ..widgets.printing import hidden, on_paper
from ..widgets.theme import GAP
from .copies import settle
from .figure import controls_of
from .picture import inked, pixels_of

FRAMES = 40
_FRAME_MS, _LAST_MS = 120, 2500


def race_frames(view: CompareView) -> Iterator[Array]:
    """(rows, columns, 3) bytes for up to FRAMES moments of the view's timeline."""
    for place in np.unique(np.linspace(0, view.player.slider.maximum(), FRAMES).round().astype(int)).tolist():
        view.player.slider.place(place)
        settle(view)
        with hidden(controls_of(view.sheet)), on_paper(view.sheet):
            frame = pixels_of(view.sheet)
        yield frame


def cropped(frames: Sequence[Array]) -> list[Array]:
    """All alike, to what any of them draws."""
    box = reduce(QRect.united, map(inked, frames)).adjusted(-GAP, -GAP, GAP, GAP)
    return [
        frame[max(box.top(), 0) : box.bottom() + 1, max(box.left(), 0) : box.right() + 1] for frame in frames
    ]


def save_gif(frames: Sequence[Array], path: Path) -> None:
    from PIL import Image

    # With one palette, what stands still is stored once and does not shimmer.
    sampled = Image.fromarray(np.concatenate([frames[0], frames[len(frames) // 2], frames[-1]]))
    palette = sampled.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    images = [Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    colours = np.reshape(palette.getpalette() or [], (-1, 3))
    colours[np.asarray(images[0])[0, 0]] = frames[0][0, 0]  # the ground stays exact, to match a slide
    for image in images:
        image.putpalette(colours.ravel().tolist())
    first, *rest = images
    durations = [_FRAME_MS] * len(rest) + [_LAST_MS]
    with writing(path) as temporary:
        first.save(
            temporary, save_all=True, append_images=rest, duration=durations if rest else _LAST_MS, loop=0
        )
