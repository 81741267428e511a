"""Seeded scans of an LED microscope, made with none of Ptychobench's optics.

The frames are the middle of a wider field, the pupil has a hard edge, and no LED falls on a whole sample.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ptychobench.core.analysis.error import align_blind, distance_db
from ptychobench.core.arrays import Array

FINER = 4  # samples of the specimen to a camera pixel
_BESIDE, _RIM = 19, 6  # camera pixels: simulated beside the frame, and left out of the score
_APERTURE, _MAGNIFICATION, _HEIGHT_M = 0.1, 4.0, 0.08


@dataclass(frozen=True)
class LedProblem:
    stored: dict[str, Any]  # all that its owner has, in the plain layout
    specimen: Array  # over the frames' field, with no finer detail than the LEDs reach
    sines: Array
    waves: float  # RMS, of the aberrations
    brightness: Array

    def save(self, path: Path, **changes: Any) -> Path:
        np.savez(
            path, **{name: value for name, value in (self.stored | changes).items() if value is not None}
        )
        return path

    def error_db(self, estimate: Array, *, bowl: bool = False) -> float:
        """After the best scale, shift and wedge of phase, and if asked its bowl. Any grid will do."""
        shape = self.specimen.shape
        places = np.indices(shape) * np.divide(estimate.shape, shape)[:, None, None]
        resampled = ndimage.map_coordinates(estimate, places, order=5, mode="nearest")
        scored = np.pad(np.ones(np.subtract(shape, 2 * _RIM * FINER), bool), _RIM * FINER)
        aligned = align_blind(resampled, self.specimen, scored)
        if bowl:
            squares = np.sum((np.indices(shape) - np.divide(shape, 2)[:, None, None]) ** 2, axis=0)
            depth = np.polyfit(squares[scored], np.angle(aligned / self.specimen)[scored], 1)[0]
            aligned = align_blind(aligned * np.exp(-1j * depth * squares), self.specimen, scored)
        return distance_db(aligned * scored, self.specimen * scored)


def led_problem(
    seed: int,
    frame: tuple[int, int] = (40, 40),
    side: int = 9,
    *,
    flawed: bool = True,
    pitch: float = 0.47,
    aperture: float = 1.0,
    curvature: float = 0.0,
    wavelength_m: float = 530e-9,
    cutoff: float = 0.28,
) -> LedProblem:
    """`pitch` and the real `aperture` are in stated apertures; `cutoff` in cycles per camera pixel at 530 nm.

    With a `curvature` of 1 the LEDs give spherical waves, and with 0 plane ones.
    """
    rng, wide = np.random.default_rng(seed), np.add(frame, 2 * _BESIDE)
    pixel_m, shape = cutoff * 530e-9 / _APERTURE, tuple(FINER * wide)

    def blobs(width: float) -> Array:
        noise = ndimage.gaussian_filter(rng.standard_normal(shape, np.float32), width, mode="wrap")
        return noise / noise.std()

    cells = 1 / (1 + np.exp(-6 * blobs(6)))
    specimen = (1 - rng.uniform(0.1, 0.5) * cells) * np.exp(
        1j * (rng.uniform(0.6, 1.6) * cells + 0.15 * blobs(2))
    )
    rows, columns = ((np.arange(n) - n / 2) * pixel_m / FINER for n in shape)
    bowl = np.exp(1j * np.pi * curvature * (rows[:, None] ** 2 + columns**2) / (wavelength_m * _HEIGHT_M))
    spectrum = np.asarray(fft.fft2((specimen * bowl).astype(np.complex64), norm="forward"))

    told = (np.indices((side, side)).reshape(2, -1).T - (side - 1) / 2) * pitch * _APERTURE * _HEIGHT_M
    pose = 1 + flawed * complex(*rng.uniform(-0.03, 0.03, 2))
    leds = told @ [1j, 1] * pose + flawed * complex(*rng.uniform(-4e-4, 4e-4, 2))
    sines = leds / np.hypot(np.abs(leds), _HEIGHT_M)
    defocus, astigmatism, coma = flawed * rng.normal(size=3) * [2.5, 0.5, 0.4]
    brightness = np.exp(flawed * rng.normal(0, 0.1, len(leds)))

    def aberration(u: Array) -> Array:
        return (
            defocus * np.abs(u) ** 2 + astigmatism * np.real(u**2) + coma * (3 * np.abs(u) ** 2 - 2) * u.real
        )

    per_sine, radius = wide * pixel_m / wavelength_m, aperture * _APERTURE
    images = np.empty((len(leds), *frame), np.float32)
    for image, sine, light in zip(images, sines, brightness, strict=True):
        down, across = (
            np.arange(int(np.floor((middle - radius) * scale)), int(np.ceil((middle + radius) * scale)) + 1)
            for middle, scale in zip((sine.imag, sine.real), per_sine, strict=True)
        )
        u = (across / per_sine[1] + 1j * down[:, None] / per_sine[0] - sine) / radius
        passed = np.zeros(wide, np.complex64)
        pupil = (np.abs(u) <= 1) * np.exp(1j * aberration(u))
        np.add.at(passed, np.ix_(down % wide[0], across % wide[1]), spectrum[np.ix_(down, across)] * pupil)
        field = np.asarray(fft.ifft2(passed, norm="forward"))[_BESIDE:-_BESIDE, _BESIDE:-_BESIDE]
        mean = 2e4 * (light * (1 - abs(sine) ** 2) ** 2 * np.abs(field) ** 2 + 4e-4 * flawed)
        image[...] = rng.poisson(mean) + rng.normal(0, 1.5, frame)

    reach = (np.abs(sines.real).max() + radius) * pixel_m / wavelength_m / FINER
    seen = np.maximum(np.abs(fft.fftfreq(shape[0]))[:, None], np.abs(fft.fftfreq(shape[1]))) < reach
    kept = slice(_BESIDE * FINER, -_BESIDE * FINER)
    disc = np.add.outer(*np.outer([1j, 1], np.linspace(-1, 1, 101)))
    stored = {
        "images": images,
        "led_positions": told,
        "led_height": _HEIGHT_M,
        "wavelength": wavelength_m,
        "na": _APERTURE,
        "magnification": _MAGNIFICATION,
        "pixel_size": pixel_m * _MAGNIFICATION,
    }
    return LedProblem(
        stored,
        np.asarray(fft.ifft2(fft.fft2(specimen) * seen))[kept, kept],
        np.stack([sines.imag, sines.real], axis=1),
        float(np.std(aberration(disc[np.abs(disc) <= 1]))) / (2 * np.pi),
        brightness,
    )
