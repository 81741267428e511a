"""An LED microscope's frames: the plain layout, PtyLab's, or images with the board in the options."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...design.boards import ring_board, square_board
from ...errors import InputError
from ...formats.access import reading
from ...formats.arrays import read_array
from ...formats.images import MAX_PIXELS
from ...formats.stored import Stored
from ...formats.tiff import is_tiff
from ...limits import MAX_SHIFTS, check_size
from ..extras import usable_times
from ..led_options import LedFacts
from ..options import ImportOptions
from ..raw import RawScan, StoredPositions
from ..source import Source, by_number, named, positive, read_points, stored_geometry, unit_of
from ..stack import Read, Stack, stack_of
from . import images

_FRAMES = ("images", "ptychogram", "frames", "data")
_COLOUR_NAMES = (r"red|r", r"green|g", r"blue|b")


def recognises(source: Source) -> bool:
    names = {each.leaf for each in source.arrays.values()}
    return (
        source.options.describes_leds or "led_positions" in names or ("zled" in names and "zo" not in names)
    )


def read(source: Source) -> RawScan:
    options = source.options

    def stored(pattern: str) -> Stored | None:
        return next(iter(named(pattern, source.arrays.values())), None)

    leds = stored("led_positions|encoder") if source.count is None and not options.led_pitch else None
    positions = leds and StoredPositions(read_points(leds, (2,)), unit_of(leds) or "m")
    colours = options.colours_nm or _stored_colours(source, stored("wavelengths?"))
    count = source.count or (positions and len(positions.values))
    frames, picked, chosen = _one_colour(source, colours, count)
    if not count:
        positions = StoredPositions(described_board(options, len(frames)), "m")
    facts = LedFacts(
        options.na or positive(stored("na|numerical_aperture")),
        options.objective_magnification or positive(stored("magnification")),
        options.led_height * 1e-3 if options.led_height else source.quantity(stored("led_height|zled"), "m"),
        described=not count,
        times=_exposures(source, stored(r"exposures?(_?times?)?|count_time"), picked),
        colours_nm=tuple(colours),
    )
    geometry = stored_geometry(
        wavelength_nm=colours[chosen] if colours else None,
        pixel_um=source.quantity(stored("pixel_size|dxd"), "µm", "m"),
    )
    code = turn.number() if (turn := stored("orientation")) else 0
    if code not in range(8):
        raise InputError(f"Its orientation is {code:g}. Expected a whole number from 0 to 7.")
    if code:
        source.notes.say(f"The frames were turned to the file's orientation, {code:g}.")
    return RawScan(frames, positions, geometry, leds=facts, frame_orientation=int(code))


def described_board(options: ImportOptions, frames: int) -> Array:
    """The LEDs' positions in metres. While their order is left open, it is by rows."""
    if not options.led_pitch:
        raise InputError(
            "The LEDs' positions are not stored. Give their pitch, or a file of positions.", "led_pitch"
        )
    counts = [int(each) for each in re.findall(r"\d+", options.led_count)] or [round(frames**0.5)]
    rings = "," in options.led_count
    total = sum(counts) if rings else counts[0] * counts[-1]
    from_the_middle = options.led_order in ("spiral", "rings") and not rings  # those may stop at any LED
    if total != frames and not (from_the_middle and total > frames):
        said = f"the board has {total:,} LEDs" if options.led_count else "they fill no square"
        raise InputError(
            f"There are {frames:,} frames, and {said}. Give the count of LEDs along each side or on each "
            "ring; and for several colours, their wavelengths.",
            "led_count",
        )
    order = "rows" if options.led_order == "auto" else options.led_order
    board = ring_board(tuple(counts)) if rings else square_board(counts[0], counts[-1], order)
    return board[:frames] * options.led_pitch * 1e-3


def _stored_colours(source: Source, stored: Stored | None) -> list[float]:
    first = source.quantity(stored, "nm", "m")
    if stored is None or first is None:
        return []
    values = stored.read(8, "Give the wavelength of each colour once.").ravel().real
    return (values * first / values[0]).tolist()


