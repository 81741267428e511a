"""Scans to be checked, from a simulation that is plain numpy and scipy."""

import numpy as np
from scipy.ndimage import fourier_shift, gaussian_filter

from ptychobench.core import error_db, load, run
from ptychobench.core.analysis.error import align_blind
from ptychobench.core.calibration.report import report_lines
from ptychobench.core.design.measured import UNDO, placement
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import read_scan, unchecked_scan


def lens(size, radius, aperture=0.2, stop=0.0):
    """A lens's probe, defocused to a disc whose radius is that share of the frame."""
    f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(size)] * 2))
    pupil = (f < aperture) & (f >= stop * aperture)
    return np.fft.fftshift(np.fft.ifft2(pupil * np.exp(-1j * np.pi * radius * size / aperture * f**2)))


def pinhole(size, radius, curvature=0.0):
    """`curvature` is the frequency at the rim, in cycles per sample."""
    r = np.hypot(*(np.indices((size, size)) - size // 2)) / (radius * size)
    return gaussian_filter(1.0 * (r < 1), 0.6) * np.exp(1j * np.pi * curvature * radius * size * r**2)


def specimen(size, seed, phase=0.7, absorption=0.15, grain=1.5):
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=(2, size, size)), (0, grain, grain))
    noise /= noise.std()
    return np.exp(1j * phase * noise[0] - absorption * np.abs(noise[1]))


class Simulated:
    """A jittered raster, or `path` in steps. `frames` are counts, centred unless they are holograms."""

    def __init__(self, probe, step, side=10, seed=0, photons=1e6, x=None, spread=None, path=None, **looks):
        self.rng, size = np.random.default_rng([seed, 7]), len(probe)
        grid = np.argwhere(np.ones((side, side)))
        self.positions = 2 + step * (grid + self.rng.uniform(0, 0.5, grid.shape) if path is None else path)
        self.x = specimen(int(self.positions.max()) + size + 4, seed, **looks) if x is None else x
        self.probe, spectrum = probe * np.sqrt(photons) / np.linalg.norm(probe), np.fft.fft2(self.x)
        waves = [np.fft.ifft2(fourier_shift(spectrum, -at))[:size, :size] for at in self.positions]
        fields = np.fft.fft2(self.probe * np.array(waves), norm="ortho")
        if spread is None:
            fields = np.fft.fftshift(fields, axes=(1, 2))
        else:
            f = np.hypot(*np.meshgrid(*[np.fft.fftfreq(size)] * 2))
            fields = np.fft.ifft2(fields * np.exp(-1j * np.pi * spread * f**2), norm="ortho")
        self.clean = np.abs(fields) ** 2
        self.frames, self.spread = self.rng.poisson(self.clean), spread

    def save(self, folder, **arrays):
        np.savez(folder / "scan.npz", **({"data": self.frames, "positions": self.positions} | arrays))
        return folder / "scan.npz"

    def options(self):
        if self.spread is None:
            return {}
        return {"near_field": True, "wavelength": 1.0, "pixel_size": 1.0, "distance": self.spread * 1e-3}

    def load(self, folder, options=None, **arrays):
        """The checked scan, with these arrays in place of its own, and rPIE alone to solve it."""
        experiment = load(self.save(folder, **arrays), quiet=True, **self.options() | (options or {}))
        return experiment.replace({"solvers": ["rpie"]})

    def unchecked(self, folder, options=None, **arrays):
        """With only its pixels checked."""
        path, chosen = self.save(folder, **arrays), ImportOptions.create(self.options() | (options or {}))
        return unchecked_scan(path, read_scan(path, chosen), chosen)

    def stored_in(self, *pose):
        """The positions that must be stored, for this pose to be the right one."""
        return self.positions @ np.linalg.inv(placement(*pose)).T

    def score(self, experiment):
        """The error of rPIE's picture."""
        result = run(experiment, curves=False, progress=False)
        kept = np.delete(self.positions, experiment.measured.left_out, axis=0)
        return self.error(result.outcomes[0].estimate, result.dataset.instrument.positions, kept)

    def error(self, estimate, positions, true_positions=None):
        """In dB over the scanned area. `positions` are the instrument's."""
        true_positions = self.positions if true_positions is None else true_positions
        offset = (positions - true_positions).mean(axis=0)
        spectrum = np.fft.fft2(np.pad(estimate, (0, len(self.x)), "edge"))
        found = np.fft.ifft2(fourier_shift(spectrum, -offset))
        low, high = (int(end) + len(self.probe) // 2 for end in (self.positions.min(), self.positions.max()))
        scored = np.zeros(self.x.shape, bool)
        scored[low + 2 : high - 2, low + 2 : high - 2] = True
        aligned = align_blind(found[: len(self.x), : len(self.x)], self.x, scored)
        return error_db(aligned[scored], self.x[scored])


def changes(scan):
    """What the checks did to the data, as the names of the options that undo it."""
    return [name for each in scan.findings if each.offer == UNDO for name, _ in each.undo]


def report(scan):
    return "\n".join(report_lines(scan, "flags"))
