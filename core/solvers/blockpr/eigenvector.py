"""Synchronisation by the lowest eigenvector of the connection Laplacian, which weighs every product at once.

An edge has the weight |z_s|²/var(z_s), the inverse variance of its angle. The spectral gap falls as 1/d², so
power iteration would never finish; this is inverse iteration.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, energy, unit
from ...numerics.compiled import kernel
from ...numerics.linear import Cholesky, band_order, band_width, conjugate_gradients
from ...numerics.threads import checkpoint
from .band import Band, neighbour
from .greedy import greedy

_SHIFT = 1e-10  # keeps the Laplacian of noiseless data from being singular


def eigenvector(band: Band) -> Array:
    values, lags, periodic = band.graph
    links, degree = np.zeros(values.shape, complex), np.zeros(band.power.size)
    scale = 1 / (band.variance / band.variance.min() * float(np.abs(band.power).max()) ** 2)
    _weigh(values, lags, periodic, scale, links, degree)
    if not degree.any():
        return np.ones(band.shape, complex)
    degree = degree.reshape(band.shape) + 1e-14 * degree.max()
    vector, solve = (_banded if len(band.shape) == 1 else _iterative)(band, links, degree)
    for _ in range(30 if len(band.shape) == 1 else 4):
        checkpoint()
        before, vector = unit(vector), solve(vector)
        vector /= np.abs(vector).max()
        if energy(unit(vector) - before) < 1e-8 * vector.size:
            break
    return unit(vector)


def _banded(band: Band, links: Array, degree: Array) -> tuple[Array, Callable[[Array], Array]]:
    """A start, and one step of inverse iteration.

    On a long noisy line the greedy phases slip by whole turns, which inverse iteration is slow to undo. The
    response to a single sample has no slips.
    """
    order = band_order(band.shape, band.periodic)
    matrix = np.zeros((len(order), band_width(band.shape, (len(band.lags),), band.periodic) + 1), complex)
    matrix[order, 0] = degree * (1 + _SHIFT)
    _subtract_links(links[0], order, matrix)
    factor, back = Cholesky(matrix), np.argsort(order)
    return factor.last_column_phases()[order], lambda vector: factor.solve((degree * vector)[back])[order]


def _iterative(band: Band, links: Array, degree: Array) -> tuple[Array, Callable[[Array], Array]]:
    """Inverse iteration as a correction: solve L·t = (L − λD)·v, and take v − t."""
    _, lags, periodic = band.graph
    # With the phases divided out, L is nearly the circulant Laplacian with each lag's mean weight.
    stencil = np.zeros(band.shape)
    np.add.at(stencil, tuple((band.lags % band.shape).T), np.abs(links).mean(axis=(0, 1)))
    symbol = 2 * (stencil.sum() - np.fft.fft2(stencil).real)
    symbol[symbol <= 1e-12 * symbol.max()] = np.inf

    def laplacian(vector: Array) -> Array:
        result = degree * (1 + _SHIFT) * vector
        _subtract_neighbours(links, lags, periodic, vector.ravel(), result.ravel())
        return result

    def solve(vector: Array) -> Array:
        turn, weighted = unit(vector), degree * vector
        weighted /= np.vdot(vector, weighted).real

        def deflate(remainder: Array) -> Array:
            return remainder - weighted * np.vdot(vector, remainder)

        def precondition(remainder: Array) -> Array:
            smooth = turn * np.fft.ifft2(np.fft.fft2(remainder * turn.conj()) / symbol) + remainder / degree
            return smooth - vector * np.vdot(weighted, smooth)

        remainder = deflate(laplacian(vector))
        return vector - conjugate_gradients(
            lambda t: deflate(laplacian(t)), remainder, precondition, 0.02, 12
        )

    return greedy(band).phases.astype(complex), solve


@kernel
def _weigh(z: Array, lags: Array, periodic: bool, scale: Array, links: Array, degree: Array) -> None:
    """links = weight·z/|z|, and each sample's sum of weights."""
    rows, columns, _ = z.shape
    for row in range(rows):
        for column in range(columns):
            for s in range(1, len(lags)):
                other = neighbour(row, column, lags[s], rows, columns, periodic)
                if other >= 0 and other != row * columns + column:
                    value = np.complex128(z[row, column, s])
                    power = value.real**2 + value.imag**2
                    links[row, column, s] = value * (np.sqrt(power) * scale[s])
                    degree[row * columns + column] += power * scale[s]
                    degree[other] += power * scale[s]


@kernel
def _subtract_links(links: Array, order: Array, matrix: Array) -> None:
    for sample in range(len(links)):
        for s in range(1, links.shape[1]):
            link, first, second = links[sample, s], order[sample], order[(sample + s) % len(links)]
            if link != 0:
                matrix[min(first, second), abs(second - first)] -= (
                    link if second > first else link.conjugate()
                )


@kernel
def _subtract_neighbours(links: Array, lags: Array, periodic: bool, vector: Array, result: Array) -> None:
    rows, columns, _ = links.shape
    for row in range(rows):
        for column in range(columns):
            mine, total = vector[row * columns + column], 0j
            for s in range(1, len(lags)):
                other = neighbour(row, column, lags[s], rows, columns, periodic)
                if other >= 0:
                    result[other] -= links[row, column, s] * mine
                    total += links[row, column, s].conjugate() * vector[other]
            result[row * columns + column] -= total
