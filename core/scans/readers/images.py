"""An optical bench's images: one TIFF stack, or a folder with a numbered image for each frame."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...arrays import Array, format_shape
from ...errors import InputError
from ...formats.access import reading
from ...formats.images import read_counts
from ...formats.stored import held
from ...formats.tiff import is_tiff, stored_tiff
from ...limits import MAX_SAMPLES
from ..extras import DARK, FLAT, MASK
from ..raw import RawScan
from ..source import Source, by_number
from ..stack import Read, Stack, joined, stack_of

_SUFFIXES = (".tif", ".tiff", ".png", ".bmp", ".jpg", ".jpeg")


def recognises(source: Source) -> bool:
    return source.form in ("image", "folder")


def read(source: Source) -> RawScan:
    path = source.path
    if path.is_dir():
        return RawScan(_series(source, path, None))
    if not is_tiff(path) or len((stored := stored_tiff(path)).lengths) < 3:
        return RawScan(_series(source, path.parent, path))
    parts = _numbered_like(path, images_in(path.parent))
    frames = stack_of(stored)
    if len(parts) > 1 and source.count == sum(len(stack_of(stored_tiff(part))) for part in parts):
        return RawScan(_series(source, path.parent, path))
    if len(parts) > 1:
        source.notes.say(f"Only this file is read. Open the folder to join all {len(parts)} like it.")
    return RawScan(frames)


def images_in(folder: Path) -> list[Path]:
    files = (each for each in folder.absolute().iterdir() if each.suffix.lower() in _SUFFIXES)
    return sorted((each for each in files if each.name[0] != "."), key=lambda each: by_number(each.name))


def stack_of_images(paths: list[Path]) -> Stack:
    """Each is an image like the first, or each a stack."""
    with reading(paths[0], "an image"):
        if is_tiff(paths[0]) and len(stored_tiff(paths[0]).lengths) > 2:
            return joined([stack_of(stored_tiff(path)) for path in paths])
        first = read_counts(paths[0]).squeeze()

    def frame(path: Path) -> Array:
        with reading(path, "an image"):
            values = read_counts(path).squeeze()
            if values.shape != first.shape or not np.can_cast(values.dtype, first.dtype):
                raise InputError(
                    f"It is {format_shape(values.shape)} of {values.dtype}, and {paths[0].name} is "
                    f"{format_shape(first.shape)} of {first.dtype}. Keep images of one kind."
                )
            return values

    @contextmanager
    def source() -> Iterator[Read]:
        yield lambda start, stop: np.array([frame(path) for path in paths[start:stop]], first.dtype)

    return Stack(paths[0].name, (len(paths), *first.shape), first.dtype, source)


def _series(source: Source, folder: Path, member: Path | None) -> Stack:
    """The images that are numbered like `member`, or else the longest such series in the folder."""
    images = images_in(folder)
    extras = [each for each in images if re.fullmatch(rf"({DARK}|{FLAT}|{MASK})[-_ ]?\d*", each.stem.lower())]
    images = [each for each in images if each not in extras]
    if member is None and images:
        commonest = Counter(map(_pattern, images)).most_common(1)[0][0]
        member = next(each for each in images if _pattern(each) == commonest)
    series = _numbered_like(member, images) if member else []
    frames = stack_of_images(series) if series else None
    if frames is None or len(frames) < 2:
        raise InputError(
            "It holds no scan. Choose a TIFF stack, a folder of numbered images, or a file of arrays."
        )
    source.notes.say(f"The frames are {len(series):,} files, from {series[0].name} to {series[-1].name}.")
    if others := sorted(set(images) - set(series)):
        source.notes.warn(
            f"Images that are named otherwise are not read: {others[0].name}"
            + (f" and {len(others) - 1:,} more." if len(others) > 1 else ".")
        )
    _mention_gaps(source, series)
    _add_extras(source, extras)
    return frames


def _pattern(path: Path) -> tuple[str | int, ...]:
    return tuple(by_number(path.name)[::2])


def _numbered_like(one: Path, among: list[Path]) -> list[Path]:
    return [each for each in among if _pattern(each) == _pattern(one)]


def _mention_gaps(source: Source, series: list[Path]) -> None:
    numbers = zip(*(by_number(each.stem)[1::2] for each in series), strict=True)
    varying = [column for column in numbers if len(set(column)) > 1]
    if len(varying) == 1:
        steps = np.diff(np.array(varying[0], float))
        if np.median(steps) == 1 and (gaps := np.flatnonzero(steps != 1)).size:
            source.notes.warn(f"The numbering has a gap after {series[gaps[0]].name}.")


def _add_extras(source: Source, extras: list[Path]) -> None:
    """Dark frames, flat fields and masks among the images stand in for a file's arrays of those names."""
    for name in dict.fromkeys(each.stem.lower().rstrip("-_ 0123456789") for each in extras):
        stack = stack_of_images(
            [each for each in extras if each.stem.lower().rstrip("-_ 0123456789") == name]
        )
        if np.prod(stack.shape[1:]) <= 4 * MAX_SAMPLES:
            source.arrays.add(held(name, stack.mean()))
