"""What brief reconstructions can tell about a measured scan: its probe's defocus, and its orientation."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from ..arrays import Array, frequency_radius
from ..design.measured import ORIENTATIONS, Measured
from ..optics.data import Data
from ..optics.propagators import fresnel_transfer
from ..solvers.loop import steps
from ..solvers.pie import Rpie

_SPOTS = (0.02, 0.04, 0.07, 0.11, 0.16, 0.22)  # RMS radii to try, as shares of a frame


class _Trials:
    """A few passes of rPIE over the frames in the middle of the scan."""

    def __init__(self, scan: Measured) -> None:
        self.scan, positions = scan, scan.positions.values
        self.chosen = np.sort(
            np.argsort(np.linalg.norm(positions - np.median(positions, axis=0), axis=1))[:80]
        )
        frames, valid = scan.frames.values[self.chosen], scan.valid.values if scan.valid else None
        self.data = Data.checked(
            frames, frames.shape, valid[self.chosen] if valid is not None and valid.ndim == 3 else valid
        )
        self.amplitude = _mean_amplitude(scan)

    def residual(self, probe: Array, orientation: int) -> float:
        instrument = self.scan.instrument(probe, np.round(self.scan.oriented(orientation)[self.chosen]))
        return deque(steps(instrument, self.data, Rpie(iterations=6, probe="refine", batch=8)), maxlen=1)[
            0
        ].residual

    def probe(self, spot: float) -> Array:
        """The probe whose pattern is the mean frame, defocused to a spot of that radius (on either side)."""
        shape = self.amplitude.shape
        if self.scan.spread is not None:
            return np.fft.ifft2(
                np.fft.fft2(self.amplitude) * fresnel_transfer(shape, self.scan.spread).conj()
            )
        reach = math.sqrt(np.average(frequency_radius(shape) ** 2, weights=self.amplitude**2)) or 1.0
        width, size = spot * min(shape) / reach, np.array(self.scan.sample_m or (1.0, 1.0))
        spread = tuple(width * (size.max() / size) ** 2)
        return np.fft.fftshift(np.fft.ifft2(self.amplitude * fresnel_transfer(shape, spread)))

    def best_spot(self, orientation: int, sizes: tuple[float, ...] = _SPOTS) -> tuple[float, float]:
        """The least residual, and the spot that gave it."""
        spots = [0.0] if self.scan.spread else [0.0, *sizes, *(-spot for spot in sizes)]
        return min((self.residual(self.probe(spot), orientation), spot) for spot in spots)


def guess_probe(scan: Measured) -> tuple[Array, tuple[str, ...]]:
    """A first probe from the mean frame, and a note that says how it was made."""
    trials = _Trials(scan)
    if scan.spread is not None:
        return trials.probe(0), ("The probe was guessed by propagating the mean frame back to the specimen.",)
    best = trials.best_spot(scan.orientation)
    nearby = [
        (trials.residual(trials.probe(best[1] * share), scan.orientation), best[1] * share)
        for share in (0.85, 1.18)
    ]
    spot = min(best, *nearby)[1]
    radius = abs(spot) * min(trials.amplitude.shape)
    return trials.probe(spot), (
        f"The probe was guessed from the mean frame, defocused to {radius:.0f} samples RMS.",
    )


def check_orientation(scan: Measured, progress: Callable[[float], object] = lambda _: None) -> list[float]:
    """The residual of a brief reconstruction in each of the eight orientations."""
    trials, residuals = _Trials(scan), []
    for orientation in range(len(ORIENTATIONS)):
        if scan.probe is not None:
            residuals.append(trials.residual(scan.probe.values, orientation))
        elif scan.spread is None and orientation & 2:  # its twin, with the opposite defocus, fits the same
            residuals.append(residuals[orientation ^ 3])
        else:
            residuals.append(trials.best_spot(orientation, _SPOTS[1::2])[0])
        progress(len(residuals) / len(ORIENTATIONS))
    return residuals


def better_orientation(residuals: list[float], current: int) -> int | None:
    """The orientation that fits clearly better than the current one, if any does."""
    best = int(np.argmin(residuals))
    return best if residuals[best] < 0.88 * residuals[current] else None


def _mean_amplitude(scan: Measured) -> Array:
    """The root of the mean frame, with bad pixels taken from their nearest good neighbours."""
    from scipy.ndimage import distance_transform_edt

    frames = scan.frames.values
    valid = np.broadcast_to(scan.valid.values if scan.valid else True, frames.shape).astype(bool, copy=False)
    counts = valid.sum(axis=0)
    mean = frames.sum(axis=0, where=valid, dtype=float) / np.maximum(counts, 1)
    if not counts.all():
        shift, back = (np.fft.fftshift, np.fft.ifftshift) if scan.spread is None else (np.asarray, np.asarray)
        nearest = distance_transform_edt(shift(counts) == 0, return_distances=False, return_indices=True)
        mean = back(shift(mean)[tuple(np.asarray(nearest))])
    return np.sqrt(np.maximum(mean, 0))
