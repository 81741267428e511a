"""The Fisher information F = JᵀJ of the intensities: the matrix of Gauss–Newton and the Cramér–Rao bound.

A change dx of the specimen changes each intensity, in units of its noise, by J·dx = Re(conj(g)·A·dx), where
the slope is g = 2·A·x / deviation. That is linear over the reals only, so F has two rows for each sample.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, energy, random_stream, unit
from ..limits import MAX_MATRIX_ENTRIES
from ..numerics.compiled import index, kernel
from ..numerics.linear import Cholesky, band_order, band_width, conjugate_gradients
from ..numerics.threads import batches, computing
from .kernels.detector import project_on_slopes
from .operator import Operator

_EXACT_FLOPS = 2e10  # about a second
_DRAWN_VALUES = 2**23  # of noise, over all draws: each draw costs up to 150 passes over the data


def banded_flops(operator: Operator) -> float:
    """The cost of building and factorising F; infinite where that cannot be done."""
    layout = operator.layout
    size, width = (
        2 * math.prod(layout.shape),
        2 * band_width(layout.shape, layout.window, layout.periodic) + 2,
    )
    frame = math.prod(operator.detector) * operator.window.size
    if not layout.whole or max(size * width, frame) > MAX_MATRIX_ENTRIES:
        return math.inf
    return size * width**2 + 8.0 * len(layout) * frame * operator.window.size


class Fisher:
    def __init__(self, operator: Operator, x: Array, slopes: Array) -> None:
        self.operator, self.x, self.slopes = operator, x, slopes
        self._turn, self._size = unit(x), np.abs(x)
        self._lit = operator.diagonal > 0

    def apply(self, change: Array) -> Array:
        return self.operator.round_trip(change, lambda a, frames: project_on_slopes(a, frames, self.slopes))[
            0
        ]

    def solve_banded(self, right: Array, damping: float) -> Array:
        """(F + damping·diag F)⁻¹·right."""
        band = self._band()
        band[:, 0] += damping * (band[:, 0] + band[:, 0].mean())
        return self._from_order(Cholesky(band).solve(self._to_order(right)))

    def solve_iteratively(self, right: Array, rtol: float, most: int) -> Array:
        return conjugate_gradients(self.apply, right, self._precondition, rtol, most)

    def exact_variance(self, scored: Array) -> Array:
        """Each sample's share of trace F⁺, the global phase being fitted over the scored samples."""
        band = self._band()
        # Pinning one sample's phase gives a generalised inverse G, and then F⁺ = (I − nnᵀ)·G·(I − nnᵀ).
        anchor = int(np.argmax(self._size * self.operator.diagonal))
        row, pin = 2 * self._order[anchor], 1j * self._turn.flat[anchor]
        weight = band[row, 0] + band[row + 1, 0]
        band[row, :2] += weight * pin.real * np.array([pin.real, pin.imag])
        band[row + 1, 0] += weight * pin.imag**2
        if not scored.all():  # barely lit samples outside the scored area must not make it all singular
            band[:, 0] += 1e-12 * weight * self._to_order(~scored * (1 + 1j))
        diagonal = band[:, 0].copy()
        try:
            factor = Cholesky(band)
        except np.linalg.LinAlgError:
            return np.full(self.x.shape, np.inf)
        if (band[:, 0] ** 2 < 1e-13 * diagonal).any():
            return np.full(self.x.shape, np.inf)
        null = self._null(scored)
        moved = self._from_order(factor.solve(self._to_order(null)))
        inverse = self._from_order(factor.inverse_diagonal())
        own = inverse.real + inverse.imag
        return own - 2 * np.real(null.conj() * moved) + np.abs(null) ** 2 * np.vdot(null, moved).real

    def sampled_variance(self, scored: Array) -> Array:
        """An estimate of `exact_variance`: the mean squared error that random noise would cause."""
        null, total = self._null(scored), np.zeros(self.x.shape)
        draws = max(2, min(8, _DRAWN_VALUES // self.slopes.size))
        for gradient in self._noise_gradients(draws, "bound"):
            error = self.solve_iteratively(gradient, 1e-3, 150)
            total += np.abs(error - null * np.vdot(null, error).real) ** 2
        return total / draws

    def _null(self, scored: Array) -> Array:
        """The direction of the global phase, which no intensity sees."""
        return 1j * self.x * scored / math.sqrt(energy(self.x * scored))

    @cached_property
    def _order(self) -> Array:
        return band_order(self.x.shape, self.operator.periodic)

    def _to_order(self, values: Array) -> Array:
        ordered = np.empty(self.x.size, complex)
        ordered[self._order] = values.ravel()
        return ordered.view(float)

    def _from_order(self, pairs: Array) -> Array:
        return pairs.view(complex)[self._order].reshape(self.x.shape)

    def _band(self) -> Array:
        layout = self.operator.layout
        band = np.zeros((2 * self.x.size, 2 * band_width(layout.shape, layout.window, layout.periodic) + 2))
        rows = np.ascontiguousarray((self.operator.propagator.matrix() * self.operator.window.ravel()).conj())
        for part in batches(range(len(layout)), max(1, 2**15 // rows.size)):
            jacobian = (self.slopes[part, :, None] * rows).view(float)
            _add_blocks(jacobian.transpose(0, 2, 1) @ jacobian, self._order[layout.samples(part)], band)
        band[:, 0] += self._to_order(~self._lit * (1 + 1j))
        return band

    def _noise_gradients(self, count: int, purpose: str) -> list[Array]:
        """Jᵀη for white η: random arrays whose covariance is F."""
        rng = random_stream(0, purpose)
        signs = (2 * rng.integers(0, 2, self.slopes.shape, np.int8) - 1 for _ in range(count))
        return [self.operator.adjoint(self.slopes * sign) for sign in signs]

    def _to_polar(self, gradient: Array) -> Array:
        turned = gradient * self._turn.conj()
        return np.fft.rfftn(np.stack([np.real(turned), np.imag(turned) * self._size]), axes=self._axes)

    @property
    def _axes(self) -> tuple[int, ...]:
        return tuple(range(1, self.x.ndim + 1))

    @cached_property
    def _circulant_inverse(self) -> Array:
        """(2, 2, *frequencies): the inverse of the circulant matrix nearest to F in magnitude and phase.

        That matrix is the power spectrum of the noise's gradients. It is smooth, so neighbours are averaged.
        """
        spectra = np.stack(
            [self._to_polar(gradient) for gradient in self._noise_gradients(4, "preconditioner")]
        )
        power = np.einsum("na...,nb...->ab...", spectra, spectra.conj()) / (len(spectra) * self.x.size)
        for axis in range(2, power.ndim):
            ends = [(1, 1) if n == axis else (0, 0) for n in range(power.ndim)]
            padded = np.pad(power, ends, mode="edge" if axis == power.ndim - 1 else "wrap")
            power = np.lib.stride_tricks.sliding_window_view(padded, 3, axis=axis).mean(axis=-1)
        (a, b), (c, d) = power.astype(complex)
        a, d = a * 1.001 + 1e-9 * a.real.max(), d * 1.001 + 1e-9 * d.real.max()
        return np.array([[d, -b], [-c, a]]) / (a * d - b * c)

    @cached_property
    def _jacobi(self) -> Array:
        diagonal = self.operator.diagonal * energy(self.slopes) / self.slopes.size / 2
        return 1 / np.maximum(diagonal, 1e-6 * diagonal.max())

    def _precondition(self, gradient: Array) -> Array:
        """The circulant part reaches the slow drifts of phase, and the diagonal part the faint samples."""
        spectrum = np.einsum(
            "ab...,b...->a...", self._circulant_inverse, self._to_polar(gradient * self._lit)
        )
        outward, angle = np.fft.irfftn(spectrum, self.x.shape, axes=self._axes)
        return (self._turn * (outward + 1j * self._size * angle) + self._jacobi * gradient) * self._lit


@dataclass(frozen=True)
class Bound:
    """The Cramér–Rao bound: the least mean squared error of an unbiased estimate."""

    db: float  # on the scale of `error_db`
    variance: Array  # by sample, 0 where not scored
    exact: bool  # or estimated by sampling


def cramer_rao(
    operator: Operator, x: Array, sigma: float, photon: float, scored: Array, valid: Array | None = None
) -> Bound:
    """For intensities I with a variance of sigma² + photon·I. `valid` is (1 or shifts, pixels)."""
    flops = banded_flops(operator)
    exact = flops <= _EXACT_FLOPS or (x.ndim == 1 and flops <= 5 * _EXACT_FLOPS)
    if sigma == 0 and photon == 0:
        return Bound(-math.inf, np.zeros(x.shape), True)
    unlinked = operator.window.size == 1 and operator.layout.whole and np.count_nonzero(scored) > 1
    if unlinked or (operator.diagonal[scored] == 0).any():
        return Bound(math.inf, np.where(scored, np.inf, 0), True)
    with computing():
        slopes = operator.forward(x)
        variance = sigma**2 + photon * np.abs(slopes) ** 2
        slopes *= 2 / np.sqrt(np.maximum(variance, 1e-30 * variance.max()))
        if valid is not None:
            slopes *= valid
        fisher = Fisher(operator, x, slopes)
        each = np.where(
            scored, fisher.exact_variance(scored) if exact else fisher.sampled_variance(scored), 0
        )
    return Bound(10 * math.log10(each.sum() / energy(x * scored)), each, exact)


@kernel
def _add_blocks(blocks: Array, places: Array, band: Array) -> None:
    for n in range(len(blocks)):
        for j in range(blocks.shape[1]):
            column = 2 * places[n, j >> 1] + (j & 1)
            for k in range(blocks.shape[2]):
                below = 2 * places[n, k >> 1] + (k & 1) - column
                if below >= 0:
                    band[index(column), index(below)] += blocks[n, j, k]
