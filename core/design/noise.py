"""Noise. Noisy intensities keep the units of |A·x|², whatever the dose."""

import math
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from ..arrays import Array, random_stream
from ..errors import InputError
from ..numerics.threads import batches
from ..parameters import Kind, OneOf, parameter, seed_parameter
from ..units import LIGHT_SPEED, PLANCK

MAX_PHOTONS = 1e12
DOSES = ("power_mw", "flux", "incident", "total", "photons")
"""The ways to give a dose. The first that is set counts."""


class Level(NamedTuple):
    """An intensity I has the variance sigma² + photon·I."""

    sigma: float = 0.0
    photon: float = 0.0

    def applied(self, clean: Array, rng: np.random.Generator) -> Array:
        sigma, photon = self
        flat, noisy = clean.reshape(-1), np.empty(clean.size, clean.dtype)
        for part in batches(range(clean.size), 2**18):
            values = photon * rng.poisson(flat[part].astype(float) / photon) if photon else flat[part]
            noisy[part] = values + sigma * rng.standard_normal(len(values)) if sigma else values
        return noisy.reshape(clean.shape)


class Noise(Kind):
    def level(self, clean: Array) -> Level:
        """For noiseless intensities of shape (shifts, *detector)."""
        raise NotImplementedError

    def apply(self, clean: Array) -> Array:
        raise NotImplementedError

    def repeated(self, exposures: float) -> Self:
        """The noise in the mean of that many exposures."""
        return self


class NoNoise(Noise):
    """Exact intensities."""

    kind = "none"
    title = "None"

    def level(self, clean: Array) -> Level:
        return Level()

    def apply(self, clean: Array) -> Array:
        return clean


class Seeded(Noise):
    seed: int = seed_parameter()

    def apply(self, clean: Array) -> Array:
        return self.level(clean).applied(clean, random_stream(self.seed, "noise"))


class GaussianNoise(Seeded):
    """Independent Gaussian noise on each intensity, as in the paper."""

    kind = "gaussian"
    title = "Gaussian"

    snr: float = parameter(40.0, "SNR", "Signal to noise.", ge=-100, le=400, slider=(0, 80), unit="dB")
    definition: Literal["intensity", "printed"] = parameter(
        "intensity",
        "Definition",
        "Intensity is ‖b‖²/(Dσ²), as in the authors' code. "
        "Printed is the paper's ‖Mx‖²/(Dσ²), which changes with the scale of x.",
        advanced=True,
    )

    def repeated(self, exposures: float) -> Self:
        return self.model_copy(update={"snr": self.snr + 10 * math.log10(exposures)})

    def level(self, clean: Array) -> Level:
        flat = clean.reshape(-1)
        signal = (
            np.einsum("i,i", flat, flat, dtype=float)
            if self.definition == "intensity"
            else flat.sum(dtype=float)
        )
        return Level(sigma=math.sqrt(signal / clean.size / 10 ** (self.snr / 10)))


def _source_parameter(title: str, description: str, unit: str, most: float) -> Any:
    return parameter(None, title, description, ge=1e-12, le=most, unit=unit, unset="not given", advanced=True)


class Counted(Seeded):
    photons: float = parameter(
        1e6,
        "Photons",
        "The mean count in a frame, on the detector.",
        ge=1e-3,
        le=MAX_PHOTONS,
        slider=(10, 1e9),
        log=True,
        unit="per frame",
    )
    total: float | None = parameter(
        None,
        "Whole scan",
        "The count in all frames together, in place of that in each. Another scan then keeps the dose.",
        ge=1e-3,
        le=1e17,
        unit="photons",
        unset="not held",
    )
    incident: float | None = _source_parameter(
        "On the specimen",
        "The photons that fall on it, in place of those counted. What it absorbs is then lost.",
        "per frame",
        MAX_PHOTONS,
    )
    flux: float | None = _source_parameter("Flux", "On the specimen, in place of the photons.", "1/s", 1e24)
    power_mw: float | None = _source_parameter("Power", "On the specimen, in place of the flux.", "mW", 1e9)
    exposure_s: float = parameter(
        1.0, "Exposure", "Of a frame, for a flux or a power.", ge=1e-15, le=1e6, unit="s", advanced=True
    )

    @property
    def source(self) -> str:
        """The field that sets the dose."""
        return next((name for name in DOSES if getattr(self, name)), "photons")

    def on_specimen(self, wavelength_m: float | None) -> float | None:
        """The photons that fall on the specimen in a frame, if the dose is given so."""
        if self.source != "power_mw":
            return self.flux * self.exposure_s if self.flux else self.incident
        if wavelength_m is None:
            raise InputError("A power needs the wavelength. Fill it in, or give a flux.", "noise.power_mw")
        return (self.power_mw or 0) * 1e-3 * self.exposure_s * wavelength_m / (PLANCK * LIGHT_SPEED)

    def detected(self, passed: float, wavelength_m: float | None) -> Self:
        """With its dose as the detector counts it, where that gets the share `passed` of the beam."""
        if (falling := self.on_specimen(wavelength_m)) is None:
            return self
        if falling > MAX_PHOTONS:
            raise InputError(
                f"That is {falling:.2g} photons in a frame; the limit is {MAX_PHOTONS:.0e}. "
                f"Lessen the exposure to {self.exposure_s * MAX_PHOTONS / falling / 2:.1g} s.",
                "noise.exposure_s",
            )
        return self.model_copy(update=dict.fromkeys(DOSES) | {"photons": falling * passed})

    def repeated(self, exposures: float) -> Self:
        factors = {"photons": exposures, "total": exposures, "read_noise": math.sqrt(exposures)}
        return self.model_copy(
            update={key: value * factors[key] for key, value in self if key in factors and value}
        )

    def dose(self, frames: int) -> float:
        """The photons that the detector counts in a scan of that many frames."""
        return self.total or self.photons * frames

    def photon(self, clean: Array) -> float:
        """The intensity that one photon stands for."""
        intensity = float(clean.sum(dtype=float))
        return intensity / self.total if self.total else intensity / len(clean) / self.photons


def _read_noise_parameter(default: float) -> float:
    text = "The deviation that the electronics add to each pixel of the sensor."
    return parameter(default, "Read noise", text, ge=0, le=1e12, slider=(0, 20), unit="photons")


class PoissonNoise(Counted):
    """Photon counting, with read noise on top if you wish."""

    kind = "poisson"
    title = "Poisson"

    read_noise: float = _read_noise_parameter(0.0)

    def level(self, clean: Array) -> Level:
        photon = self.photon(clean)
        return Level(self.read_noise * photon, photon)


class ReadNoise(Counted):
    """The detector's own noise alone, without that of counting."""

    kind = "read"
    title = "Read noise"

    read_noise: float = _read_noise_parameter(5.0)

    def level(self, clean: Array) -> Level:
        return Level(self.read_noise * self.photon(clean))


NOISES = OneOf[Noise]("noise", NoNoise, GaussianNoise, PoissonNoise, ReadNoise)
