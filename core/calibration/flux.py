"""The beam's intensity in each frame."""

import numpy as np

from ..arrays import Array
from ..design.measured import Measured, Pose
from .frames import flashes
from .trials import CLEARLY, Trial, flat_frames, misfits

_FIRST_PASSES, _MORE_PASSES = 4, 24


class FluxFit:
    """A brief reconstruction of the whole scan, in which each frame has a factor of its own."""

    def __init__(self, scan: Measured, probe: Array, pose: Pose) -> None:
        self._start, self._frames = (scan, probe, pose), flat_frames(scan)
        self._amplitudes = np.sqrt(self._frames.clip(0))
        self.flux = flashes(self._frames.sum(axis=1, dtype=float), scan.positions.values * scan.aspect)
        self._trial = Trial(scan, probe, pose, self._frames / self.flux[:, None].astype(np.float32))
        self._advance(_FIRST_PASSES)

    def refine(self) -> None:
        self._advance(_MORE_PASSES)

    def misfits(self) -> Array:
        """Of each frame, at the beam's mean intensity."""
        return misfits(self._model, self._frames / self.flux[:, None].astype(np.float32))

    def is_promising(self) -> bool:
        """Whether this estimate fits clearly better with the factors than without."""
        return bool(self.misfits().sum() < CLEARLY * misfits(self._model, self._frames).sum())

    def beats_a_steady_beam(self) -> bool:
        """The factors can also stand in for a specimen's absorption, so one that had none must do worse."""
        steady = Trial(*self._start).after(self._trial.step.iteration)
        return bool(self.misfits().sum() < CLEARLY * misfits(steady.model(), self._frames).sum())

    def _advance(self, passes: int) -> None:
        for _ in range(passes):
            self._model = self._trial.after(self._trial.step.iteration + 1).model()
            overlap = np.einsum("fp,fp->f", np.sqrt(self._model), self._amplitudes).astype(float)
            power = self._model.sum(axis=1, dtype=float)
            prior = 0.01 * power.mean()  # behind an opaque part, a frame says nothing about the beam
            flux = ((overlap + prior) / (power + prior)) ** 2
            self.flux = flux / np.median(flux)
            self._model *= np.float32(np.median(flux))
            self._trial.feed(self._frames / self.flux[:, None].astype(np.float32))
