"""Finding how the scan lies on the specimen: its orientation, its rotation and the length of its step.

1. The frames propose poses, with no reconstruction (`alignment`). For each, a few probes are tried.
2. The best replaces the given pose if it predicts unseen frames clearly better (`trials`).
3. From there the search walks downhill in rotation, and then in step. Blur, partial coherence and a fit that
   has not converged all tilt that slope a little, but only a wrong pose gives a deep, narrow valley. So a
   move is kept only if it ends in a valley, and takes away much of the misfit.
4. In the far field the pose and its twin fit alike, and `sign` chooses between them.

The last few per cent are left to the solver's scan-distortion block, which has all frames to go by.

Step and probe can stand in for each other. In the far field a longer step casts the same shadows with more
defocus, so the probe is changed along with it. In the near field a curved probe would hide a wrong step
altogether, so each trial starts from the flat one that the geometry implies.
"""

import math
from collections.abc import Callable

import numpy as np

from ..design.measured import ORIENTATIONS, Finding, Measured, Pose, placement
from . import sign
from .alignment import Alignment, follow_shadows, remove_curl
from .leds import led_orientations
from .options import CheckOptions
from .probe_guess import Guess, Probes, ProbeShape, misfit_of, twin_of
from .trials import CLEARLY, PASSES, Trials

_NEAR = 7.0  # degrees, from within which the walk finds its own way
_STRIDES = {"rotation": 4.0, "step_factor": 0.07}  # a valley is about three of these wide
_FARTHEST = 5  # strides; a walk that is still going down there has found no valley
_LEFT_TO_THE_SOLVER = 0.03  # the share by which a rotation or a step must move the positions, to be applied
# The share of the misfit that may remain. Blur alone can leave 0.7; a step that is 10 % off leaves about 0.4.
_VALLEY = 0.6
_RESTARTS, _STILL_GAINING = 4, 0.9
_SPOTS = np.geomspace(0.03, 1.5, 36)  # the sizes of the probe for which shadows are followed, in frames
_MAGNIFICATIONS = np.geomspace(0.7, 1.4, 15)  # and those of holograms
_AGREES = 0.9  # the cosine between two poses


