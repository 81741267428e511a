"""Which frame belongs to which position: lines that run backwards, a lag, and frames taken on the flyback.

Neighbouring frames see much the same specimen, so they correlate, at a shift that the step sets. That needs
neither a probe nor a pose, and it adds up over the scan, so it serves with very few counts too.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..design.measured import Measured
from .frames import binned_frames, calmed, usual_readings
from .parts import centred

LAGS = (1, -1, 2, -2, 3, -3)  # that are tried on any path; a raster shows a lag of any size at its seam

_SHORTEST, _FEWEST_LINES = 4, 3
_OFF_LATTICE = 0.45  # steps, by which a raster's typical position may miss its lattice
_FRAMES = 2048  # to compare, about
_SIDE = 48  # pixels, to which frames are binned
_SIGMAS = 5.0  # standard errors; more than usual, since a dozen orders compete and pairs share frames
_MORE_ALIKE = 1.3  # times; a drift in time alone makes other orders up to a tenth more alike
_BROKEN = 0.5  # of the usual likeness, below which two frames are no neighbours
_MOST_FLYBACK = 3  # frames in a line


class ScanLines(NamedTuple):
    """A scan in straight lines of equal length."""

    length: int
    snakes: bool  # whether the stored positions run to and fro


class FrameOrder(NamedTuple):
    """How the frames are matched with the stored positions."""

    turned: bool = False  # every second line of frames runs against its positions
    lag: int = 0  # frame n + lag was taken at position n

    def slots(self, count: int, lines: ScanLines | None) -> Array:
        """The number of each frame's position, or −1 if it has none."""
        slots = np.arange(count) - self.lag
        if self.turned and lines:
            slots = np.where(slots < 0, -1, _to_and_fro(slots, lines.length))
        return np.where((slots >= 0) & (slots < count), slots, -1)


class Seam(NamedTuple):
    """Where the frames of a raster really go from one line to the next."""

    lag: int
    flyback: tuple[int, ...]  # the places in a line, once the lag is mended, that belong to neither line


