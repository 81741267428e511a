"""Lengths in place of samples. A field that holds a length may stand for one that counts samples."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from ..errors import InputError
from ..parameters import Parameters, hints_of, parameter
from ..units import convert, format_length, split_quantity


class Sampling(NamedTuple):
    """What the geometry says about a sample. It turns physical lengths and angles into samples."""

    sample_m: float | None = None
    wavelength_m: float | None = None
    semi_angle_mrad: float | None = None
    to_detector: float = math.inf  # λz/sample², where the wavefront's curvature on the way there counts

    def samples(self, length_m: float, field: str) -> float:
        if self.sample_m is None:
            raise InputError(
                "A physical length needs the size of a sample. Fill in the geometry, or clear this.", field
            )
        return length_m / self.sample_m

    def wavelength(self, field: str) -> float:
        """In samples."""
        if self.wavelength_m is None:
            raise InputError("A distance needs the wavelength. Fill in the geometry, or clear this.", field)
        return self.samples(self.wavelength_m, field)

    def spread(self, distance_m: float, field: str) -> float:
        """λz/sample², for a propagation over the distance z."""
        return self.wavelength(field) * self.samples(distance_m, field)

    def aperture(self) -> float | None:
        """The semi-angle in cycles per sample, if the geometry fixes it."""
        if not (self.semi_angle_mrad and self.sample_m and self.wavelength_m):
            return None
        aperture = self.semi_angle_mrad * 1e-3 * self.sample_m / self.wavelength_m
        if aperture > 0.5:
            raise InputError(
                "The bright disc is wider than the detector. Use more or larger pixels, or a semi-angle "
                f"below {self.semi_angle_mrad * 0.5 / aperture:.3g} mrad.",
                "geometry.semi_angle_mrad",
            )
        return aperture


@dataclass(frozen=True)
class _StandsFor:
    plain: str


def length_parameter(
    title: str, description: str, unit: str = "µm", *, instead_of: str = "", least: float = 1e-9, **hints: Any
) -> Any:
    """An optional length. While it is given, it takes the place of the field `instead_of`."""
    text = f"{description} It needs a geometry."
    field = parameter(None, title, text, ge=least, le=1e9, unit=unit, unset="not given", **hints)
    field.metadata.append(_StandsFor(instead_of))
    return field


class Lengths(Parameters):
    """A model with fields made by `length_parameter`."""

    @classmethod
    def lengths(cls) -> dict[str, str]:
        """Each such field, with the one that it stands in for, or ""."""
        fields = cls.model_fields.items()
        return {
            name: mark.plain for name, field in fields for mark in field.metadata if type(mark) is _StandsFor
        }

    @model_validator(mode="before")
    @classmethod
    def _length_to_its_field(cls, values: Any) -> Any:
        """A defocus of "40 µm" goes to `defocus_um`."""
        if not isinstance(values, Mapping):
            return values
        values = dict(values)
        for name, plain in cls.lengths().items():
            if split_quantity(values.get(plain)):
                values[name] = values.pop(plain)
        return values

    def metres(self, name: str) -> float | None:
        value = getattr(self, name)
        return None if value is None else convert(value, hints_of(type(self).model_fields[name]).unit, "m")

    def counted(self, sampling: Sampling, section: str) -> Self:
        """With each length moved into the field in samples that it stands for. `section` is its place."""
        fields, changes = type(self).model_fields, {}
        for name, plain in self.lengths().items():
            metres, key = self.metres(name), f"{section}.{name}"
            unit = hints_of(fields[plain]).unit if plain else ""
            if metres is None or unit not in ("samples", "samples²"):
                continue
            samples = sampling.samples(metres, key) if unit == "samples" else sampling.spread(metres, key)
            count = round(samples) if fields[plain].annotation in (int, int | None) else samples
            for limit, side, word in (("ge", -1, "least"), ("le", 1, "most")):
                end = next((getattr(m, limit) for m in fields[plain].metadata if hasattr(m, limit)), None)
                if end is not None and side * count > side * end:
                    raise InputError(
                        f"{format_length(abs(metres), 3)} is {abs(samples):.3g} {unit} here. "
                        f"Give at {word} {length_text(end * metres / samples, up=side < 0)}.",
                        key,
                    )
            changes |= {plain: count, name: None}
        return self.model_copy(update=changes) if changes else self


def two_digits(value: float, up: bool = False) -> float:
    """Rounded down, or `up`, so that a value which is offered as a limit keeps to it."""
    if not 0 < value < math.inf:
        return value
    digit = 10.0 ** (math.floor(math.log10(value)) - 1)
    whole = math.ceil(value / digit - 1e-9) if up else math.floor(value / digit + 1e-9)
    return float(f"{whole * digit:.2g}")


def length_text(metres: float, up: bool = False) -> str:
    return format_length(two_digits(metres, up))