class PoseSearch:
    """`best` is the pose to use so far, with its probe."""

    def __init__(self, trials: Trials, options: CheckOptions) -> None:
        self.trials, self.options, self.probes = trials, options, Probes(trials)
        self.given, self.far = trials.scan.pose, trials.scan.spread is None
        self.findings: list[Finding] = []
        self._shadows, self._proposals = self._read_frames()
        self.first = self.best = self._thoroughly(self.given)

    def turn(self) -> None:
        """Try the poses that the frames propose, however far from the given one."""
        poses = [self._expressed(each) for each in self._proposals]
        others = _distinct([pose for pose in poses if not _alike(pose, self.given)])
        if len(others) > 1 or not self.trials.predicts(self.first.trial):  # the proposals may be wrong too
            mirrored = (self.given._replace(orientation=self.given.orientation ^ n) for n in (1, 4, 5))
            others = _distinct([*others, *mirrored])
        if not self.far:  # where a pose and its twin differ
            others += [pose.twin() for pose in (*others, self.given)]
        self.first = self.best = self.converged(self.first)
        if not others:
            return
        rival = min((self._briefly(pose) for pose in others), key=misfit_of)
        if _VALLEY * misfit_of(rival) > misfit_of(self.first):
            return
        if not self.probes.is_known:
            rival = min(rival, self._thoroughly(rival.trial.pose), key=misfit_of)
        rival, pose = self.converged(rival), rival.trial.pose
        if not (self._is_better(rival, self.first) and self.trials.predicts(rival.trial)):
            return
        if self._is_allowed(pose):
            self.best = rival
        else:
            found = f"The scan fits better {_described(pose, self.given)} {_fits(rival, self.first)}."
            use = (("orientation", str(pose.orientation)), ("rotation", f"{pose.rotation:g}"))
            self.findings.append(Finding(found, "What you gave was kept.", use, "Use it", warning=True))

    def go_on_with(self, trials: Trials) -> None:
        """A cleaner version of the same patch."""
        self.trials, self.probes, kept = trials, Probes(trials), self.best is self.first
        self.best = self.converged(
            Guess(self.best.shape, trials.run(self.best.trial.probe, self.best.trial.pose))
        )
        self.first = self.best if kept else self.first

    def refine(self) -> None:
        """Walk in the rotation and the step, where they are free."""
        if self.best is self.first and self.trials.leaves_noise(self.best.trial):
            return
        free = [name for name in _STRIDES if getattr(self.options, name) is None]
        turned = self.best.trial.pose.rotation != self.given.rotation  # and so known to a few degrees only
        moved = [name for name in free if self._walk(name, name == "rotation" and turned)]
        if moved == ["step_factor"] and "rotation" in free:  # a wrong step may have hidden a wrong rotation
            moved += ["rotation"] * self._walk("rotation")
        for name in moved:  # once more, now that the probe is better
            self.best = self._valley(self.best, name, 0.5) or self.best
        if not self.far and "step_factor" not in free:
            self._doubt_the_step()

    def settle_sign(self) -> None:
        """Say what was changed, and whether the twin image fits as well."""
        note = self._choose_twin() if self.far else None
        pose, fits = self.best.trial.pose, _fits(self.best, self.first)
        if pose[:2] == self.given.twin()[:2] and self.far:
            fits = "with the stored probe"
        if pose[:2] != self.given[:2] and not (note and pose[:2] == self.given.twin()[:2]):
            undo = (("orientation", str(self.given.orientation)), ("rotation", f"{self.given.rotation:g}"))
            found = f"The scan fits better {_described(pose, self.given)} {fits}."
            self.findings.append(Finding(found, "Applied.", undo))
        if pose.step_factor != self.given.step_factor:
            fits = _fits(self.best, self.first)
            found = f"The scan fits better with steps {pose.step_factor:g} times as long {fits}."
            done = "Applied. If the distance or the wavelength is what is wrong, so is the scale bar."
            self.findings.append(Finding(found, done, (("step_factor", "1"),)))
        if note:
            self.findings.append(note)

    def converged(self, guess: Guess) -> Guess:
        """Start afresh from the refined probe while that helps, so that later gains are not the probe's."""
        for _ in range(_RESTARTS):
            before, guess = guess, Guess(guess.shape, self.trials.run(guess.trial.probe, guess.trial.pose))
            if misfit_of(guess) > _STILL_GAINING * misfit_of(before):
                return min(guess, before, key=misfit_of)
        return guess

    def _read_frames(self) -> tuple[Alignment, list[Alignment]]:
        scan, frames = self.trials.scan, self.trials.centred_frames
        positions = scan.positions.values * scan.aspect * self.given.step_factor
        if len(positions) < 4:
            return Alignment(0, 0.0), []
        if not self.far:
            shadows = follow_shadows(frames, positions, 1 / scan.aspect, _MAGNIFICATIONS)
            return shadows, [shadows]
        travels = 1 / (self.probes.defocus_for(1) * _SPOTS)
        shadows = follow_shadows(frames, positions, self.probes.field, travels)
        moments = [frames.sum(axis=2 - axis) @ np.arange(n) for axis, n in enumerate(frames.shape[1:])]
        centres = np.transpose(moments / frames.sum(axis=(1, 2)).clip(1e-30))
        return shadows, [shadows, remove_curl(centres / self.probes.field, positions)]

    def _defocus_for(self, pose: Pose) -> float | None:
        """The one that the shadows show, if they agree with the pose or with its twin."""
        mirror, degrees, travel = self._shadows
        agreement = np.sum(placement(mirror, degrees) * placement(pose.orientation, pose.rotation)) / 2
        return math.copysign(1, agreement) / travel if travel and abs(agreement) > _AGREES else None

    def _expressed(self, alignment: Alignment) -> Pose:
        """With an orientation and a rotation as near to the given ones as can be."""
        matrix = placement(alignment.orientation, alignment.degrees)
        poses = []
        for orientation in range(len(ORIENTATIONS)):
            rest = matrix @ placement(orientation, self.given.rotation).T
            if np.linalg.det(rest) > 0:
                degrees = round(math.degrees(math.atan2(rest[1, 0], rest[0, 0])), 2)
                degrees = (degrees + 90) % 180 - 90
                poses.append(
                    self.given._replace(orientation=orientation, rotation=self.given.rotation + degrees)
                )
        square = [pose for pose in poses if abs(pose.rotation - self.given.rotation) < _NEAR]
        pose = min(square or poses, key=lambda each: each.orientation ^ self.given.orientation)
        return self._squared(pose)

    def _squared(self, pose: Pose) -> Pose:
        """With the given rotation, if it is near."""
        near = abs(pose.rotation - self.given.rotation) < _NEAR
        return pose._replace(rotation=self.given.rotation) if near else pose

    def _is_allowed(self, pose: Pose) -> bool:
        turned = abs(pose.rotation - self.given.rotation)
        if self.options.orientation is not None and (
            pose.orientation != self.given.orientation or turned > 45
        ):
            return False
        return self.options.rotation is None or not turned

    def _thoroughly(self, pose: Pose) -> Guess:
        guess = self.probes.best(pose, self._defocus_for(pose))
        if self.far and self.probes.is_known:  # which may be the probe of the twin image
            twin = Guess(guess.shape, self.trials.run(twin_of(self.probes.build(guess.shape)), pose))
            return twin if self._is_better(twin, guess) else guess
        return guess

    def _briefly(self, pose: Pose) -> Guess:
        if self.probes.is_known:
            return self._thoroughly(pose)
        return self.probes.among(self.probes.like(self.first.shape, self._defocus_for(pose)), pose)

    def _is_better(self, guess: Guess, other: Guess, share: float = CLEARLY) -> bool:
        return self.trials.is_better(guess.trial.misfits, other.trial.misfits, share)

    def _walk(self, name: str, always: bool = False) -> bool:
        """Move `best` to the valley of this part of the pose, if it earns that. Says whether it did."""
        found = self._valley(self.best, name) if always else self._earned(name)
        if found:
            self.best = self.converged(found)
        return found is not None

    def _earned(self, name: str) -> Guess | None:
        start, pose = self.best, self.best.trial.pose
        found = self._valley(start, name)
        if found is None or _apart(found.trial.pose, pose) < _LEFT_TO_THE_SOLVER:
            return None
        if self.far:  # a probe that was refined for longer fits better anyway, so both get its benefit
            found = self.converged(found)
            start = min(start, self.converged(self._moved(found, pose)), key=misfit_of)
        else:
            start = self._moved(start, pose)
        earned = self._is_better(found, start, _VALLEY if self.far else CLEARLY)
        if earned and self.far and name == "step_factor":
            earned = self._is_narrow(found)
        return found if earned and self.trials.predicts(found.trial) else None

    def _is_narrow(self, guess: Guess) -> bool:
        """A fit of a strong phase may stall at the right step, and converge at any that is short enough."""
        pose = guess.trial.pose
        sides = (pose.step_factor * math.exp(way * _STRIDES["step_factor"]) for way in (1, -1))
        moved = (self.converged(self._moved(guess, pose._replace(step_factor=each))) for each in sides)
        return all(self._is_better(guess, each) for each in moved)

    def _doubt_the_step(self) -> None:
        """A curved probe makes up for a wrong step in the near field, so no solver would warn of it."""
        if found := self._earned("step_factor"):
            factor = found.trial.pose.step_factor
            text = (
                f"The holograms move about {factor:g} times as far as the stored positions, "
                f"but a step factor of {self.given.step_factor:g} is used."
            )
            done = "The picture may be stretched or blurred. Check the step and the focus distance."
            self.findings.append(
                Finding(text, done, (("step_factor", f"{factor:g}"),), "Use it", warning=True)
            )

    def _moved(self, guess: Guess, pose: Pose) -> Guess:
        """A new trial in that pose."""
        if not self.far:
            return Guess(guess.shape, self.trials.run(self.probes.build(guess.shape), pose))
        defocus = guess.shape.defocus * pose.step_factor / guess.trial.pose.step_factor
        probe = self.probes.defocused(guess.trial.probe, defocus - guess.shape.defocus)
        return Guess(guess.shape._replace(defocus=defocus), self.trials.run(probe, pose))

    def _valley(self, start: Guess, name: str, pace: float = 1.0) -> Guess | None:
        """Walk downhill, then go to the lowest point of a parabola through the last three."""
        pose = start.trial.pose

        def at(strides: float, source: Guess) -> Guess:
            value, move = getattr(pose, name), _STRIDES[name] * pace * strides
            value = round(value + move, 1) if name == "rotation" else round(value * math.exp(move), 3)
            return self._moved(source, pose._replace(**{name: value}))

        tried, middle = {-1: at(-1, start), 0: start if self.far else at(0, start), 1: at(1, start)}, 0
        while (lowest := min(tried, key=lambda n: (misfit_of(tried[n]), abs(n - middle)))) != middle:
            if abs(lowest) > _FARTHEST:
                return None
            tried[2 * lowest - middle], middle = at(2 * lowest - middle, tried[lowest]), lowest
        left, centre, right = (misfit_of(tried[middle + n]) for n in (-1, 0, 1))
        offset = (left - right) / max(2 * (left + right - 2 * centre), 1e-300)
        return at(middle + offset, tried[middle]) if abs(offset) > 0.05 else tried[middle]

    def _choose_twin(self) -> Finding | None:
        """Turn `best` into its twin where something speaks for that. The note, unless a probe decided."""
        scan, free = self.trials.scan, self.options.orientation is None
        verdict = by_probe = self._sign_by_probe()
        if not verdict and scan.electrons and free:
            verdict = sign.sign_by_atoms(self.best.trial.after(2 * PASSES))
        trial = self.best.trial
        if verdict < 0 and not free:
            found = f"The stored probe suits orientation {trial.pose.twin().orientation} better."
            use = (("orientation", str(trial.pose.twin().orientation)),)
            return Finding(found, "What you gave was kept.", use, "Use it", warning=True)
        if verdict < 0:
            self.best = Guess(self.best.shape, self.trials.run(twin_of(trial.probe), trial.pose.twin()))
        pose = self.best.trial.pose
        if by_probe:
            return None
        return sign.decided_by_atoms(pose) if verdict else sign.undecided(pose, not _alike(pose, self.given))

    def _sign_by_probe(self) -> int:
        stored, pose = self.trials.scan.first_mode, self.best.trial.pose
        if stored is None:
            return 0
        verdict = sign.sign_by_probe(self.best.trial.probe, stored)
        if verdict < 0:  # a brief fit stays near its start, so the stored probe gets a fair run of its own
            own = self.converged(Guess(ProbeShape(), self.trials.run(stored, pose)))
            if sign.sign_by_probe(own.trial.probe, stored) > 0 and not self._is_better(
                self.best, own, _VALLEY
            ):
                return 0
        return verdict


