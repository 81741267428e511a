"""The one judge of all that the checks propose: how well a brief reconstruction predicts unseen frames.

A trial fits a patch of the scan, but for a few frames inside it. Judged on the frames that it fitted, a scan
would do best with no overlap at all. Judged on the others, it gains nothing from the freedom to fit noise.
"""

import copy
from collections import deque
from functools import cached_property
from itertools import islice

import numpy as np

from ..arrays import Array, Frozen, Shape
from ..design.measured import Measured, Pose
from ..optics.data import Data
from ..solvers.loop import steps
from ..solvers.pie import Rpie
from .alignment import neighbours
from .frames import coarse_patterns, flashes, usual_readings, wild_readings
from .parts import (
    are_counts,
    centred,
    cropped,
    good_pixels,
    lengths,
    mean_frame,
    signed,
    with_frames,
    without_pixels,
)

PASSES = 6  # of a usual trial: enough for the right pose to pull ahead
FIRST_PASSES = 2  # enough to drop the hopeless
CLEARLY = 0.85  # the share of another's misfit to which one must fall; restarts alone scatter by a tenth
SIGMAS = 3.0  # standard errors that a gain must exceed, so that chance gives one in several hundred

_UPDATES, _LARGEST_BATCH = 6, 48  # in a pass, and its frames; more updates gain less than they cost
_FRAMES, _MOST_FRAMES = 60, 400  # of a patch
_ENOUGH_COUNTS = 1e5  # in a patch; a dim scan's is larger
_ONE_IN = 6  # frames is held out
_INSIDE = 0.6  # the share of a patch that is not its rim, where a frame could not be predicted
_SMALLEST = 32  # pixels a side, below which cropping saves nothing
_KEPT_LIGHT, _MARGIN = 0.95, 1.25  # a crop holds that share of the light, and is then widened by that factor
_MIDDLE_BONUS = 1.5  # the middle of a scan is the best patch, unless another has this much more contrast
_LEAST_EXCESS = 0.25  # of a misfit counts as above the noise, whose level is only roughly known
_SLOW = 6  # samples, over which the phase of a picture counts as its background
_WELL_LIT = 0.4  # of the usual light


