"""Probes as real optics make them: lenses, zone plates, pinholes and diffusers.

Each is built in samples. With a geometry, a physical field such as `defocus_um` takes their place.
"""

import math
from typing import Any, ClassVar, Self

import numpy as np

from ..arrays import Array, Shape, energy, frequency_radius, random_stream, unit
from ..errors import InputError
from ..parameters import parameter, seed_parameter
from .beam import propagated
from .illumination import Sized, Window, size_parameter
from .lengths import Sampling, length_parameter
from .shapes import radius, smooth_field

_FWHM = math.sqrt(8 * math.log(2))  # of a Gaussian, in standard deviations
_MOST_MODES, _MODES_HOLD = 25, 0.999  # of a source of some size: their number, and their share of its light


def _aberration(title: str, polynomial: str) -> Any:
    text = f"The root mean square of the wavefront, as Zernike's {polynomial}."
    return parameter(0.0, title, text, ge=-100, le=100, slider=(-1, 1), unit="waves", advanced=True)


def _axial(title: str, description: str, unit: str, instead_of: str) -> Any:
    text = f"{description}, as electron microscopes state it, in place of the waves."
    return length_parameter(title, text, unit, instead_of=instead_of, least=-1e9, advanced=True)


class Probe(Sized, Window):
    size: int = size_parameter(32)


class Focused(Sized, Window):
    """Light that a round lens brings to a focus."""

    axis: ClassVar[float] = 0.0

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
        aperture = sampling.aperture() or self.aperture
        return super().in_samples(sampling).model_copy(update={"aperture": aperture})

    def doubled(self) -> Self:
        """The same beam in a window of twice the size."""
        raise NotImplementedError

    def highest_frequency(self) -> float:
        return self.aperture


class Defocused(Focused):
    """The spot of a round lens, out of focus: the usual probe at a beamline."""

    kind = "defocused"
    title = "Defocused aperture"

    spot: float = parameter(
        0.22, "Defocus", "The radius of the spot, as a share of δ.", ge=-2, le=2, slider=(-0.5, 0.5)
    )

    def doubled(self) -> Self:
        return self.model_copy(update={"size": 2 * self.size, "spot": self.spot / 2})

    def build(self, shape: Shape) -> Array:
        f = frequency_radius(self.support(shape))
        pupil = _soft_edge((self.aperture - f) * self.size)
        return _focus(pupil * np.exp(-1j * np.pi * self.spot * self.size / self.aperture * f**2))


