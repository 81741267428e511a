"""The likelihood of intensities I whose variance is in proportion to 1 + ratio·I, and its gradient.

Intensities are in units of their mean here. A ratio of 0 is Gaussian noise, and a large one is Poisson noise.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, random_stream
from ..numerics.threads import scratch
from .data import Data
from .kernels.detector import likelihood_gradient
from .operator import Operator

_LEAST_RATIO = 1e-6  # the kernel's loss is a difference, which needs some ratio to keep its digits


class Gradient(NamedTuple):
    """loss(… + changes) ≈ loss + Σ Re⟨gradient, change⟩."""

    loss: float  # half of χ², if the variance at I = 0 is 1
    specimen: Array
    probe: Array | None = None
    positions: Array | None = None
    probe_curvature: Array | None = None  # Σ|patch|² over the frames
    position_curvature: Array | None = None  # Σ|∂ψ|², (shifts, ndim)


def gradient(
    operator: Operator, data: Data, x: Array, ratio: float, *, probe: bool = False, positions: bool = False
) -> Gradient:
    """In one pass, with no array of the data's size."""
    measured, scale, ratio = data.intensities, 1 / data.mean, max(ratio, _LEAST_RATIO)

    def action(fields: Array, frames: Array) -> float:
        factor = scratch("factor", (1, fields.shape[1]), measured.dtype)
        return likelihood_gradient(fields, frames, measured, data.valid, scale, ratio, factor)

    sums = operator.new_sums(x.dtype, probe=probe, positions=positions)
    found = Gradient(float(operator.visit(x, action, sums)), sums.specimen.sum(axis=0).reshape(x.shape))
    if sums.probe is not None and sums.probe_illumination is not None:
        found = found._replace(
            probe=sums.probe.sum(axis=0).reshape(operator.probe.shape),
            probe_curvature=sums.probe_illumination.sum(axis=0).reshape(operator.window.shape),
        )
    if sums.positions is not None:
        found = found._replace(positions=sums.positions[..., 0], position_curvature=sums.positions[..., 1])
    return found


def noise_gradients(operator: Operator, data: Data, x: Array, ratio: float, count: int) -> Array:
    """(count, *shape): gradients in the specimen from pure noise, whose covariance is Fisher's matrix."""
    rng, real, scale = random_stream(0, "noise gradients"), data.intensities.dtype, 1 / data.mean
    shifts, pixels = data.intensities.shape
    table = 2 * rng.integers(0, 2, pixels + max(2**16, shifts)).astype(real) - 1
    signs = np.lib.stride_tricks.sliding_window_view(table, pixels)

    def draw(rows: Array) -> Array:
        def action(fields: Array, frames: Array) -> None:
            modes = fields.reshape(len(frames), -1, pixels)
            model = np.square(np.abs(modes)).sum(axis=1)
            weights = signs[rows[frames]] * (2 * scale) / np.sqrt(1 + ratio * scale * model)
            if not data.complete:
                weights *= data.valid[frames % len(data.valid)]
            modes *= weights[:, None]

        return operator.round_trip(x, action)[0]

    return np.stack([draw(rng.integers(0, len(signs), shifts)) for _ in range(count)])
