"""Two problems small enough to draw whole: projections between two sets, and a loss over two unknowns.

A point of the plane is a complex number, and every function takes an array of them.
"""

from typing import Literal

import numpy as np

from ..arrays import Array, random_stream, unit

Projection = Literal["gerchberg-saxton", "hio", "raar"]

CIRCLES = ((-1.5 + 1.35j, 1.1), (1.2 - 0.8j, 1.15))
"""The centres and radii of the set M, which stands for the measured magnitudes.

The set A, of the fields that a specimen can produce, is the real axis. It misses the first circle narrowly.
"""


def onto_circles(y: Array) -> Array:
    """P: the nearest point of M."""
    first, second = (centre + radius * unit(y - centre) for centre, radius in CIRCLES)
    return np.where(np.abs(first - y) <= np.abs(second - y), first, second)


def projection_path(start: Array, method: Projection, beta: float, iterations: int) -> Array:
    """(iterations + 1, *start.shape): the points y, by the formulas of the solvers. A·A⁺ is the real part."""
    path = [np.asarray(start, complex)]
    for _ in range(iterations):
        y, projected = path[-1], onto_circles(path[-1])
        if method == "hio":
            path.append(np.real((1 + beta) * projected - y) + y - beta * projected)
        elif method == "raar":
            path.append(beta * np.real(2 * projected - y) + beta * y + (1 - 2 * beta) * projected)
        else:
            path.append(np.real(projected) + 0j)
    return np.array(path)


def in_both_sets(y: Array) -> Array:
    """Whether Py, which is what such a method returns, lies on the line."""
    return np.abs(np.imag(onto_circles(y))) < 0.02


class Landscape:
    """Wirtinger Flow's loss for a real x of two samples and length 1, from a few Gaussian vectors a."""

    truth = np.exp(0.6j)

    def __init__(self, measurements: int, seed: int) -> None:
        self.vectors = random_stream(seed, "landscape").standard_normal((measurements, 2)) @ [1, 1j]
        self.intensities = self._fields(np.array(self.truth)) ** 2

    def loss(self, z: Array) -> Array:
        """The mean of ((a·z)² − b)² / 4."""
        return np.mean((self._fields(z) ** 2 - self.intensities) ** 2, axis=-1) / 4

    def gradient(self, z: Array) -> Array:
        fields = self._fields(z)
        return np.mean((fields**2 - self.intensities) * fields * self.vectors, axis=-1)

    def spectral_start(self) -> complex:
        """The leading eigenvector of Σ b·a·aᵀ, at the length that the intensities suggest."""
        rows = np.column_stack([np.real(self.vectors), np.imag(self.vectors)])
        leading = np.linalg.eigh(rows.T @ (self.intensities[:, None] * rows))[1][:, -1] @ [1, 1j]
        length = np.sqrt(2 * self.intensities.sum() / np.sum(rows**2))
        return complex(length * leading * np.sign(np.real(leading) or 1))

    def descent(self, start: Array, steps: int = 400) -> Array:
        """(steps + 1, *start.shape). Steps are kept short, so that the path follows the slope."""
        path, rate = [np.asarray(start, complex)], 0.3 / np.mean(np.abs(self.vectors) ** 4)
        for _ in range(steps):
            step = rate * self.gradient(path[-1])
            path.append(path[-1] - step / np.maximum(1, np.abs(step) / 0.05))
        return np.array(path)

    def solved(self, z: Array) -> Array:
        """Whether z is x or −x, which fit equally."""
        return np.minimum(np.abs(z - self.truth), np.abs(z + self.truth)) < 0.1

    def _fields(self, z: Array) -> Array:
        return np.real(np.asarray(z)[..., None] * self.vectors.conj())
