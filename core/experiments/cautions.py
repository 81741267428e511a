"""Where a simulation departs from the bench that it describes, or that bench cannot work.

Each sentence names the cause, and what to change.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..analysis.conditioning import typical_step
from ..arrays import Array, energy
from ..design.beam import Path, diameter, propagated
from ..design.illumination import Window
from ..design.lengths import Sampling, length_text, two_digits
from ..design.probes import Focused, Opening, Optic, ZonePlate
from ..design.scans import Stepped
from ..optics.instrument import Instrument
from ..units import format_length
from .experiment import Experiment
from .grid import ROOM, onward_spread, wider_window
from .sizes import Sizes

LEAST_OVERLAP = 0.6
"""What Bunk and others (2008) found that ptychography needs."""

_GOOD_OVERLAP = 0.7
_MOST_SPILT = 0.05  # of the light. The rings of a hard aperture alone put 1 to 3 % outside any window
_MOST_FRESNEL = 0.1  # the Fresnel number at which the far field's centre is 1 % off
_AGREE = 0.02  # two settings for one thing may differ by this share, as rounded values do
_LEAST_HELD = 0.99  # of a source's light, in its modes


def untrue_light(experiment: Experiment, sizes: Sizes, instrument: Instrument) -> list[str]:
    """What the grid cannot represent, and the settings that contradict each other."""
    window = sizes.grid.design.window
    if not isinstance(window, Window):
        return []
    return [
        *_contradictions(experiment, sizes.sampling),
        *_spill(experiment, sizes),
        *_mask(window, sizes),
        *_propagation(experiment, sizes, instrument),
    ]


def poor_sampling(experiment: Experiment, sizes: Sizes, instrument: Instrument) -> list[str]:
    """Too long a step, or too coarse a detector, for this beam."""
    if not experiment.window.scanned:
        return []
    width, found = beam_diameter(experiment, instrument), []
    if (share := overlap_of(experiment, sizes, instrument)) < LEAST_OVERLAP and len(instrument.layout) > 1:
        meet = f"overlap by only {100 * share:.0f} %" if share else "do not overlap"
        found.append(
            f"Neighbouring spots {meet}: the beam is {_length(width, sizes)} wide, "
            f"and the step {_length(_step(sizes, instrument), sizes)}. "
            f"Use steps of {_length((1 - _GOOD_OVERLAP) * width, sizes, limit=True)}, or a wider beam."
        )
    pixels = min(instrument.detector)
    if (
        experiment.detector.camera
        and instrument.propagator.far_field
        and pixels < ROOM * width * (1 - _AGREE)
    ):
        found.append(
            f"The beam is too wide for the pixels: it is {_length(width, sizes)}, and they resolve the "
            f"fringes of {_length(pixels / ROOM, sizes)}. "
            f"{wider_window(experiment, ROOM * width / pixels)}"
        )
    return found


def beam_diameter(experiment: Experiment, instrument: Instrument) -> float:
    """In samples, of the circle that holds nine tenths of the light; δ for a window that fills its square."""
    if not experiment.measured and experiment.window.fills:
        return float(min(instrument.layout.window))
    return diameter(instrument.brightness.reshape(instrument.layout.window))


def overlap_of(experiment: Experiment, sizes: Sizes | None, instrument: Instrument) -> float:
    """1 − the step / the beam's diameter."""
    return max(0.0, 1 - _step(sizes, instrument) / beam_diameter(experiment, instrument))


def wrapped_hologram(instrument: Instrument) -> str:
    spread, pixels = max(map(abs, instrument.propagator.spread or (0,))), min(instrument.detector)
    if spread <= pixels:
        return ""
    return (
        f"Sampling: fine detail travels up to {spread / 2:.0f} samples sideways, and wraps round the window. "
        f"Use a window of {math.ceil(spread)}, or {two_digits(100 * pixels / spread):g} % of the distance."
    )


def _step(sizes: Sizes | None, instrument: Instrument) -> float:
    scan = sizes and sizes.grid.design.scan
    return scan.step if isinstance(scan, Stepped) and len(instrument.layout) > 1 else typical_step(instrument)


def _length(samples: float, sizes: Sizes, limit: bool = False) -> str:
    """A `limit` is rounded down."""
    if sample_m := sizes.sampling.sample_m:
        return length_text(samples * sample_m) if limit else format_length(samples * sample_m, 3)
    return f"{two_digits(samples) if limit else samples:.3g} samples"


def _contradictions(experiment: Experiment, sampling: Sampling) -> Iterator[str]:
    window, geometry, detector = experiment.window, experiment.geometry, experiment.detector
    angle, wavelength_m = geometry.semi_angle_mrad, geometry.wavelength_m
    if isinstance(window, ZonePlate) and window.outer_zone_nm and angle and wavelength_m:
        own = wavelength_m / (2e-12 * window.outer_zone_nm)
        if abs(own / angle - 1) > _AGREE:
            yield (
                f"The outer zone of {window.outer_zone_nm:g} nm gives a semi-angle of {own:.3g} mrad, which "
                f"contradicts the geometry's {angle:g} mrad. The semi-angle is used. Clear one of them."
            )
    if angle and not isinstance(window, Focused):
        yield "The semi-angle is not used, since this window has no lens. Clear it, or choose a lens."
    elif angle and sampling.aperture() is None:
        yield "The semi-angle is not used, since a sample has no size. Fill in the geometry."
    if isinstance(window, Optic) and (focal_m := window.focal_length_m(sampling)):
        before_m = (window.metres("mask_distance_mm") or 0) if window.mask else 0
        if before_m - (window.metres("defocus_um") or 0) > focal_m:
            yield (
                f"The focal length is {format_length(focal_m, 3)}, "
                f"so the {'mask' if before_m else 'specimen'} would stand before the lens. "
                "Move it towards the focus."
            )
    if geometry.focus_distance_m and not detector.near:
        yield "The focus distance is not used in the far field. Clear it, and give a lens that defocus."
    if detector.size and (detector.camera or detector.near):
        setter = "the camera, its crop and its binning set" if detector.camera else "the window's size sets"
        yield f"The detector's {detector.size} pixels are not used, since {setter} their number. Clear them."


