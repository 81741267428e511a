"""Seeded experiments as they are really run: a wide probe, a sparse scan, photon noise, and edges.

Seeds 0 to 23 cross six probes with four specimens, and each further 24 do so with other random numbers.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft, ndimage, special

from ptychobench.core import Instrument, error_db
from ptychobench.core.analysis.error import distance_db, fit_ramp_and_scale
from ptychobench.core.optics.data import Data
from ptychobench.core.solvers.gauss_newton import gauss_newton

PROBES = ("focused", "defocused", "zone-plate", "pinhole", "speckle", "curved")
SPECIMENS = ("weak", "textured", "thick", "opaque")
SCANS = ("fermat", "jittered", "raster")


@dataclass(frozen=True, eq=False)
class Problem:
    kinds: tuple[str, str, str]  # probe, specimen, scan
    specimen: np.ndarray
    known: Instrument
    blind: Instrument  # with a guess for a probe
    counts: np.ndarray

    def error_db(self, estimate: np.ndarray, blind: bool = False) -> float:
        """Over the well-lit middle. With an unknown probe, after the best scale, ramp and whole shift."""
        margin = 5 * len(self.known.window) // 8
        middle = (slice(margin, -margin),) * 2
        truth = self.specimen[middle]
        if not blind:
            return error_db(estimate[middle], truth)
        moved = [np.roll(estimate, np.subtract(move, 3), (0, 1))[middle] for move in np.ndindex(7, 7)]
        moved.sort(key=lambda each: -abs(np.vdot(_contrast(each), _contrast(truth))))
        everywhere = np.ones(truth.shape, bool)
        return min(distance_db(fit_ramp_and_scale(each + 0j, truth, everywhere), truth) for each in moved[:3])

    def reference_db(self) -> float:
        """The error of the maximum of the likelihood that lies nearest to the truth, with the probe known."""
        data, x = Data.checked(self.counts, self.known.data_shape), self.specimen.astype(np.complex64)
        for _, better in zip(range(8), gauss_newton(self.known, data, x, "auto"), strict=False):
            x = better
        return self.error_db(x)


@cache
def problem(seed: int, size: int = 128, width: int = 32) -> Problem:
    """A specimen of size² samples under a probe of width², with 10⁴ to 10⁷ photons in a frame."""
    rng = np.random.default_rng(seed)
    kinds = PROBES[seed % 6], SPECIMENS[seed // 6 % 4], SCANS[(seed + seed // 6) % 3]
    x, light = specimen(kinds[1], size, rng), probe(kinds[0], width, rng)
    light *= np.sqrt(10 ** rng.uniform(4, 7)) / np.linalg.norm(light) / width
    positions = scan(kinds[2], size - width, rng.uniform(0.12, 0.18) * width, rng)
    waves = [light * x[top : top + width, left : left + width] for top, left in positions]
    counts = rng.poisson(np.abs(fft.fft2(waves)) ** 2).astype(np.float32)
    guess = probe("curved", width, rng, 0.0) if kinds[0] == "speckle" else probe(kinds[0], width, rng, 0.7)
    known, blind = (Instrument.from_window(x.shape, w, positions, width, False) for w in (light, guess))
    return Problem(kinds, x, known, blind.as_guess(), counts)


def specimen(kind: str, size: int, rng: np.random.Generator) -> np.ndarray:
    grain = blobs(size, 0.8, rng) + blobs(size, 3, rng)
    match kind:
        case "weak":
            magnitude, phase = 1.0, 0.15 * grain
        case "textured":
            magnitude, phase = 0.4 + 0.6 * blobs(size, 2, rng), 1.8 * grain
        case "thick":
            magnitude = 0.6 + 0.4 * blobs(size, 4, rng)
            phase = grain / 2 + rng.uniform(15, 30) * blobs(size, 11, rng)
        case _:
            openings = ndimage.gaussian_filter(1.0 * (blobs(size, 3, rng) > 0.5), 0.6)
            magnitude, phase = 0.1 + 0.9 * openings, 0.4 * grain + 1.5 * openings
    return magnitude * np.exp(1j * phase)


def probe(kind: str, width: int, rng: np.random.Generator, focus: float = 1.0) -> np.ndarray:
    """`focus` scales the defocus or curvature: 1 is the true probe, and less a wrong guess."""
    offsets, cycles = np.arange(width) - width / 2, fft.fftfreq(width)
    radius, frequency = (np.hypot(line[:, None], line) for line in (offsets, cycles))

    def disc(distance: np.ndarray, rim: float) -> np.ndarray:
        return special.expit(2 * (rim - distance))

    def travelled(spectrum: np.ndarray, spread: float) -> np.ndarray:
        return fft.ifft2(spectrum * np.exp(-1j * np.pi * spread * width * frequency**2))

    bins = frequency * width
    match kind:
        case "focused":
            return fft.fftshift(travelled(disc(bins, 2.2), 2 * (focus - 1)))
        case "defocused":
            return fft.fftshift(travelled(disc(bins, 0.2 * width), focus * 0.23 / 0.2))
        case "zone-plate":
            ring = disc(bins, 0.25 * width) * (1 - disc(bins, 0.08 * width))
            return fft.fftshift(travelled(ring, focus * 0.23 / 0.25))
        case "pinhole":
            return travelled(fft.fft2(disc(radius, 0.23 * width)), 0.3 * focus)
        case "speckle":
            return disc(radius, width / 4) * np.exp(9j * blobs(width, 1.5, rng))
        case _:
            return disc(radius, width / 4) * np.exp(1.6j * focus * radius**2 / width)


def scan(kind: str, last: int, step: float, rng: np.random.Generator) -> np.ndarray:
    """Whole positions from 0 to `last` on both axes."""
    if kind == "fermat":
        turns = np.arange(int(2 * (last / step) ** 2))
        spiral = step * np.sqrt(turns / np.pi) * np.exp(2.39996j * turns)
        points = np.round(spiral.view(float).reshape(-1, 2) + last / 2).astype(int)
        return points[(points.min(axis=1) >= 0) & (points.max(axis=1) <= last)]
    count = last // round(step) + 1
    grid = round(step) * np.indices((count, count)).reshape(2, -1).T
    jitter = step * rng.uniform(-0.35, 0.35, grid.shape)
    return grid if kind == "raster" else np.round(np.clip(grid + jitter, 0, last)).astype(int)


def blobs(size: int, width: float, rng: np.random.Generator) -> np.ndarray:
    """Blurred noise that runs from 0 to 1."""
    blurred = ndimage.gaussian_filter(rng.normal(size=(size, size)), width)
    return np.interp(blurred, (blurred.min(), blurred.max()), (0, 1))


def _contrast(x: np.ndarray) -> np.ndarray:
    """Products of diagonal neighbours less their mean, which no phase ramp changes but for a factor."""
    products = x[1:, 1:] * x[:-1, :-1].conj()
    return products - products.mean()