def _one_colour(source: Source, colours: list[float], count: int | None) -> tuple[Stack, Array, int]:
    """Its frames, their numbers among all the frames, and its own number."""
    total = max(len(colours), 1)
    chosen = (source.options.colour or (total + 1) // 2) - 1
    if chosen >= total:
        raise InputError(
            f"There is no colour {chosen + 1} among {total}. List the colours' wavelengths.", "colour"
        )
    if total > 1:
        source.notes.say(f"Of {total} colours, this is number {chosen + 1}: {colours[chosen]:.4g} nm.")
    if total == len(_COLOUR_NAMES) and source.path.is_dir():
        by_hue = sorted(colours, reverse=True).index(colours[chosen])
        if (own := _images_of_colour(source.path, by_hue)) is not None:
            return own, np.arange(len(own)), chosen
    frames = _all_frames(source, count and count * total)
    if len(frames) % total:
        raise InputError(f"The {len(frames):,} frames do not divide among {total} colours.", "colours")
    numbers = np.arange(len(frames))
    if total == 1:
        return replace(frames, grid=None), numbers, chosen
    # Under one LED all colours are bright or dark together, which tells how they are stored.
    levels = np.log(np.maximum(np.concatenate([each.mean(axis=(1, 2)) for each in frames.blocks()]), 1e-30))
    layouts = numbers.reshape(total, -1), numbers.reshape(-1, total).T
    numbers = min(
        layouts,
        key=lambda each: np.var(levels[each] - levels[each].mean(axis=1, keepdims=True), axis=0).sum(),
    )
    return frames.chosen(numbers[chosen]), numbers[chosen], chosen


def _all_frames(source: Source, count: int | None) -> Stack:
    if images.recognises(source):
        return images.read(source).frames
    deep = [each for each in source.arrays.values() if len(each.lengths) > 2]
    stored = source.frames_array(*_FRAMES) or max(deep, key=lambda each: each.size, default=None)
    if stored is None:
        raise InputError("It holds no stack of frames. Save them as `images`, with one for each LED.")
    if source.options.frame_axes != "auto" or len(stored.lengths) not in (3, 4):
        return source.stack(stored)

    def suits(stack: Stack) -> tuple[bool, bool]:
        return len(stack) == count, stack.shape[1] == stack.shape[2]

    # Other scans' frames are told by their like totals, which these do not have.
    stacks = stack_of(stored), stack_of(stored, frames_last=True)
    return max(stacks[:: -1 if source.form in ("mat", "mat73") else 1], key=suits)


def _images_of_colour(folder: Path, hue: int) -> Stack | None:
    """From a series that is named red, green or blue; or else from that channel of colour images."""
    files = images.images_in(folder)
    series = [
        [each for each in files if re.search(rf"(?i)(?<![a-z])({name})(?![a-z])", each.stem)]
        for name in _COLOUR_NAMES
    ]
    if all(series):
        return images.stack_of_images(series[hue])
    commonest = Counter(tuple(by_number(each.name)[::2]) for each in files).most_common(1)[0][0]
    files = [each for each in files if tuple(by_number(each.name)[::2]) == commonest]
    first = _channels(files[0])
    if first.ndim != 3 or first.shape[2] not in (3, 4) or (first[..., 0] == first[..., 1]).all():
        return None

    def frame(path: Path) -> Array:
        if (values := _channels(path)).shape != first.shape:
            raise InputError(
                f"{path.name} is not of the size and colours of {files[0].name}. Keep images of one kind."
            )
        return values[..., hue]

    @contextmanager
    def opened() -> Iterator[Read]:
        yield lambda start, stop: np.array([frame(path) for path in files[start:stop]], first.dtype)

    return Stack(files[0].name, (len(files), *first.shape[:2]), first.dtype, opened)


def _channels(path: Path) -> Array:
    import tifffile
    from PIL import Image

    with reading(path, "an image"):
        if is_tiff(path):  # Pillow would keep only 8 bits
            with tifffile.TiffFile(path) as file:
                page = file.pages.first
                check_size("The image", page.shape, MAX_PIXELS, "Crop it.")
                return (
                    np.moveaxis(page.asarray(), page.axes.index("S"), -1)
                    if "S" in page.axes
                    else page.asarray()
                )
        with Image.open(path) as picture:
            check_size("The image", picture.size, MAX_PIXELS, "Crop it.")
            return np.asarray(picture)


def _exposures(source: Source, stored: Stored | None, picked: Array) -> Array | None:
    """Of the frames that were `picked`, from one for each of them, or for each frame of all colours."""
    given = source.options.exposures
    if not given and source.path.is_dir():
        given = next((str(each) for each in sorted(source.path.glob("exposure*")) if each.is_file()), "")
    if re.fullmatch(r"[\d\s,.eE+-]+", given) and "," in given:
        try:
            times = np.array(given.split(","), float)
        except ValueError:
            raise InputError(
                f"{given!r:.60} is no list of numbers. Write them as 10,10,200.", "exposures"
            ) from None
    elif given:
        times = np.real(read_array(given).values).ravel()
    elif stored is not None and stored.size > 1:
        times = stored.read(MAX_SHIFTS).ravel().real
    else:
        return None
    if times.size % len(picked) or picked.max() >= times.size != len(picked) or usable_times(times) is None:
        raise InputError(
            f"There are {times.size:,} exposures for {len(picked):,} frames. "
            "Give a positive number for each.",
            "exposures",
        )
    return (times if times.size == len(picked) else times[picked]).astype(float)
