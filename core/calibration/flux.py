"""The beam's intensity in each frame."""

import numpy as np

from ..arrays import Array
from ..design.measured import Measured, Pose
from .frames import flashes
from .trials import CLEARLY, Trial, blocks_of, good_pixels

_FIRST_PASSES, _MORE_PASSES = 4, 24


class FluxFit:
    """A brief reconstruction of the whole scan, in which each frame has a factor of its own.

    With a frame b, its model m and its flux f, the misfit Σ(√m − √(b/f))² needs only Σm, Σ√(m·b) and Σb.
    """

    def __init__(self, scan: Measured, probe: Array, pose: Pose) -> None:
        self._start, self._good = (scan, probe, pose), good_pixels(scan)
        self._frames = scan.frames.values
        self._blocks = blocks_of(self._frames)
        self._totals = np.concatenate([self._light(block).sum(axis=1, dtype=float) for block in self._blocks])
        self.flux = flashes(self._totals, scan.positions.values * scan.aspect)
        self._trial = Trial(scan, probe, pose, self._frames / self.flux.astype(np.float32)[:, None, None])
        self._advance(_FIRST_PASSES)

    def refine(self) -> None:
        self._advance(_MORE_PASSES)

    def misfits(self) -> Array:
        """Of each frame, at the beam's usual intensity."""
        return self._misfits(self._power, self._overlap, self.flux)

    def is_promising(self) -> bool:
        """Whether this estimate fits clearly better with the factors than without."""
        return bool(self.misfits().sum() < CLEARLY * self._misfits(self._power, self._overlap).sum())

    def beats_a_steady_beam(self) -> bool:
        """The factors can also stand in for a specimen's absorption, so a fit without them must do worse."""
        steady = Trial(*self._start).after(self._trial.step.iteration)
        return bool(self.misfits().sum() < CLEARLY * self._misfits(*self._sums(steady)).sum())

    def _advance(self, passes: int) -> None:
        for _ in range(passes):
            power, overlap = self._sums(self._trial.after(self._trial.step.iteration + 1))
            prior = 0.01 * power.mean()  # behind an opaque part, a frame says nothing about the beam
            flux = ((overlap + prior) / (power + prior)) ** 2
            usual = np.median(flux)
            self.flux, self._power, self._overlap = flux / usual, power * usual, overlap * np.sqrt(usual)
            self._trial.feed(self._frames, self.flux)

    def _light(self, block: Array) -> Array:
        return (self._frames[block].clip(0) * self._good[block]).reshape(len(block), -1)

    def _sums(self, trial: Trial) -> tuple[Array, Array]:
        """Σm and Σ√(m·b), for each frame."""
        power, overlap = np.empty((2, len(self._frames)))
        for block in self._blocks:
            model = trial.model(block)
            power[block] = model.sum(axis=1, dtype=float)
            overlap[block] = (np.sqrt(model) * np.sqrt(self._light(block))).sum(axis=1, dtype=float)
        return power, overlap

    def _misfits(self, power: Array, overlap: Array, flux: Array | float = 1.0) -> Array:
        return (power - 2 * overlap / np.sqrt(flux) + self._totals / flux).clip(0)
