"""Telling a detector's faults from the light that fell on it.

`sample` is a few frames from all over the scan, as (frames, rows, columns). Neighbourhoods wrap at the edges,
since zero frequency may lie in a corner.
"""

import numpy as np

from ..arrays import Array, Shape
from .beam import beam_centre

FEWEST_FRAMES = 8  # with fewer, a fault cannot be told from the specimen
_FULL_SCALES = {2**bits - 1 for bits in range(8, 33)}
_STRIP, _PLACES = 2**20, 2**14  # readings, and suspect pixels, to work on at once

# These were set so that Bragg spots, slits, diffusers and starved frames lose no pixel.
_STANDS_OUT, _ON_A_FLANK = 1.5, 2.5  # times the brighter pixels around, and times the very brightest
_COUNTS = 3  # by which any reading may exceed another by chance
_ABOVE, _ACROSS = 5, 3  # times the scatter of the pixels around: above their median, and from low to high
_ON_AXIS, _NEAR_AXIS = 1.5, 3  # pixels from the beam's centre
_FAINTEST_HALO = 1e-3  # of its spot. Off the axis, what is sharper than this is no light
_RANGE = 3.5  # standard deviations that the trimmed range of counting noise stays within
_MORE_NOISE, _WOBBLE = 1.3, 0.05  # a hot pixel's range: times that around it, and as a share of its excess
_MATE_PIXELS, _MATE_LOG_RATIO = 1.5, 2  # how far a Friedel mate may miss its place, and its brightness
_LINE = 8  # times the usual difference between lines
_LIVELY, _OTHERWISE = 5, 8  # counts by which a stuck pixel's neighbours vary, or differ from it
_LIT_HITS, _FRINGE_HITS = 15, 20  # frames with a count: a pixel as lit stays silent once in e¹⁵ scans
_PILE = 4  # times as many readings at the top level as at any just below it, and that many more

_OFFSETS = np.argwhere(np.ones((5, 5))) - 2
_AROUND = _OFFSETS[np.abs(_OFFSETS).max(axis=1) > 0]
_FAR_SHIFTS = ((2, 2), (2, -2), (-2, 2), (-2, -2))
_ADJACENT, _OUTER = np.abs(_AROUND).sum(axis=1) == 1, np.abs(_AROUND).max(axis=1) == 2


