"""PhaseLift: Candès, Strohmer and Voroninski, Comm. Pure Appl. Math. 66, 1241 (2013).

The intensities are linear in X = x·xᴴ. Least squares over the positive semidefinite X is solved by ADMM,
which takes turns at fitting the data and at dropping negative eigenvalues.
The estimate is the leading eigenvector.

On noiseless data the last digits come very slowly. So once X has rank one to three digits, Newton steps are
tried from its eigenvector. Their result is taken only if it fits the data to rounding,
which proves it optimal.
"""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from ..arrays import Array, energy
from ..errors import NeedsPaperDesignError, NotApplicableError
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..parameters import parameter
from .gauss_newton import gauss_newton
from .protocol import Options, Step, iterations_parameter

MAX_SAMPLES = 512
"""Each iteration decomposes a d×d matrix."""

_MAX_PRODUCTS = 2**25  # measurements times window samples
_RHO, _RELAXATION, _INNER_STEPS, _RANK_ONE = 1e-3, 1.7, 4, 1e-3


class PhaseLift(Options):
    """Find the d×d matrix x·xᴴ by semidefinite programming. Convex, and slow: for at most 512 samples."""

    kind = "phaselift"
    title = "PhaseLift"

    iterations: int = iterations_parameter(1000)
    trace: float = parameter(
        0.0, "Trace weight", "A penalty on trace X, which favours low rank; relative to the data.", ge=0, le=1
    )


class _Lifted:
    """The map X ↦ diag(A·X·Aᴴ), frame by frame, and its adjoint."""

    def __init__(self, instrument: Instrument, data: Data, gain: float) -> None:
        self.size, self.valid = math.prod(instrument.shape), data.valid
        self.rows = (instrument.propagator.matrix() * instrument.window.ravel() / gain).astype(data.dtype)
        samples = instrument.layout.samples()
        self.entries = samples[:, :, None] * self.size + samples[:, None, :]
        self.mean_gram = float(np.mean(np.vecdot(self.rows, self.rows).real ** 2))

    def forward(self, matrix: Array) -> Array:
        return np.vecdot(self.rows, self.rows @ matrix.ravel()[self.entries]).real * self.valid

    def adjoint(self, values: Array) -> Array:
        matrix = np.zeros(self.size**2, self.rows.dtype)
        np.add.at(
            matrix, self.entries.ravel(), (self.rows.conj().T @ (values[:, :, None] * self.rows)).ravel()
        )
        return matrix.reshape(self.size, self.size)

    def refine(self, weights: Array, right: Array, rho: float) -> Array:
        """A few conjugate-gradient steps towards (forward·adjoint + ρ)·weights = right."""
        rest = direction = right - self.forward(self.adjoint(weights)) - rho * weights
        for _ in range(_INNER_STEPS):
            image, before = self.forward(self.adjoint(direction)) + rho * direction, energy(rest)
            if not (curvature := float(np.vdot(direction, image))) > 0:
                break
            weights, rest = weights + before / curvature * direction, rest - before / curvature * image
            direction = rest + energy(rest) / before * direction
        return weights


def phaselift(instrument: Instrument, data: Data, options: PhaseLift) -> Iterator[Step]:
    size = math.prod(instrument.shape)
    if size > MAX_SAMPLES or data.intensities.size * instrument.window.size > _MAX_PRODUCTS:
        raise NotApplicableError(
            f"PhaseLift works on a d×d matrix. It takes at most {MAX_SAMPLES} samples and {_MAX_PRODUCTS:,} "
            f"measurements times window samples; this has {size:,} samples. Use a smaller specimen or window."
        )
    if not instrument.layout.whole:
        raise NeedsPaperDesignError("PhaseLift needs whole positions. Round them.")
    # Fourth powers of the window and squares of the intensities come up, which float32 holds only near 1.
    gain = math.sqrt(float(instrument.diagonal.sum()) / data.intensities.size)
    lifted, measured = _Lifted(instrument, data, gain), data.intensities / data.mean
    scale = math.sqrt(data.mean) / gain
    rho = _RHO * lifted.mean_gram
    penalty = options.trace * float(instrument.diagonal.mean()) / gain**2 / instrument.window.size / rho
    matrix = dual = np.zeros((size, size), data.dtype)
    weights, estimate, next_try = np.zeros_like(data.intensities), np.zeros(size, data.dtype), 1
    if data.start is not None:
        estimate = data.start.ravel() / scale
        matrix = np.outer(estimate, estimate.conj())
    for iteration in count(1):
        weights = lifted.refine(weights, measured - lifted.forward(matrix - dual), rho)
        fitted = matrix - dual + lifted.adjoint(weights)
        mixed = dual + matrix + _RELAXATION * (fitted - matrix)
        values, vectors = np.linalg.eigh(mixed)
        values = np.maximum(values - penalty, 0)
        kept = vectors[:, values > 0]
        matrix = (kept * values[values > 0]) @ kept.conj().T
        dual = mixed - matrix
        leading = vectors[:, -1] * math.sqrt(values[-1])
        estimate = leading * np.exp(1j * np.angle(np.vdot(leading, estimate))).astype(data.dtype)
        shaped = scale * estimate.reshape(instrument.shape)
        if not penalty and iteration >= next_try and values[:-1].sum() < _RANK_ONE * values[-1]:
            next_try = 2 * iteration
            if (exact := _exact_near(shaped, instrument, data)) is not None:
                yield Step(exact, iteration, instrument.residual(exact, data), last=True)
                return
        yield Step(shaped, iteration, instrument.residual(shaped, data))


def _exact_near(x: Array, instrument: Instrument, data: Data) -> Array | None:
    for better in islice(gauss_newton(instrument, data, x, "gaussian"), 8):
        x = better
    return x if instrument.residual(x, data) < (100 * np.finfo(data.dtype).eps) ** 2 else None
