import threading

import numpy as np
import pytest
from reference import gaussian, paper_window

from ptychobench.core import CancelledError, InputError, Instrument, optimize_window
from ptychobench.core.analysis.conditioning import window_spectrum
from ptychobench.core.analysis.optimiser import loss_and_gradient


def condition(shape, window):
    return Instrument.from_window(shape, window).condition_number()


@pytest.mark.slow
@pytest.mark.parametrize(("size", "most"), [(8, 8), (16, 12)])
def test_the_condition_number(size, most):
    assert condition((64,), optimize_window(64, size)) <= most


@pytest.mark.slow
@pytest.mark.parametrize(("size", "gain"), [(8, 5.9), (16, 8.9)])
def test_the_noise_gain(size, gain):
    paper, best = (
        window_spectrum(w, (64,)).noise_gain_db
        for w in (paper_window(size), optimize_window(64, size, "noise"))
    )
    assert paper - best == pytest.approx(gain, abs=0.2)


@pytest.mark.parametrize("sharpness", [None, 16])
def test_the_gradient_matches_a_finite_difference(sharpness):
    window, move = gaussian(6), 1e-6 * gaussian(6, 1)
    rise = (
        loss_and_gradient(window + move, 20, sharpness)[0]
        - loss_and_gradient(window - move, 20, sharpness)[0]
    )
    assert np.vdot(loss_and_gradient(window, 20, sharpness)[1], 2 * move).real == pytest.approx(
        rise, rel=1e-5
    )


def test_constraints_hold():
    dimmer = optimize_window(64, 8, constraint="magnitude", starts=4)
    assert not dimmer.imag.any()
    assert dimmer.real.min() >= 0
    assert condition((64,), dimmer) < 28
    plate = optimize_window(64, 7, constraint="phase", starts=4)
    np.testing.assert_allclose(np.abs(plate), 7**-0.5)
    assert condition((64,), plate) < condition((64,), np.ones(7))
    with pytest.raises(InputError, match="share a factor"):
        optimize_window(64, 8, constraint="phase")


def test_a_plane_gets_a_separable_window():
    window = optimize_window((16, 21), 4, starts=4)
    assert np.linalg.matrix_rank(window) == 1
    assert condition((16, 21), window) < condition((16, 21), paper_window(4, 2)) / 2


def test_progress_seed_and_cancel():
    shares, cancel = [], threading.Event()
    np.testing.assert_array_equal(
        optimize_window(16, 3, starts=2, progress=shares.append), optimize_window(16, 3, starts=2)
    )
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(CancelledError):
        optimize_window(64, 16, progress=lambda _: cancel.set(), cancel=cancel)
