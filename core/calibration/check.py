"""Checking a scan before it is solved. Each check proposes a change, and keeps it only if it is needed.

Only what no solver could mend is settled here. Flicker, stray light and cosmic tracks stay in the frames, for
the solver's blocks to fit with their true statistics. The trials work on a copy that is rid of them.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array, Frozen
from ..design.measured import Finding, Measured, Pose
from ..errors import InputError
from ..numerics.threads import checkpoint, computing
from .frames import (
    are_all_alike,
    coarse_patterns,
    empty_frames,
    is_exact_grid,
    junk_frames,
    levels,
    misfit_frames,
)
from .matching import Matching
from .offset import darkest_level, fit_floor
from .options import CheckOptions
from .order import LAGS, Seam
from .parts import cropped, divided, lengths, low_frequencies, minus, with_frames, without_pixels
from .pixels import FEWEST_FRAMES
from .pose import PoseSearch
from .probe_guess import Probes
from .report import counted, listed
from .shadow import is_too_dark, possible_shadow
from .trials import FIRST_PASSES, PASSES, Trials, shape_misfits, tamed
from .whole import WholeFit

_FEWEST_PIXELS = 8  # a side
_MOST_BELOW_ZERO = 0.02  # of the light
_HEAVY_FLOOR = 0.02  # of the light, from which a floor would pass for part of the probe
_WORTH_FITTING = 0.1  # a floor's share of the light, over the misfit; it adds less than its share to that
_BEAM_OFF, _DIMMED = 0.02, 0.2  # of the usual: the monitor and the frame, when the beam is lost
_STEADY = 0.01  # the RMS flicker that no trial would notice
_ROUNDS = 3  # of leaving out frames, since one may hide another beside it
_FLYBACK = 1.7  # times the usual misfit, in most lines; frames at a scan's edge usually have less
_DECISIVE = 0.7  # the share of the misfit that may remain, for frames to be moved or pixels to be left out


def check_scan(
    scan: Measured,
    options: CheckOptions,
    *,
    monitor: Array | None = None,
    dark_known: bool = False,
    progress: Callable[[float], object] | None = None,
) -> Measured:
    """The scan as it should be solved, with `findings` that say what was changed and how to undo it.

    `monitor` is the beam's stored intensity in each frame. With `dark_known`, no offset is looked for.
    """
    given = {name: value for name in Pose._fields if (value := getattr(options, name)) is not None}
    checks = _Checks(scan.model_copy(update=given), options, monitor, dark_known)
    stages = (
        (checks.leave_out_odd_frames, 0.05),
        (checks.find_orientation, 0.4),
        (checks.find_offset, 0.45),
        (checks.find_shadow, 0.55),
        (checks.find_flicker, 0.6),
        (checks.find_lag, 0.7),
        (checks.refine_pose, 0.85),
        (checks.fit_all_frames, 1.0),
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
        self.options, self.dark_known = options, dark_known
        self.monitor = _usable(monitor, len(scan.frames.values), options)
        self.frames = Matching(scan, options)
        self.findings: list[Finding] = []
        self.floor, self.levelled = 0.0, False  # what is done to the frames for the trials alone
        self.featureless = False

    @property
    def scan(self) -> Measured:
        return self.frames.scan

    def leave_out_odd_frames(self) -> None:
        patterns, positions = coarse_patterns(self.scan.frames.values), lengths(self.scan)
        self.featureless = len(patterns) >= FEWEST_FRAMES and are_all_alike(patterns)
        if self.featureless:
            found = "The frames differ by no more than their noise, so the picture will show nothing."
            self.findings.append(Finding(found, "Check that the specimen moved in the beam.", warning=True))
        patterns = (patterns - np.quantile(patterns, 0.1, axis=0).min()).clip(0)  # above a camera's offset
        totals = patterns.sum(axis=1)
        empty, junk = empty_frames(totals, positions), junk_frames(patterns, positions)
        if self.monitor is not None:  # it tells a lost beam from an opaque region outright
            empty |= (self.monitor[self.frames.numbers] < _BEAM_OFF) & (totals < _DIMMED * np.median(totals))
        kept = self.frames.leave_out(empty, "Empty, as if the beam was lost")
        self.frames.leave_out((junk & ~empty)[kept], "Junk, unlike any other frame")
        # A scan that is too wide is refused here.
        self.scan.instrument(np.ones(self.scan.frames.values.shape[1:]), self.scan.placed(self.scan.pose))
        if self.options.flux == "monitor" and self.monitor is not None:
            self._divide(self.monitor[self.frames.numbers], "by the stored monitor")

    def find_orientation(self) -> None:
        if not self.dark_known and self.scan.spread is None:
            floor = darkest_level(self.scan)
            self.floor = floor if floor > _HEAVY_FLOOR * self.scan.frames.values.mean(dtype=float) else 0.0
        self._search_again()

    def find_offset(self) -> None:
        if self.dark_known or not self._can_fit():
            return
        patch, trial = self._patch(), self.search.best.trial
        share = darkest_level(patch) / patch.frames.values.mean(dtype=float)
        if not self.floor and share <= _WORTH_FITTING * trial.step.residual:
            return
        level, is_light = fit_floor(patch, self.search.probes.full_size(trial.probe), trial.pose)
        before, self.floor = self.floor, level * is_light
        if level and not is_light:
            self.frames.scan = minus(self.scan, level)
            found = f"Every pixel has an offset of {level:.4g} counts."
            self.findings.append(Finding(found, "Subtracted.", (("dark", "0"),)))
        if before or level:
            self._search_again()

    def find_shadow(self) -> None:
        stated = self.options.beam_stop
        if not stated and (
            self.options.keep_pixels or self.scan.spread is not None or not self._can_compare()
        ):
            return
        shadow = possible_shadow(self.scan)
        size = counted(int(shadow.sum()), "pixel")
        if not shadow.any():
            if stated:
                raise InputError("The mean frame shows no shadow of a beam stop. Give a mask.", "beam_stop")
        elif stated or is_too_dark(self._patch(), shadow) or self._spoils_the_fit(shadow):
            self.frames.scan = without_pixels(self.scan, shadow)
            undo = () if stated else (("keep_pixels", "true"),)
            self.findings.append(Finding(f"A shadow, as of a beam stop, covers {size}.", "Left out.", undo))
            self._search_again()
        elif not self.search.trials.predicts(self.search.best.trial):
            found = f"A hollow of {size} in the mean frame may be the probe's own, or a beam stop's shadow."
            self.findings.append(Finding(found, "Kept.", (("beam_stop", "true"),), "Leave it out"))

    def find_flicker(self) -> None:
        """Flicker swamps what a better pose gains. Without a monitor, only the trials are rid of it."""
        if not self._can_fit():
            return
        trials = self.search.trials
        if self.options.flux == "auto" and self.monitor is not None:
            flux = self.monitor[self.frames.numbers]
            if (flux > 0).all() and flux.std() > _STEADY / 10:
                steadied, plain = self._with_flux(flux[trials.chosen])
                if steadied.mean() < plain.mean():
                    self._divide(flux, "by the stored monitor")
                    return self._search_again()
                if trials.is_better(plain, steadied):
                    found = "The stored monitor does not follow the frames."
                    self.findings.append(Finding(found, "It was not used.", (("flux", "monitor"),), "Use it"))
        flux = _levels(trials.scan)
        if flux.std() > _STEADY and trials.is_better(*self._with_flux(flux), share=1, sigmas=1):
            self.levelled = True
            if trials.predicts(self.search.best.trial):
                self.search.go_on_with(trials.of(divided(trials.scan, flux)))
            else:
                self._search_again()

    def find_lag(self) -> None:
        """Off a grid, frames that are out of step with the stage are all at the wrong places."""
        if not self._can_compare() or not self.frames.may_lag or is_exact_grid(self.frames.stored):
            return
        trials, best = self.search.trials, self.search.best.trial
        lagged = {lag: trials.at(self.frames.lagged(lag, trials.chosen)) for lag in (0, *LAGS)}
        # A trial that predicts nothing has no probe to be trusted.
        starts = [best.probe] if trials.predicts(best) else self.search.probes.usual()
        # A lag turns a spiral as a whole, so a rotation that was found may be the lag's.
        poses = {best.pose, self.search.given, self.search.given.twin() if best.pose.rotation else best.pose}
        misfits = {
            lag: min(each.run(start, pose, FIRST_PASSES).misfit for start in starts for pose in poses)
            for lag, each in lagged.items()
        }
        lag = min(misfits, key=misfits.__getitem__)
        if lag:
            found = self._searched(lagged[lag]).best.trial
            if trials.is_better(found.misfits, best.misfits, _DECISIVE) and trials.predicts(found):
                self.frames.delay(lag)
                self._search_again()

    def refine_pose(self) -> None:
        if self._can_compare():
            self.search.refine()
            self.search.settle_sign()

    def fit_all_frames(self) -> None:
        if not self._can_fit():
            return
        seam = self.frames.seam()
        fit = self._whole_fit(self.scan)
        if seam and seam.lag:
            fit = self._mend(seam, fit)
        for _ in range(_ROUNDS):
            if not self._leave_out_misfits(fit, seam):
                break
            fit = self._whole_fit(self.scan)
        if self.options.flux == "fitted":
            self._divide(fit.refined_flux(), "by a fit")

    def result(self) -> Measured:
        self.findings += self.search.findings
        trial, probes = self.search.best.trial, self.search.probes
        pose = trial.pose._replace(rotation=math.fmod(trial.pose.rotation, 360))
        self._mention_noise()
        if self._can_compare() and not self.search.trials.predicts(trial):
            found = "No brief fit predicted the frames that it had not seen, so the pose is untested."
            self.findings.append(Finding(found))
        if len(self.frames.numbers) >= FEWEST_FRAMES and is_exact_grid(self.scan.positions.values):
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
        findings = (*self.scan.findings, *self.frames.findings(not self.featureless), *self.findings)
        return self.scan.model_copy(update=changes | {"findings": findings, "left_out": self.frames.left_out})

    def _search_again(self) -> None:
        trials = Trials(self.scan)
        patch = minus(trials.scan, self.floor)
        self.search = self._searched(trials.of(divided(patch, _levels(patch)) if self.levelled else patch))

    def _searched(self, trials: Trials) -> PoseSearch:
        search = PoseSearch(trials, self.options)
        if self._can_compare(trials):
            search.turn()
        return search

    def _patch(self) -> Measured:
        """The trials' frames, whole."""
        return tamed(with_frames(self.scan, self.search.trials.chosen))

    def _spoils_the_fit(self, shadow: Array) -> bool:
        """Of the pixels around it, as a beam stop does, and a hole in the probe's own pupil does not."""
        trials, trial = self.search.trials, self.search.best.trial
        hidden, unseen = low_frequencies(shadow, trials.shape), np.flatnonzero(trials.unseen)
        covered = trials.of(without_pixels(trials.scan, hidden))
        outside = shape_misfits(trial.model(unseen) * ~hidden, trial.light(unseen) * ~hidden)
        if trials.predicts(trial):  # then its probe is near enough for a quick answer
            starts = trial.probe, Probes(covered).build(self.search.best.shape)
            if not any(
                trials.is_better(covered.run(each, trial.pose).misfits, outside, 1) for each in starts
            ):
                return False
        return trials.is_better(self._searched(covered).best.trial.misfits, outside, _DECISIVE)

    def _with_flux(self, flux: Array) -> tuple[Array, Array]:
        """The misfits of a trial with the patch divided by this, and of one without."""
        trials, trial = self.search.trials, self.search.best.trial
        steadied = trials.of(divided(trials.scan, flux))
        return steadied.run(trial.probe, trial.pose).misfits, trials.run(trial.probe, trial.pose).misfits

    def _whole_fit(self, scan: Measured) -> WholeFit:
        trial = self.search.best.trial
        return WholeFit(minus(cropped(scan, self.search.trials.shape), self.floor), trial.probe, trial.pose)

    def _mend(self, seam: Seam, fit: WholeFit) -> WholeFit:
        """A feature of the specimen can look like a seam, so a fit must bear it out."""
        mended = self.frames.delayed(seam.lag)
        after = self._whole_fit(mended.scan)
        sides = [seam.lag - 1 - len(seam.flyback), seam.lag - 1, seam.lag, seam.lag + len(seam.flyback)]
        here = self.frames.at_places(sides) & np.isin(self.frames.numbers, mended.numbers)
        there = np.isin(mended.numbers, self.frames.numbers[here])
        if here.any() and np.median(after.misfits[there] / fit.misfits[here].clip(1e-300)) < _DECISIVE:
            self.frames = mended
            return after
        return fit

    def _leave_out_misfits(self, fit: WholeFit, seam: Seam | None) -> bool:
        """Those at an end of every line, or else single ones. Says whether any went."""
        for places in self.frames.flybacks(seam):
            # The edge of a scan is the last part to converge, so a longer fit must say the same.
            if self._stand_out(places, fit.misfits) and self._stand_out(places, fit.longer()):
                why = f"Taken as the beam flew back, in {listed(places, 'column')} of the scan"
                return not self.frames.leave_out(self.frames.at_places(places), why).all()
        odd = misfit_frames(fit.misfits, lengths(self.scan))
        return not self.frames.leave_out(
            odd, "At odds with the neighbours, as if the position is wrong"
        ).all()

    def _stand_out(self, places: tuple[int, ...], misfits: Array) -> bool:
        odd, beside = (self.frames.at_places(each) for each in (places, np.add.outer(places, [-2, 2])))
        usual = [np.median(misfits[each]) for each in (~odd, beside & ~odd) if each.any()]
        return bool(odd.any() and usual and np.quantile(misfits[odd], 0.25) > _FLYBACK * max(usual))

    def _mention_noise(self) -> None:
        """What lies below zero is a camera's noise, and as much again passes for light."""
        frames = self.scan.frames.values
        below = -sum(frame.sum(where=frame < 0, dtype=float) for frame in frames)
        if below > _MOST_BELOW_ZERO * frames.sum(dtype=float):
            found = "The noise in the dark pixels rivals the light, so the picture will be grainy."
            self.findings.append(Finding(found, "Cropping the frames to the light may help.", warning=True))

    def _can_fit(self, trials: Trials | None = None, fewest: int = FEWEST_FRAMES) -> bool:
        """A handful of frames, or of pixels, can be fitted whatever is wrong."""
        count, *frame = (trials or self.search.trials).scan.frames.values.shape
        return count >= fewest and min(frame) >= _FEWEST_PIXELS and not self.featureless

    def _can_compare(self, trials: Trials | None = None) -> bool:
        """It takes more frames to hold some out."""
        return self._can_fit(trials, 2 * FEWEST_FRAMES)

    def _divide(self, flux: Array, source: str) -> None:
        if not (flux > 0).all():
            raise InputError(
                f"The monitor is zero or missing for {listed(self.frames.numbers[~(flux > 0)], 'frame')}. "
                "Have the beam's intensity fitted instead.",
                "flux",
            )
        self.frames.scan = divided(self.scan, flux)
        found = f"The beam's intensity varies by {100 * flux.std() / flux.mean():.2g} %, {source}."
        self.findings.append(Finding(found, "Divided out.", (("flux", "steady"),)))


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


def _levels(scan: Measured) -> Array:
    return levels(scan.frames.values.sum(axis=(1, 2), dtype=float), lengths(scan))
