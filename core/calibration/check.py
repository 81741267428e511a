"""Checking a scan before it is solved. Each check proposes a change, and keeps it only if it is needed."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array, Frozen
from ..design.measured import Finding, Measured, Pose
from ..errors import InputError
from ..numerics.threads import checkpoint, computing
from .background import fit_background, floor_of, steady_light
from .flux import FluxFit
from .frames import (
    are_all_alike,
    coarse_patterns,
    empty_frames,
    is_exact_grid,
    junk_frames,
    misfit_frames,
    stray_positions,
)
from .options import CheckOptions
from .pixels import FEWEST_FRAMES
from .pose import PoseSearch
from .report import listed
from .trials import CLEARLY, PASSES, Trial, Trials, cropped, good_pixels, with_frames

_KEEP_FRAMES = (("keep_frames", "true"),)
_FEWEST_PIXELS = 8  # a side
_MOST_BELOW_ZERO = 0.02  # of the light
_STEADY = (("flux", "steady"),)


def check_scan(
    scan: Measured,
    options: CheckOptions,
    *,
    monitor: Array | None = None,
    dark_known: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Measured:
    """The scan as it should be solved, with `findings` that say what was changed and how to undo it.

    `monitor` is the beam's stored intensity in each frame. With `dark_known`, no background is looked for.
    """
    given = {name: value for name in Pose._fields if (value := getattr(options, name)) is not None}
    checks = _Checks(scan.model_copy(update=given), options, monitor, dark_known)
    stages = (
        (checks.leave_out_odd_frames, 0.05),
        (checks.guess_probe, 0.3),
        (checks.find_orientation, 0.4),
        (checks.find_background, 0.55),
        (checks.refine_pose, 0.7),
        (checks.find_flux, 0.85),
        (checks.search_again_if_steadied, 1.0),
    )
    with computing():
        for stage, share in stages:
            checkpoint()
            stage()
            if progress:
                progress(share)
        return checks.result()


class _Checks:
    def __init__(
        self, scan: Measured, options: CheckOptions, monitor: Array | None, dark_known: bool
    ) -> None:
        self.scan, self.options, self.dark_known = scan, options, dark_known
        self.count = len(scan.frames.values)
        self.numbers = np.arange(self.count)  # in the file, of the frames that are left
        self.findings: list[Finding] = []
        self.monitor = _usable(monitor, self.count, options)
        self.floor, self.featureless, self.steadied = 0.0, False, False

    def leave_out_odd_frames(self) -> None:
        stray = stray_positions(self.scan.positions.values)
        self._leave_out(stray, "Far from the rest of the scan")
        patterns, positions = coarse_patterns(self.scan.frames.values), self._lengths()
        self.featureless = len(patterns) >= FEWEST_FRAMES and are_all_alike(patterns)
        if self.featureless:
            found = "The frames differ by no more than their noise, so the picture will show nothing."
            self.findings.append(Finding(found, "Check that the specimen moved in the beam.", warning=True))
        patterns = (patterns - np.quantile(patterns, 0.1, axis=0).min()).clip(0)  # above a camera's offset
        totals = patterns.sum(axis=1)
        empty, junk = empty_frames(totals, positions), junk_frames(patterns, positions)
        if self.monitor is not None:  # it tells a lost beam from an opaque region outright
            empty |= (self.monitor[self.numbers] < 0.02) & (totals < 0.2 * np.median(totals))
        kept = self._leave_out(empty, "Empty, as if the beam was lost")
        self._leave_out((junk & ~empty)[kept], "Junk, unlike any other frame")
        # A scan that is too wide is refused here.
        self.scan.instrument(np.ones(self.scan.frames.values.shape[1:]), self.scan.placed(self.scan.pose))

    def guess_probe(self) -> None:
        """A floor that holds much of the light would pass for part of the probe, so trials go without it."""
        scan = self.scan
        if not self.dark_known and scan.spread is None:
            floor = floor_of(scan)
            if 0.02 < floor / scan.frames.values.mean(dtype=float) < 0.995:
                self.floor, scan = floor, _minus(scan, np.array(floor))
        self.search = PoseSearch(Trials(scan), self.options)

    def find_orientation(self) -> None:
        if self._can_compare():
            self.search.turn()
            self.search.converge()

    def find_background(self) -> None:
        if self.dark_known or not self._can_compare():
            return
        search, background = self.search, None
        patch = _minus(search.trials.uncropped, np.array(-self.floor))
        share = max(floor_of(patch), steady_light(patch).mean()) / patch.frames.values.mean(dtype=float)
        if share > 0.2 * search.best.trial.residual:  # a background adds less than its share to the residual
            probe = search.probes.full_size(search.best.trial.probe)
            background = fit_background(patch, probe, search.best.trial.pose)
        if background is not None:
            self.scan = _minus(self.scan, background)
            found = f"Every pixel has an offset of {background.mean():.4g} counts."
            if background.ndim:
                found = f"A steady background has {background.min():.2g} to {background.max():.3g} counts."
            self.findings.append(Finding(found, "Subtracted.", (("dark", "0"),)))
        if background is not None or self.floor:
            self.search = PoseSearch(Trials(self.scan), self.options)
            self.find_orientation()

    def refine_pose(self) -> None:
        if self._can_compare():
            self.search.refine()
            self.search.settle_sign()
            self.search.check_travel()

    def find_flux(self) -> None:
        wanted, trial = self.options.flux, self.search.best.trial
        if wanted == "monitor" and self.monitor is not None:
            self._divide(self.monitor[self.numbers], "by the stored monitor")
        if not self._can_compare() or (self.options.keep_frames and wanted in ("steady", "monitor")):
            return
        small = cropped(self.scan, self.search.trials.shape)
        fit = FluxFit(small, trial.probe, trial.pose)
        for _ in range(3):  # one such frame may hide another beside it
            odd = misfit_frames(fit.misfits(), self._lengths())
            kept = self._leave_out(odd, "At odds with the neighbours, as if the position is wrong")
            if kept.all():
                break
            small = with_frames(small, kept)
            fit = FluxFit(small, trial.probe, trial.pose)
        if wanted == "auto" and self._monitor_helps(small, trial):
            assert self.monitor is not None
            self._divide(self.monitor[self.numbers], "by the stored monitor")
        elif wanted == "fitted" or (wanted == "auto" and fit.is_promising()):
            fit.refine()
            if wanted == "fitted" or fit.beats_a_steady_beam():
                self._divide(fit.flux, "by a fit")

    def search_again_if_steadied(self) -> None:
        """Flicker swamps what a better pose gains, so a wrong step may show only now."""
        if self.steadied and self.search.best.trial.pose.step_factor == self.search.given.step_factor:
            self.search = PoseSearch(Trials(self.scan), self.options)
            self.find_orientation()
            self.refine_pose()

    def result(self) -> Measured:
        self.findings += self.search.findings
        trial, probes = self.search.best.trial, self.search.probes
        pose = trial.pose._replace(rotation=math.fmod(trial.pose.rotation, 360))
        self._mention_noise()
        if len(self.numbers) >= FEWEST_FRAMES and is_exact_grid(self.scan.positions.values):
            found = "The scan is an exact grid, so a pattern with its period may be the probe's."
            self.findings.append(Finding(found))
        changes: dict[str, object] = {**pose._asdict(), "checked_pose": pose}
        if self.scan.probe is None:
            guess = probes.full_size(trial.after(2 * PASSES).probe)
            changes["guess"] = Frozen(guess)
            self.findings.append(Finding(probes.describe(guess)))
        changes["never_fit"] = (
            *(["flux"] if self.options.flux == "steady" else []),
            *(["background"] if self.options.dark.strip() == "0" else []),
        )
        left_out = np.setdiff1d(np.arange(self.count), self.numbers).tolist()
        changes |= {"findings": (*self.scan.findings, *self.findings), "left_out": tuple(left_out)}
        return self.scan.model_copy(update=changes)

    def _mention_noise(self) -> None:
        """What lies below zero is a camera's noise, and as much again passes for light."""
        frames = self.scan.frames.values
        below = -sum(frame.sum(where=frame < 0, dtype=float) for frame in frames)
        if below > _MOST_BELOW_ZERO * frames.sum(dtype=float):
            found = "The noise in the dark pixels rivals the light, so the picture will be grainy."
            self.findings.append(Finding(found, "Cropping the frames to the light may help.", warning=True))

    def _can_compare(self) -> bool:
        """A handful of frames, or of pixels, can be fitted whatever is wrong."""
        count, *frame = self.search.trials.scan.frames.values.shape
        return count >= FEWEST_FRAMES and min(frame) >= _FEWEST_PIXELS and not self.featureless

    def _lengths(self) -> Array:
        return self.scan.positions.values * self.scan.aspect

    def _leave_out(self, odd: Array, why: str) -> Array:
        """Returns which of the frames were kept."""
        if self.options.keep_frames or not odd.any():
            return np.ones(len(odd), bool)
        self.findings.append(
            Finding(f"{why}: {listed(self.numbers[odd], 'frame')}.", "Left out.", _KEEP_FRAMES)
        )
        self.scan, self.numbers = with_frames(self.scan, ~odd), self.numbers[~odd]
        return ~odd

    def _monitor_helps(self, small: Measured, trial: Trial) -> bool:
        if self.monitor is None:
            return False
        flux = self.monitor[self.numbers]
        if not (flux > 0).all() or flux.std() < 1e-3:
            return False
        residuals = [
            Trial(each, trial.probe, trial.pose).after(PASSES).residual
            for each in (small, _divided(small, flux))
        ]
        if residuals[1] * CLEARLY > residuals[0]:
            found = "The stored monitor does not follow the frames."
            self.findings.append(Finding(found, "It was not used.", (("flux", "monitor"),), "Use it"))
        return residuals[1] < residuals[0]

    def _divide(self, flux: Array, source: str) -> None:
        if not (flux > 0).all():
            raise InputError(
                f"The monitor is zero or missing for {listed(self.numbers[~(flux > 0)], 'frame')}. "
                "Have the beam's intensity fitted instead.",
                "flux",
            )
        self.scan, self.steadied = _divided(self.scan, flux), True
        found = f"The beam's intensity varies by {100 * flux.std() / flux.mean():.2g} %, {source}."
        self.findings.append(Finding(found, "Divided out.", _STEADY))


def _usable(monitor: Array | None, count: int, options: CheckOptions) -> Array | None:
    """The monitor as a share of its median, and 0 where it is missing."""
    values = (
        np.zeros(0) if monitor is None else np.nan_to_num(np.ravel(monitor).astype(float), posinf=0, neginf=0)
    )
    if len(values) == count and np.median(values):
        return values / np.median(values)
    if options.flux == "monitor":
        raise InputError("The file has no monitor for each frame. Have the beam's intensity fitted.", "flux")
    return None


def _minus(scan: Measured, background: Array) -> Measured:
    if not background.any():
        return scan
    frames = scan.frames.values - background.astype(np.float32)
    frames *= good_pixels(scan)
    return scan.model_copy(update={"frames": Frozen(frames, scan.frames.source)})


def _divided(scan: Measured, flux: Array) -> Measured:
    frames = scan.frames.values / flux.astype(np.float32)[:, None, None]
    return scan.model_copy(update={"frames": Frozen(frames, scan.frames.source)})
