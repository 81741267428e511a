"""The objective of an LED microscope: its aberrations, and an aperture that is not quite the stated one."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from ...arrays import Array, Shape
from ...units import format_length
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares
from ..propagation.image_plane import ImagePlane, Optics

MOST_APERTURE = 1.08
"""The window has room for an aperture this many times the stated one."""

_ORDER = 4  # of the Zernike polynomials: up to spherical aberration
_TERMS = [
    (n, m)
    for n in range(2, _ORDER + 1)
    for size in range(n % 2, n + 1, 2)
    for m in dict.fromkeys((size, -size))
]
_NAMES = {(2, 2): "astigmatism", (3, 1): "coma", (3, 3): "trefoil", (4, 0): "spherical aberration"}
_WORTH_NAMING = 0.02  # waves RMS, or a share of the aperture
_DEFOCUS_RMS = 2 * math.sqrt(3)  # radians at the pupil's edge, for one radian RMS


@dataclass(frozen=True, eq=False)
class Pupil(Block):
    name, title, signal = "pupil", "Aberrations", "probe"
    free = ("values", "opening")

    values: Array  # (terms,): radians RMS of each Zernike polynomial, over the stated aperture
    opening: (
        Array  # (1,): the aperture over the stated one. The Microscope applies it, and gives its gradient
    )
    radius: Array  # (2,): of the stated aperture, in samples

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        plane = scene.operator.propagator
        return cls.of(plane) if isinstance(plane, ImagePlane) else None

    @classmethod
    def of(cls, plane: ImagePlane, defocus: float = 0.0, opening: float = 1.0, **others: float) -> Self:
        """`defocus` is in radians at the stated aperture's edge; `others` by name, in radians RMS."""
        values = np.zeros(len(_TERMS))
        values[0] = defocus / _DEFOCUS_RMS
        for term, name in _NAMES.items():
            values[_TERMS.index(term)] = others.get(name.split()[0], 0.0)
        return cls(values, np.array([opening]), plane.optics.aperture * plane.per_sine)

    @property
    def share(self) -> float:
        """Of the stated aperture, as far as the window has room."""
        return float(np.clip(self.opening[0], 0.1, MOST_APERTURE))

    def forward(self, signal: Array, frames: Array) -> Array:
        return signal * np.exp(1j * self._phase(signal.shape[1:]))

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        change = change * np.exp(-1j * self._phase(signal.shape[1:]))
        turning = np.imag(signal.conj() * change).sum(axis=0)
        gradients[0][...] += np.tensordot(_zernikes(signal.shape[1:], self._radii), turning, 2)
        return change

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        """The polynomials are orthonormal, so the data hold them all about as firmly."""
        return divided_by(np.full(draws.shape[1:], mean_squares(draws).mean() + prior))

    def size(self, scene: Scene) -> float:
        phase = self._inside(scene.operator.window.shape)
        return float(np.nanstd(phase)) / (2 * math.pi)

    def sentence(self, scene: Scene) -> str:
        plane = scene.operator.propagator
        assert isinstance(plane, ImagePlane)
        waves = {name: self._waves(n, m) for (n, m), name in _NAMES.items()}
        named = [f"{size:.2f} of {name}" for name, size in waves.items() if size >= _WORTH_NAMING]
        if self._waves(2, 0) >= _WORTH_NAMING:
            metres = abs(self.values[0]) * _DEFOCUS_RMS / edge_phase(plane.optics, 1.0)
            named.insert(0, f"a defocus of {format_length(float(f'{metres:.2g}'))}")
        text = (
            f"The pupil's phase is off by {self.size(scene):.2f} waves "
            f"RMS{': ' * bool(named)}{', '.join(named)}."
        )
        if abs(self.share - 1) >= _WORTH_NAMING:
            stated = plane.optics.aperture
            text += f" Its aperture fits best at {stated * self.share:.3g}, where {stated:.3g} is stated."
        return text

    def picture(self, scene: Scene) -> Picture:
        phase = self._inside(scene.operator.window.shape)
        waves = np.nan_to_num(phase - np.nanmean(phase)) / (2 * math.pi)
        return Picture("images", waves[None], ("The pupil's phase, in waves",))

    @cached_property
    def _radii(self) -> tuple[float, ...]:
        return tuple(self.radius.tolist())

    def _phase(self, window: Shape) -> Array:
        return np.tensordot(self.values, _zernikes(window, self._radii), 1)

    def _inside(self, window: Shape) -> Array:
        return np.where(np.abs(_points(window, self._radii)) <= self.share, self._phase(window), np.nan)

    def _waves(self, n: int, m: int) -> float:
        return math.hypot(*(self.values[_TERMS.index((n, each))] for each in {m, -m})) / (2 * math.pi)


def edge_phase(optics: Optics, defocus_m: float) -> float:
    """The radians that a defocus comes to at the edge of the aperture."""
    return math.pi * defocus_m * optics.aperture**2 / optics.wavelength_m


def _points(window: Shape, radius: tuple[float, ...]) -> Array:
    """column + i·row, in apertures from the middle."""
    rows, columns = ((np.arange(n) - n // 2) / r for n, r in zip(window, radius, strict=True))
    return columns + 1j * rows[:, None]


@lru_cache(maxsize=4)
def _zernikes(window: Shape, radius: tuple[float, ...]) -> Array:
    """(terms, *window), each of RMS 1 on the unit disc."""
    from scipy.special import eval_jacobi

    points = _points(window, radius)

    def term(n: int, m: int) -> Array:
        around = points ** abs(m)
        radial = eval_jacobi((n - abs(m)) // 2, 0, abs(m), 2 * np.abs(points) ** 2 - 1)
        return math.sqrt((n + 1) * (2 if m else 1)) * radial * (np.imag(around) if m < 0 else np.real(around))

    return np.stack([term(n, m) for n, m in _TERMS])