def lines_of(positions: Array) -> ScanLines | None:
    """`positions` are in the order of time."""
    steps = np.diff(positions, axis=0)
    sizes = np.linalg.norm(steps, axis=1)
    if len(positions) < _SHORTEST * _FEWEST_LINES or not (step := float(np.median(sizes))):
        return None
    headings = steps / sizes.clip(1e-300)[:, None]
    along = (positions - positions[0]) @ np.linalg.eigh(headings.T @ headings)[1][:, -1]
    along *= np.sign(along[_SHORTEST - 1])
    back = int(np.argmax(np.maximum.accumulate(along) - along > 1.5 * step))  # soon after the first line ends
    best, least = None, _OFF_LATTICE * step
    for length in range(max(back - 4, _SHORTEST), min(back, len(positions) // _FEWEST_LINES) + 1):
        for snakes in (False, True):
            numbers = np.arange(len(positions))
            places = np.divmod(_to_and_fro(numbers, length) if snakes else numbers, length)
            lattice = np.column_stack([*places, np.ones(len(numbers))])
            misses = positions - lattice @ np.linalg.lstsq(lattice, positions)[0]
            if (miss := np.median(np.linalg.norm(misses, axis=1))) < least:
                best, least = ScanLines(length, snakes), miss
    return best


class Likeness:
    """How alike the frames of a few pairs of lines are, from all over a scan."""

    def __init__(self, scan: Measured, lines: ScanLines, lag: int) -> None:
        """`lag` is what is known already."""
        from scipy import fft

        self._lines, frames, length = lines, scan.frames.values, lines.length
        self._count, pairs = len(frames), len(frames) // length - 1
        upper = np.unique(np.linspace(0, pairs - 1, max(_FRAMES // (2 * length), 4)).round().astype(int))
        self._places = (upper[:, None] * length + np.arange(length)).ravel()  # each has one below it
        reach = max(LAGS) + abs(lag)
        needed = np.add.outer(upper * length, np.arange(-reach, 2 * length + reach))
        self._numbers, usual = np.unique(needed.clip(0, self._count - 1)), usual_readings(frames)
        small = np.concatenate(
            [
                binned_frames(centred(calmed(frames[some], usual), scan), _SIDE)
                for some in np.array_split(self._numbers, 1 + len(self._numbers) * frames[0].size // 2**20)
            ]
        )
        contrast = np.sqrt(small / small.sum(axis=(1, 2), keepdims=True).clip(1e-30)).astype(np.float32)
        contrast -= contrast.mean(axis=0)
        contrast /= np.linalg.norm(contrast, axis=(1, 2), keepdims=True).clip(1e-30)
        self._contrast, self._spectra = contrast, np.asarray(fft.rfft2(contrast))

    def best_order(self, turns: tuple[bool, ...], lags: tuple[int, ...]) -> FrameOrder:
        """Of those that are allowed. The first of each stands, unless another is clearly more alike."""
        first = FrameOrder(turns[0], lags[0])
        scores = {
            FrameOrder(turned, lag): self.across(FrameOrder(turned, lag)) for turned in turns for lag in lags
        }
        best = max(scores, key=lambda order: scores[order].mean())
        plainer = (first, best._replace(lag=first.lag), best)
        return next(order for order in plainer if not _exceeds(scores[best], scores[order]))

    def is_open(self, order: FrameOrder) -> bool:
        """Whether the frames fail to show which way every second line runs."""
        return not _exceeds(self.across(order), self.across(order._replace(turned=not order.turned)))

    def across(self, order: FrameOrder) -> Array:
        """The correlation of each frame with the one that this order puts beside it, in the next line."""
        slots, length = order.slots(self._count, self._lines), self._lines.length
        places = np.where(slots < 0, -1, _to_and_fro(slots, length) if self._lines.snakes else slots)
        frame_at = np.full(self._count + length, -1)
        frame_at[places[places >= 0]] = np.flatnonzero(places >= 0)
        first, second = frame_at[self._places], frame_at[self._places + length]
        return self._correlations(*(each[(first >= 0) & (second >= 0)] for each in (first, second)))

    def seam(self, known_lag: int) -> Seam | None:
        """From how alike each frame is to the next in time. None if that is just as the positions say."""
        length = self._lines.length
        profile = self._correlations(self._places, self._places + 1).reshape(-1, length).mean(axis=0)
        profile = np.roll(profile, -known_lag)
        broken = profile < _BROKEN * np.median(profile)
        if np.median(profile) <= 0 or not broken.any():
            return None
        near = int(profile.argmin()) + np.arange(-_MOST_FLYBACK, _MOST_FLYBACK + 1)  # which may wrap round
        first, last = near[broken[near % length]][[0, -1]].tolist()
        lags = [(step + 1 + length // 2) % length - length // 2 for step in range(first, last + 1)]
        lag = min(lags, key=abs)
        seam = Seam(lag, tuple(sorted((frame - lag) % length for frame in range(first + 1, last + 1))))
        return seam if any(seam) and last - first <= _MOST_FLYBACK else None

    def _correlations(self, first: Array, second: Array) -> Array:
        """Each half of the pairs is judged at the shift that suits the other, so that chance gives 0."""
        from scipy import fft

        first, second = (np.searchsorted(self._numbers, each) for each in (first, second))
        shape, values = self._contrast.shape[1:], np.zeros(len(first))
        early = np.random.default_rng(0).permutation(len(first)) < len(first) // 2
        for half in (early, ~early):
            spectrum = np.einsum(
                "nij,nij->ij", self._spectra[first[~half]], self._spectra[second[~half]].conj()
            )
            shift = np.unravel_index(np.argmax(np.asarray(fft.irfft2(spectrum, shape))), shape)
            moved = np.roll(self._contrast[second[half]], shift, (1, 2))
            values[half] = np.einsum("nij,nij->n", self._contrast[first[half]], moved)
        return values


def _exceeds(values: Array, others: Array) -> bool:
    error = np.sqrt(values.var() / len(values) + others.var() / len(others))
    return bool(values.mean() > max(_MORE_ALIKE * others.mean(), others.mean() + _SIGMAS * error))


def _to_and_fro(numbers: Array, length: int) -> Array:
    """With every second line reversed."""
    line, place = np.divmod(numbers, length)
    return line * length + np.where(line % 2, length - 1 - place, place)