def check_orientation(scan: Measured, progress: Callable[[float], object] = lambda _: None) -> list[float]:
    """The misfit of unseen frames after a brief reconstruction, in each of the eight orientations."""
    if scan.optics:
        return led_orientations(scan)
    probes, residuals = Probes(Trials(scan)), []
    for orientation in range(len(ORIENTATIONS)):
        if orientation & 2 and not probes.is_known:  # its twin, with the opposite defocus, fits the same
            residuals.append(residuals[orientation ^ 3])
        else:
            residuals.append(misfit_of(probes.best(scan.pose._replace(orientation=orientation))))
        progress(len(residuals) / len(ORIENTATIONS))
    return residuals


def better_orientation(residuals: list[float], current: int) -> int | None:
    """The orientation that fits clearly better than the current one, if any does."""
    best = int(np.argmin(residuals))
    return best if residuals[best] < CLEARLY * residuals[current] else None


def _apart(first: Pose, second: Pose) -> float:
    """How far they put a position apart, as a share of its distance from the middle."""
    return float(np.linalg.norm(placement(*first) - placement(*second), 2))


def _alike(first: Pose, second: Pose, degrees: float = _NEAR) -> bool:
    """Whether they, or one and the other's twin, are within that angle."""
    cosine = abs(np.sum(placement(*first[:2]) * placement(*second[:2]))) / 2
    return bool(cosine >= math.cos(math.radians(degrees)) - 1e-12)


def _distinct(poses: list[Pose]) -> list[Pose]:
    return [pose for n, pose in enumerate(poses) if not any(_alike(pose, other) for other in poses[:n])]


def _described(pose: Pose, given: Pose) -> str:
    orientation = f"in orientation {pose.orientation}, {ORIENTATIONS[pose.orientation]}"
    turned = f"turned by {pose.rotation:g}°"
    if pose.orientation == given.orientation:
        return turned
    return f"{orientation} and {turned}" if pose.rotation else orientation


def _fits(better: Guess, worse: Guess) -> str:
    return f"(prediction error {misfit_of(better):.2g} against {misfit_of(worse):.2g})"
