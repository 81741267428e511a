"""The plan of an LED microscope: what it reaches, and the error of a trial on a few pixels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Frozen, frequency_radius
from ..design.led_microscope import LedMicroscope
from ..design.noise import Counted
from ..design.specimens import ArraySpecimen
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..experiments.race import Runner
from ..experiments.scores import decibels
from ..experiments.simulate import simulate
from ..experiments.sizes import sizes_of
from ..solvers.blockpr.plus import BlockPrPlus
from ..solvers.led.verdict import pupil_overlap
from ..units import format_length
from .dose import count_text
from .planning import Limit, Plan

_TRIAL_PIXELS = 32
_OTHER_TRIAL = 7_000_003  # so that the plan never sees the noise of the run
_GOOD_OVERLAP = 0.4
_NEAR_THE_EDGE = 0.85  # of the aperture
_RINGS = 32
_REACHED = 0.9  # of the synthetic aperture, whose rim only single LEDs see


@dataclass(frozen=True, repr=False)
class LedPlan(Plan):
    """Here `probe_diameter` is the pupil's width on the spectrum, and `overlap` is by area."""

    aperture: float = math.nan
    synthetic_aperture: float = math.nan
    bright_frames: int = 0
    wavelength_m: float = math.nan

    def rows(self) -> list[tuple[str, str]]:
        rows = [
            ("Error", decibels(self.error_db)),
            ("Resolution (half period)", self.length(self.resolution)),
            ("Of the objective alone", format_length(self.wavelength_m / (2 * self.aperture), 3)),
            ("Limited by", f"the {self.limited_by}"),
            ("Aperture", f"{self.aperture:.3g}, widened to {self.synthetic_aperture:.2g}"),
            ("Overlap of pupils", f"{100 * self.overlap:.0f} %"),
            ("Frames", f"{self.frames:,}, of which {self.bright_frames:,} bright"),
            ("Sample", self.length(1)),
            ("Photons a frame, on average", self.photons and count_text(self.photons)),
        ]
        return [(name, value) for name, value in rows if value]


def led_plan(experiment: Experiment) -> LedPlan:
    design, sizes = experiment.window, sizes_of(experiment)
    assert isinstance(design, LedMicroscope)
    optics, sines = design.optics, design.sines()
    distances, sample_m = np.hypot(*sines.T), optics.pixel_m / design.finer
    synthetic = design.aperture + float(distances.max())
    error_db, truth, estimate = _trial(experiment, design)
    reach = min(synthetic * sample_m / optics.wavelength_m, 0.5)
    frequency, limit = _finest(truth, estimate, reach, noisy=experiment.noise.kind != "none")
    resolution = 0.5 / frequency if frequency else math.inf
    noise = experiment.noise
    return LedPlan(
        sample_m,
        max(sizes.pixels),
        1,
        None,
        pupil_overlap(sines, design.aperture),
        len(sines),
        error_db,
        resolution * sample_m,
        limit,
        tuple(led_warnings(design)),
        2 * design.aperture * optics.cycles * max(sizes.pixels),
        resolution,
        -math.inf,
        math.prod(sizes.pixels) * optics.pixel_m**2,
        noise.dose(len(sines)) / len(sines)
        if isinstance(noise, Counted) and noise.source in ("photons", "total")
        else None,
        aperture=design.aperture,
        synthetic_aperture=synthetic,
        bright_frames=int(np.count_nonzero(distances < design.aperture)),
        wavelength_m=optics.wavelength_m,
    )


def led_warnings(design: LedMicroscope) -> Iterator[str]:
    """What is known without a trial. Each says what to change."""
    optics, sines = design.optics, design.sines()
    distances = np.hypot(*sines.T) / design.aperture
    inside = distances[distances < 1]
    if (overlap := pupil_overlap(sines, design.aperture)) < _GOOD_OVERLAP:
        height = design.pitch_mm / (0.8 * design.aperture)
        yield (
            f"Neighbouring pupils share only {100 * overlap:.0f} % of their area. "
            f"Raise the board to {height:.2g} mm, or light more LEDs."
        )
    if not len(inside):
        yield "No LED gives a bright field, so the coarse detail is not measured. Light those near the axis."
    elif inside.max() < _NEAR_THE_EDGE:
        height = (
            f" With the board at {design.height_mm * inside.max() / 0.95:.3g} mm, some do."
            if inside.max()
            else ""
        )
        yield (
            "No LED stands just inside the pupil's edge, so slow changes of phase are poorly "
            f"measured.{height}"
        )
    if (cutoff := design.aperture * optics.cycles) > 0.5:
        yield (
            "The camera's pixels are too large to sample the image. "
            f"Magnify {design.magnification * cutoff / 0.3:.2g} times."
        )
    if (needed := math.ceil(2 * (np.abs(sines).max() + design.aperture) * optics.cycles)) > design.finer:
        yield (
            f"The outer LEDs see finer detail than the specimen's samples hold. Use {needed} samples a pixel."
        )


def _trial(experiment: Experiment, design: LedMicroscope) -> tuple[float, Array, Array]:
    """On the middle of the specimen, with as many photons in a pixel."""
    whole, most = experiment.specimen.build(), _TRIAL_PIXELS * design.finer
    part = whole[tuple(slice(max(0, (n - most) // 2), (n + most) // 2) for n in whole.shape)]
    noise, share = experiment.trial(_OTHER_TRIAL).noise, part.size / whole.size
    if isinstance(noise, Counted):
        noise = noise.model_copy(
            update={"photons": noise.photons * share, "total": noise.total and noise.total * share}
        )
    small = experiment.model_copy(update={"specimen": ArraySpecimen(values=Frozen(part)), "noise": noise})
    dataset = simulate(small.replace({"detector.precision": "single"}))
    outcome = Runner(dataset, BlockPrPlus(fit="auto", denoise=True), ("trial", "A trial")).run(
        score_all=False
    )
    if outcome.aligned is None or outcome.failure:
        raise InputError(outcome.failure, "window")
    return outcome.error_db, part, outcome.aligned


def _finest(truth: Array, estimate: Array, reach: float, noisy: bool) -> tuple[float, Limit]:
    """The frequency, in cycles per sample, up to which the error is less than half of the specimen."""
    fade = np.outer(*(np.hanning(n) for n in truth.shape))
    rings = np.minimum(frequency_radius(truth.shape) / reach * _RINGS, _RINGS).astype(int).ravel()
    signal, error = (
        np.bincount(rings, np.abs(np.fft.fft2(each * fade)).ravel() ** 2)
        for each in (truth, estimate - truth)
    )
    lost = np.flatnonzero(error[2:_RINGS] > signal[2:_RINGS] / 2)
    if not len(lost) or (share := (lost[0] + 2) / _RINGS) >= _REACHED:
        return reach, "aperture"
    return share * reach, "dose" if noisy else "specimen"
