"""A first probe for a scan that has none: the best of a few shapes, after a brief reconstruction."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..design.measured import Measured, Pose
from ..optics.propagation.near_field import fresnel_transfer
from .beam import beam_centre
from .parts import resampled
from .trials import FIRST_PASSES, PASSES, BriefFit, Trials

_SPOTS = (0.05, 0.11, 0.18, 0.26, 0.36)  # radii that hold half of the light, as shares of a frame
_PINHOLES = (0.15, 0.27, 0.42)  # radii, likewise
_WIDEST_SPOT = 0.6  # likewise, of a defocus that the frames suggest
_CLOSER, _CLOSER_STEPS = (0.85, 1.18), 4  # factors of the defocus that divide the rungs of `_SPOTS`


class ProbeShape(NamedTuple):
    """The probe whose pattern is the mean frame, out of focus by `defocus`; or a pinhole's flat disc."""

    defocus: float = 0.0  # λz, in squared lengths of a sample's longer side
    pinhole: float = 0.0  # its radius, as a share of the frame


class Guess(NamedTuple):
    shape: ProbeShape
    trial: BriefFit


class Probes:
    """The shapes that a scan's probe might have, on the grid of its trials."""

    def __init__(self, trials: Trials) -> None:
        self.trials, self._scan = trials, trials.scan
        self._amplitude = np.sqrt(trials.mean)
        self.field = np.multiply(trials.shape, self._scan.aspect)  # a frame's height and width, as lengths
        frequencies = [np.fft.fftfreq(n) for n in trials.shape]
        self._centre = beam_centre(trials.mean)[0] / trials.shape  # in cycles per sample
        self._offsets = np.ix_(
            *((f - c + 0.5) % 1 - 0.5 for f, c in zip(frequencies, self._centre, strict=True))
        )
        self._radius = np.hypot(*(f / size for f, size in zip(self._offsets, self._scan.aspect, strict=True)))
        half = np.quantile(self._radius.ravel(), 0.5, weights=trials.mean.ravel(), method="inverted_cdf")
        self._reach = max(float(half), 0.5 / self.field.min())  # the frequency that holds half of the light

    @property
    def is_known(self) -> bool:
        """Whether there is only one shape to try."""
        return self._scan.probe is not None or self._scan.spread is not None

    def build(self, shape: ProbeShape) -> Array:
        scan, size = self._scan, self.trials.shape
        if (stored := scan.first_mode) is not None:
            return stored
        if scan.spread is not None:
            return np.fft.ifft2(np.fft.fft2(self._amplitude) * fresnel_transfer(size, scan.spread).conj())
        if shape.pinhole:
            rows, columns = np.ix_(*(np.arange(n) - n // 2 for n in size))
            radius = np.hypot(rows * scan.aspect[0], columns * scan.aspect[1])
            tilt = np.exp(2j * np.pi * (self._centre[0] * rows + self._centre[1] * columns))
            return np.clip(shape.pinhole * self.field.min() - radius + 0.5, 0, 1) * tilt
        return self.defocused(np.fft.fftshift(np.fft.ifft2(self._amplitude)), shape.defocus)

    def defocused(self, probe: Array, defocus: float) -> Array:
        return np.fft.ifft2(np.fft.fft2(probe) * np.exp(-1j * np.pi * defocus * self._radius**2))

    def defocus_for(self, spot: float) -> float:
        return spot * self.field.min() / self._reach

    def like(self, shape: ProbeShape, hint: float | None) -> list[ProbeShape]:
        """A few shapes to try in another pose than the one that `shape` was found for."""
        return sorted(
            {
                shape,
                shape._replace(defocus=-shape.defocus),
                ProbeShape(0, _PINHOLES[1]),
                ProbeShape(hint or 0.0),
            }
        )

    def usual(self) -> list[Array]:
        """A few probes, from one of which most scans converge."""
        spot = self.defocus_for(_SPOTS[2])
        shapes = (
            [ProbeShape()]
            if self.is_known
            else [ProbeShape(spot), ProbeShape(-spot), ProbeShape(pinhole=_PINHOLES[1])]
        )
        return [self.build(shape) for shape in shapes]

    def best(self, pose: Pose, hint: float | None = None) -> Guess:
        """`hint` is a defocus that the frames suggest."""
        if self.is_known:
            return self.among([ProbeShape()], pose)
        ladder = [ProbeShape(sign * self.defocus_for(spot)) for spot in _SPOTS for sign in (1, -1)]
        hinted = [ProbeShape(hint)] if hint and abs(hint) < self.defocus_for(_WIDEST_SPOT) else []
        if (scan := self._scan).defocus_m and scan.wavelength_m and scan.sample_m:  # or the twin's
            stated = scan.defocus_m * scan.wavelength_m / max(scan.sample_m) ** 2
            hinted += [ProbeShape(stated), ProbeShape(-stated)]
        best = first = self.among(
            [ProbeShape(), *hinted, *ladder, *(ProbeShape(pinhole=r) for r in _PINHOLES)], pose
        )
        for stride in _CLOSER if best.shape.defocus else ():  # a wide probe needs a closer defocus
            for _ in range(_CLOSER_STEPS):
                shape = ProbeShape(best.shape.defocus * stride)
                nearby = Guess(shape, self.trials.run(self.build(shape), pose))
                if misfit_of(nearby) >= misfit_of(best):
                    break
                best = nearby
            if best is not first:
                break
        return best

    def among(self, shapes: list[ProbeShape], pose: Pose) -> Guess:
        guesses = [Guess(shape, self.trials.run(self.build(shape), pose, FIRST_PASSES)) for shape in shapes]
        finalists = sorted(guesses, key=misfit_of)[: max(2, len(shapes) // 4)]
        return min(finalists, key=lambda guess: guess.trial.after(PASSES).misfit)

    def full_size(self, probe: Array) -> Array:
        return resampled(probe, self.trials.whole.frames.values.shape[1:]).astype(np.complex64)

    def describe(self, probe: Array) -> str:
        """`probe` is at full size."""
        if self._scan.spread is not None:
            return "The probe was guessed by propagating the mean frame back to the specimen."
        light, places = np.abs(probe) ** 2, np.indices(probe.shape)
        radius = np.hypot(*(x - np.average(x, weights=light) for x in places))
        half = np.quantile(radius.ravel(), 0.5, weights=light.ravel(), method="inverted_cdf")
        return f"The probe was guessed from the frames: half of its light lies within {half:.0f} samples."


def misfit_of(guess: Guess) -> float:
    return guess.trial.misfit


def twin_of(probe: Array) -> Array:
    """The probe of the twin image: mirrored about its middle, and conjugated. Its pattern is the same."""
    even = [1 - n % 2 for n in probe.shape]
    return np.roll(probe[::-1, ::-1], even, (0, 1)).conj()


def guess_probe(scan: Measured) -> tuple[Array, tuple[str, ...]]:
    """A first probe for the scan's pose, and a note on it if it had to be guessed anew."""
    if scan.guess is not None and scan.checked_pose == scan.pose:
        return scan.guess.values, ()
    if scan.guess is not None and scan.checked_pose == scan.pose.twin() and scan.spread is None:
        return twin_of(scan.guess.values), ()
    probes = Probes(Trials(scan))
    probe = probes.full_size(probes.best(scan.pose).trial.after(2 * PASSES).probe)
    return probe, (probes.describe(probe),)