class BriefFit:
    """rPIE with the probe refined, a few passes at a time. Its steps are fixed, so that trials compare."""

    def __init__(self, scan: Measured, probe: Array, pose: Pose, unseen: Array | None = None) -> None:
        """`unseen` is True for the frames that it is not to fit."""
        self.scan, self.pose = scan, pose
        self._whole = instrument = scan.instrument(probe, scan.placed(pose))
        self._unseen = np.zeros(0, int) if unseen is None else np.flatnonzero(unseen)
        frames, valid = scan.frames.values, scan.valid.values if scan.valid else None
        if unseen is not None:
            instrument = instrument.changed(positions=instrument.positions[~unseen])
            frames, valid = (
                frames[~unseen],
                valid[~unseen] if valid is not None and valid.ndim == 3 else valid,
            )
        batch = int(np.clip(-(-len(frames) // _UPDATES), 2, _LARGEST_BATCH))
        options = Rpie(
            iterations=10**6, tolerance=0, probe="refine", batch=batch, step=1, alpha=0.2, momentum=0
        )
        self._steps = steps(instrument, Data.checked(frames, frames.shape, valid), options)
        self.step, self._misfits = next(self._steps), None

    def after(self, passes: int) -> "BriefFit":
        """Itself, once it has made that many passes in all."""
        if passes > self.step.iteration:
            more = islice(self._steps, passes - self.step.iteration)
            self.step, self._misfits = deque([self.step, *more], maxlen=1)[0], None
        return self

    @property
    def misfits(self) -> Array:
        """Of each unseen frame."""
        if self._misfits is None:
            self._misfits = shape_misfits(self.model(self._unseen), self.light(self._unseen))
        return self._misfits

    @property
    def misfit(self) -> float:
        """The geometric mean, which one bad frame hardly moves. With no unseen frames, the fit's residual."""
        return float(np.exp(np.log(self.misfits).mean())) if len(self._unseen) else self.step.residual

    @property
    def probe(self) -> Array:
        assert self.step.probe is not None
        return self.step.probe[0]

    def model(self, chosen: Array) -> Array:
        """The intensities that the estimate gives for these frames; 0 on bad pixels."""
        instrument = self._whole.changed(self.step.probe, self._whole.positions[chosen])
        good = good_pixels(self.scan)[chosen]
        return instrument.intensities(self.step.estimate).reshape(good.shape) * good

    def light(self, chosen: Array) -> Array:
        """The same frames as measured."""
        return self.scan.frames.values[chosen].clip(0) * good_pixels(self.scan)[chosen]

    def lit_phase(self) -> Array:
        """The estimate's phase where it is well lit, less its slow changes."""
        from scipy.ndimage import gaussian_filter

        lit, x = self._whole.changed(self.step.probe).lit(_WELL_LIT), self.step.estimate
        return np.angle(x * gaussian_filter(x, _SLOW).conj())[lit]


class Trials:
    """A patch of the scan that shows some contrast, cropped to where its light is, less any wild readings."""

    def __init__(self, scan: Measured) -> None:
        self.whole, self.chosen = scan, _patch(scan)
        patch = with_frames(scan, self.chosen)
        self.shape = _bright_shape(patch)
        self.scan = tamed(cropped(patch, self.shape))
        self.unseen = _held_out(lengths(self.scan))

    def run(self, probe: Array, pose: Pose, passes: int = PASSES) -> BriefFit:
        return BriefFit(self.scan, probe, pose, self.unseen).after(passes)

    def of(self, patch: Measured) -> "Trials":
        """With the same frames held out of another version of the patch."""
        other = copy.copy(self)
        other.__dict__ = {name: vars(self)[name] for name in ("whole", "chosen", "shape", "unseen")}
        other.scan = patch
        return other

    def at(self, positions: Array) -> "Trials":
        return self.of(self.scan.model_copy(update={"positions": Frozen(positions)}))

    def is_better(
        self, misfits: Array, others: Array, share: float = CLEARLY, sigmas: float = SIGMAS
    ) -> bool:
        """Whether what lies above the noise falls to that share, and by more than chance, frame by frame."""
        if len(misfits) < 2:
            return False
        gains = np.log(self._excess(others) / self._excess(misfits))
        return bool(gains.mean() > max(-np.log(share), sigmas * gains.std(ddof=1) / np.sqrt(len(gains))))

    def predicts(self, trial: BriefFit) -> bool:
        """Whether it says more about an unseen frame than the mean frame does."""
        return self.is_better(trial.misfits, self.blind_misfits)

    def leaves_noise(self, trial: BriefFit) -> bool:
        """Whether so little lies above the noise that no other trial could do better."""
        return bool(np.median(self._noise / trial.misfits) > 1 - _LEAST_EXCESS)

    @cached_property
    def blind_misfits(self) -> Array:
        unseen = np.flatnonzero(self.unseen)
        good = good_pixels(self.scan)[unseen]
        mean = mean_frame(with_frames(self.scan, ~self.unseen))
        return shape_misfits(mean * good, self.scan.frames.values[unseen].clip(0) * good)

    @cached_property
    def mean(self) -> Array:
        return mean_frame(self.scan)

    @cached_property
    def centred_frames(self) -> Array:
        """As the detector saw them, with the mean frame on the bad pixels."""
        frames = np.where(good_pixels(self.scan), self.scan.frames.values, self.mean).clip(0)
        return centred(frames.astype(np.float32), self.scan)

    def _excess(self, misfits: Array) -> Array:
        return np.maximum(misfits - self._noise, _LEAST_EXCESS * misfits)

    @cached_property
    def _noise(self) -> Array:
        """About the misfit that counting leaves in each unseen frame, if the frames seem to be counts."""
        frames = self.whole.frames.values[self.chosen[self.unseen]]
        if not are_counts(frames):
            return np.zeros(len(frames))
        frames = cropped(with_frames(self.whole, self.chosen[self.unseen]), self.shape).frames.values
        # The variance of √count is 1/4 for many counts, and more for a few.
        variance = 0.25 * (frames > 0).sum(axis=(1, 2)) + 0.6 * (frames == 1).sum(axis=(1, 2))
        return variance / frames.clip(0).sum(axis=(1, 2), dtype=float).clip(1)


def shape_misfits(model: Array, frames: Array) -> Array:
    """Σ(√(f·model) − √frame)² / Σframe for each frame, at the flux f that suits it: flicker costs nothing."""
    power, total, overlap = (
        each.sum(axis=(1, 2), dtype=float) for each in (model, frames, np.sqrt(model) * np.sqrt(frames))
    )
    return np.nan_to_num(1 - overlap**2 / (power * total).clip(1e-300), nan=1).clip(1e-7, 1)


def tamed(scan: Measured) -> Measured:
    """Without its wild readings. This is for trials only: the solver gets them, and weighs them itself."""
    wild = wild_readings(scan.frames.values, usual_readings(scan.frames.values))
    return without_pixels(scan, wild) if wild.any() else scan


def _patch(scan: Measured) -> Array:
    """The numbers of a few frames that lie together, about where the frames differ most."""
    patterns, positions = coarse_patterns(scan.frames.values), lengths(scan)
    totals = patterns.sum(axis=1)
    usable = np.flatnonzero((flashes(totals, positions) == 1) & (totals > 0))
    usable = usable if len(usable) else np.arange(len(totals))
    shapes, positions = np.sqrt(patterns[usable]), positions[usable]
    dim = _ENOUGH_COUNTS / max(np.median(totals), 1) if are_counts(scan.frames.values) else 0
    count = int(np.clip(max(len(positions) // 40, dim), _FRAMES, _MOST_FRAMES))
    if len(positions) <= count * 4 // 3:
        return usable
    contrast = np.linalg.norm(shapes - shapes[neighbours(positions, 1)[:, 0]], axis=1)
    contrast = np.minimum(contrast, np.quantile(contrast, 0.9))  # a cosmic track is no feature
    middle = np.argsort(np.linalg.norm(positions - np.median(positions, axis=0), axis=1))
    places = np.concatenate([middle[:1], middle[:: max(1, len(middle) // 100)]])
    patches = [np.argsort(np.linalg.norm(positions - positions[n], axis=1))[:count] for n in places]
    scores = np.array([contrast[patch].mean() for patch in patches])
    scores[0] *= _MIDDLE_BONUS
    return usable[np.sort(patches[scores.argmax()])]


def _held_out(positions: Array) -> Array:
    """True for a few positions inside the patch, each as far as can be from those before it."""
    unseen = np.zeros(len(positions), bool)
    inside = np.argsort(np.linalg.norm(positions - positions.mean(axis=0), axis=1), kind="stable")
    inside = inside[: round(_INSIDE * len(positions))]
    apart = np.full(len(inside), np.inf)
    for _ in range(len(positions) // _ONE_IN):
        chosen = inside[apart.argmax()]
        unseen[chosen] = True
        apart = np.minimum(apart, np.linalg.norm(positions[inside] - positions[chosen], axis=1))
    return unseen


def _bright_shape(scan: Measured) -> Shape:
    from scipy.fft import next_fast_len

    shape = scan.frames.values.shape[1:]
    if scan.spread is not None:
        return shape
    light = scan.frames.values.mean(axis=0).clip(0)
    light = (light - np.quantile(light, 0.25)).clip(0)
    kept = []
    for axis, length in enumerate(shape):
        within = np.cumsum(np.bincount(np.abs(signed(length)), light.sum(axis=1 - axis)))
        reach = int(np.searchsorted(within, _KEPT_LIGHT * within[-1])) + 1
        kept.append(
            min(length, int(next_fast_len(max(_SMALLEST, round(2 * _MARGIN * reach)), real=True) or length))
        )
    return tuple(kept)
