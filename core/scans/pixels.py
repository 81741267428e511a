"""Cleaning stored frames: one pass finds the bad pixels, and a second leaves them out."""

import math
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Shape, format_shape
from ..calibration.pixels import (
    FEWEST_FRAMES,
    PixelStatistics,
    dead_pixels,
    hot_lines,
    hot_pixels,
    saturation_level,
    stuck_pixels,
)
from ..calibration.report import counted, listed
from ..design.measured import Finding
from ..errors import InputError
from .flat import find_gains
from .options import ImportOptions
from .raw import RawScan
from .stack import Stack

_WIDE_FLAGS = (2**31 - 1, 2**32 - 1)  # gap marks that survive a conversion to another type
_SAMPLE_FRAMES, _SAMPLE_VALUES = 64, 2**23
_MOST_CLIPPED = 0.4  # of the light, beyond which saturation is a warning
_MARKS = 3  # negative readings are marks if they take no more values than this, and else noise


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass over the stored frames showed, and so how to clean them."""

    bad: Array  # in every frame
    dark: Array | None
    amplitudes: bool
    negative_is_bad: bool
    largest_is_bad: bool
    saturation: float | None
    mean: Array  # of typical cleaned frames. Saturated readings count, so that the beam keeps its centre
    findings: tuple[Finding, ...] = ()
    gains: Array | None = None

    def clean(self, block: Array) -> tuple[Array, Array]:
        """Intensities in single precision, 0 on bad pixels; and the bad pixels, for one frame or for each."""
        frames, bad = _readings(block, self.largest_is_bad)
        if self.negative_is_bad:
            bad |= frames < 0
        if self.saturation:
            bad |= frames >= self.saturation
        bad = bad | self.bad if (bad & ~self.bad).any() else self.bad
        if self.dark is not None:
            frames -= self.dark
        np.copyto(frames, 0, where=bad)
        if self.amplitudes:
            np.square(frames, out=frames)
        if self.gains is not None:
            frames /= self.gains
        return frames, bad


class _Tally:
    """All that is kept of the frames as they pass: a sample of them, and a few figures for each pixel."""

    def __init__(self, blocks: Iterable[Array], stack: Stack, largest_is_bad: bool, files: ExitStack) -> None:
        count, shape, dtype = len(stack), stack.shape[1:], np.dtype(stack.dtype)
        wanted = min(count, _SAMPLE_FRAMES, max(FEWEST_FRAMES, _SAMPLE_VALUES // (shape[0] * shape[1])))
        # At random, since even steps could follow one column of a raster.
        chosen = np.sort(np.random.default_rng(0).choice(count, wanted, replace=False))
        self.peaks = np.full(shape, -np.inf, np.float32)
        counter = np.min_scalar_type(count)
        self.hits, self.marked, self.negative = (np.zeros(shape, counter) for _ in range(3))
        self.negative_values: set[float] = set()
        self.sample = _room_for_frames((wanted, *shape), dtype if dtype.itemsize <= 2 else np.float32, files)
        first = 0
        for block in blocks:
            frames, marked = _readings(block, largest_is_bad)
            if marked.any():
                frames[marked] = 0
                self.marked += marked.sum(axis=0, dtype=counter)
            np.maximum(self.peaks, frames.max(axis=0), out=self.peaks)
            self.hits += (frames > 0).sum(axis=0, dtype=counter)
            if (negative := frames < 0).any():
                self.negative += negative.sum(axis=0, dtype=counter)
                if len(self.negative_values) <= _MARKS:
                    self.negative_values |= set(np.unique(frames[negative])[: _MARKS + 1].tolist())
            for place in np.flatnonzero((chosen >= first) & (chosen < first + len(block))):
                self.sample[place] = frames[chosen[place] - first].astype(self.sample.dtype, copy=False)
            first += len(block)


def survey_pixels(blocks: Iterable[Array], raw: RawScan, options: ImportOptions) -> Survey:
    """`blocks` are all the stored frames, in order."""
    with ExitStack() as files:
        return _survey(blocks, raw, options, files)


def _room_for_frames(shape: Shape, dtype: Any, files: ExitStack) -> Any:
    """An empty array. For a large detector it is a dataset in a temporary file, which `files` removes."""
    if math.prod(shape) <= _SAMPLE_VALUES:
        return np.empty(shape, dtype)
    import h5py

    temporary = files.enter_context(tempfile.TemporaryFile())  # noqa: SIM115 - `files` closes it
    return files.enter_context(h5py.File(temporary, "w")).create_dataset("frames", shape, dtype)


def _survey(blocks: Iterable[Array], raw: RawScan, options: ImportOptions, files: ExitStack) -> Survey:
    count, shape = len(raw.frames), tuple(raw.frames.shape[1:])
    masked, dark, flags = _stored_mask(raw, shape), _dark_frame(raw, shape), not options.keep_flagged
    tally = _Tally(blocks, raw.frames, flags, files)
    negative_is_bad = flags and len(tally.negative_values) <= _MARKS
    marked = tally.marked + np.where(negative_is_bad or flags & (tally.negative == count), tally.negative, 0)
    findings = []
    if dark is not None:
        masked, dark = masked | ~np.isfinite(dark), np.where(np.isfinite(dark), dark, 0).astype(np.float32)
        if dark.any():
            found = f"The dark level is {dark.mean():.4g} counts."
            findings.append(Finding(found, "Subtracted.", (("dark", "0"),)))
    if masked.any():
        findings.append(Finding(f"The mask marks {counted(masked.sum(), 'pixel')}.", "Left out."))
    if marked[~masked].any():
        found = f"Gap marks (NaN, negative or the largest whole number) lie on {_pixels(marked * ~masked)}."
        findings.append(Finding(found, "Left out.", (("keep_flagged", "true"),) if flags else ()))
    bad = masked | (marked == count)

    sample = _without_junk(tally.sample, bad, files)
    faults, saturation = _faults(sample, tally, bad, dark, raw, options)
    for name, pixels in faults.items():
        if pixels.any():
            found = f"{name}: {_pixels(pixels)}."
            findings.append(Finding(found, "Left out.", (("keep_pixels", "true"),)))
            bad = bad | pixels

    survey = Survey(bad, dark, raw.amplitudes, negative_is_bad, flags, None, np.zeros(shape, np.float32))
    if not (survey.clean(tally.peaks[None])[0] > 0).any():
        raise InputError("Its frames hold no signal on any good pixel. Check the mask and the dark frame.")
    for frame in sample:
        survey.mean[...] += survey.clean(frame[None])[0][0] / len(sample)
    survey.mean.clip(0, out=survey.mean)
    if saturation and (clipped := (tally.peaks >= saturation) & ~bad).any():
        findings.append(_on_saturation(saturation, int(clipped.sum()), sample, survey, raw))
    if raw.flat:
        gains, said = find_gains(raw.flat, survey.mean, dark, options)
        findings += said
        if gains is not None:
            bad, gains = bad | (gains == 0), np.where(gains > 0, gains, np.float32(1))
            survey = replace(survey, bad=bad, gains=gains, mean=survey.mean * ~bad / gains)
    return replace(survey, saturation=saturation, findings=tuple(findings))


def _on_saturation(level: float, pixels: int, sample: Array, survey: Survey, raw: RawScan) -> Finding:
    found = f"Readings saturate at {level:.10g} counts, on {counted(pixels, 'pixel')}."
    done, undo = "Those readings are left out.", (("saturation", "0"),)
    cleaned = ((survey.clean(frame[None])[0][0], frame >= level) for frame in sample)
    lost, light = np.array(
        [(each.sum(where=at, dtype=float), each.sum(dtype=float)) for each, at in cleaned]
    ).T
    share = lost.sum() / max(light.sum(), 1e-300)
    if raw.repeats:  # the shortest exposures stand in for the others
        share = np.quantile(lost / np.maximum(light, 1e-300), 0.5 * raw.count / len(raw.frames))
    if share < _MOST_CLIPPED:
        return Finding(found, done, undo)
    found += f" That is at least {100 * share:.0f} % of the light, so the picture may be wrong."
    return Finding(found, done, undo, warning=True)


def _faults(
    sample: Array, tally: _Tally, bad: Array, dark: Array | None, raw: RawScan, options: ImportOptions
) -> tuple[dict[str, Array], float | None]:
    """The pixels with each kind of fault that nothing marks, and the level of saturation."""
    count, saturation = len(raw.frames), options.saturation
    saturation = raw.saturation if saturation is None else saturation
    if options.keep_pixels or len(sample) < FEWEST_FRAMES // 2 or count < FEWEST_FRAMES:
        return {}, saturation_level(sample, tally.peaks, ~bad) if saturation is None else saturation
    stored = PixelStatistics(sample)
    dead = dead_pixels(tally.hits, count, bad) & (tally.negative <= 2)
    light = stored
    if dark is not None or raw.amplitudes:
        light = PixelStatistics(sample, dark, raw.amplitudes)
    hot = hot_lines(light, bad | dead)
    hot |= hot_pixels(light, bad | dead | hot)
    stuck = stuck_pixels(stored, light.level, bad | dead | hot)
    if dead.any() and (hot | stuck).any():  # the dark between two such pixels is no gap
        dead &= dead_pixels(tally.hits, count, bad | hot | stuck)
    if saturation is None:  # a stuck pixel may read more than the level at which the others clip
        saturation = saturation_level(sample, tally.peaks, ~(bad | hot | stuck))
    if saturation:
        stuck &= stored.level != saturation
    return {"Hot or stuck": hot | stuck, "Always zero amid light, as in a gap": dead}, saturation


def _readings(block: Array, largest_is_bad: bool) -> tuple[Array, Array]:
    """A copy in single precision, and where it holds no number or a mark of the largest kind."""
    with np.errstate(over="ignore"):
        frames = block.astype(np.float32, order="C")
    bad = ~np.isfinite(frames)
    if largest_is_bad and block.dtype.kind in "iu":
        bad |= block == np.iinfo(block.dtype).max
    if largest_is_bad and np.fmax.reduce(frames, axis=None) >= 2**31:
        bad |= np.isin(frames, np.array(_WIDE_FLAGS, np.float32))
    return frames, bad


def _without_junk(sample: Array, bad: Array, files: ExitStack) -> Array:
    """Without the few frames that outshine all the rest."""
    totals = np.array([frame.sum(where=~bad & (frame > 0), dtype=float) for frame in sample])
    usual = np.quantile(totals, 0.85, method="lower")
    if not 0 < 2 * usual < totals.max():
        return sample
    numbers = np.flatnonzero(totals <= 2 * usual)
    kept = _room_for_frames((len(numbers), *bad.shape), sample.dtype, files)
    for place, number in enumerate(numbers):
        kept[place] = sample[number]
    return kept


def _pixels(where: Array) -> str:
    """How many, and which: whole rows and columns, or a few places."""
    text, where = counted(int(np.count_nonzero(where)), "pixel"), where.astype(bool)
    lines = [
        listed(np.flatnonzero(where.all(axis=axis)), name)
        for axis, name in ((1, "row"), (0, "column"))
        if where.all(axis=axis).any() and not where.all()
    ]
    if lines:
        return f"{text}, with {' and '.join(lines)}"
    places = ", ".join(f"({row}, {column})" for row, column in np.argwhere(where)[:4])
    return f"{text}, at {places}" if np.count_nonzero(where) <= 4 else text


def _stored_mask(raw: RawScan, shape: Shape) -> Array:
    if raw.bad is None:
        return np.zeros(shape, bool)
    mask = raw.bad.squeeze().astype(bool)
    if mask.shape != shape:
        raise InputError(
            f"The mask is {format_shape(mask.shape)} and a frame is {format_shape(shape)}. "
            "Give a mask of a frame's shape.",
            "mask",
        )
    return mask


def _dark_frame(raw: RawScan, shape: Shape) -> Array | None:
    if raw.dark is None:
        return None
    if raw.dark.ndim and raw.dark.shape != shape:
        raise InputError(
            f"The dark frame is {format_shape(raw.dark.shape)} and a frame is {format_shape(shape)}. "
            "Give dark frames of a frame's shape, or one number.",
            "dark",
        )
    return np.broadcast_to(raw.dark, shape)
