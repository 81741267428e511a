"""Maximum likelihood by Gauss–Newton steps, for intensities I with a variance of α + β·I.

That covers Gaussian noise (β = 0), Poisson noise (α = 0, where this is Fisher scoring) and their sum.
Only β/α matters to a step, and it is estimated from the misfit.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Array, energy, unit
from ..optics.data import Data
from ..optics.fisher import Fisher, banded_flops
from ..optics.instrument import Instrument
from .noise import NoiseModel, Sample, variance_ratio


def gauss_newton(instrument: Instrument, data: Data, x: Array, noise: NoiseModel) -> Iterator[Array]:
    """Better and better estimates, until the rest of the gain would be lost in the noise."""
    flops = banded_flops(instrument)
    banded = flops < (math.inf if x.ndim == 1 else 1e9)
    measured = data.intensities / data.mean
    while True:
        slopes = instrument.forward(x)
        model = (slopes.real**2 + slopes.imag**2) / data.mean
        weights = data.valid / np.sqrt(1 + variance_ratio(Sample.of(instrument, data, x), noise) * model)
        misfit = (measured - model) * weights
        slopes *= weights * (2 / data.mean)
        fisher, gradient, cost = (
            Fisher(instrument, x, slopes),
            instrument.adjoint(slopes * misfit),
            energy(misfit),
        )
        if not gradient.any():
            return
        step = (
            fisher.solve_banded(gradient, 1e-11) if banded else fisher.solve_iteratively(gradient, 0.03, 25)
        )
        for halvings in range(12):
            moved = _move(x, step / 2**halvings)
            gain = cost - energy((measured - instrument.intensities(moved) / data.mean) * weights)
            if gain > 0:
                break
        else:
            return
        x = moved
        yield x
        if gain < max(0.05, 1e-4 * x.size) * cost / data.count:  # cost/count is one unit of χ²
            return


def _move(x: Array, step: Array) -> Array:
    """Take the step in magnitude and phase: the slow error is a drift of phase, which is no straight line.

    Faint samples, whose phase means little, move in a straight line all the same.
    """
    size, turn = np.abs(x), unit(x)
    local = step * turn.conj()
    angle = np.imag(local) * size / (size**2 + 0.003 * energy(x) / x.size)
    return (turn * np.exp(1j * angle) * (size + local - 1j * size * angle)).astype(x.dtype)
