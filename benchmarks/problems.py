"""The seeded problems that are timed."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ptychobench.core import Instrument
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.experiments.simulate import simulate


class Problem(NamedTuple):
    instrument: Instrument
    intensities: np.ndarray
    specimen: np.ndarray


def paper_problem(size: int, ndim: int = 1) -> Problem:
    """A complex Gaussian specimen, the paper's window with δ = 8, every shift, and an SNR of 40 dB."""
    changes = {"specimen.ndim": ndim, "specimen.size": size, "window.size": 8, "noise.snr": 40}
    dataset = simulate(Experiment().replace(changes))
    assert dataset.truth is not None
    return Problem(dataset.instrument, dataset.intensities, dataset.truth.specimen)


def probe_problem(side: int = 25, pixels: int = 64) -> Problem:
    """side² float32 frames of 10⁶ photons, from a defocused probe on a grid of stride 8, jittered by ±2."""
    rng, room = np.random.default_rng(0), 8 * (side - 1)
    shape = (room + pixels,) * 2
    blurred = [ndimage.gaussian_filter(rng.standard_normal(shape), width, mode="wrap") for width in (3, 4)]
    magnitude, phase = (
        np.interp(each, (each.min(), each.max()), span)
        for each, span in zip(blurred, ((0.5, 1), (-1, 1)), strict=True)
    )
    specimen = (magnitude * np.exp(1j * phase)).astype(np.complex64)
    # An aperture of 0.2 cycles per sample with a soft rim, out of focus by a spot of radius 14.
    frequency = np.abs(np.add.outer(fft.fftfreq(pixels), 1j * fft.fftfreq(pixels)))
    aperture = np.clip(pixels * (0.2 - frequency) + 0.5, 0, 1)
    probe = fft.fftshift(fft.ifft2(aperture * np.exp(-70j * np.pi * frequency**2)))
    grid = 8 * np.indices((side, side)).reshape(2, -1).T
    positions = np.clip(grid + rng.integers(-2, 3, grid.shape), 0, room)

    def lit_by(illumination: np.ndarray) -> Instrument:
        return Instrument.from_window(shape, illumination, positions, pixels, periodic=False)

    counts = lit_by(probe).measure(specimen)
    gain = 1e6 * len(counts) / counts.sum(dtype=float)
    for frame in counts:
        frame[...] = rng.poisson(gain * frame)
    return Problem(lit_by(probe * np.sqrt(gain)), counts, specimen)


def central_error_db(estimate: np.ndarray, specimen: np.ndarray) -> float:
    """Without the dimly lit margin of 48 samples, and after the best complex scale."""
    found, true = (each[48:-48, 48:-48].astype(complex).ravel() for each in (estimate, specimen))
    likeness = abs(np.vdot(found, true)) ** 2 / (np.vdot(found, found) * np.vdot(true, true)).real
    return float(10 * np.log10(1 - likeness))
