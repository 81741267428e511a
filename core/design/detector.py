"""The detector, and the physical geometry that gives samples a size."""

from typing import Literal, Self

from pydantic import model_validator

from ..arrays import Shape
from ..errors import InputError
from ..limits import MAX_SAMPLES
from ..parameters import Parameters, parameter

KEV_NM = 1.2398419843320026
"""Photon energy times wavelength."""


class Detector(Parameters):
    size: int | None = parameter(
        None,
        "Pixels K",
        "Along each axis. Auto is 2δ−1, the fewest that BlockPR can use.",
        ge=1,
        le=MAX_SAMPLES,
    )
    propagation: Literal["far-field", "near-field"] = parameter(
        "far-field", "Propagation", "A Fourier transform, or Fresnel propagation onto the window's own grid."
    )
    spread: float = parameter(
        20.0,
        "Fresnel spread",
        "Wavelength × distance / sample size², for the near field without a geometry.",
        ge=-1e9,
        le=1e9,
        unit="samples²",
        advanced=True,
    )
    precision: Literal["double", "single"] = parameter(
        "double",
        "Precision",
        "Single takes half the memory and time, and is exact to about −120 dB.",
        advanced=True,
    )

    @property
    def near(self) -> bool:
        return self.propagation == "near-field"

    def pixels(self, window: Shape) -> Shape:
        return window if self.near else tuple(self.size or 2 * size - 1 for size in window)


class Geometry(Parameters):
    """Optional. With a wavelength or energy, a distance and a pixel size, pictures get scale bars."""

    energy_kev: float | None = parameter(
        None, "Energy", "Of a photon.", ge=1e-9, le=1e9, unit="keV", unset="not set"
    )
    wavelength_nm: float | None = parameter(
        None, "Wavelength", "In place of the energy.", ge=1e-9, le=1e9, unit="nm", unset="not set"
    )
    distance_m: float | None = parameter(
        None, "Distance", "From the specimen to the detector.", ge=1e-12, le=1e6, unit="m", unset="not set"
    )
    pixel_um: float | None = parameter(
        None, "Pixel size", "Of the detector.", ge=1e-9, le=1e9, unit="µm", unset="not set"
    )
    focus_distance_m: float | None = parameter(
        None,
        "Focus distance",
        "From the focus to the specimen, for a cone beam in the near field.",
        ge=1e-12,
        le=1e6,
        unit="m",
        unset="parallel beam",
    )

    @model_validator(mode="after")
    def _one_beam(self) -> Self:
        if self.energy_kev and self.wavelength_nm:
            raise InputError("Both an energy and a wavelength are given. Clear one of them.", "wavelength_nm")
        return self

    @property
    def wavelength_m(self) -> float | None:
        nanometres = KEV_NM / self.energy_kev if self.energy_kev else self.wavelength_nm
        return nanometres and nanometres * 1e-9

    @property
    def magnification(self) -> float:
        """Of a cone beam, by the Fresnel scaling theorem."""
        return (
            1 + self.distance_m / self.focus_distance_m if self.distance_m and self.focus_distance_m else 1.0
        )

    def sample_m(self, pixels: Shape, near: bool) -> tuple[float, ...] | None:
        """The size of a specimen sample along each axis, if the geometry is complete."""
        if not (self.wavelength_m and self.distance_m and self.pixel_um):
            return None
        pixel = self.pixel_um * 1e-6
        far = self.wavelength_m * self.distance_m / pixel
        return tuple(pixel / self.magnification if near else far / count for count in pixels)

    def spread(self) -> float | None:
        """λz/sample² of the parallel beam that is equivalent in the near field."""
        sample = self.sample_m((1,), near=True)
        if sample is None or not (self.wavelength_m and self.distance_m):
            return None
        return self.wavelength_m * self.distance_m / self.magnification / sample[0] ** 2
