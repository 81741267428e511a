"""What a person can say about a scan that its file does not, or gets wrong. Each field is also a flag."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import field_validator, model_validator

from ..calibration.options import CheckOptions
from ..design.geometry import Geometry
from ..errors import InputError
from ..limits import MAX_SAMPLES, MAX_SHIFTS
from ..parameters import Parameters, parameter
from ..units import convert, split_quantity
from .led_options import LedOptions

SHORT_NAMES = {
    "objective_magnification": "magnification",
    "energy_kev": "energy",
    "wavelength_nm": "wavelength",
    "voltage_kv": "voltage",
    "distance_m": "distance",
    "pixel_um": "pixel_size",
    "pixel_mrad": "pixel_angle",
    "pixel_per_angstrom": "pixel_frequency",
    "semi_angle_mrad": "semi_angle",
    "focus_distance_m": "focus_distance",
}
"""The geometry's fields as flags and keywords name them."""


def flag_of(field: str) -> str:
    return f"--{SHORT_NAMES.get(field, field).replace('_', '-')}"


def parse_step(text: str) -> tuple[float, str]:
    """The step as a number of metres or of samples, and "m" or "px"."""
    size, unit = split_quantity(text) or (text, "px")
    try:
        if unit in ("px", "pixel", "pixels", "sample", "samples"):
            size, unit = float(size), "px"
        else:
            size, unit = convert(float(size), unit, "m"), "m"
    except ValueError:
        size = 0.0
    if not 0 < size < 1e9:
        raise InputError(
            f"{text!r} is no step. Give a positive number of samples, or a length such as 0.5 Å."
        )
    return size, unit


def _file(title: str, description: str) -> str:
    return parameter("", title, description, holds="path", advanced=True)


class _LayoutOptions(Parameters):
    near_field: bool = parameter(
        False, "Near field", "The frames are Fresnel holograms, not far-field patterns."
    )
    far_field: bool = parameter(
        False, "Far field", "The frames are far-field patterns, whatever the file says.", advanced=True
    )
    step: str = parameter("", "Step", "Between the positions of a raster: in samples, or a length (0.5 Å).")
    scan_columns: int | None = parameter(
        None, "Scan columns", "Positions in each row of the raster.", ge=1, le=MAX_SHIFTS, advanced=True
    )
    position_unit: Literal["auto", "px", "m", "mm", "um", "nm", "angstrom"] = parameter(
        "auto", "Position unit", "Of the stored positions."
    )
    centring: Literal["auto", "centre", "corner"] = parameter(
        "auto", "Zero frequency", "Where it lies in a stored frame."
    )
    crop: int | None = parameter(
        None,
        "Crop",
        "Keep this many pixels about the beam.",
        ge=2,
        le=MAX_SAMPLES,
        unit="pixels",
        unset="none",
    )
    binning: int = parameter(1, "Binning", "Add up squares of this many pixels a side.", ge=1, le=1024)
    values: Literal["auto", "intensities", "amplitudes"] = parameter(
        "auto", "Frames hold", "Amplitudes are squared."
    )
    positions: str = _file("Positions file", "A table or array with a position for each frame.")
    probe: str = _file("Probe file", "The first probe.")
    mask: str = _file(
        "Bad-pixel file", "An array or image that is not zero on bad pixels; or none, to ignore a stored one."
    )
    flat: str = _file(
        "Flat-field file", "An evenly lit frame or each pixel's gain; or none, to ignore a stored one."
    )
    flat_holds: Literal["auto", "gains", "corrections"] = parameter(
        "auto",
        "Flat field holds",
        "Frames are divided by gains, and multiplied by corrections.",
        advanced=True,
    )
    repeats: Literal["auto", "none", "first", "last"] = parameter(
        "auto",
        "Repeats",
        "Frames that share a position are merged, unless this is none. Or name the axis that holds them.",
        advanced=True,
    )
    frames: str = parameter("", "Frames array", "Its name, in a file that holds several.", advanced=True)
    frame_axes: Literal["auto", "first", "last"] = parameter(
        "auto", "Frames are stacked", "On the array's first axes, or on its last as in MATLAB.", advanced=True
    )

    @field_validator("step", mode="before")
    @classmethod
    def _is_a_step(cls, value: object) -> str:
        text = "" if value is None else str(value).strip()
        if text:
            parse_step(text)
        return text


class ImportOptions(LedOptions, CheckOptions, _LayoutOptions, Geometry):
    """The geometry's fields may also be given by their short names, as in `distance="2 m"`."""

    @model_validator(mode="before")
    @classmethod
    def _full_names(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        renamed = {name: values[short] for name, short in SHORT_NAMES.items() if short in values}
        return {name: value for name, value in values.items() if name not in SHORT_NAMES.values()} | renamed
