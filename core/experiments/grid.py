"""From lengths to samples. With a camera, the grid itself follows from the optics."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Shape
from ..design.beam import diameter
from ..design.illumination import Illumination, Sized, Window
from ..design.lengths import Lengths, Sampling, length_text, two_digits
from ..errors import InputError
from ..limits import MAX_SAMPLES
from ..units import format_length
from .experiment import Experiment

ROOM = 2.0
"""The window over the beam's diameter that resolves every fringe."""

_LEAST_WINDOW = 32  # samples. A focus is a few samples wide, but its rings are not
_LARGEST_FACTOR, _TRIMMED_FROM = 31, 128  # of a window's width; in a smaller one each pixel counts
_MOST_MEASURED = 1024  # samples along a side. A wider beam's diameter is taken from its rays


class DerivedGrid(NamedTuple):
    """An experiment on its grid of samples."""

    design: Experiment  # with its sizes in samples, and a detector whose pixels are the summed ones
    sampling: Sampling
    binning: int = 1
    margin: int = 0  # samples that the specimen has on each axis beyond its width, for the window's sake

    @property
    def specimen_shape(self) -> Shape:
        return tuple(n + self.margin for n in self.design.specimen.shape)


def grid_of(experiment: Experiment) -> DerivedGrid:
    """Raises `InputError` for a bench that cannot work, with a value that would."""
    design, binning = _binned(experiment) if experiment.detector.camera else (_sized(experiment), 1)
    ndim = getattr(design.specimen, "ndim", None) or len(design.specimen.shape)
    window = design.window.support((1,) * ndim) if isinstance(design.window, Window) else None
    sampling = _sampling(design, design.detector.pixels(window)[-1]) if window else Sampling()
    parts = {name: getattr(design, name) for name in ("specimen", "scan", "faults")}
    counted = {
        name: part.counted(sampling, name) for name, part in parts.items() if isinstance(part, Lengths)
    }
    covered = window and getattr(design.specimen, "width_um", None) and not design.specimen.periodic
    return DerivedGrid(
        design.model_copy(update=counted), sampling, binning, max(window) if window and covered else 0
    )


def onward_spread(experiment: Experiment, sample_m: float | None) -> float:
    """λz/sample² from the specimen to a detector in the far field; infinite if the geometry has no z."""
    wavelength_m, distance_m = experiment.geometry.wavelength_m, experiment.geometry.distance_m
    if experiment.detector.near or not (sample_m and wavelength_m and distance_m):
        return math.inf
    return wavelength_m * distance_m / sample_m**2


def wider_window(experiment: Experiment, factor: float) -> str:
    """A sentence on how to make a frame cover `factor` times as much of the specimen."""
    geometry, detector = experiment.geometry, experiment.detector
    if detector.binning and detector.binning >= factor:
        return f"Use a binning of {math.floor(detector.binning / factor)}."
    factor, first = factor / (detector.binning or 1), "Bin no pixels, and " if detector.binning else ""
    if geometry.distance_m and geometry.pixel_um:
        change = f"move the detector to {length_text(geometry.distance_m * factor, up=True)}"
    elif geometry.pixel_mrad:
        change = f"use pixels of {two_digits(geometry.pixel_mrad / factor):g} mrad"
    else:
        change = f"use pixels of {two_digits((geometry.pixel_per_angstrom or 0) / factor):g} Å⁻¹"
    return f"{first}{change if first else change[0].upper() + change[1:]}, or narrow the beam."


def _sampling(experiment: Experiment, pixels: int) -> Sampling:
    geometry, detector = experiment.geometry, experiment.detector
    sample_m = (geometry.sample_m((pixels,), detector.near) or (None,))[0]
    curved = detector.curvature == "counted" or (detector.curvature == "auto" and detector.camera)
    onward = onward_spread(experiment, sample_m) if curved else math.inf
    return Sampling(sample_m, geometry.wavelength_m, geometry.semi_angle_mrad, onward)


def _sized(experiment: Experiment) -> Experiment:
    """Without a camera, only the window's own size may have to be turned into samples."""
    window, detector = experiment.window, experiment.detector
    for name in ("binning", "crop"):
        if getattr(detector, name):
            raise InputError(
                f"The {name} needs a camera. Give its pixels, or clear this.", f"detector.{name}"
            )
    if not isinstance(window, Sized) or window.size_um is None:
        return experiment
    if not (detector.size or detector.near):
        raise InputError(
            "A sample has no size until the detector has its own number of pixels. Give that, or a camera.",
            "window.size_um",
        )
    counted = window.counted(_sampling(experiment, detector.size or 1), "window")
    return experiment.model_copy(update={"window": counted})


