"""Probes as real optics make them: lenses, zone plates, pinholes and diffusers.

Each is built in samples. With a geometry, a physical field such as `defocus_um` takes the place of its twin.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from ..arrays import Array, Shape, frequency_radius, random_stream, unit
from ..errors import InputError
from ..optics.propagators import fresnel_transfer
from ..parameters import parameter, seed_parameter
from ..units import split_quantity
from .illumination import Sampling, Sized, Window, size_parameter
from .shapes import radius, smooth_field


def _physical(title: str, description: str, unit: str, least: float = 1e-9) -> Any:
    text = f"{description} It needs a geometry."
    return parameter(None, title, text, ge=least, le=1e9, unit=unit, unset="not given")


def _aberration(title: str, polynomial: str) -> Any:
    text = f"The root mean square of the wavefront, as Zernike's {polynomial}."
    return parameter(0.0, title, text, ge=-100, le=100, slider=(-1, 1), unit="waves", advanced=True)


class Probe(Sized, Window):
    size: int = size_parameter(32)
    physical: ClassVar[Mapping[str, str]] = {}  # each physical field, and the one that it stands in for

    @model_validator(mode="before")
    @classmethod
    def _length_to_its_field(cls, values: Any) -> Any:
        """A defocus of "40 µm" goes to `defocus_um`."""
        if not isinstance(values, Mapping):
            return values
        values = dict(values)
        for name, plain in cls.physical.items():
            if split_quantity(values.get(plain)):
                values[name] = values.pop(plain)
        return values


class Focused(Sized, Window):
    """Light that a round lens brings to a focus."""

    aperture: float = parameter(
        0.2,
        "Aperture",
        "The highest frequency that the lens passes. The geometry's semi-angle takes its place.",
        ge=0.001,
        le=0.5,
        slider=(0.02, 0.5),
        unit="1/sample",
    )

    def in_samples(self, sampling: Sampling) -> Self:
        return self.model_copy(update={"aperture": sampling.aperture() or self.aperture})

    def highest_frequency(self) -> float:
        return self.aperture


class Defocused(Focused):
    """The spot of a round lens, out of focus: the usual probe at a beamline."""

    kind = "defocused"
    title = "Defocused aperture"

    spot: float = parameter(
        0.22, "Defocus", "The radius of the spot, as a share of δ.", ge=-2, le=2, slider=(-0.5, 0.5)
    )

    def build(self, shape: Shape) -> Array:
        f = frequency_radius(self.support(shape))
        pupil = _soft_edge((self.aperture - f) * self.size)
        return _focus(pupil * np.exp(-1j * np.pi * self.spot * self.size / self.aperture * f**2))


class Optic(Focused, Probe):
    physical: ClassVar[Mapping[str, str]] = {"defocus_um": "defocus"}

    size: int = size_parameter(32)
    defocus: float = parameter(
        0.22,
        "Defocus",
        "The radius of the spot, as a share of δ. 0 is in focus, and below 0 is before it.",
        ge=-2,
        le=2,
        slider=(-0.5, 0.5),
    )
    defocus_um: float | None = _physical(
        "Real defocus", "From the focus to the specimen, in place of the defocus.", "µm", -1e9
    )
    astigmatism: float = _aberration("Astigmatism", "√6·ρ²·cos 2θ")
    astigmatism_45: float = _aberration("Astigmatism 45°", "√6·ρ²·sin 2θ")
    coma_x: float = _aberration("Coma x", "√8·(3ρ³ − 2ρ)·cos θ")
    coma_y: float = _aberration("Coma y", "√8·(3ρ³ − 2ρ)·sin θ")
    trefoil: float = _aberration("Trefoil", "√8·ρ³·cos 3θ")
    trefoil_30: float = _aberration("Trefoil 30°", "√8·ρ³·sin 3θ")
    spherical: float = _aberration("Spherical", "√5·(6ρ⁴ − 6ρ² + 1)")

    def in_samples(self, sampling: Sampling) -> Self:
        lens = super().in_samples(sampling)
        if self.defocus_um is None:
            return lens
        share = sampling.spread(self.defocus_um * 1e-6, "window.defocus_um") * lens.aperture / self.size
        if abs(share) > 2:
            raise InputError(
                f"This defocus makes a spot {2 * abs(share) * self.size:.3g} samples wide, in a window of "
                f"{self.size}. Keep it within {abs(self.defocus_um / share) / 2:.2g} µm, or raise δ.",
                "window.defocus_um",
            )
        return lens.model_copy(update={"defocus": share, "defocus_um": None})

    def build(self, shape: Shape) -> Array:
        line = np.fft.fftfreq(self.size)
        f = line + 1j * line[:, None] if len(shape) == 2 else line + 0j  # across, and down
        defocus = np.pi * self.defocus * self.size / self.aperture * np.abs(f) ** 2
        pupil = self.pupil(f) * np.exp(-1j * (defocus + 2 * np.pi * self._wavefront(f / self.aperture)))
        if not pupil.any():
            raise InputError(
                "No light passes this pupil. Widen the aperture or the window.", "window.aperture"
            )
        return _focus(pupil)

    def pupil(self, f: Array) -> Array:
        """What it transmits at the frequencies f = across + i·down, without aberrations."""
        return _soft_edge((self.aperture - np.abs(f)) * self.size)

    def _wavefront(self, z: Array) -> Array:
        """In waves, at z = ρ·exp(iθ). The polynomials have unit mean square over the disc (Noll, 1976)."""
        square = np.abs(z) ** 2
        astigmatism = complex(self.astigmatism, -self.astigmatism_45) * z**2
        coma = complex(self.coma_x, -self.coma_y) * (3 * square - 2) * z
        trefoil = complex(self.trefoil, -self.trefoil_30) * z**3
        spherical = self.spherical * (6 * square**2 - 6 * square + 1)
        return (
            np.real(math.sqrt(6) * astigmatism + math.sqrt(8) * (coma + trefoil)) + math.sqrt(5) * spherical
        )


class Lens(Optic):
    """A round lens, with defocus and Zernike aberrations."""

    kind = "lens"
    title = "Lens"


class ZonePlate(Optic):
    """A Fresnel zone plate with a central stop: a lens whose pupil is a ring."""

    kind = "zone-plate"
    title = "Zone plate"
    physical: ClassVar[Mapping[str, str]] = {**Optic.physical, "outer_zone_nm": "aperture"}

    stop: float = parameter(
        0.33, "Central stop", "Its diameter, as a share of the plate's.", ge=0, le=0.95, slider=(0, 0.8)
    )
    outer_zone_nm: float | None = _physical("Outer zone", "Its width, in place of the aperture.", "nm")

    def in_samples(self, sampling: Sampling) -> Self:
        if self.outer_zone_nm is None or sampling.aperture():
            return super().in_samples(sampling)
        width = sampling.samples(self.outer_zone_nm * 1e-9, "window.outer_zone_nm")
        if width < 1:
            raise InputError(
                f"The outer zone is finer than a sample ({self.outer_zone_nm / width:.3g} nm), so its light "
                "misses the detector. Widen it, or use more pixels.",
                "window.outer_zone_nm",
            )
        return self.model_copy(update={"aperture": 0.5 / width, "outer_zone_nm": None}).in_samples(sampling)

    def pupil(self, f: Array) -> Array:
        shadow = _soft_edge((self.stop * self.aperture - np.abs(f)) * self.size) if self.stop else 0
        return super().pupil(f) - shadow


class Vortex(Optic):
    """A lens behind a spiral phase plate, whose spot is a ring. In 1-D, an odd charge is a step of π."""

    kind = "vortex"
    title = "Vortex"

    charge: int = parameter(1, "Charge", "Turns of phase about the axis.", ge=-64, le=64, slider=(-6, 6))

    def pupil(self, f: Array) -> Array:
        return super().pupil(f) * (np.where(f == 0, 0, unit(f) ** self.charge) if self.charge else 1)


def _spread_parameter(default: float) -> Any:
    text = "From there to the specimen, as wavelength × distance / sample size²."
    return parameter(default, "Distance", text, ge=0, le=1e9, slider=(0, 40), unit="samples²")


class Opening(Probe):
    physical: ClassVar[Mapping[str, str]] = {"diameter_um": "diameter", "distance_mm": "spread"}

    diameter: float = parameter(
        0.5, "Diameter", "Of the opening, as a share of δ.", ge=0.001, le=1.5, slider=(0.05, 1)
    )
    diameter_um: float | None = _physical("Real diameter", "In place of the share of δ.", "µm")
    spread: float = _spread_parameter(10.0)
    distance_mm: float | None = _physical(
        "Real distance", "From the opening to the specimen, as a length.", "mm", 0
    )

    def in_samples(self, sampling: Sampling) -> Self:
        diameter, spread = self.diameter, self.spread
        if self.diameter_um is not None:
            diameter = sampling.samples(self.diameter_um * 1e-6, "window.diameter_um") / self.size
            if diameter > 1.5:
                raise InputError(
                    f"The opening is {diameter * self.size:.3g} samples wide, in a window of {self.size}. "
                    f"Keep it within {self.diameter_um / diameter:.2g} µm, or widen the window.",
                    "window.diameter_um",
                )
        if self.distance_mm is not None:
            spread = sampling.spread(self.distance_mm * 1e-3, "window.distance_mm")
        return self.model_copy(update={"diameter": diameter, "spread": spread} | dict.fromkeys(self.physical))

    def build(self, shape: Shape) -> Array:
        support = self.support(shape)
        distance = radius(support)
        edge = max(self.diameter * self.size / 2, distance.min())
        wave = _soft_edge(edge - distance) * self.screen(support)
        if self.spread:
            wave = np.fft.ifftn(np.fft.fftn(wave) * fresnel_transfer(support, (self.spread,) * len(support)))
        return wave / np.abs(wave).max()

    def screen(self, support: Shape) -> Array:
        return np.ones(support)


class Pinhole(Opening):
    """A round hole in a plane wave, some way before the specimen. At no distance it is a flat disc."""

    kind = "pinhole"
    title = "Pinhole"


class Diffuser(Opening):
    """A pinhole with a screen of random phase in it. Finer grain scatters to wider angles."""

    kind = "diffuser"
    title = "Diffuser"
    physical: ClassVar[Mapping[str, str]] = {**Opening.physical, "grain_um": "grain"}

    spread: float = _spread_parameter(0.0)
    grain: float = parameter(
        2.0, "Grain", "Over this distance the phase is alike.", ge=0, le=1e4, slider=(0, 8), unit="samples"
    )
    grain_um: float | None = _physical("Real grain", "In place of that in samples.", "µm", 0)
    seed: int = seed_parameter()

    def in_samples(self, sampling: Sampling) -> Self:
        grain = (
            self.grain if self.grain_um is None else sampling.samples(self.grain_um * 1e-6, "window.grain_um")
        )
        return super().in_samples(sampling).model_copy(update={"grain": grain})

    def screen(self, support: Shape) -> Array:
        return unit(smooth_field(random_stream(self.seed, "window"), support, self.grain / 2))


def through_focus(window: Array, reach: float, planes: int = 97) -> Array:
    """(samples, planes): the magnitude along the beam's middle row, at spreads from −`reach` to `reach`.

    The window is padded to twice its width, and rays that would leave even that are dropped, so that none
    comes back in on the other side.
    """
    padded = np.pad(window, [(n // 2, n - n // 2) for n in window.shape])
    spreads = np.linspace(-reach, reach, planes)[:, None]
    transfers = []
    for n in padded.shape:
        f = np.fft.fftfreq(n)
        inside = np.clip(3 - 4 * np.abs(spreads * f) / n, 0, 1)  # a ray moves sideways by spread·f
        transfers.append(inside * np.exp(-1j * np.pi * spreads * f**2))
    spectrum = np.fft.fftn(padded)
    if window.ndim == 2:  # one row of the inverse transform is a sum over the rows of the spectrum
        light = (np.abs(padded) ** 2).sum(axis=1)
        middle = np.average(np.arange(len(light)), weights=light)
        spectrum = (
            transfers[0] * np.exp(2j * np.pi * middle * np.fft.fftfreq(len(light))) @ spectrum / len(light)
        )
    return np.abs(np.fft.ifft(spectrum * transfers[-1])).T


def _soft_edge(inside: Array) -> Array:
    """1 inside and 0 outside, with the share that a sample on the edge covers. `inside` is in samples."""
    return np.clip(inside + 0.5, 0, 1)


def _focus(pupil: Array) -> Array:
    spot = np.fft.fftshift(np.fft.ifftn(pupil))
    return spot / np.abs(spot).max()
