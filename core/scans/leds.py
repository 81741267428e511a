"""From an LED microscope's frames as they are stored, to a measured scan."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Frozen, as_finite, format_shape
from ..calibration.leds import aperture_from_brightness
from ..design.measured import Finding, Measured
from ..errors import InputError
from ..limits import MAX_MEASUREMENTS, check_memory, check_size
from ..optics.propagation.image_plane import Optics
from ..units import convert, format_length
from .led_options import LedFacts
from .notes import Notes
from .options import ImportOptions
from .raw import RawScan
from .reshape import cut

_LEAST_PIXELS = 8
_MOST_CUTOFF = 1.0  # cycles per camera pixel. Past 0.25 a frame is aliased, which the model allows for
_MOST_SINE = 0.9
_CLIPPED = 20  # readings at the very highest value, that mark it as the camera's ceiling
_OFFSET_QUANTILE = 0.3  # of the darkest frame


def prepare_leds(
    raw: RawScan, options: ImportOptions, name: str, progress: Callable[[float], object] | None = None
) -> Measured:
    """With the frames as one exposure would have given them."""
    facts = raw.leds
    assert facts is not None
    if options.binning > 1 or options.near_field:
        field = "binning" if options.binning > 1 else "near_field"
        raise InputError("This does not apply to the images of an LED microscope. Leave it out.", field)
    notes, leds = Notes(raw.notes), _positions(raw, options)
    optics = _optics(raw, facts, options)
    if options.crop:
        stored = raw.frames.shape[1:]
        kept = tuple(min(options.crop, length) for length in stored)
        raw = raw.mapped(lambda values: cut(values, tuple(length // 2 for length in stored), kept))
    frames, valid, findings = _read(raw, options, progress)
    times = raw.times if facts.times is None else facts.times
    findings += _evened(frames, raw, times, notes)
    if not optics.aperture:
        optics = optics._replace(
            aperture=aperture_from_brightness(frames.mean(axis=(1, 2)), optics.sines(leds))
        )
        notes.warn(
            f"No aperture is stated. The bright frames put it at {optics.aperture:.3g} at most. "
            "Give it if you can."
        )
    _check(optics, leds)
    notes.say(
        f"It is an LED microscope: an aperture of {optics.aperture:.3g}, which {len(leds):,} LEDs widen to "
        f"{optics.aperture + np.hypot(*optics.sines(leds).T).max():.3g}, and pixels of "
        f"{format_length(optics.pixel_m, 3)} on the specimen."
    )
    return Measured.create(
        {
            "frames": Frozen(frames, name),
            "positions": Frozen(leds),
            "valid": None if valid is None else Frozen(valid),
            "optics": optics,
            "colours_nm": facts.colours_nm if len(facts.colours_nm) > 1 else (),
            "sample_m": (optics.pixel_m,) * 2,
            "wavelength_m": optics.wavelength_m,
            "inferred": tuple(notes),
            "findings": tuple(findings),
        }
    )


def _positions(raw: RawScan, options: ImportOptions) -> Array:
    assert raw.positions is not None
    leds = as_finite(raw.positions.values, "the LEDs' positions", "positions").astype(float)
    if leds.shape != (len(raw.frames), 2):
        raise InputError(
            f"There are {len(raw.frames):,} frames, and the LEDs' positions are {format_shape(leds.shape)}. "
            "Give a row and a column for each frame; and for several colours, their wavelengths.",
            "positions",
        )
    unit = raw.positions.unit if options.position_unit == "auto" else options.position_unit
    if unit == "px":
        raise InputError("The LEDs' positions must be lengths. Give their unit.", "position_unit")
    return leds * convert(1.0, unit or "m", "m")


def _optics(raw: RawScan, facts: LedFacts, options: ImportOptions) -> Optics:
    """With an aperture of 0 if none is stated."""
    geometry = raw.geometry if len(facts.colours_nm) > 1 else raw.geometry.overridden(options)
    needed = {
        "wavelength_nm": ("wavelength", geometry.wavelength_m),
        "pixel_um": ("camera's pixel size", options.pixel_um or geometry.pixel_um),
        "objective_magnification": ("magnification", facts.magnification),
        "led_height": ("LEDs' height", facts.height_m),
    }
    if missing := {field: words for field, (words, value) in needed.items() if not value}:
        raise InputError(
            f"An LED microscope needs the {', the '.join(missing.values())}. Give what is missing.",
            next(iter(missing)),
        )
    wavelength_m, pixel_um, magnification, height_m = (float(value or 0) for _, value in needed.values())
    return Optics(wavelength_m, facts.aperture or 0.0, pixel_um * 1e-6 / magnification, height_m)


def _check(optics: Optics, leds: Array) -> None:
    if optics.aperture >= 1:
        raise InputError(
            f"The aperture is {optics.aperture:g}. Give one below 1: immersion is not modelled.", "na"
        )
    if not 0.01 < (cutoff := optics.aperture * optics.cycles) < _MOST_CUTOFF:
        raise InputError(
            f"With these optics the objective's finest period is {1 / cutoff:.3g} camera pixels, and about "
            "4 is "
            "usual. Check the pixel size, the magnification and the wavelength, with their units.",
            "pixel_um",
        )
    farthest = np.hypot(*optics.sines(leds).T).max()
    if farthest > _MOST_SINE or (farthest < 0.1 * optics.aperture):
        raise InputError(
            f"The farthest LED stands {np.degrees(np.arcsin(farthest)):.3g}° from the axis. "
            "Check the LEDs' positions and their height, with their units.",
            "led_height",
        )


def _read(
    raw: RawScan, options: ImportOptions, progress: Callable[[float], object] | None
) -> tuple[Array, Array | None, list[Finding]]:
    """The frames, and which of their readings are good."""
    shape, advice = raw.frames.shape, "Crop the frames."
    if min(shape[1:]) < _LEAST_PIXELS or shape[0] < 2:
        raise InputError(
            f"The frames are {format_shape(shape)}. "
            f"Give two or more, of {_LEAST_PIXELS} pixels a side or more."
        )
    check_size("The frames", shape, MAX_MEASUREMENTS, advice, "crop")
    check_memory("This scan", 5 * int(np.prod(shape)), advice, "crop")
    frames, done = np.empty(shape, np.float32), 0
    for block in raw.frames.blocks():
        frames[done : (done := done + len(block))] = block
        if progress:
            progress(done / len(frames))
    ceiling, findings = options.saturation if options.saturation is not None else raw.saturation, []
    if ceiling is None:
        top = max(float(frame.max(where=np.isfinite(frame), initial=0)) for frame in frames)
        at_top, below = (sum(np.count_nonzero(frame == top - step) for frame in frames) for step in (0, 1))
        if top > 0 and (at_top > _CLIPPED + 3 * below or (top > 250 and np.log2(top + 1).is_integer())):
            ceiling = top
            findings.append(
                Finding(
                    f"{at_top:,} readings are clipped at {top:g}.",
                    "They are left out.",
                    (("saturation", "0"),),
                )
            )
    valid = None
    for number, frame in enumerate(frames):
        good = np.isfinite(frame) & (frame < (ceiling or np.inf)) & (True if raw.bad is None else ~raw.bad)
        if not good.all():
            valid = np.ones(shape, bool) if valid is None else valid
            valid[number] = good
            np.nan_to_num(frame, copy=False, posinf=0, neginf=0)
    if not frames.max() > 0:
        raise InputError("The frames hold no light. Choose another scan.")
    return frames, valid, findings


def _evened(frames: Array, raw: RawScan, times: Array | None, notes: Notes) -> list[Finding]:
    """Take off the camera's offset, and divide by the exposures and any flat field, in place."""
    uneven, dark, findings = times is not None and np.ptp(times) > 0, raw.dark, []
    if dark is None and uneven:  # the solver fits a background, but only one that all frames share
        dark = np.quantile(frames[frames.mean(axis=(1, 2)).argmin()], _OFFSET_QUANTILE)
        findings.append(
            Finding(
                f"The darkest frame has a floor of {dark:.3g}.",
                "It is taken off as the camera's offset.",
                (("dark", "0"),),
            )
        )
    if dark is not None:
        frames -= np.asarray(dark, np.float32)
    if raw.flat is not None and raw.flat.holds != "nothing":
        gains = np.where(raw.flat.values > 0, raw.flat.values / np.median(raw.flat.values), 1).astype(
            np.float32
        )
        frames *= gains if raw.flat.holds == "corrections" else 1 / gains
    if times is not None and uneven:
        frames *= (times.min() / times).astype(np.float32)[:, None, None]
        notes.say(
            f"The exposures differ up to {times.max() / times.min():.3g}-fold. "
            "All frames are scaled to the shortest."
        )
    return findings
