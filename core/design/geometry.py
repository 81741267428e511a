"""The physical geometry, which gives samples a size. It serves simulations and measured scans alike."""

import math
from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from ..arrays import Shape
from ..errors import InputError
from ..parameters import Parameters, parameter
from ..units import CHARGE, ELECTRON_MASS, LIGHT_SPEED, PLANCK, dimension, split_quantity

KEV_NM = PLANCK * LIGHT_SPEED / CHARGE * 1e6
"""Photon energy times wavelength."""

_ELECTRON_KEV = ELECTRON_MASS * LIGHT_SPEED**2 / CHARGE / 1e3
_ELECTRONS_BELOW_NM = 0.01  # electrons at 15 kV, or photons of 124 keV, far harder than ptychography uses

BEAM = ("energy_kev", "wavelength_nm", "voltage_kv")
PIXEL = ("pixel_um", "pixel_mrad", "pixel_per_angstrom")
"""Fields that say one thing in different ways. Only one of each group may be set."""


def _quantity(title: str, description: str, unit: str, least: float = 1e-9, most: float = 1e9) -> Any:
    return parameter(None, title, description, ge=least, le=most, unit=unit, unset="not given")


class Geometry(Parameters):
    """Optional. With a beam, a distance and a pixel size, pictures get scale bars."""

    energy_kev: float | None = _quantity("Energy", "Of a photon.", "keV")
    wavelength_nm: float | None = _quantity("Wavelength", "In place of the energy.", "nm")
    voltage_kv: float | None = _quantity(
        "Voltage", "That accelerates electrons, in place of the energy.", "kV"
    )
    distance_m: float | None = _quantity("Distance", "From the specimen to the detector.", "m", 1e-12, 1e6)
    pixel_um: float | None = _quantity("Pixel size", "Of the detector.", "µm")
    pixel_mrad: float | None = _quantity(
        "Pixel angle", "Of a detector pixel, in place of its size and distance.", "mrad"
    )
    pixel_per_angstrom: float | None = _quantity(
        "Pixel frequency", "Of a detector pixel, without 2π. It needs no beam or distance.", "Å⁻¹", 1e-15
    )
    semi_angle_mrad: float | None = _quantity(
        "Semi-angle", "Of the converging beam: the radius of the bright disc.", "mrad", most=1500
    )
    rotation: float | None = parameter(
        None, "Rotation", "Of the scan against the detector, anticlockwise.", ge=-360, le=360, unit="°"
    )
    focus_distance_m: float | None = _quantity(
        "Focus distance",
        "From the focus to the specimen, for a cone beam in the near field.",
        "m",
        1e-12,
        1e6,
    )

    @model_validator(mode="before")
    @classmethod
    def _pixel_by_its_unit(cls, values: Any) -> Any:
        """A pixel size of "2.5 mrad" or "0.06 Å⁻¹" goes to the field of that unit."""
        if not isinstance(values, Mapping) or not (quantity := split_quantity(values.get("pixel_um"))):
            return values
        field = {"angle": "pixel_mrad", "spatial frequency": "pixel_per_angstrom"}.get(
            dimension(quantity[1]) or ""
        )
        return {**values, **dict.fromkeys(PIXEL), field: values["pixel_um"]} if field else values

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        for group in (BEAM, PIXEL):
            given = [name for name in group if getattr(self, name)]
            if len(given) > 1:
                first, second = (str(Geometry.model_fields[name].title).lower() for name in given[:2])
                raise InputError(f"Both the {first} and the {second} are given. Give only one.", given[1])
        return self

    @property
    def wavelength_m(self) -> float | None:
        if self.voltage_kv:
            return KEV_NM / math.sqrt(self.voltage_kv * (self.voltage_kv + 2 * _ELECTRON_KEV)) * 1e-9
        nanometres = KEV_NM / self.energy_kev if self.energy_kev else self.wavelength_nm
        return nanometres and nanometres * 1e-9

    @property
    def electrons(self) -> bool:
        return bool(self.voltage_kv) or (self.wavelength_nm or 1) < _ELECTRONS_BELOW_NM

    @property
    def magnification(self) -> float:
        """Of a cone beam, by the Fresnel scaling theorem."""
        if self.distance_m and self.focus_distance_m:
            return 1 + self.distance_m / self.focus_distance_m
        return 1.0

    @property
    def field_of_view_m(self) -> float | None:
        """The width that a far-field frame covers on the specimen: 1 / the frequency of one pixel."""
        if self.pixel_per_angstrom:
            return 1e-10 / self.pixel_per_angstrom
        if self.wavelength_m and self.pixel_mrad:
            return self.wavelength_m / (self.pixel_mrad * 1e-3)
        if self.wavelength_m and self.distance_m and self.pixel_um:
            return self.wavelength_m * self.distance_m / (self.pixel_um * 1e-6)
        return None

    @property
    def disc_pixels(self) -> float | None:
        """The radius of the bright disc on the detector, from the semi-angle."""
        if not self.semi_angle_mrad:
            return None
        if self.pixel_mrad:
            return self.semi_angle_mrad / self.pixel_mrad
        if self.wavelength_m and self.field_of_view_m:
            return self.semi_angle_mrad * 1e-3 / self.wavelength_m * self.field_of_view_m
        return None

    def sample_m(self, pixels: Shape, near: bool) -> tuple[float, ...] | None:
        """The size of a specimen sample along each axis, if the geometry is complete."""
        if self.missing(near):
            return None
        if near:
            return ((self.pixel_um or 0) * 1e-6 / self.magnification,) * len(pixels)
        return tuple((self.field_of_view_m or 0) / count for count in pixels)

    def spread(self) -> float | None:
        """λz/sample² of the parallel beam that is equivalent in the near field."""
        sample = self.sample_m((1,), near=True)
        if sample is None or not (self.wavelength_m and self.distance_m):
            return None
        return self.wavelength_m * self.distance_m / self.magnification / sample[0] ** 2

    def missing(self, near: bool) -> list[str]:
        """The fields that must still be given before a sample has a size."""
        if self.field_of_view_m and not near:
            return []
        needed = {"energy_kev": self.wavelength_m}
        if near or not self.pixel_mrad:
            needed |= {"distance_m": self.distance_m, "pixel_um": self.pixel_um}
        return [name for name, value in needed.items() if not value]

    def overridden(self, given: "Geometry") -> "Geometry":
        """This geometry, with all that the other one states in its place."""
        values = {name: getattr(self, name) for name in Geometry.model_fields}
        stated = {name: value for name in values if (value := getattr(given, name)) is not None}
        for group in (BEAM, PIXEL):
            if stated.keys() & group:
                values |= dict.fromkeys(group)
        return Geometry.create(values | stated)

    def pixel_scaled(self, factor: float) -> Self:
        """With detector pixels that many times as large, as binning makes them."""
        return self.model_copy(
            update={name: size * factor for name in PIXEL if (size := getattr(self, name))}
        )
