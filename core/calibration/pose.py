"""Finding how the scan lies on the specimen: its orientation, its rotation and the length of its step."""

import math
from collections.abc import Callable

import numpy as np

from ..design.measured import ORIENTATIONS, OTHER_SIGN, Finding, Measured, Pose, placement
from .alignment import Alignment, follow_shadows, hologram_travel, remove_curl
from .options import CheckOptions
from .probe_guess import Guess, Probes, Shape, residual_of, twin_of
from .trials import CLEARLY, PASSES, Trials

_NEAR = 7.0  # degrees, from within which the refinement finds its own way
_SKEW = 0.3  # of the phase, beyond which atoms show its sign
_STRIDES = {"rotation": 2.5, "step_factor": 0.05}
_POLISHES = 5
_TRAVEL_ERROR = 0.065  # a share; the holograms of good scans have been seen to be off by 6 %


class PoseSearch:
    """The frames propose poses, and trials judge them. `best` is the one to use, with its probe."""

    def __init__(self, trials: Trials, options: CheckOptions) -> None:
        self.trials, self.options, self.probes = trials, options, Probes(trials)
        self.given, self.far = trials.scan.pose, trials.scan.spread is None
        self.findings: list[Finding] = []
        self._shadows, self._proposals = self._read_frames()
        self.first = self.best = self.probes.best(self.given, self._defocus_for(self.given))

    def turn(self) -> None:
        """Try the poses that the frames propose, however far from the given one."""
        poses = [self._expressed(each) for each in self._proposals]
        others = _distinct([pose for pose in poses if not _alike(pose, self.given)])
        if len(others) > 1:  # the proposals disagree with the given pose, and with each other
            mirrored = (self.given._replace(orientation=self.given.orientation ^ n) for n in (1, 4, 5))
            others = _distinct([*others, *mirrored])
        if self.probes.is_known:  # which then tells a pose from its twin
            others += [pose.twin() for pose in (*others, self.given)]
        if not others:
            return
        rival = min((self._briefly(pose) for pose in others), key=residual_of)
        if not self.probes.is_known and CLEARLY * residual_of(rival) < residual_of(self.first):
            pose = rival.trial.pose
            rival = min(rival, self.probes.best(pose, self._defocus_for(pose)), key=residual_of)
        if not self._is_better(rival, self.first):
            return
        pose = rival.trial.pose
        if self._is_allowed(pose):
            self.best = rival
        else:
            found = f"The scan fits better {_described(pose, self.given)} {_fits(rival, self.first)}."
            use = (("orientation", str(pose.orientation)), ("rotation", f"{pose.rotation:g}"))
            self.findings.append(Finding(found, "What you gave was kept.", use, "Use it", warning=True))

    def converge(self) -> None:
        """Start afresh from the refined probe while that helps, so that later gains are not the probe's."""
        self.best = self._converged(self.best)

    def refine(self) -> None:
        """Search the rotation and the step near the best pose, and keep what is clearly better."""
        free = [name for name in ("rotation", "step_factor") if getattr(self.options, name) is None]
        start = found = self.best
        for name in free:
            found = self._line_search(found, name, PASSES)
        turned = start.trial.pose.rotation != self.given.rotation  # and so known to a degree or two only
        if not turned and not self._is_better(found, start):
            return
        earned = []
        for name in free:  # a probe that was refined for longer fits better anyway, so compare like with like
            plain = found.trial.pose._replace(**{name: getattr(self.given, name)})
            if name == "rotation" and turned:
                earned.append(name)
            elif plain != found.trial.pose:
                found = self._converged(self._moved(found, found.trial.pose))
                if self.far:
                    without = self._moved(found, plain)
                else:  # a curved probe could mimic the step, but the geometry says that it is flat
                    without = Guess(found.shape, self.trials.run(found.trial.probe, plain))
                without = self._converged(without)
                if self._is_better(found, without):
                    earned.append(name)
                else:
                    found = without
        self.best = self._polished(found, earned) if earned else found

    def settle_sign(self) -> None:
        """Say what was changed, and whether the twin image fits as well."""
        sign = None
        if self._twin_fits():
            by_atoms = self.trials.scan.electrons and self.options.orientation is None
            sign = (self._sign_from_atoms() if by_atoms else None) or self._undecided_sign()
        pose, fits = self.best.trial.pose, _fits(self.best, self.first)
        if pose[:2] != self.given[:2] and not (sign and pose[:2] == self.given.twin()[:2]):
            undo = (("orientation", str(self.given.orientation)), ("rotation", f"{self.given.rotation:g}"))
            found = f"The scan fits better {_described(pose, self.given)} {fits}."
            self.findings.append(Finding(found, "Applied.", undo))
        if pose.step_factor != self.given.step_factor:
            found = f"The scan fits better with steps {pose.step_factor:g} times as long {fits}."
            done = "Applied. If the distance or the wavelength is what is wrong, so is the scale bar."
            self.findings.append(Finding(found, done, (("step_factor", "1"),)))
        if sign:
            self.findings.append(sign)

    def check_travel(self) -> None:
        """In the near field a curved probe makes up for a wrong step, so the fit alone cannot be trusted."""
        if self.far:
            return
        pose = self.best.trial.pose
        positions = self.trials.scan.placed(pose._replace(step_factor=1.0))
        travel = hologram_travel(self.trials.centred_frames, positions)
        if travel and abs(travel / pose.step_factor - 1) > _TRAVEL_ERROR:
            found = (
                f"The holograms move about {travel:g} times as far as the stored positions, "
                f"but a step factor of {pose.step_factor:g} is used."
            )
            done = "The picture may be stretched or blurred. Check the step and the focus distance."
            self.findings.append(
                Finding(found, done, (("step_factor", f"{travel:g}"),), "Use it", warning=True)
            )

    def _read_frames(self) -> tuple[Alignment, list[Alignment]]:
        scan, frames = self.trials.scan, self.trials.centred_frames
        positions = scan.positions.values * scan.aspect * self.given.step_factor
        if len(positions) < 4:
            return Alignment(0, 0.0), []
        if not self.far:
            shadows = follow_shadows(frames, positions, 1 / scan.aspect, np.geomspace(0.7, 1.4, 15))
            return shadows, [shadows]
        travels = 1 / np.geomspace(self.probes.defocus_for(0.03), self.probes.defocus_for(1.5), 36)
        shadows = follow_shadows(frames, positions, self.probes.field, travels)
        moments = [frames.sum(axis=2 - axis) @ np.arange(n) for axis, n in enumerate(frames.shape[1:])]
        centres = np.transpose(moments / frames.sum(axis=(1, 2)).clip(1e-30))
        return shadows, [shadows, remove_curl(centres / self.probes.field, positions)]

    def _defocus_for(self, pose: Pose) -> float | None:
        """The one that the shadows show, if they agree with the pose or with its twin."""
        mirror, degrees, travel = self._shadows
        agreement = np.sum(placement(mirror, degrees) * placement(pose.orientation, pose.rotation)) / 2
        return math.copysign(1, agreement) / travel if travel and abs(agreement) > 0.9 else None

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

    def _briefly(self, pose: Pose) -> Guess:
        if self.probes.is_known:
            return self.probes.best(pose)
        shape, hint = self.first.shape, self._defocus_for(pose)
        shapes = {shape, shape._replace(defocus=-shape.defocus), Shape(pinhole=0.25), Shape(hint or 0.0)}
        return self.probes.among(sorted(shapes), pose)

    def _is_better(self, guess: Guess, other: Guess) -> bool:
        return self.trials.clearly_better(residual_of(guess), residual_of(other))

    def _polished(self, guess: Guess, names: list[str]) -> Guess:
        for _ in range(_POLISHES):
            before = guess.trial.pose
            for name in names:
                guess = self._line_search(self._moved(guess, guess.trial.pose, 2 * PASSES), name, 2 * PASSES)
            if np.abs(placement(*guess.trial.pose) - placement(*before)).max() < 0.002:
                break
        return self._moved(guess, guess.trial.pose)

    def _converged(self, guess: Guess) -> Guess:
        for _ in range(4):
            before, guess = guess, self._moved(guess, guess.trial.pose)
            if residual_of(guess) > 0.9 * residual_of(before):
                break
        return guess

    def _moved(self, guess: Guess, pose: Pose, passes: int = PASSES) -> Guess:
        """A new trial from the refined probe. For a new step, that is changed to cast the same shadows."""
        probe, shape = guess.trial.probe, guess.shape
        stretch = pose.step_factor / guess.trial.pose.step_factor
        if stretch != 1 and not self.far:
            probe = self.probes.magnifying(probe, 1 / stretch)
        elif stretch != 1:
            probe = self.probes.defocused(probe, shape.defocus * (stretch - 1))
            shape = shape._replace(defocus=shape.defocus * stretch)
        return Guess(shape, self.trials.run(probe, pose, passes))

    def _line_search(self, start: Guess, name: str, passes: int) -> Guess:
        """Walk downhill, then go to the lowest point of a parabola through the last three."""
        pose, stride = (
            start.trial.pose,
            _STRIDES[name] * PASSES / passes,
        )  # longer trials go with finer strides

        def at(strides: float) -> Guess:
            value = round(getattr(pose, name) + stride * strides, 2 if name == "rotation" else 4)
            value = value if name == "rotation" else float(np.clip(value, 0.6, 1.6))
            return self._moved(start, pose._replace(**{name: value}), passes)

        tried, middle = {-1: at(-1), 0: start, 1: at(1)}, 0
        while (lowest := min(tried, key=lambda n: (residual_of(tried[n]), abs(n - middle)))) != middle:
            if abs(lowest) > 4 or residual_of(tried[lowest]) > 0.99 * residual_of(tried[middle]):
                return tried[lowest]
            tried[2 * lowest - middle], middle = at(2 * lowest - middle), lowest
        left, centre, right = (residual_of(tried[middle + n]) for n in (-1, 0, 1))
        offset = (left - right) / max(2 * (left + right - 2 * centre), 1e-300)
        gain = offset * (left - right) / 4  # as the parabola promises
        return tried[middle] if passes == PASSES and gain < 0.01 * centre else at(middle + offset)

    def _twin_fits(self) -> bool:
        if not self.far or not self.probes.is_known:
            return self.far
        pose = self.best.trial.pose
        own, twin = (residual_of(self.probes.best(each)) for each in (pose, pose.twin()))
        return own > CLEARLY * twin

    def _sign_from_atoms(self) -> Finding | None:
        """Atoms are narrow peaks of positive phase, so the right image's phase is skewed upwards."""
        trial = self.best.trial.after(2 * PASSES)
        phase = trial.lit_phase()
        skew = np.mean((phase - phase.mean()) ** 3) / max(phase.std() ** 3, 1e-30)
        if abs(skew) < _SKEW:
            return None
        if skew < 0:
            self.best = Guess(self.best.shape, self.trials.run(twin_of(trial.probe), trial.pose.twin()))
        pose = self.best.trial.pose
        found = f"Orientations {pose.orientation} and {pose.twin().orientation} fit alike."
        done = f"Orientation {pose.orientation} is used, since it gives the atoms a positive phase."
        return Finding(found, done, *_other_sign(pose))

    def _undecided_sign(self) -> Finding:
        pose = self.best.trial.pose
        changed = not _alike(pose, self.given)
        found = (
            f"The sign of the phase is undecided: orientations {pose.orientation} and "
            f"{pose.twin().orientation} fit alike."
        )
        done = f"Orientation {pose.orientation} is used."
        return Finding(found, done, *_other_sign(pose), warning=changed)


def check_orientation(scan: Measured, progress: Callable[[float], object] = lambda _: None) -> list[float]:
    """The residual of a brief reconstruction in each of the eight orientations."""
    probes, residuals = Probes(Trials(scan)), []
    for orientation in range(len(ORIENTATIONS)):
        if orientation & 2 and not probes.is_known:  # its twin, with the opposite defocus, fits the same
            residuals.append(residuals[orientation ^ 3])
        else:
            residuals.append(residual_of(probes.best(scan.pose._replace(orientation=orientation))))
        progress(len(residuals) / len(ORIENTATIONS))
    return residuals


def better_orientation(residuals: list[float], current: int) -> int | None:
    """The orientation that fits clearly better than the current one, if any does."""
    best = int(np.argmin(residuals))
    return best if residuals[best] < CLEARLY * residuals[current] else None


def _other_sign(pose: Pose) -> tuple[tuple[tuple[str, str], ...], str]:
    turned = (("rotation", f"{pose.rotation:g}"),) if pose.rotation else ()
    return (("orientation", str(pose.twin().orientation)), *turned), OTHER_SIGN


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
    return f"(residual {residual_of(better):.2g} against {residual_of(worse):.2g})"
