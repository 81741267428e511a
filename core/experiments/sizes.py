"""The sizes that an experiment comes to, worked out and checked before anything is allocated."""

import math
from dataclasses import dataclass

from ..arrays import Shape
from ..design.illumination import Masks, Sampling, Window
from ..design.masks import CodedPatterns
from ..design.noise import Counted
from ..design.probes import Focused, Probe
from ..design.scans import Extent
from ..errors import InputError
from ..limits import MAX_MEASUREMENTS, check_memory, check_size
from ..optics.layout import check_window_fits, checked_shape, shift_counts
from .experiment import Experiment


@dataclass(frozen=True)
class Sizes:
    shape: Shape  # of what the window scans, which an encoding can make shorter than the specimen
    window: Shape
    pixels: Shape
    extent: Extent
    measurements: int
    memory: int  # bytes, with all solvers running at once
    sampling: Sampling


def sizes_of(experiment: Experiment) -> Sizes:
    """Raises `InputError` for a simulation that is impossible, past a limit, or too large for the memory."""
    specimen, illumination, detector = experiment.specimen, experiment.window, experiment.detector
    shape = experiment.encoding.encoded_shape(specimen.shape)
    window = illumination.support(shape)
    check_window_fits(shape, window)
    if isinstance(illumination, Masks):
        stack = illumination.stack_shape(shape)
        pixels = stack if isinstance(illumination, CodedPatterns) else stack[:1]
    else:
        stack, pixels = window, checked_shape(detector.pixels(window), "The detector", "detector.size")
    if not isinstance(illumination, Window):
        _refuse_window_settings(experiment)
    sample_m = (
        experiment.geometry.sample_m(pixels, detector.near) if isinstance(illumination, Window) else None
    )
    extent = Extent(shift_counts(shape, window, specimen.periodic), specimen.periodic, sample_m)
    shifts = experiment.scan.count(extent) if illumination.scanned else 1
    advice = "Use fewer shifts, or a smaller window or detector."
    field = "detector.size" if detector.size and detector.size > 2 * max(window) else "window.size"
    check_size("The intensities", (shifts, *pixels), MAX_MEASUREMENTS, advice, field)
    measurements = shifts * math.prod(pixels)
    data = measurements * (4 if detector.precision == "single" else 8)
    memory = _memory(experiment, 2 * data, data, math.prod(specimen.shape)) + 48 * math.prod(stack)
    check_memory("This experiment", memory, f"{advice[:-1]}, fewer solvers, or single precision.", field)
    sampling = sampling_of(experiment, window)
    illumination.in_samples(sampling)
    return Sizes(shape, window, pixels, extent, measurements, memory, sampling)


def sampling_of(experiment: Experiment, window: Shape) -> Sampling:
    geometry, detector = experiment.geometry, experiment.detector
    sample_m = geometry.sample_m(detector.pixels(window), detector.near)
    return Sampling(sample_m[-1] if sample_m else None, geometry.wavelength_m, geometry.semi_angle_mrad)


def overridden_keys(experiment: Experiment) -> dict[str, str]:
    """The keys whose values are not used, each with the key that stands in its place."""
    window, keys = experiment.window, {}
    if isinstance(window, Probe):
        given = {plain: name for name, plain in window.physical.items() if getattr(window, name) is not None}
        keys = {f"window.{plain}": f"window.{name}" for plain, name in given.items()}
    geometry, near = experiment.geometry, experiment.detector.near
    angle_known = geometry.semi_angle_mrad and geometry.wavelength_m and not geometry.missing(near)
    if isinstance(window, Focused) and angle_known:
        keys["window.aperture"] = "geometry.semi_angle_mrad"
    if isinstance(experiment.noise, Counted) and experiment.noise.total:
        keys["noise.photons"] = "noise.total"
    if geometry.spread() is not None:
        keys["detector.spread"] = "geometry.distance_m"
    return keys


def memory_needed(experiment: Experiment) -> int:
    """In bytes, for a simulation or a measured scan. Raises as `sizes_of` does."""
    if experiment.measured is None:
        return sizes_of(experiment).memory
    frames = experiment.measured.frames.values
    memory = _memory(experiment, 2 * frames.nbytes, frames.nbytes, 16 * frames[0].size)
    check_memory("This reconstruction", memory, "Crop or bin the frames, or use fewer solvers.", "measured")
    return memory


def _memory(experiment: Experiment, held: int, data: int, samples: int) -> int:
    each = (solver.footprint * data + 16 * 24 * samples for solver in experiment.solvers)
    return round(held + 16 * 4 * samples + sum(each))


def _refuse_window_settings(experiment: Experiment) -> None:
    for key in ("faults.probe_error", "faults.incoherence"):
        if experiment.get(key):
            raise InputError("Masks have no probe. Set this to 0, or choose a window.", key)
    if experiment.detector.near:
        raise InputError(
            "Masks have no near field. Choose the far field, or a window.", "detector.propagation"
        )