def _binned(experiment: Experiment) -> tuple[Experiment, int]:
    geometry, detector, window = experiment.geometry, experiment.detector, experiment.window
    if not isinstance(window, Window):
        raise InputError("Masks and codes have no camera. Choose a window, or clear this.", "detector.camera")
    if missing := geometry.missing(detector.near):
        key = f"geometry.{missing[0]}"
        wanted = "wavelength or energy" if missing[0] == "energy_kev" else experiment.field(key).title
        raise InputError(f"With a camera, the grid needs the {str(wanted).lower()}. Fill it in.", key)
    crop = detector.crop or detector.camera or 0
    if crop > (detector.camera or 0):
        raise InputError(
            f"The crop is wider than the camera. Give at most {detector.camera}.", "detector.crop"
        )
    if (detector.binning or 1) > crop // 2:
        raise InputError(f"That leaves under two pixels. Bin at most {crop // 2}.", "detector.binning")
    binning = detector.binning or 1
    if not detector.near:
        ndim = getattr(experiment.specimen, "ndim", None) or len(experiment.specimen.shape)
        beam, least = _beam(window, _sampling(experiment, crop), ndim, crop)  # pyright: ignore[reportArgumentType]
        if beam > crop // binning:
            sample_m = (geometry.field_of_view_m or 0) / crop
            raise InputError(
                f"The beam is {format_length(beam * sample_m, 3)} wide, and these pixels allow only "
                f"{format_length(crop * sample_m / binning, 3)}. "
                f"{wider_window(experiment, 1.05 * ROOM * beam * binning / crop)}",
                "detector.binning" if binning > 1 else "detector.camera",
            )
        binning = detector.binning or max(1, crop // max(math.ceil(ROOM * beam), least))
    pixels = crop // binning if detector.crop else _quick(crop // binning)
    if pixels > (most := math.isqrt(MAX_SAMPLES) // 2):
        raise InputError(
            f"The window would be {pixels:,} samples wide; the limit is {most:,}. "
            f"Crop the camera to {most * binning:,} pixels.",
            "detector.crop",
        )
    changes = {
        "geometry": geometry.pixel_scaled(binning),
        "detector": detector.model_copy(update={"size": pixels}),
    }
    design = experiment.model_copy(update=changes)
    sampling = _sampling(design, pixels)
    if isinstance(window, Sized):
        fills = detector.near or window.least_width(sampling) is not None
        window = _resized(window, pixels) if fills else window.counted(sampling, "window")
    return design.model_copy(update={"window": window}), binning


def _quick(pixels: int) -> int:
    """Less a pixel or two, where a large prime factor would make every transform three times as slow."""
    rest = pixels
    for factor in range(2, _LARGEST_FACTOR + 1):
        while rest % factor == 0:
            rest //= factor
    return pixels if rest == 1 or pixels < _TRIMMED_FROM else _quick(pixels - 1)


@lru_cache(maxsize=64)
def _beam(window: Window, sampling: Sampling, ndim: int, crop: int) -> tuple[float, int]:
    """The beam's diameter on the specimen, and the least window that it needs, in samples."""
    sampling, shape = sampling._replace(to_detector=math.inf), (1,) * ndim
    width = window.least_width(sampling)
    if width is None:
        beam = window.realise(shape, sampling)
        return diameter(np.abs(beam) ** 2), max(beam.shape)
    if window.mask_plane == "specimen" and not window.mask_pitch_um:  # it would stretch with the window
        window = window.model_copy(update={"mask": None})
    size = max(2 ** math.ceil(math.log2(2.5 * width)), 2 * _LEAST_WINDOW)
    while size <= _MOST_MEASURED and width <= crop:
        width = diameter(np.abs(_resized(window, size).realise(shape, sampling)) ** 2)
        if width < size / 2:
            return width, _LEAST_WINDOW
        size *= 2
    return width / 0.95, _LEAST_WINDOW  # nine tenths of an even disc lie within 0.95 of its width


def _resized(window: Illumination, size: int) -> Illumination:
    return window.model_copy(update={"size": size, "size_um": None})
