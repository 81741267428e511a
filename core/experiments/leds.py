"""The data of an LED microscope, measured or simulated, as solvers get them."""

import numpy as np

from ..arrays import Array
from ..design.led_microscope import LedMicroscope
from ..design.measured import Measured
from ..design.noise import Counted
from ..errors import InputError
from ..optics.microscope import Microscope
from ..optics.propagation.image_plane import Optics
from ..solvers.led.lift import bright_frames
from .dataset import Dataset, Truth
from .experiment import Experiment

_FAULTS = ("background", "saturation", "dead_pixels", "flag_bad", "seed")  # those that a microscope can have


def measured_leds(scan: Measured) -> Dataset:
    assert scan.optics is not None
    valid = scan.valid.values if scan.valid else None
    return led_dataset(scan.optics, scan.placed(scan.pose), scan.frames.values, valid)


def led_dataset(
    optics: Optics,
    leds_m: Array,
    frames: Array,
    valid: Array | None,
    finer: int | None = None,
    light: float | None = None,
) -> Dataset:
    """The lens is as bright as the usual bright frame, so that the specimen comes out as a transmission."""
    if light is None:
        means = frames.mean(axis=(1, 2), dtype=float)
        if not means.max() > 0:
            raise InputError("The frames hold no light. Check the dark frame.", "measured")
        light = float(np.median(means[bright_frames(means)]))
    microscope = Microscope.from_leds(optics, optics.sines(leds_m), frames.shape[1:], finer, light)
    microscope = microscope.but(measured=True)
    return Dataset(
        microscope, frames, valid, encoding=microscope.encoding, sample_m=microscope.scale.sample_m
    )


def simulated_leds(experiment: Experiment) -> Dataset:
    design, faults = experiment.window, experiment.faults
    assert isinstance(design, LedMicroscope)
    _refuse_what_does_not_apply(experiment)
    specimen = experiment.specimen.build()
    if not specimen.any():
        raise InputError(
            "The specimen is zero everywhere, so nothing is measured. Give it some signal.", "specimen"
        )
    told = design.instrument(specimen.shape)
    true, spectrum = told.with_blocks(*design.flaws(told)), told.encoding.encode(specimen)
    clean = true.measure(
        spectrum.astype(np.complex64) if experiment.detector.precision == "single" else spectrum
    )
    incident = clean + faults.background * float(clean.mean(dtype=float))
    noise = experiment.noise
    if isinstance(noise, Counted):
        passed = float(incident.mean(dtype=float)) / float(np.mean(told.pupils.slant**2))
        noise = noise.detected(passed, design.optics.wavelength_m)
    recorded, valid = faults.spoil(noise.apply(incident), centred=True)
    truth = Truth(specimen, true, clean, noise.level(incident), spectrum)
    return Dataset(told, recorded, valid, truth, told.encoding, sample_m=told.scale.sample_m)


def _refuse_what_does_not_apply(experiment: Experiment) -> None:
    if experiment.encoding.kind != "none":
        raise InputError(
            "An LED microscope takes the specimen as it is. Choose no encoding.", "encoding.kind"
        )
    for name, value in experiment.faults:
        if name not in _FAULTS and value != type(experiment.faults).model_fields[name].default:
            raise InputError(
                "An LED microscope has its own flaws, among its settings. Clear this.", f"faults.{name}"
            )
