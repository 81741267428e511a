"""What a person can say about a scan that its file does not, or gets wrong. Each field is also a flag."""

from typing import Literal

from ...design.measured import orientation_parameter
from ...limits import MAX_SAMPLES
from ...parameters import Parameters, parameter


def _override(title: str, description: str, unit: str) -> float | None:
    return parameter(None, title, description, ge=1e-12, le=1e9, unit=unit, unset="as in the file")


class ImportOptions(Parameters):
    near_field: bool = parameter(
        False, "Near field", "The frames are Fresnel holograms, not far-field patterns."
    )
    focus_distance: float | None = _override(
        "Focus distance", "From the focus of a cone beam to the specimen.", "m"
    )
    energy: float | None = _override("Energy", "Of a photon.", "keV")
    wavelength: float | None = _override("Wavelength", "In place of the energy.", "nm")
    distance: float | None = _override("Distance", "From the specimen to the detector.", "m")
    pixel_size: float | None = _override("Pixel size", "Of the detector.", "µm")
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
    orientation: int = orientation_parameter()
    position_unit: Literal["auto", "px", "m", "mm", "um", "nm"] = parameter(
        "auto", "Position unit", "Of the stored positions."
    )
    values: Literal["auto", "intensities", "amplitudes"] = parameter(
        "auto", "Frames hold", "Amplitudes are squared."
    )
    keep_flagged: bool = parameter(
        False,
        "Keep flagged pixels",
        "Take negative and largest whole numbers as counts, not as gaps.",
        advanced=True,
    )
    guess_probe: bool = parameter(
        False, "Guess the probe", "Ignore a stored probe, and guess one from the frames."
    )
    positions: str = parameter(
        "", "Positions file", "A table or array with a position for each frame.", holds="path", advanced=True
    )
    probe: str = parameter("", "Probe file", "The first probe.", holds="path", advanced=True)
    mask: str = parameter(
        "", "Bad-pixel file", "An array or image that is not zero on bad pixels.", holds="path", advanced=True
    )
    frames: str = parameter("", "Frames array", "Its name, in a file that holds several.", advanced=True)


def flag_of(field: str) -> str:
    return f"--{field.replace('_', '-')}"
