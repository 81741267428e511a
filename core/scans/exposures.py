"""Merging the frames at each position into one, by their exposure times.

A pixel's rate is the sum of its good readings over the sum of their times, which for counts is the likeliest.
A clipped reading drops out of both sums, so a short exposure stands in where a long one saturates.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Shape
from ..design.measured import Finding
from .notes import Notes
from .pixels import Survey
from .raw import RawScan

_SAME_TIME = 1e-3  # exposures that differ by less than this share are a clock's jitter
_GROUPS = 8  # that the times are measured on
_CLEAR_OFFSET, _LEAST_OFFSET = 3, 1e-3  # times its spread among those groups; and of the mean reading
_SURE = 0.1  # the least share by which a measured time must differ from the stated one to be believed


class Exposures(NamedTuple):
    """For each stored frame."""

    owners: Array  # the number of the merged frame that it goes to
    times: Array
    offset: float = 0.0  # the camera's, in each reading


def times_differ(times: Array | None) -> bool:
    return times is not None and bool(np.ptp(times) > _SAME_TIME * times.max())


def find_exposures(raw: RawScan, survey: Survey, merge: bool, notes: Notes) -> Exposures | None:
    """None if each frame can stay as it is."""
    count = len(raw.frames)
    times = raw.times if raw.times is not None and times_differ(raw.times) else np.ones(count)
    offset = 0.0
    if raw.repeats is not None:
        times, offset = _calibrated(raw, raw.repeats.owners, times, survey, notes)
    if raw.repeats is None or not merge:
        if not times_differ(times):
            return None
        notes.say(f"Exposure times differ up to {times.max() / times.min():.3g}-fold, and are divided out.")
        return Exposures(np.arange(count), times, offset)
    sizes = np.bincount(raw.repeats.owners)
    many = str(sizes.max()) if sizes.min() == sizes.max() else f"{sizes.min()} to {sizes.max()}"
    found, done = f"Each of {len(sizes):,} positions has {many} repeats.", "They are added up."
    if times_differ(times):
        found = (
            f"Each of {len(sizes):,} positions has {many} exposures, "
            f"the longest {times.max() / times.min():.3g} times the shortest."
        )
        done = "They are merged by their times, with clipped readings left out."
    notes.append(Finding(found, done, (("repeats", "none"),)))
    return Exposures(raw.repeats.owners, times, offset)


def merged(blocks: Iterable[tuple[Array, Array]], exposures: Exposures, frame: Shape) -> tuple[Array, Array]:
    """The frames and their good pixels, from blocks of both. Each is scaled to the usual time in all."""
    owners, times, _ = exposures
    totals = np.bincount(owners, times)
    times = times / np.median(totals)
    frames, so_far = np.zeros((len(totals), *frame), np.float32), np.zeros(len(totals), np.float32)
    usual, exposed = None, None  # the time of each pixel is kept only once the good pixels differ
    readings = (
        pair
        for values, good in blocks
        for pair in zip(values, np.broadcast_to(good, values.shape), strict=True)
    )
    for (values, good), owner, time in zip(readings, owners, times, strict=True):
        usual = good.copy() if usual is None else usual
        if exposed is None and not np.array_equal(good, usual):
            exposed = so_far[:, None, None] * usual
        frames[owner] += values
        so_far[owner] += time
        if exposed is not None:
            exposed[owner] += np.float32(time) * good
    assert usual is not None
    if exposed is None:
        frames /= so_far[:, None, None]
        return frames, usual
    valid = exposed > 0
    np.divide(frames, exposed, out=frames, where=valid)
    del exposed
    return frames, valid[0] if (valid == valid[0]).all() else valid


def _calibrated(
    raw: RawScan, owners: Array, stated: Array, survey: Survey, notes: Notes
) -> tuple[Array, float]:
    """The times and the camera's offset, from a few positions."""
    sizes = np.bincount(owners)
    full = np.flatnonzero(sizes == sizes.max())
    order, starts = np.argsort(owners, kind="stable"), np.cumsum(sizes) - sizes
    groups = order[starts[full, None] + np.arange(sizes.max())]
    some = groups[np.unique(np.linspace(0, len(groups) - 1, _GROUPS).astype(int))]
    ratios, levels = np.array([_compared(raw, group, survey) for group in some]).transpose(2, 0, 1)
    times = _checked_times(stated, groups, some, ratios, notes) if len(full) == len(sizes) else stated
    if (
        raw.dark is not None
        or raw.amplitudes
        or len(some) < _GROUPS
        or not all(map(times_differ, times[some]))
    ):
        return times, 0.0
    # An offset does not grow with the time, so scaling a short exposure up would multiply it.
    offsets = [np.polyfit(time, level, 1)[1] for time, level in zip(times[some], levels, strict=True)]
    offset = float(np.median(offsets))
    if not abs(offset) > max(_CLEAR_OFFSET * np.std(offsets), _LEAST_OFFSET * survey.mean.mean()):
        return times, 0.0
    found = f"The exposures share an offset of {offset:.4g} counts."
    notes.append(Finding(found, "Subtracted.", (("dark", "0"),)))
    return times, offset


def _checked_times(stated: Array, groups: Array, some: Array, measured: Array, notes: Notes) -> Array:
    """The stated times, held against those measured on some groups. If none are stated, those serve."""
    usable = (measured > 0).all(axis=1) & np.isfinite(measured).all(axis=1)
    if usable.sum() < len(some) / 2:
        return stated
    logs, expected = np.log(measured[usable]), np.log(stated[some] / stated[some[:, :1]])[usable]

    def differs(by: Array) -> bool:
        middle = np.median(by, axis=0)
        return bool((np.abs(middle) > _SURE + 3 * np.median(np.abs(by - middle), axis=0)).any())

    if not differs(logs - expected):
        return stated
    if not times_differ(stated):
        notes.say("The frames at a position differ in exposure. No times say so, so they were measured.")
        times = np.empty(len(stated))
        times[groups] = np.exp(np.median(logs, axis=0))
        return times
    if not differs(logs):
        notes.say("The frames are divided by their exposure times already.")
        return np.ones(len(stated))
    ratio = np.exp(np.ptp(np.median(logs, axis=0)))
    notes.warn(
        f"The frames at a position differ {ratio:.3g}-fold in brightness, which their stored times do not "
        "explain. Check the times, the dark level and the saturation."
    )
    return stated


def _compared(raw: RawScan, group: Array, survey: Survey) -> list[tuple[float, float]]:
    """Each frame's time against the first's, and its mean reading where there is least light.

    The time is from a covariance with the mean frame, which heeds neither an offset nor noise.
    """
    found, first = [], None
    dim = ~survey.bad & (survey.mean <= np.median(survey.mean[~survey.bad]))
    for block in raw.frames.chosen(group).blocks():
        frames, bad = survey.clean(block)
        for frame, spoilt in zip(frames, np.broadcast_to(bad, frames.shape), strict=True):
            first = first or (frame, spoilt)
            both = ~(spoilt | first[1])
            pattern = survey.mean[both] - survey.mean[both].sum(dtype=float) / max(both.sum(), 1)
            reference = float(first[0][both] @ pattern)
            readings = (frame if survey.gains is None else frame * survey.gains)[dim & ~spoilt]
            level = readings.sum(dtype=float) / max(len(readings), 1)
            found.append((float(frame[both] @ pattern) / reference if reference else np.nan, level))
    return found