class Optic(Focused, Probe):
    size: int = size_parameter(32)
    defocus: float = parameter(
        0.22,
        "Defocus",
        "The radius of the spot, as a share of δ. 0 is in focus, and below 0 is before it.",
        ge=-2,
        le=2,
        slider=(-0.5, 0.5),
    )
    defocus_um: float | None = length_parameter(
        "Real defocus",
        "From the focus to the specimen, in place of the defocus.",
        instead_of="defocus",
        least=-1e9,
    )
    diameter_um: float | None = length_parameter(
        "Real diameter", "Of the lens. It gives the focal length, and the size of a mask in the pupil."
    )
    astigmatism: float = _aberration("Astigmatism", "√6·ρ²·cos 2θ")
    astigmatism_45: float = _aberration("Astigmatism 45°", "√6·ρ²·sin 2θ")
    coma_x: float = _aberration("Coma x", "√8·(3ρ³ − 2ρ)·cos θ")
    coma_y: float = _aberration("Coma y", "√8·(3ρ³ − 2ρ)·sin θ")
    trefoil: float = _aberration("Trefoil", "√8·ρ³·cos 3θ")
    trefoil_30: float = _aberration("Trefoil 30°", "√8·ρ³·sin 3θ")
    spherical: float = _aberration("Spherical", "√5·(6ρ⁴ − 6ρ² + 1)")
    astigmatism_nm: float | None = _axial("Real astigmatism", "C₁₂a", "nm", "astigmatism")
    astigmatism_45_nm: float | None = _axial("Real astigmatism 45°", "C₁₂b", "nm", "astigmatism_45")
    spherical_mm: float | None = _axial("Real spherical", "C₃", "mm", "spherical")
    source: float = parameter(
        0.0,
        "Source size",
        "The full width at half maximum of the source's image. Its points light the specimen independently.",
        ge=0,
        le=1e4,
        slider=(0, 8),
        unit="samples",
        advanced=True,
    )
    source_nm: float | None = length_parameter(
        "Real source size", "In place of that in samples.", "nm", instead_of="source", least=0, advanced=True
    )

    def in_samples(self, sampling: Sampling) -> Self:
        lens = self._opened(sampling)._in_waves(sampling)
        if abs(share := lens.defocus) > 2:
            mend = "Lessen the spherical aberration"
            if self.defocus_um and not self.spherical_mm:
                mend = f"Keep it within {abs(self.defocus_um / share) / 2:.2g} µm"
            raise InputError(
                f"This defocus makes a spot {2 * abs(share) * lens.size:.3g} samples wide, in a window of "
                f"{lens.size}. {mend}, or raise δ.",
                "window.defocus_um",
            )
        return lens

    def _opened(self, sampling: Sampling) -> Self:
        """With the aperture that it has in this geometry."""
        return super().in_samples(sampling)

    def _in_waves(self, sampling: Sampling) -> Self:
        """At the angle α, the wavefront leads by defocus·α²/2 + C₁₂·α²·cos 2θ/2 + C₃·α⁴/4."""
        spreads = {
            name: sampling.spread(metres, f"window.{name}")
            for name in ("defocus_um", "astigmatism_nm", "astigmatism_45_nm", "spherical_mm")
            if (metres := self.metres(name)) is not None
        }
        at_rim = {self.lengths()[name]: spread * self.aperture**2 / 2 for name, spread in spreads.items()}
        plain = {name: waves / math.sqrt(6) for name, waves in at_rim.items()}
        plain["defocus"] = self.defocus
        if "defocus_um" in spreads:
            plain["defocus"] = spreads["defocus_um"] * self.aperture / self.size
        if "spherical" in at_rim:  # ρ⁴ is Zernike's polynomial and a defocus
            waves = at_rim["spherical"] * (self.aperture * sampling.wavelength("window")) ** 2 / 2
            plain["spherical"] = waves / (6 * math.sqrt(5))
            plain["defocus"] += 2 * waves / (self.aperture * self.size)
        return self.model_copy(update=plain | dict.fromkeys(spreads))

    def least_width(self, sampling: Sampling) -> float | None:
        if self.defocus_um is None:
            return None
        lens = self._opened(sampling)._in_waves(sampling)
        return max(1.8 * abs(lens.defocus) * lens.size, 1 / lens.aperture)

    def doubled(self) -> Self:
        return self.model_copy(update={"size": 2 * self.size, "defocus": self.defocus / 2})

    def pupil_m(self) -> float:
        return self.metres("diameter_um") or super().pupil_m()

    def focal_length_m(self, sampling: Sampling) -> float | None:
        if not (self.diameter_um and sampling.wavelength_m and sampling.sample_m):
            return None
        return self.pupil_m() / (2 * self._opened(sampling).aperture * sampling.wavelength("window"))

    def source_modes(self, window: Array) -> tuple[Array, float]:
        """(modes, *window) of copies of `window`, moved as the source's points move it; and their share.

        The copies stand at the nodes of Gauss and Hermite's rule. The modes span as much of them as few can.
        """
        deviation = self.source / _FWHM
        count = min(5 + 2 * math.ceil(4 * deviation * self.aperture), 15)
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        copies = np.fft.fftn(window)[None]
        for axis, n in enumerate(window.shape):
            moves = np.exp(-2j * np.pi * deviation * np.outer(nodes, np.fft.fftfreq(n)))
            moves *= np.sqrt(weights / weights.sum())[:, None]
            along = [n if each == axis else 1 for each in range(window.ndim)]
            copies = (copies[:, None] * moves.reshape(count, *along)).reshape(-1, *window.shape)
        rows = copies.reshape(len(copies), -1)
        powers, mixes = (part[..., ::-1] for part in np.linalg.eigh(rows @ rows.conj().T))
        held = np.cumsum(powers) / powers.sum()
        kept = min(int(np.searchsorted(held, _MODES_HOLD)) + 1, _MOST_MODES)
        spectra = (mixes[:, :kept].conj().T @ rows).reshape(kept, *window.shape)
        modes = np.fft.ifftn(spectra, axes=range(1, spectra.ndim))
        return modes * math.sqrt(energy(window) / energy(modes)), float(held[kept - 1])

    def build(self, shape: Shape) -> Array:
        line = np.fft.fftfreq(self.size)
        f = line + 1j * line[:, None] if len(shape) == 2 else line + 0j  # across, and down
        defocus = np.pi * self.defocus * self.size / self.aperture * np.abs(f) ** 2
        place = (f if self.version_2 else -f) / self.aperture  # on the lens, whose rays cross at the focus
        pupil = self.pupil(f) * np.exp(-1j * (defocus + 2 * np.pi * self._wavefront(place)))
        if not pupil.any():
            raise InputError(
                "No light passes this pupil. Widen the aperture or the window.", "window.aperture"
            )
        return _focus(pupil)

    def pupil(self, f: Array) -> Array:
        """What it transmits at the frequencies f = across + i·down, without aberrations."""
        return _soft_edge((self.aperture - np.abs(f)) * self.size)

    def _wavefront(self, z: Array) -> Array:
        """The waves by which it leads at z = ρ·exp(iθ). Each polynomial has unit mean square (Noll, 1976)."""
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

    stop: float = parameter(
        0.33, "Central stop", "Its diameter, as a share of the plate's.", ge=0, le=0.95, slider=(0, 0.8)
    )
    outer_zone_nm: float | None = length_parameter(
        "Outer zone", "Its width, in place of the aperture.", "nm", instead_of="aperture"
    )

    def _opened(self, sampling: Sampling) -> Self:
        plate = super()._opened(sampling)
        if self.outer_zone_nm is None or sampling.aperture():
            return plate
        width = sampling.samples(self.outer_zone_nm * 1e-9, "window.outer_zone_nm")
        if width < 1:
            raise InputError(
                f"The outer zone is finer than a sample ({self.outer_zone_nm / width:.3g} nm), so its light "
                "misses the detector. Widen it, or use more pixels.",
                "window.outer_zone_nm",
            )
        return plate.model_copy(update={"aperture": 0.5 / width, "outer_zone_nm": None})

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
    diameter: float = parameter(
        0.5, "Diameter", "Of the opening, as a share of δ.", ge=0.001, le=1.5, slider=(0.05, 1)
    )
    diameter_um: float | None = length_parameter(
        "Real diameter", "In place of the share of δ.", instead_of="diameter"
    )
    spread: float = _spread_parameter(10.0)
    distance_mm: float | None = length_parameter(
        "Real distance", "From the opening to the specimen, as a length.", "mm", instead_of="spread", least=0
    )

    def in_samples(self, sampling: Sampling) -> Self:
        opening, diameter = super().in_samples(sampling), self.diameter
        if self.diameter_um is not None:
            diameter = sampling.samples(self.diameter_um * 1e-6, "window.diameter_um") / opening.size
            if diameter > 1.5:
                raise InputError(
                    f"The opening is {diameter * opening.size:.3g} samples wide, in a window of "
                    f"{opening.size}. Keep it within {self.diameter_um / diameter:.2g} µm, or widen the "
                    "window.",
                    "window.diameter_um",
                )
        return opening.model_copy(update={"diameter": diameter, "diameter_um": None})

    def least_width(self, sampling: Sampling) -> float | None:
        if self.diameter_um is None:
            return None
        hole = sampling.samples(self.diameter_um * 1e-6, "window.diameter_um")
        spread = self.counted(sampling, "window").spread
        return max(0.9 * hole, 2 * spread / max(hole, 2))  # its shadow, or the middle of its far field

    def doubled(self) -> Self:
        return self.model_copy(update={"size": 2 * self.size, "diameter": self.diameter / 2})

    def upstream(self) -> float:
        return self.spread

    def build(self, shape: Shape) -> Array:
        support = self.support(shape)
        distance = radius(support)
        edge = max(self.diameter * self.size / 2, distance.min())
        wave = propagated(_soft_edge(edge - distance) * self.screen(support), self.spread)
        return wave / np.abs(wave).max()

    def beam(self, shape: Shape, sampling: Sampling) -> Array:
        """On a real bench, from the hole's exact spectrum. An edge drawn in samples dims the outer rings."""
        from scipy.special import j1

        if math.isinf(sampling.to_detector) or self.diameter >= 1:
            return self.build(shape)
        support, hole = self.support(shape), self.diameter * self.size
        phase = np.maximum(np.pi * hole * frequency_radius(support), 1e-9)
        spectrum = (2 * j1(phase) if len(support) == 2 else np.sin(phase)) / phase
        for axis in np.ix_(*[np.fft.fftfreq(self.size)] * len(support)):
            spectrum = spectrum * np.exp(-1j * np.pi * axis * (self.size - 1))
        wave = propagated(np.fft.ifftn(spectrum) * self.screen(support), self.spread)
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

    spread: float = _spread_parameter(0.0)
    grain: float = parameter(
        2.0, "Grain", "Over this distance the phase is alike.", ge=0, le=1e4, slider=(0, 8), unit="samples"
    )
    grain_um: float | None = length_parameter(
        "Real grain", "In place of that in samples.", instead_of="grain", least=0
    )
    seed: int = seed_parameter()

    def screen(self, support: Shape) -> Array:
        return unit(smooth_field(random_stream(self.seed, "window"), support, self.grain / 2))


def _soft_edge(inside: Array) -> Array:
    """1 inside and 0 outside, with the share that a sample on the edge covers. `inside` is in samples."""
    return np.clip(inside + 0.5, 0, 1)


def _focus(pupil: Array) -> Array:
    spot = np.fft.fftshift(np.fft.ifftn(pupil))
    return spot / np.abs(spot).max()
