"""The beam's direction differs from frame to frame, which moves a far-field pattern on the detector."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane_points
from ...parameters import parameter
from ..block import Block, Picture, Scene, rms
from .screen import screened, screened_back
from .series import orthonormal, scatter_of, wandering, without


@dataclass(frozen=True, eq=False)
class Pointing(Block):
    name, title, signal = "pointing", "Beam pointing", "light"
    fault = parameter(
        0.0,
        "Pointing",
        "The beam's direction wanders by this much, RMS.",
        ge=0,
        le=1e3,
        slider=(0, 1),
        unit="pixels",
    )

    values: Array  # (shifts, ndim): turns of phase across the window
    held: Array  # (shifts·ndim, a few): what is kept out of the values, as `without` takes it
    descan: Array  # (shifts, ndim): a tilt that is not fitted, but given

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        """A mean tilt is a ramp in the specimen's phase, and one that grows with the position is a bowl."""
        positions, window = scene.operator.positions, np.array(scene.operator.window.shape)
        axes = np.eye(len(window)) * window
        held = [np.broadcast_to(axis, positions.shape) for axis in axes]
        for a, b in combinations_with_replacement(range(len(window)), 2) if scene.blind else ():
            held.append(np.outer(positions[:, a], axes[b]) + np.outer(positions[:, b], axes[a]))
        if not scene.operator.propagator.has_probe or positions.size <= len(held):
            return None
        none = np.zeros(positions.shape)
        return cls(none, orthonormal(np.reshape(held, (len(held), -1)).T), none)

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        if (block := cls.start(scene)) is None:
            return None
        series = without(wandering(rng, *block.values.shape), block.held)
        return block.holding([series * (size / rms(series * _pixels(scene)))])

    @cached_property
    def tilts(self) -> Array:
        return without(self.values, self.held) + self.descan

    @cached_property
    def _weights(self) -> Array:
        return as_plane_points(self.tilts)

    def forward(self, signal: Array, frames: Array) -> Array:
        return screened(signal, self._weights[frames], ramp, self.name)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        shifts, ndim = self.values.shape
        own = screened_back(signal, change, self._weights[frames], ramp)[:, -ndim:]
        along = own.ravel() @ self.held.reshape(shifts, ndim, -1)[frames].reshape(own.size, -1)
        gradients[0][frames] += own
        gradients[0][...] -= (self.held @ along).reshape(shifts, ndim)
        return change

    def leeway(self, field: str) -> float:
        return scatter_of(self.values, 0.5)

    def size(self, scene: Scene) -> float:
        return rms(self.tilts * _pixels(scene))

    def sentence(self, scene: Scene) -> str:
        wander = rms((self.tilts - self.descan) * _pixels(scene))
        found = f"The beam's direction wanders by {wander:.2g} detector pixels RMS. " * bool(wander)
        if self.descan.any():
            across = np.ptp(self.descan * _pixels(scene), axis=0).max()
            return (
                f"{found}The beam drifts by {across:.2g} detector pixels across the scan, as with a "
                "descan error. That is the same as a bowl in the phase, which was removed, "
                "since vacuum is flat."
            )
        held = (
            " A drift that follows the scan is the same as a bowl in the phase, and is left in the picture."
        )
        return found.strip() + held * (self.held.shape[1] > self.values.shape[1])

    def picture(self, scene: Scene) -> Picture:
        labels = ("Down, in pixels", "Across, in pixels")
        return Picture("trace", self.tilts * _pixels(scene), labels[-self.values.shape[1] :])


@cache
def ramp(size: int) -> Array:
    """One turn of phase across the window, about its middle."""
    return 2 * np.pi * (np.arange(size) - (size - 1) / 2) / size


def _pixels(scene: Scene) -> Array:
    """How far one turn across the window moves the light on the detector."""
    propagator = scene.operator.propagator
    return np.abs(propagator.spread or propagator.detector) / np.array(propagator.window)
