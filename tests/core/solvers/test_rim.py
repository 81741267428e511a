"""The barely lit rim of a scan stays calm under BlockPR+."""

import numpy as np
import pytest
from reference import design, gaussian

from ptychobench.core import reconstruct, simulate
from ptychobench.core.solvers.rim import RimPrior


@pytest.mark.parametrize("shape", [(40,), (20, 18)])
def test_the_gradient_is_that_of_the_loss_and_a_turn_of_phase_is_free(shape):
    start, x, change = (gaussian(shape, seed) for seed in range(3))
    coverage = np.logspace(-6, 0, start.size).reshape(shape)
    prior, gradient = RimPrior(start, coverage, 0.5), np.zeros(shape, complex)

    def loss(values):
        return prior.add_gradient(values, np.zeros(shape, complex))

    prior.add_gradient(x, gradient)
    slope = (loss(x + 1e-6 * change) - loss(x - 1e-6 * change)) / 2e-6
    assert slope == pytest.approx(np.vdot(gradient, change).real, rel=1e-6)
    assert not gradient[coverage > 0.01].any()
    assert loss(1j * start) < 1e-20 * loss(x)


@pytest.mark.parametrize("fractional", [False, True])
def test_a_small_probe_in_a_wide_window(fractional):
    experiment = design(
        specimen={"kind": "smooth", "ndim": 2, "size": 48, "periodic": False},
        window={"kind": "pinhole", "size": 24, "diameter": 0.4, "spread": 0.02},
        scan={"kind": "fermat", "spacing": 2.5, "fractional": fractional},
        detector={"size": 24, "precision": "single"},
        noise={"kind": "poisson", "photons": 1e5, "read_noise": 3},
    )
    dataset = simulate(experiment)
    size = np.abs(reconstruct(dataset.instrument.as_guess(), dataset.intensities, "blockpr-plus").estimate)
    assert size.max() < 2 * np.median(size[18:30, 18:30])