class PixelStatistics:
    """Each pixel's level and spread over the scan. The extremes are trimmed, as a frame may be junk."""

    def __init__(self, sample: Array, dark: Array | None = None, amplitudes: bool = False) -> None:
        trim, shape = len(sample) // 8, sample.shape[1:]
        self.level, self.spread = np.empty(shape, np.float32), np.empty(shape, np.float32)
        whole, zeros, least = True, 0, np.inf
        height = max(1, _STRIP // (len(sample) * shape[1]))
        for first in range(0, shape[0], height):
            rows = slice(first, first + height)
            strip = sample[:, rows].astype(np.float32) - (0 if dark is None else dark[rows])
            middle = np.sort(strip**2 if amplitudes else strip, axis=0)[trim : len(sample) - trim]
            self.level[rows], self.spread[rows] = middle.mean(axis=0, dtype=float), middle[-1] - middle[0]
            whole &= np.array_equal(middle, np.round(middle))
            zeros += np.count_nonzero((middle == 0) & (self.spread[rows] > 0))
            least = min(least, middle.min(initial=np.inf, where=middle > 0))
        # What one count reads, or 0 if that is unknown. In scaled data, dim pixels show it.
        self.count = float(least) if zeros > sample.size / 100 and least < np.inf else float(whole)


def hot_pixels(statistics: PixelStatistics, known: Array) -> Array:
    """Pixels, alone or in small clusters, that are far brighter than those around them. `known` are bad.

    Light cannot be that sharp: a Bragg spot or a narrow beam has a halo or a mate, or changes with the scan.
    """
    from scipy.ndimage import median_filter

    light = median_filter(filled(statistics.level, known), 3, mode="wrap")
    offset = max(light.min(), 0)
    light -= offset
    beam, peak = beam_centre(light)[0], light.max()
    del light  # on a large detector, each such array counts
    level, spread = filled(statistics.level, known) - offset, filled(statistics.spread, known)
    # Cheaply, before the closer look: above the noise, and above some of the pixels two steps away.
    above = sum((level > _STANDS_OUT * np.roll(level, shift, (0, 1))).view(np.uint8) for shift in _FAR_SHIFTS)
    places = np.argwhere((above >= 2) & (level > _COUNTS * statistics.count) & ~known)
    spots, faulty = [], []
    for some in _in_parts(places):
        off_axis = np.abs(_wrapped(some - beam, level.shape)).max(axis=1)
        stands_out, is_light = _judged(some, level, spread, statistics.count, off_axis <= _ON_AXIS)
        is_light |= (off_axis <= _NEAR_AXIS) & (level[*some.T] < _STANDS_OUT * peak)  # the direct beam
        spots.append(some[stands_out])
        faulty.append(~is_light[stands_out])
    places = np.concatenate(spots)
    paired = _has_mate(_wrapped(places - beam, level.shape), level[*places.T], level.shape)
    hot = np.zeros(level.shape, bool)
    hot[*places[np.concatenate(faulty) & ~paired].T] = True
    return hot


def hot_lines(statistics: PixelStatistics, known: Array) -> Array:
    """Whole rows and columns, one or two wide, that read too much by about the same all along.

    The streak that a slit diffracts is as narrow, but fades away from the beam.
    """
    level, hot = filled(statistics.level, known), np.zeros(known.shape, bool)
    for turn in (np.asarray, np.transpose):
        lines = turn(level)
        excess = lines - np.maximum(np.roll(lines, 2, axis=0), np.roll(lines, -2, axis=0))
        low, usual, high = np.quantile(excess, [0.3, 0.5, 0.7], axis=1, overwrite_input=True)
        spread = np.median(turn(statistics.spread), axis=1)
        noise = np.maximum(np.roll(spread, 2), np.roll(spread, -2)) + _COUNTS * statistics.count
        turn(hot)[(low > 0.5 * high) & (low > noise) & (low > _LINE * np.median(np.abs(usual)))] = True
    return hot & ~known


def _judged(places: Array, level: Array, spread: Array, count: float, on_axis: Array) -> tuple[Array, Array]:
    """Whether each place stands out, and whether it has the halo or the changes that light has."""
    own, around = level[*places.T], _around(level, places)
    low, usual, high = np.quantile(around, [0.15, 0.5, 0.85], axis=1)
    roughness = np.maximum(_ABOVE * (high - usual), _ACROSS * (high - low))
    noise = np.quantile(_around(spread, places), 0.85, axis=1)
    excess = own - usual
    stands_out = (own > _STANDS_OUT * high) & (excess > roughness + 0.5 * noise + _COUNTS * count)
    stands_out |= own > _ON_A_FLANK * around.max(axis=1) + _COUNTS * count
    adjacent, outer = np.sort(around[:, _ADJACENT], axis=1), around[:, _OUTER]
    rim = adjacent[:, 1]  # in a cluster, two of the four may be hot too
    halo = (rim > _STANDS_OUT * np.median(outer, axis=1) + 0.2 * noise) & (
        adjacent[:, -1] > outer.max(axis=1)
    )
    halo &= (rim > _FAINTEST_HALO * own) | on_axis
    counting = _RANGE * np.sqrt(excess.clip(0) * count)
    steady = spread[*places.T] < np.hypot(_MORE_NOISE * noise, counting) + _WOBBLE * excess
    return stands_out, halo | (~steady & (_FAINTEST_HALO * own <= high))


def stuck_pixels(statistics: PixelStatistics, light: Array, known: Array) -> Array:
    """Pixels that read the same in every frame, while their neighbours vary or read quite otherwise.

    `statistics` are of the stored readings, and `light` is each pixel's level less the dark frame.
    """
    stuck = (statistics.spread == 0) & (statistics.level > 0) & ~known
    if not stuck.any():
        return stuck
    spread, light = filled(statistics.spread, known), filled(light, known)
    for places in _in_parts(np.argwhere(stuck)):
        noise = np.median(_around(spread, places), axis=1)
        excess = light[*places.T] - np.median(_around(light, places), axis=1)
        least = statistics.count or 1e-3 * statistics.level[*places.T]
        stuck[*places.T] = (noise > _LIVELY * least) | ((noise > 0) & (np.abs(excess) > _OTHERWISE * least))
    return stuck


def dead_pixels(hits: Array, frames: int, known: Array) -> Array:
    """Pixels that stay at zero between lit ones: gaps, dead pixels, and a beam stop stored as zero.

    `hits` counts the frames in which each pixel read more than zero.
    """
    from scipy.ndimage import maximum_filter

    silent = hits <= min(frames // 50, 2)
    dead = np.zeros(hits.shape, bool)
    if not (silent & ~known).any():
        return dead
    most = 9 * frames // 10
    needed = min(_LIT_HITS, most) + 10 * hits.astype(np.int32)
    # In a probe's dark fringe, chance alone leaves some pixels silent.
    in_fringe = maximum_filter(~silent & ~known & (hits < min(_FRINGE_HITS, most)), 3)
    needed = np.where(in_fringe, np.maximum(needed, most), needed)
    for turn in (np.asarray, np.transpose):
        across, quiet = turn(hits), turn(silent | known)
        before, after = _last_reading(across, quiet), _last_reading(across[::-1], quiet[::-1])[::-1]
        between = quiet & (np.minimum(before, after) >= turn(needed))
        beside = np.maximum(before, after) >= turn(needed)  # a border of zeros has light on one side only
        lines = quiet.all(axis=1) & ((between.sum(axis=1) >= 3) | (beside.mean(axis=1) > 0.5))
        turn(dead)[...] |= between | lines[:, None]
    return dead & ~known


def saturation_level(sample: Array, peaks: Array, good: Array) -> float | None:
    """The reading at which the detector clips, if it does. `peaks` is each pixel's highest in the scan."""
    half = max(frame.max(initial=0, where=good) for frame in sample) / 2
    readings = np.concatenate([frame[good & (frame > half)] for frame in sample])
    levels, counts = np.unique(readings, return_counts=True)
    if len(levels) > 1 and counts[-1] >= _PILE * (1 + counts[-6:-1].max()):
        # Without noise, the frames of an empty region repeat their peak, on a few symmetric pixels.
        top = float(levels[-1])
        if top in _FULL_SCALES or np.count_nonzero(good & (peaks >= top)) > (1 if top.is_integer() else 8):
            return top
    highest = float(peaks[good].max(initial=0))
    if highest in _FULL_SCALES and np.count_nonzero(peaks[good] == highest) > 1:
        return highest
    return None


def _in_parts(places: Array) -> list[Array]:
    return np.array_split(places, 1 + len(places) // _PLACES)


def _wrapped(offsets: Array, shape: Shape) -> Array:
    """The shortest way round the frame."""
    half = np.divide(shape, 2)
    return (offsets + half) % shape - half


def _has_mate(offsets: Array, levels: Array, shape: Shape) -> Array:
    """Whether a like spot lies opposite each. Bragg spots come in such pairs, and faults do not."""
    from scipy.spatial import KDTree

    if len(offsets) < 2:
        return np.zeros(len(offsets), bool)
    spots, mirrored = (np.mod(np.mod(each, shape), shape) for each in (offsets, -offsets))  # −0 wraps twice
    distances, mates = KDTree(spots, boxsize=shape).query(mirrored, p=np.inf)
    paired = (np.asarray(distances) < _MATE_PIXELS) & (
        np.abs(np.log(levels / levels[mates])) < _MATE_LOG_RATIO
    )
    apart = np.abs(_wrapped(2 * offsets, shape)).max(axis=1) > 4
    return paired & (paired & apart).any()  # at the edge or the centre, a spot is opposite itself


def _around(values: Array, places: Array) -> Array:
    """The 24 neighbours of each place."""
    rows, columns = np.moveaxis((places[:, None] + _AROUND) % values.shape, -1, 0)
    return values[rows, columns]


def filled(values: Array, bad: Array) -> Array:
    """With each bad pixel taken from its nearest good one."""
    from scipy.ndimage import distance_transform_edt

    if not bad.any() or bad.all():
        return values
    return values[*np.asarray(distance_transform_edt(bad, return_distances=False, return_indices=True))]


def _last_reading(hits: Array, quiet: Array) -> Array:
    """Down each column, the hits of the last pixel that was not quiet; 0 if there was none."""
    last = np.where(quiet, 0, hits)
    for row in range(1, len(last)):
        np.copyto(last[row], last[row - 1], where=quiet[row])
    return last
