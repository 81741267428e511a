"""PhaseLift: Candès, Strohmer and Voroninski, Comm. Pure Appl. Math. 66, 1241 (2013).

The intensities are linear in X = x·xᴴ. Least squares over the positive semidefinite X is solved by projected
gradient steps with Nesterov's momentum and restarts, and the estimate is the leading eigenvector.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..arrays import Array, complex_normal, energy, random_stream
from ..errors import NeedsPaperDesignError, NotApplicableError
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..parameters import parameter
from .protocol import Options, Step, iterations_parameter

MAX_SAMPLES = 512
"""Each iteration decomposes a d×d matrix."""

_MAX_PRODUCTS = 2**25  # measurements times window samples


class PhaseLift(Options):
    """Find the d×d matrix x·xᴴ by semidefinite programming. Convex, and slow: for at most 512 samples."""

    kind = "phaselift"
    title = "PhaseLift"

    iterations: int = iterations_parameter(2000)
    trace: float = parameter(
        0.0, "Trace weight", "A penalty on trace X, which favours low rank; relative to the data.", ge=0, le=1
    )


class _Lifted:
    """The map X ↦ diag(A·X·Aᴴ), frame by frame, and its adjoint."""

    def __init__(self, instrument: Instrument, data: Data) -> None:
        self.size, self.valid = math.prod(instrument.shape), data.valid
        self.rows = (instrument.propagator.matrix() * instrument.window.ravel()).astype(data.dtype)
        samples = instrument.layout.samples()
        self.entries = samples[:, :, None] * self.size + samples[:, None, :]

    def forward(self, matrix: Array) -> Array:
        return np.vecdot(self.rows, self.rows @ matrix.ravel()[self.entries]).real * self.valid

    def adjoint(self, values: Array) -> Array:
        matrix = np.zeros(self.size**2, self.rows.dtype)
        np.add.at(
            matrix, self.entries.ravel(), (self.rows.conj().T @ (values[:, :, None] * self.rows)).ravel()
        )
        return matrix.reshape(self.size, self.size)


def phaselift(instrument: Instrument, data: Data, options: PhaseLift) -> Iterator[Step]:
    size = math.prod(instrument.shape)
    if size > MAX_SAMPLES or data.intensities.size * instrument.window.size > _MAX_PRODUCTS:
        raise NotApplicableError(
            f"PhaseLift works on a d×d matrix. It takes at most {MAX_SAMPLES} samples and {_MAX_PRODUCTS:,} "
            f"measurements times window samples; this has {size:,} samples. Use a smaller specimen or window."
        )
    if not instrument.layout.whole:
        raise NeedsPaperDesignError("PhaseLift needs whole positions. Round them.")
    lifted = _Lifted(instrument, data)
    # The intensities' common level weighs about d times more than any other pattern in them. Weighing it
    # down leaves the minimiser of consistent data alone, and allows a step that many times longer.
    level = lifted.forward(np.eye(size, dtype=data.dtype))
    level /= math.sqrt(energy(level))

    def pull(misfit: Array) -> Array:
        return lifted.adjoint(misfit - (1 - 1 / instrument.window.size) * level * np.vdot(level, misfit))

    probe = complex_normal(random_stream(0, "norm"), (size, size)).astype(data.dtype)
    probe += probe.conj().T
    for _ in range(30):
        probe = pull(lifted.forward(probe / math.sqrt(energy(probe))))
    step = 0.9 / math.sqrt(energy(probe))
    penalty = options.trace * data.mean * float(instrument.diagonal.mean()) / instrument.window.size

    matrix = ahead = np.zeros((size, size), data.dtype)
    estimate, speed = np.zeros(size, data.dtype), 1.0
    for iteration in count(1):
        values, vectors = np.linalg.eigh(ahead - step * pull(lifted.forward(ahead) - data.intensities))
        values = np.maximum(values - step * penalty, 0)
        kept = vectors[:, values > 0]
        previous, matrix = matrix, (kept * values[values > 0]) @ kept.conj().T
        if np.vdot(ahead - matrix, matrix - previous).real > 0:
            speed = 1.0
        faster = (1 + math.sqrt(1 + 4 * speed**2)) / 2
        ahead, speed = matrix + (speed - 1) / faster * (matrix - previous), faster
        leading = vectors[:, -1] * math.sqrt(values[-1])
        estimate = leading * np.exp(1j * np.angle(np.vdot(leading, estimate))).astype(data.dtype)
        shaped = estimate.reshape(instrument.shape)
        yield Step(shaped, iteration, instrument.residual(shaped, data))
