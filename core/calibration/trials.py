"""Brief reconstructions of a small part of a scan, by which the checks judge what they propose."""

from collections import deque
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.fft import next_fast_len

from ..arrays import Array, Frozen, Shape
from ..design.measured import Measured, Pose
from ..optics.data import Data
from ..solvers.loop import steps
from ..solvers.pie import Rpie
from .alignment import neighbours
from .frames import coarse_patterns, flashes
from .pixels import filled

PASSES = 6  # of a usual trial
CLEARLY = 0.85  # a residual must fall to this share of another's to count as better

_FRAMES, _MOST_FRAMES = 48, 400
_SMALLEST = 32  # pixels a side, below which cropping saves nothing
_KEPT_LIGHT = 0.95
_BLOCK = 2**19  # pixels of a model at a time, since a whole scan's may not fit in the memory


class Trial:
    """rPIE with the probe refined, a few passes at a time. Its steps are fixed, so that trials compare."""

    def __init__(self, scan: Measured, probe: Array, pose: Pose, frames: Array | None = None) -> None:
        """`frames` stand in for the scan's. They are taken over, and `feed` writes new ones over them."""
        self.pose = pose
        self._instrument = scan.instrument(probe, scan.placed(pose))
        shape, valid = scan.frames.values.shape, scan.valid.values if scan.valid else None
        data = Data.checked(scan.frames.values if frames is None else frames.reshape(shape), shape, valid)
        if frames is not None:
            self._fed = np.ascontiguousarray(frames).reshape(shape[0], -1)
            self._fed *= data.valid
            data = replace(data, intensities=self._fed.view())
            data.intensities.flags.writeable = False
        self.valid = data.valid
        batch = int(np.clip(shape[0] // 12, 2, 32))
        options = Rpie(
            iterations=10**6, tolerance=0, probe="refine", batch=batch, step=1, alpha=0.2, momentum=0
        )
        self._steps = steps(self._instrument, data, options)
        self.step = next(self._steps)

    def after(self, passes: int) -> "Trial":
        """Itself, once it has made that many passes in all."""
        more = islice(self._steps, max(passes - self.step.iteration, 0))
        self.step = deque([self.step, *more], maxlen=1)[0]
        return self

    def feed(self, frames: Array, flux: Array | None = None) -> None:
        """Go on with these frames, each divided by its flux."""
        np.multiply(frames.reshape(self._fed.shape), self.valid, out=self._fed, casting="unsafe")
        if flux is not None:
            self._fed /= flux.astype(self._fed.dtype)[:, None]

    @property
    def residual(self) -> float:
        return self.step.residual

    @property
    def probe(self) -> Array:
        assert self.step.probe is not None
        return self.step.probe[0]

    def model(self, chosen: Array) -> Array:
        """The intensities that the estimate gives for these frames, as (frames, pixels); 0 on bad pixels."""
        instrument = self._instrument.changed(self.step.probe, self._instrument.positions[chosen])
        return instrument.intensities(self.step.estimate) * (
            self.valid[chosen] if len(self.valid) > 1 else self.valid
        )

    def lit_phase(self) -> Array:
        """The estimate's phase where it is well lit, less its slow changes."""
        from scipy.ndimage import gaussian_filter

        light, x = self._instrument.changed(self.step.probe).diagonal, self.step.estimate
        return np.angle(x * gaussian_filter(x, 6).conj())[light > 0.3 * light.max()]


class Trials:
    """A patch of the scan that shows some contrast, with the frames cropped to where their light is."""

    def __init__(self, scan: Measured) -> None:
        self.whole = scan
        self.uncropped = with_frames(scan, _patch(scan))
        self.shape = _bright_shape(self.uncropped)
        self.scan = cropped(self.uncropped, self.shape)

    def run(self, probe: Array, pose: Pose, passes: int = PASSES) -> Trial:
        return Trial(self.scan, probe, pose).after(passes)

    def clearly_better(self, residual: float, other: float) -> bool:
        """Only what lies above the noise can be gained, so dim scans need a smaller drop."""
        return other - residual > (1 - CLEARLY) * max(other - self._noise, 0.25 * other)

    @cached_property
    def _noise(self) -> float:
        """About the residual that counting leaves, if the frames seem to be counts."""
        frames = self.scan.frames.values
        if not are_counts(frames):
            return 0.0
        # The variance of √count is 1/4 for many counts, and more for a few.
        variance = 0.25 * np.count_nonzero(frames > 0) + 0.6 * np.count_nonzero(frames == 1)
        return variance / frames.clip(0).sum(dtype=float)

    @cached_property
    def mean(self) -> Array:
        return mean_frame(self.scan)

    @cached_property
    def centred_frames(self) -> Array:
        """As the detector saw them, with the mean frame on the bad pixels."""
        frames = np.where(good_pixels(self.scan), self.scan.frames.values, self.mean).clip(0)
        return centred(frames.astype(np.float32), self.scan)


def with_frames(scan: Measured, chosen: Array) -> Measured:
    """Only those frames of the scan."""
    changes = {
        "frames": Frozen(scan.frames.values[chosen], scan.frames.source),
        "positions": Frozen(scan.positions.values[chosen]),
    }
    if scan.valid and scan.valid.values.ndim == 3:
        changes["valid"] = Frozen(scan.valid.values[chosen])
    return scan.model_copy(update=changes)


def cropped(scan: Measured, shape: Shape) -> Measured:
    """With only the low frequencies of far-field frames, and so with coarser samples."""
    coarser = np.divide(scan.frames.values.shape[1:], shape)
    if (coarser == 1).all():
        return scan
    rows, columns = np.ix_(*map(_signed, shape))
    probe = scan.first_mode
    return scan.model_copy(
        update={
            "frames": Frozen(scan.frames.values[:, rows, columns]),
            "valid": scan.valid and Frozen(scan.valid.values[..., rows, columns]),
            "probe": None if probe is None else Frozen(resampled(probe, shape)),
            "positions": Frozen(scan.positions.values / coarser),
            "sample_m": tuple(np.array(scan.sample_m or (1.0, 1.0)) * coarser),
        }
    )


def resampled(probe: Array, shape: Shape) -> Array:
    """The same field on a finer or coarser grid."""
    if probe.shape == shape:
        return probe
    shared = np.ix_(*map(_signed, np.minimum(shape, probe.shape)))
    spectrum = np.zeros(shape, complex)
    spectrum[shared] = np.fft.fft2(probe)[shared]
    return np.fft.ifft2(spectrum)


def are_counts(frames: Array) -> bool:
    return all(np.array_equal(frame, np.round(frame)) for frame in frames[:: 1 + len(frames) // 8])


def blocks_of(frames: Array) -> list[Array]:
    """The frames' numbers, a few at a time."""
    return np.array_split(np.arange(len(frames)), min(len(frames), 1 + frames.size // _BLOCK))


def good_pixels(scan: Measured) -> Array:
    """For each frame."""
    return np.broadcast_to(scan.valid.values.astype(bool) if scan.valid else True, scan.frames.values.shape)


def centred(frames: Array, scan: Measured) -> Array:
    return np.fft.fftshift(frames, axes=(-2, -1)) if scan.spread is None else frames


def uncentred(frames: Array, scan: Measured) -> Array:
    return np.fft.ifftshift(frames, axes=(-2, -1)) if scan.spread is None else frames


def mean_frame(scan: Measured) -> Array:
    """With bad pixels taken from their nearest good neighbours."""
    good = good_pixels(scan)
    counts = good.sum(axis=0)
    mean = scan.frames.values.sum(axis=0, where=good, dtype=float) / np.maximum(counts, 1)
    return uncentred(filled(centred(mean, scan), centred(counts == 0, scan)), scan).clip(0)


def _signed(length: int) -> Array:
    return np.fft.ifftshift(np.arange(length) - length // 2)


def _patch(scan: Measured) -> Array:
    """The numbers of a few frames that lie together, about where the frames differ most."""
    patterns, positions = coarse_patterns(scan.frames.values), scan.positions.values * scan.aspect
    totals = patterns.sum(axis=1)
    usable = np.flatnonzero((flashes(totals, positions) == 1) & (totals > 0))
    usable = usable if len(usable) else np.arange(len(totals))
    shapes, positions = np.sqrt(patterns[usable]), positions[usable]
    count = int(np.clip(len(positions) // 40, _FRAMES, _MOST_FRAMES))
    if len(positions) <= count * 4 // 3:
        return usable
    contrast = np.linalg.norm(shapes - shapes[neighbours(positions, 1)[:, 0]], axis=1)
    middle = np.argsort(np.linalg.norm(positions - np.median(positions, axis=0), axis=1))
    places = np.concatenate([middle[:1], middle[:: max(1, len(middle) // 100)]])
    patches = [np.argsort(np.linalg.norm(positions - positions[n], axis=1))[:count] for n in places]
    scores = np.array([contrast[patch].mean() for patch in patches])
    scores[0] *= 1.5  # the middle is best, unless it is empty
    return usable[np.sort(patches[scores.argmax()])]


def _bright_shape(scan: Measured) -> Shape:
    shape = scan.frames.values.shape[1:]
    if scan.spread is not None:
        return shape
    light = scan.frames.values.mean(axis=0).clip(0)
    light = (light - np.quantile(light, 0.25)).clip(0)
    kept = []
    for axis, length in enumerate(shape):
        within = np.cumsum(np.bincount(np.abs(_signed(length)), light.sum(axis=1 - axis)))
        reach = int(np.searchsorted(within, _KEPT_LIGHT * within[-1])) + 1
        kept.append(min(length, int(next_fast_len(max(_SMALLEST, round(2.5 * reach)), real=True) or length)))
    return tuple(kept)
