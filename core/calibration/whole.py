"""A brief reconstruction of the whole scan: the frames that it cannot fit, and the flux of each."""

import numpy as np

from ..arrays import Array
from ..design.measured import Measured, Pose
from .frames import flashes
from .parts import blocks_of, divided, lengths
from .trials import PASSES, BriefFit, tamed

_FIRST_PASSES = 4
_FLUX_ROUNDS = 5  # after which a flicker of 10 % is known to about 1 %
_TRIMMED = 0.02  # of a frame's pixels, its worst, do not count: a cosmic track is no reason to drop it
_PRIOR = 0.01  # of a usual frame's light; behind an opaque part, a frame says nothing about the beam


class WholeFit:
    """`misfits` holds Σ(√model − √(frame / flux))² for each frame, and `flux` the factor that suits it."""

    def __init__(self, scan: Measured, probe: Array, pose: Pose) -> None:
        self._scan, self._probe, self._pose = tamed(scan), probe, pose
        self.flux = flashes(self._scan.frames.values.sum(axis=(1, 2), dtype=float), lengths(scan))
        self.misfits = np.empty(len(self.flux))
        self._fit(_FIRST_PASSES)

    def longer(self) -> Array:
        """The misfits after many more passes."""
        self._fit(4 * PASSES)
        return self.misfits

    def refined_flux(self) -> Array:
        for _ in range(_FLUX_ROUNDS):
            self._fit(PASSES)
        return self.flux

    def _fit(self, passes: int) -> None:
        scan = self._scan if (self.flux == 1).all() else divided(self._scan, self.flux)
        trial = BriefFit(scan, self._probe, self._pose).after(passes)
        prior = _PRIOR * abs(scan.frames.values.sum(dtype=float)) / len(self.flux) + 1e-300
        for block in blocks_of(scan.frames.values):
            model, light = (
                np.sqrt(each(block)).reshape(len(block), -1) for each in (trial.model, trial.light)
            )
            overlap, power = (np.sum(model * each, axis=1, dtype=float) for each in (light, model))
            gain = (overlap + prior) / (power + prior)
            gaps = (model - light / gain.astype(np.float32)[:, None]) ** 2
            kept = gaps.shape[1] - int(_TRIMMED * gaps.shape[1])
            self.misfits[block] = np.partition(gaps, kept - 1, axis=1)[:, :kept].sum(axis=1, dtype=float)
            self.flux[block] *= gain**2
        self.flux /= np.median(self.flux)
        self._probe = trial.probe
