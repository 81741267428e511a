"""The sizes that an experiment comes to, worked out and checked before anything is allocated."""

import math
from dataclasses import dataclass

import psutil

from ..arrays import Shape
from ..design.illumination import Masks, Window
from ..design.led_microscope import LedMicroscope
from ..design.lengths import Sampling, length_text
from ..design.masks import CodedPatterns
from ..design.noise import Counted
from ..design.scans import Extent, Stepped
from ..errors import InputError
from ..limits import MAX_MEASUREMENTS, MAX_SAMPLES, check_memory, check_size
from ..optics.layout import check_window_fits, checked_shape, shift_counts
from .experiment import Experiment
from .grid import DerivedGrid, grid_of


@dataclass(frozen=True)
class Sizes:
    shape: Shape  # of what the window scans, which an encoding can make shorter than the specimen
    window: Shape
    pixels: Shape
    extent: Extent
    measurements: int
    memory: int  # bytes, with all solvers running at once
    grid: DerivedGrid

    @property
    def sampling(self) -> Sampling:
        return self.grid.sampling


def sizes_of(experiment: Experiment) -> Sizes:
    """Raises `InputError` for a simulation that is impossible, past a limit, or too large for the memory."""
    if isinstance(experiment.window, LedMicroscope):
        return _led_sizes(experiment, experiment.window)
    grid = grid_of(experiment)
    design = grid.design
    specimen, illumination, detector = design.specimen, design.window, design.detector
    _check_width(experiment, grid)
    shape = design.encoding.encoded_shape(grid.specimen_shape)
    window = illumination.support(shape)
    check_window_fits(shape, window)
    if isinstance(illumination, Masks):
        stack = illumination.stack_shape(shape)
        pixels = stack if isinstance(illumination, CodedPatterns) else stack[:1]
    else:
        stack, pixels = window, checked_shape(detector.pixels(window), "The detector", "detector.size")
    if not isinstance(illumination, Window):
        _refuse_window_settings(design)
    for name in ("bits", "full_well"):
        if getattr(detector, name) and not isinstance(design.noise, Counted):
            raise InputError("This needs a number of photons. Choose Poisson noise.", f"detector.{name}")
    sample_m = design.geometry.sample_m(pixels, detector.near) if isinstance(illumination, Window) else None
    extent = Extent(shift_counts(shape, window, specimen.periodic), specimen.periodic, sample_m)
    shifts = design.scan.count(extent) if illumination.scanned else 1
    measurements = shifts * math.prod(pixels)
    advice, field = _less_data(experiment, grid, window, measurements / MAX_MEASUREMENTS)
    check_size("The intensities", (shifts, *pixels), MAX_MEASUREMENTS, advice, field)
    data = measurements * (4 if detector.precision == "single" else 8)
    memory = _memory(design, 2 * data, data, math.prod(grid.specimen_shape)) + 48 * math.prod(stack)
    advice, field = _less_data(experiment, grid, window, memory / psutil.virtual_memory().total)
    check_memory("This experiment", memory, f"{advice[:-1]}, fewer solvers, or single precision.", field)
    illumination.in_samples(grid.sampling)
    return Sizes(shape, window, pixels, extent, measurements, memory, grid)


def _led_sizes(experiment: Experiment, microscope: LedMicroscope) -> Sizes:
    """The scan, the detector and the geometry are the microscope's own, and it scans the spectrum."""
    shape, optics = experiment.specimen.shape, microscope.optics
    (spectrum, window, _), pixels = microscope.shapes(shape), microscope.frame(shape)
    measurements, advice = (
        len(microscope.sines()) * math.prod(pixels),
        "Use a smaller specimen or fewer LEDs.",
    )
    check_size("The intensities", (measurements,), MAX_MEASUREMENTS, advice, "specimen.size")
    check_size("The spectrum", spectrum, MAX_SAMPLES, advice, "specimen.size")
    memory = _memory(experiment, 16 * measurements, 4 * measurements, math.prod(spectrum))
    check_memory("This experiment", memory, advice, "specimen.size")
    grid = DerivedGrid(experiment, Sampling(optics.pixel_m / microscope.finer, optics.wavelength_m))
    extent = Extent(shift_counts(spectrum, window, False), False, None)
    return Sizes(spectrum, window, pixels, extent, measurements, memory, grid)


def _check_width(experiment: Experiment, grid: DerivedGrid) -> None:
    """Of a specimen that is given as a length, in those terms."""
    specimen, sample_m = grid.design.specimen, grid.sampling.sample_m
    if not getattr(experiment.specimen, "width_um", None) or not sample_m:
        return
    size, ndim = grid.design.get("specimen.size"), grid.design.get("specimen.ndim")
    most = math.isqrt(MAX_SAMPLES) if ndim == 2 else MAX_SAMPLES
    if size + grid.margin > most:
        raise InputError(
            f"That is {size + grid.margin:,} samples across, with the window; the limit is {most:,}. "
            f"Keep the width within {length_text((most - grid.margin) * sample_m)}, or use fewer pixels.",
            "specimen.width_um",
        )
    if specimen.periodic and size < (window := max(grid.design.window.support(specimen.shape))):
        raise InputError(
            "A periodic specimen must be as wide as the window. "
            f"Give at least {length_text(window * sample_m, up=True)}, or switch Periodic off.",
            "specimen.width_um",
        )


def _less_data(experiment: Experiment, grid: DerivedGrid, window: Shape, excess: float) -> tuple[str, str]:
    """How to have `excess` times fewer intensities, and the field to name."""
    scan, detector = grid.design.scan, experiment.detector
    if isinstance(scan, Stepped) and getattr(experiment.scan, "spacing_um", None):
        step_m = 1.05 * scan.step * excess ** (1 / len(window)) * (grid.sampling.sample_m or 0)
        return f"Use steps of {length_text(step_m, up=True)}, a smaller width or crop.", "scan.spacing_um"
    field = "detector.size" if detector.size and detector.size > 2 * max(window) else "window.size"
    return "Use fewer shifts, or a smaller window or detector.", "scan" if detector.camera else field


def memory_needed(experiment: Experiment) -> int:
    """In bytes, for a simulation or a measured scan. Raises as `sizes_of` does."""
    if experiment.measured is None:
        return sizes_of(experiment).memory
    frames = experiment.measured.frames.values
    if experiment.measured.optics:  # large frames are solved in tiles, or refused by the solver
        return 2 * frames.nbytes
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
