"""Partly coherent light: further modes of the probe, whose intensities add.

Thibault and Menzel, Nature 494, 68 (2013). They also stand for a stage that moves during the exposure.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array, energy
from ...errors import NotApplicableError
from ...parameters import parameter
from ..block import Block, Linear, Picture, Scene, mean_squares, percent

_FIRST_SHARE = 0.02  # of the light, in a new mode: less grows slowly, and more spoils the fit so far
_MOST = 8  # modes that a search tries


@dataclass(frozen=True, eq=False)
class Modes(Block):
    name, title, signal = "modes", "Partial coherence", "probe"
    fault = parameter(
        0.0,
        "Incoherence",
        "The share of the light in further modes, each the probe times a coordinate. "
        "For a source of finite size, use the lens's Source size.",
        ge=0,
        le=0.9,
        slider=(0, 0.5),
    )

    values: Array  # (further modes, *window)

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        return cls(scene.operator.probe[:0]).richer(scene)

    def richer(self, scene: Scene) -> Self | None:
        probe, window = scene.operator.probe, scene.operator.window
        count = len(probe) + window.ndim
        if not (scene.blind and scene.operator.propagator.has_probe) or count > min(_MOST, window.size):
            return None
        weakest = min(map(energy, probe)) / energy(probe)
        added = with_modes(probe, count, min(_FIRST_SHARE, weakest / 4))[len(probe) :]
        return type(self)(np.concatenate([self.values, added]))

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        """The window times each coordinate, with that share of the light."""
        window = scene.operator.window
        light = np.abs(window) ** 2
        others = np.stack(
            [window * (axis - np.average(axis, weights=light)) for axis in np.indices(window.shape)]
        )
        return cls(others * math.sqrt(size / (1 - size) * energy(window) / max(energy(others), 1e-300)))

    @property
    def starts_at_zero(self) -> bool:
        return False

    def forward(self, signal: Array, frames: Array) -> Array:
        return np.concatenate([signal, self.values], dtype=signal.dtype)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        gradients[0][...] += change[len(signal) :]
        return change[: len(signal)]

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        return by_frequency(draws)

    def size(self, scene: Scene) -> float:
        return 1 - float(_shares(scene)[0])

    def sentence(self, scene: Scene) -> str:
        others = len(scene.operator.probe) - 1
        return (
            f"The light is partly incoherent: {percent(self.size(scene))} of it is in "
            f"{others} further mode{'s' * (others > 1)}."
        )

    def picture(self, scene: Scene) -> Picture:
        labels = tuple(f"Mode {n}: {percent(share)}" for n, share in enumerate(_shares(scene), 1))
        return Picture("images", np.abs(orthogonal_modes(scene.operator.probe)), labels)


def by_frequency(draws: Array) -> Linear:
    """The inverse curvature of (modes, *window) probes, as a filter for each.

    A mode is seen as far as it has a share in a pixel's light, so a weak one needs longer steps.
    """
    from scipy import fft, ndimage

    axes = tuple(range(2 - draws.ndim, 0))
    power = mean_squares(np.asarray(fft.fftn(draws, axes=axes, norm="ortho")))
    power = ndimage.gaussian_filter(power, 1.5, mode="wrap", axes=axes)
    inverse = 1 / (power + 0.1 * power.mean(axis=axes, keepdims=True) + 1e-4 * power.mean() + 1e-300)
    return lambda gradient: np.asarray(fft.ifftn(fft.fftn(gradient, axes=axes) * inverse, axes=axes))


def orthogonal_modes(probe: Array) -> Array:
    """The same partially coherent probe as orthogonal modes, strongest first."""
    if len(probe) == 1:
        return probe
    rows = probe.reshape(len(probe), -1)
    _, vectors = np.linalg.eigh(rows @ rows.conj().T)
    return (vectors[:, ::-1].conj().T @ rows).reshape(probe.shape)


def with_modes(probe: Array, count: int, share: float = _FIRST_SHARE) -> Array:
    """The probe's modes, then weak copies of the first times polynomials of rising order, made orthogonal."""
    window = probe[0]
    if count > window.size:
        raise NotApplicableError(f"A window of {window.size} samples cannot hold {count} modes. Use fewer.")
    if count <= len(probe):
        return probe.copy()
    power = np.abs(window) ** 2
    axes = [axis - np.average(axis, weights=power) for axis in np.indices(window.shape)]
    orders = sorted(np.ndindex((count,) * window.ndim), key=sum)[len(probe) : count]
    shapes = [window * math.prod(axis**n for axis, n in zip(axes, order, strict=True)) for order in orders]
    basis, _ = np.linalg.qr(np.reshape([*probe, *shapes], (count, -1)).T)
    modes = basis.T.reshape(count, *window.shape) * math.sqrt(share * power.sum())
    modes[: len(probe)] = probe
    return modes


def _shares(scene: Scene) -> Array:
    powers = np.array([energy(mode) for mode in orthogonal_modes(scene.operator.probe)])
    return powers / powers.sum()
