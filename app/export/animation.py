"""The race as an animated GIF."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.figures.film import film_moments, race_frames
from ...core.figures.looks import pictured
from ...core.formats.access import writing
from ...core.formats.result import Result
from ...core.numerics.threads import checkpoint
from .ask import Film
from .waiting import Progress

_FRAME_MS, _LAST_MS = 150, 2500
_SAMPLED_PIXELS = 400_000  # of a frame, for the palette


def save_race(result: Result, film: Film, path: Path, progress: Progress) -> Path:
    frames, count = [], len(film_moments(pictured(result.outcomes)))
    for frame in race_frames(result.dataset, result.outcomes, film.pixels, film.parts, film.with_curves):
        checkpoint()
        frames.append(frame)
        progress(len(frames), count + 1)
    save_gif(frames, path)
    return path


def save_gif(frames: Sequence[Array], path: Path) -> None:
    from PIL import Image

    # With one palette, what stands still is stored once and does not shimmer.
    every = 1 + frames[0].size // (3 * _SAMPLED_PIXELS)
    sampled = Image.fromarray(np.concatenate([frames[0], frames[len(frames) // 2], frames[-1]])[::every])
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
