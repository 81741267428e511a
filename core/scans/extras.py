"""What any layout may hold under a usual name: masks, dark frames, flat fields, monitors, times."""

import re
from dataclasses import replace
from functools import reduce

import numpy as np

from ..arrays import Array, format_shape
from ..formats.columns import EXPOSURE, MONITOR
from ..formats.stored import Stored
from ..limits import MAX_SAMPLES, MAX_SHIFTS
from .raw import Flat, RawScan
from .source import Source, named, positive
from .stack import Stack, stack_of

_BAD = r"(bad|dead|hot)_?(pix(els?)?)?(_?(mask|map))?|pixel_?mask(_\d+)?"
_GOOD = r"(good|valid)_?(pix(els?)?)?(_?mask)?|fmask|weights?(2d)?"
_EITHER = r"(det(ector)?_?)?mask"
MASK = f"{_BAD}|{_GOOD}|{_EITHER}"
DARK = r"(data_)?darks?(_?(frames?|field|images?|current))?|background|bg"
_GAINS = r"(pixel_?|det(ector)?_?)?gains?(_?(map|ref(erence)?|corr(ection)?))?|qe(_?(mask|map))?"
_EVENLY_LIT = r"flats?(_?(fields?|frames?|images?))?(_?corr(ection)?)?"
FLAT = f"{_GAINS}|{_EVENLY_LIT}"
_HAS_SIGNAL = 0x1000  # a bit of CXI's mask that marks no fault
_FAULTS = 0xFFFF  # the bits of NeXus's pixel_mask that do


def with_extras(raw: RawScan, source: Source) -> RawScan:
    """What the user gives in their place is not read, so it cannot stand in the way."""
    arrays = [array for array in source.arrays.values() if array.name != raw.frames.name]
    if not source.options.mask:
        for mask in named(MASK, arrays, raw.frames.name):
            raw = _masked(raw, mask, source)
    if not source.options.dark:
        darks = (_frames_like(each, raw.frames, source) for each in named(DARK, arrays, raw.frames.name))
        raw = replace(raw, dark=next((stack.mean() for stack in darks if stack), None))
    if not source.options.flat:
        raw = replace(raw, flat=_flat(arrays, raw, source))
    return replace(
        raw,
        monitor=_monitor(arrays, raw.frames),
        times=_times(arrays, raw.frames),
        saturation=_saturation(arrays, raw.frames),
    )


def usable_times(times: Array | None) -> Array | None:
    """Files hold 0 or NaN for what was not recorded."""
    return times if times is not None and np.isfinite(times).all() and (times > 0).all() else None


def _frames_like(stored: Stored, frames: Stack, source: Source) -> Stack | None:
    lengths, frame = stored.lengths, frames.shape[1:]
    if len(lengths) <= 4 and frame in (lengths[-2:], lengths[:2]) and stored.dtype.kind in "biuf":
        last = lengths[:2] == frame and (lengths[-2:] != frame or source.form in ("mat", "mat73"))
        return stack_of(stored, last)
    if len(lengths) >= 2:
        source.notes.warn(
            f"{stored.name!r} is not used, since it is {format_shape(lengths)} "
            f"and a frame is {format_shape(frame)}."
        )
    return None


def _masked(raw: RawScan, stored: Stored, source: Source) -> RawScan:
    mask = _frames_like(stored, raw.frames, source)
    if mask is None:
        return raw
    marks = mask.mapped(lambda values: _marks(values, stored))
    marks_good = bool(named(_GOOD, [stored]))
    if named(_EITHER, [stored]) and marks[0].mean() > 0.5:
        marks_good = True
        source.notes.say(f"{stored.name!r} marks most pixels, so it is taken to mark the good ones.")
    bad = marks.mapped(np.logical_not) if marks_good else marks
    if len(bad) == len(raw.frames):
        return replace(raw, frames=raw.frames.masked(bad))
    bad.check_auxiliary()
    known = np.False_ if raw.bad is None else raw.bad
    return replace(raw, bad=reduce(np.logical_or, (block.any(axis=0) for block in bad.blocks()), known))


def _marks(values: Array, stored: Stored) -> Array:
    if values.dtype.kind not in "iu":
        return values != 0
    if stored.leaf.startswith("pixel_mask"):
        return values.astype(np.int64) & _FAULTS != 0
    return values.astype(np.int64) & ~_HAS_SIGNAL != 0


def _flat(arrays: list[Stored], raw: RawScan, source: Source) -> Flat | None:
    """Among holograms, a flat field is a picture of the empty beam, unless it is the detector's own."""
    planes = [array for array in arrays if len(array.lengths) >= 2]
    if raw.near_field or source.options.near_field:
        planes = [each for each in planes if "detector" in each.name.lower() or named(_GAINS, [each])]
    for stored in named(FLAT, planes, raw.frames.name):
        if stack := _frames_like(stored, raw.frames, source):
            applied = named(r"flat_?field(_correction)?_applied", arrays, stored.name)
            multiplies = re.search("corr|ref|detectorspecific", stored.name.lower())  # the last is Dectris's
            holds = (
                "nothing" if applied and positive(applied[0]) else "corrections" if multiplies else "gains"
            )
            return Flat(stack.mean(), repr(stored.leaf), holds)
    return None


def _series(arrays: list[Stored], sizes: list[int]) -> list[Stored]:
    return [array for array in arrays if array.size in sizes and array.dtype.kind in "iuf"]


def _times(arrays: list[Stored], frames: Stack) -> Array | None:
    """For each frame, or for each place on an axis of repeats."""
    series = _series(arrays, [len(frames), *(frames.grid or ())])
    found = named(f"({EXPOSURE})(_[mµu]?s)?", series, frames.name)
    return usable_times(found[0].read(MAX_SHIFTS).ravel().astype(float)) if found else None


def _monitor(arrays: list[Stored], frames: Stack) -> Array | None:
    """For each frame, or for each position of a scan with repeats."""
    series = _series(arrays, [len(frames), *(len(frames) // n for n in frames.grid or ())])
    in_groups = [array for array in series if "monitor" in array.name.lower() and array.leaf == "data"]
    found = named(MONITOR, series, frames.name) or named("data", in_groups, frames.name)
    return found[0].read(MAX_SHIFTS).ravel().astype(float) if found else None


def _saturation(arrays: list[Stored], frames: Stack) -> float | None:
    numbers = [array for array in arrays if array.size <= MAX_SAMPLES and not array.lengths]
    found = named("saturation_value|countrate_correction_count_cutoff", numbers, frames.name)
    highest_good = positive(found[0]) if found else None
    return highest_good and highest_good + 1