def _spill(experiment: Experiment, sizes: Sizes) -> Iterator[str]:
    """Lenses and free space are Fourier transforms, so light that leaves the window comes back into it."""
    window = sizes.grid.design.window
    if not isinstance(window, Window) or not (window.mask or isinstance(window, Focused | Opening)):
        return
    stage, plain = window.stage(sizes.shape, sizes.sampling), window.in_samples(sizes.sampling)
    if stage.pupil:  # a mask there can throw the light anywhere, so that it lies evenly on the window
        spilt = _by_the_rim(np.abs(stage.to_specimen(window.leaving(stage))) ** 2) / 2
    else:
        spilt = stage.path.spilt(window.leaving(stage))
    if isinstance(plain, Focused):
        wide = plain.doubled().build(sizes.shape)
        inside = tuple(slice(n - n // 2, 2 * n - n // 2) for n in sizes.window)
        for spread in {0.0, stage.path.spread}:
            spilt = max(spilt, 1 - energy(propagated(wide, -spread)[inside]) / energy(wide))
    elif isinstance(plain, Opening) and not experiment.detector.near:
        hole = plain.doubled().model_copy(update={"spread": 0.0}).build(sizes.shape)
        inside = tuple(slice(n - n // 2, 2 * n - n // 2) for n in sizes.window)
        kept = (1 - Path(plain.spread).spilt(hole[inside])) * energy(hole[inside]) / energy(hole)
        spilt = max(spilt, 1 - kept)
    if spilt > _MOST_SPILT:
        mend = "Raise the window's size, or narrow the beam."
        if experiment.detector.camera and not experiment.detector.near:
            fixed = experiment.replace({"detector.binning": sizes.grid.binning})
            mend = wider_window(fixed if sizes.grid.binning > 1 else experiment, 2)
        yield (
            f"About {100 * spilt:.0f} % of the beam falls outside the window, and is cut off or wraps round "
            f"it as no real beam would. {mend}"
        )


def _by_the_rim(light: Array) -> float:
    """The share of the light in the outer eighth of the window, on either side."""
    return 1 - float(light[tuple(slice(n // 8, n - n // 8) for n in light.shape)].sum() / light.sum())


def _mask(window: Window, sizes: Sizes) -> Iterator[str]:
    pupil = window.mask is not None and window.mask_plane == "pupil"
    odd = any(getattr(window, name, 0) for name in ("coma_x", "coma_y", "trefoil", "trefoil_30"))
    if window.version_2 and (pupil or odd):
        yield (
            "This file is of version 2, whose pupil is turned by 180°: a mask made from it would be upside "
            "down, and coma and trefoil have the wrong sign. Switch off “As in version 2”."
        )
    plain = window.in_samples(sizes.sampling)
    held = plain.source_modes(plain.build(sizes.shape))[1] if isinstance(plain, Optic) and plain.source else 1
    if held < _LEAST_HELD:
        yield f"The source is so large that its modes hold only {100 * held:.0f} % of its light. Lessen it."
    if window.mask is None:
        return
    turns, stage = window.mask_turns(), window.stage(sizes.shape, sizes.sampling)
    if turns is not None and turns.any() and not (turns % 1).any():
        yield (
            "The mask's phases are all whole waves, so it does nothing. They are in turns, from 0 to 1: "
            "divide grey levels by 255, or give them as 8-bit integers."
        )
    cell = stage.pitch or min(span / n for span, n in zip(stage.span, window.mask.values.shape, strict=True))
    if cell < 1 - _AGREE:
        yield (
            f"The mask's cells are only {cell:.2g} samples wide, so not all of them count. "
            f"Make them {two_digits(1 / cell, up=True):g} times as wide, or use a finer grid."
        )
    if pupil and window.mask_distance_mm:
        yield "The mask's distance is not used, since it stands in the pupil. Clear it."


def _propagation(experiment: Experiment, sizes: Sizes, instrument: Instrument) -> Iterator[str]:
    (sample_m, wavelength_m, *_), pixels = sizes.sampling, min(sizes.pixels)
    if instrument.propagator.spread is not None:
        yield from filter(None, [wrapped_hologram(instrument)])
        return
    if not (sample_m and wavelength_m):
        return
    onward = onward_spread(experiment, sample_m)
    width = beam_diameter(experiment, instrument) if math.isfinite(onward) else 0
    fresnel = width**2 / 4 / onward
    if fresnel > _MOST_FRESNEL and experiment.detector.curvature == "auto" and not experiment.detector.camera:
        yield (
            f"The Fresnel number is {fresnel:.2g}, so the detector is not in the far field, and these frames "
            "are those behind a Fourier lens. Set the Fresnel curvature to “counted”, or give a camera."
        )
    if width > onward and math.isfinite(sizes.sampling.to_detector):
        yield "The beam is wider than the detector. Move that further off, or use the near field."
    tangent = wavelength_m / (2 * sample_m)  # of the angle at the detector's edge
    if (moved := pixels / 2 * (1 - 1 / math.hypot(1, tangent))) > 1:
        yield (
            f"The detector spans ±{math.degrees(math.atan(tangent)):.0f}°, where a flat one stretches the "
            f"pattern by {moved:.1f} pixels. That is not simulated: correct real frames for it, or crop them "
            f"to {math.floor(100 * moved ** (-1 / 3))} % of their width."
        )
