"""What a camera reads: each sensor pixel clips, has its own noise and is rounded. Then they are summed."""

import math
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Array, random_stream
from .detector import Detector
from .noise import Counted, Level


class Camera(NamedTuple):
    """All in photons."""

    binning: int
    summed: int  # sensor pixels in each of a frame's
    ceiling: float  # of a sensor pixel
    step: float  # between its readings; 0 if they are not rounded
    read_noise: float  # of a sensor pixel

    @classmethod
    def of(cls, detector: Detector, noise: Counted, binning: int, ndim: int, exposures: float = 1) -> Self:
        """For the sum of that many `exposures`, of which `noise` is."""
        levels = 2**detector.bits - 1 if detector.bits else math.inf
        ceiling = detector.full_well or levels
        step = ceiling / levels if detector.bits else 0.0
        step *= math.sqrt(exposures) if detector.full_well else 1
        return cls(binning, binning**ndim, ceiling * exposures, step, getattr(noise, "read_noise", 0.0))

    @property
    def rounding(self) -> float:
        """The variance that rounding adds to a sensor pixel. A counter of whole photons adds none."""
        return 0.0 if self.step == 1 and not self.read_noise else self.step**2 / 12

    @property
    def deviation(self) -> float:
        """Of a summed pixel in the dark."""
        return math.sqrt(self.summed * (self.read_noise**2 + self.rounding))

    def level(self, noise: Counted, light: Array) -> Level:
        return Level(self.deviation * noise.photon(light), noise.level(light).photon)

    def read(self, noise: Counted, light: Array) -> tuple[Array, Array | None]:
        """The readings in the units of `light`, and where no sensor pixel has clipped (None if none has).

        Each sensor pixel has a dark level of its own, so their rounding errors are independent. The sum's own
        rounding stands for one of them, and the others are drawn with the read noise.
        """
        photon, kept = noise.photon(light), self.kept(light / noise.photon(light))
        spread = math.sqrt(max(self.deviation**2 - self.rounding, 0))
        level = Level(spread * photon, noise.level(light).photon)
        readings = level.applied(light if kept is None else light * kept, random_stream(noise.seed, "noise"))
        if self.step:
            readings = (np.round(readings / (self.step * photon)) * (self.step * photon)).astype(light.dtype)
        top = self.summed * self.ceiling * photon
        whole = (readings < top * (1 - 1e-6)) & (True if kept is None else kept == 1)
        return np.minimum(readings, top), None if whole.all() else whole

    def kept(self, photons: Array) -> Array | None:
        """The share of each pixel's light that its sensor pixels can hold; None if none overflows."""
        if self.summed == 1:  # clipping the reading does it
            return None
        bright = np.nonzero(photons > self.summed * self.ceiling / 8)  # no fringe is steeper within a pixel
        inside = self._within(photons, bright)
        if not (inside > self.ceiling).any():
            return None
        kept = np.ones_like(photons)
        kept[bright] = np.minimum(inside, self.ceiling).sum(axis=1) / inside.sum(axis=1)
        return kept

    def fullest(self, photons: Array) -> float:
        """The photons on the brightest sensor pixel."""
        return float(self._within(photons, np.nonzero(photons >= photons.max())).max())

    def _within(self, photons: Array, where: tuple[Array, ...]) -> Array:
        """(pixels, summed): the light on their sensor pixels, by a parabola through each one's neighbours."""
        own, shares = photons[where][:, None], np.ones((len(where[0]), 1))
        x = (np.arange(self.binning) + 0.5) / self.binning - 0.5
        for axis in range(1, photons.ndim):
            before, after = (
                photons[(*where[:axis], (where[axis] + side) % photons.shape[axis], *where[axis + 1 :])]
                for side in (-1, 1)
            )
            slope, bend = (after - before)[:, None] / 2, (after + before)[:, None] / 2 - own
            line = np.maximum(own + slope * x + bend * (x**2 - np.mean(x**2)), 0)
            line /= line.sum(axis=1, keepdims=True)
            shares = (shares[:, :, None] * line[:, None]).reshape(len(own), shares.shape[1] * self.binning)
        return own * shares
