"""From a scan as stored to the instrument's conventions, with a word on all that was inferred.

The frames are read twice, a block at a time: once to survey the pixels and find the beam, and once to clean,
crop and bin them. Only what is kept is ever held whole.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array, Frozen, Shape, format_shape
from ..calibration.beam import SHARP, beam_centre
from ..design.geometry import Geometry
from ..design.measured import Measured
from ..errors import InputError
from ..formats.images import MAX_PIXELS
from ..limits import MAX_MEASUREMENTS, MAX_SHIFTS, check_memory, check_size
from ..units import format_length
from .disc import calibrated
from .exposures import find_exposures, merged
from .notes import Notes
from .options import ImportOptions
from .pixels import Survey, survey_pixels
from .placing import SampleGrid, incomplete, positions_in_samples, unusual_field
from .probes import aimed, fitted_probe
from .raw import RawScan
from .region import region_about_beam
from .reshape import binned, cut, past_the_edge
from .stack import Stack

Progress = Callable[[float], object]

_HELD_BYTES = 2**25  # a stack this small is read only once


def prepare(raw: RawScan, options: ImportOptions, name: str, progress: Progress | None = None) -> Measured:
    near, notes = _is_near_field(raw, options), Notes(raw.notes)
    geometry, stored = _geometry(raw, options, near, notes), raw.frames.shape[1:]
    kept = _kept_shape(raw, options)
    if near or not geometry.semi_angle_mrad:  # so that a fault is told before a long read
        positions_in_samples(raw, options, _grid(raw, geometry, near, kept, options.binning), Notes())
    amplitudes = raw.amplitudes if options.values == "auto" else options.values == "amplitudes"
    if amplitudes:
        notes.say("The frames hold amplitudes, which were squared.")
    stack = raw.frames.in_memory() if raw.frames.nbytes <= _HELD_BYTES else raw.frames
    raw = replace(raw, frames=stack, amplitudes=amplitudes, near_field=near)

    region = region_about_beam(raw, kept)
    surveyed = region.of(raw)
    survey = survey_pixels(_blocks(surveyed.frames, progress, 0.0), surveyed, options)
    if survey.findings and region.shape != stored:
        notes.say(
            f"Only the pixels about the beam are checked, and they count from {region.first_pixel(stored)}."
        )
    mean = region.placed(survey.mean, stored)
    middle, centred = tuple(n // 2 for n in stored), True
    if not near:
        middle, centred = _zero_frequency(mean, raw, options, kept, notes)
        if geometry.semi_angle_mrad or raw.electrons or geometry.electrons:
            geometry = calibrated(geometry, cut(mean, middle, stored), raw.pixel_aspect, notes)
    grid = _grid(raw, geometry, near, kept, options.binning)
    _describe(grid, notes)
    positions = positions_in_samples(raw, options, grid, notes)

    missing = past_the_edge(stored, middle, kept) if centred else np.zeros(kept, bool)
    if region.shape != stored:
        missing |= past_the_edge(region.shape, region.index_of(middle, stored), kept)
    if missing.any():
        notes.say("The crop reaches past the detector's edge. What lies there is left out.")
    exposures = find_exposures(surveyed, survey, options.repeats != "none", notes)
    if exposures and exposures.offset:
        survey = replace(survey, dark=np.array(exposures.offset, np.float32))
    blocks = _kept(
        _blocks(surveyed.frames, progress, 0.5), survey, region.index_of(middle, stored), missing, grid
    )
    frames, valid = (
        merged(blocks, exposures, grid.frame) if exposures else _stacked(blocks, len(stack), grid.frame)
    )
    if raw.repeats and options.repeats == "none":
        positions = positions[raw.repeats.owners]
    probe = None
    if raw.probe is not None and (options.probe or not options.guess_probe):
        probe = fitted_probe(raw.probe, stored, kept, options.binning, near, notes)
        probe = probe if near else aimed(probe, frames, valid, notes)
    return Measured.create(
        {
            "frames": Frozen(frames, name),
            "positions": Frozen(positions),
            "valid": None if valid.all() else Frozen(valid),
            "probe": None if probe is None else Frozen(probe, "the stored probe"),
            "spread": _spread(grid) if near else None,
            "sample_m": grid.sample_m,
            "electrons": raw.electrons or geometry.electrons,
            "wavelength_m": geometry.wavelength_m,
            "defocus_m": raw.defocus_m,
            "rotation": raw.geometry.rotation or 0.0,
            "inferred": tuple(notes),
            "findings": survey.findings,
        }
    )


def _is_near_field(raw: RawScan, options: ImportOptions) -> bool:
    if options.near_field and options.far_field:
        raise InputError("Both the near field and the far field are chosen. Choose one.", "far_field")
    near = options.near_field or (raw.near_field and not options.far_field)
    if options.focus_distance_m and not near:
        raise InputError("A focus distance is for the near field. Turn that on too.", "focus_distance_m")
    return near


def _geometry(raw: RawScan, options: ImportOptions, near: bool, notes: Notes) -> Geometry:
    geometry = raw.geometry.overridden(options)
    if near and geometry.missing(near):
        raise incomplete(geometry, near, "The near field needs")
    if not near and not geometry.pixel_um and geometry.field_of_view_m and options.distance_m:
        raise InputError(
            "The detector's pixel is known as an angle or a frequency, so a distance changes nothing. "
            "Give the pixel size too, or no distance.",
            "distance_m",
        )
    scaled_cone = near and not geometry.focus_distance_m  # its parallel equivalent has tiny lengths
    if not scaled_cone and (unusual := unusual_field(geometry)):
        notes.warn(unusual[1])
    return geometry


def _kept_shape(raw: RawScan, options: ImportOptions) -> Shape:
    """A frame's shape after cropping and before binning. Refuses what would not fit, before any reading."""
    stack, stored, binning = raw.frames, raw.frames.shape[1:], options.binning
    check_size("The scan's positions", stack.shape[:1], MAX_SHIFTS, "Split the scan.")
    check_size("One frame", stored, MAX_PIXELS, "Save smaller frames.")
    if options.crop and options.crop > max(stored):
        raise InputError(
            f"The frames are {format_shape(stored)}, so they cannot be cropped to {options.crop}.", "crop"
        )
    kept = tuple(min(n, options.crop or n) // binning * binning for n in stored)
    if min(kept) < 2 * binning:
        raise InputError(f"Binning by {binning} leaves no frame. Bin less.", "binning")
    shape = (len(stack) if options.repeats == "none" else raw.count, *(n // binning for n in kept))
    advice = f"Crop or bin the frames: {format_shape(shape[1:])} pixels of each are kept now."
    check_size("The frames", shape, MAX_MEASUREMENTS, advice, "crop")
    check_memory("This scan", 10 * math.prod(shape), advice, "crop")
    return kept


def _grid(raw: RawScan, geometry: Geometry, near: bool, kept: Shape, binning: int) -> SampleGrid:
    frame = tuple(n // binning for n in kept)
    axes = (geometry.pixel_scaled(binning * aspect) for aspect in (raw.pixel_aspect, 1))
    rows, columns = (axis.sample_m((n,), near) for axis, n in zip(axes, frame, strict=True))
    coarser = np.full(2, float(binning)) if near else np.divide(raw.frames.shape[1:], kept)
    return SampleGrid(geometry, near, frame, (rows[0], columns[0]) if rows and columns else None, coarser)


def _spread(grid: SampleGrid) -> tuple[float, ...]:
    unbinned = grid.geometry.sample_m((1,), near=True)
    assert unbinned is not None
    return tuple((grid.geometry.spread() or 0) * (unbinned[0] / size) ** 2 for size in grid.sample_m or ())


def _describe(grid: SampleGrid, notes: Notes) -> None:
    if grid.sample_m is None:
        return
    field = f"Near field, magnified {grid.geometry.magnification:.5g} times" if grid.near else "Far field"
    sizes = " by ".join(dict.fromkeys(format_length(size) for size in grid.sample_m))
    wavelength = grid.geometry.wavelength_m
    beam = f", at a wavelength of {format_length(wavelength, 4)}" if wavelength else ""
    notes.say(f"{field}: a sample is {sizes}{beam}.")


def _blocks(stack: Stack, progress: Progress | None, done: float) -> Iterator[Array]:
    """One of the two passes."""
    for block in stack.blocks():
        yield block
        done += 0.5 * len(block) / len(stack)
        if progress:
            progress(min(done, 1.0))


def _zero_frequency(
    mean: Array, raw: RawScan, options: ImportOptions, kept: Shape, notes: Notes
) -> tuple[Shape, bool]:
    """The pixel to keep frames about, and whether they are stored centred."""
    offset, sharpness = beam_centre(mean)
    if options.centring != "auto":
        centred, why = options.centring == "centre", "as you say"
    elif sharpness > SHARP:
        centred, why = bool(np.max(np.abs(offset) / mean.shape) > 0.125), "where the light is"
    else:
        centred, why = raw.centred, "as is usual for the format; the frames do not show it"
    middle = tuple(n // 2 if centred else 0 for n in mean.shape)
    beam = tuple(int(n) for n in np.round(offset) % mean.shape)
    astray = centred and np.max(np.abs(np.subtract(beam, middle)) / mean.shape) > 0.125
    if sharpness > SHARP and (kept != mean.shape or (astray and options.centring == "auto")):
        notes.say(f"Zero frequency is at pixel {beam}, where the light is.")
        return beam, centred
    notes.say(f"Zero frequency is in the {'centre' if centred else 'corner'}, {why}.")
    return middle, centred


def _kept(
    blocks: Iterator[Array], survey: Survey, middle: Shape, missing: Array, grid: SampleGrid
) -> Iterator[tuple[Array, Array]]:
    """Each block cleaned, cropped and binned; and its good pixels, for one frame or for each."""
    binning = missing.shape[0] // grid.frame[0]

    def kept(values: Array) -> Array:
        values = binned(values, binning)
        return values if grid.near else np.fft.ifftshift(values, axes=(-2, -1))

    for block in blocks:
        cleaned, bad = survey.clean(block)
        good = kept(cut(bad, middle, missing.shape) | missing) == 0
        yield kept(cut(cleaned, middle, missing.shape)) * good, good


def _stacked(blocks: Iterator[tuple[Array, Array]], count: int, frame: Shape) -> tuple[Array, Array]:
    """The frames, and their good pixels: one mask for all, unless they differ."""
    frames, valid, done = np.empty((count, *frame), np.float32), None, 0
    for block, good in blocks:
        span, done = slice(done, done + len(block)), done + len(block)
        frames[span] = block
        if valid is None:
            valid = good.reshape(-1, *frame)[0].copy()
        if valid.ndim == 2 and (good != valid).any():
            valid = np.repeat(valid[None], count, axis=0)
        if valid.ndim == 3:
            valid[span] = good
    assert valid is not None
    return frames, valid
