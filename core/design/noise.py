"""Noise. Noisy intensities keep the units of |A·x|², whatever the dose."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Array, random_stream
from ..numerics.threads import batches
from ..parameters import Kind, OneOf, parameter, seed_parameter


class Level(NamedTuple):
    """An intensity I has the variance sigma² + photon·I."""

    sigma: float = 0.0
    photon: float = 0.0


class Noise(Kind):
    def level(self, clean: Array) -> Level:
        """For noiseless intensities of shape (shifts, *detector)."""
        raise NotImplementedError

    def apply(self, clean: Array) -> Array:
        raise NotImplementedError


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
        (sigma, photon), rng = self.level(clean), random_stream(self.seed, "noise")
        flat, noisy = clean.reshape(-1), np.empty(clean.size, clean.dtype)
        for part in batches(range(clean.size), 2**18):
            values = photon * rng.poisson(flat[part].astype(float) / photon) if photon else flat[part]
            noisy[part] = values + sigma * rng.standard_normal(len(values)) if sigma else values
        return noisy.reshape(clean.shape)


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

    def level(self, clean: Array) -> Level:
        flat = clean.reshape(-1)
        signal = (
            np.einsum("i,i", flat, flat, dtype=float)
            if self.definition == "intensity"
            else flat.sum(dtype=float)
        )
        return Level(sigma=math.sqrt(signal / clean.size / 10 ** (self.snr / 10)))


class Counted(Seeded):
    photons: float = parameter(
        1e6,
        "Photons",
        "The mean count in a frame.",
        ge=1e-3,
        le=1e12,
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

    def dose(self, frames: int) -> float:
        """The photons that the detector counts in a scan of that many frames."""
        return self.total or self.photons * frames

    def photon(self, clean: Array) -> float:
        """The intensity that one photon stands for."""
        intensity = float(clean.sum(dtype=float))
        return intensity / self.total if self.total else intensity / len(clean) / self.photons


def _read_noise_parameter(default: float) -> float:
    text = "The deviation that the electronics add to each pixel."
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
