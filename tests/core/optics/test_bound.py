import numpy as np
import pytest
from reference import gaussian, paper_window

from ptychobench.core import InputError, Instrument
from ptychobench.core.optics import fisher


def by_finite_differences(instrument, x, variance):
    moves = np.concatenate([np.eye(x.size), 1j * np.eye(x.size)]).reshape(-1, *x.shape) * 1e-3
    jacobian = np.array(
        [(instrument.measure(x + h) - instrument.measure(x - h)).ravel() / 2e-3 for h in moves]
    )
    information = jacobian / variance.ravel() @ jacobian.T
    return 10 * np.log10(np.trace(np.linalg.pinv(information, 1e-12)) / np.vdot(x, x).real)


@pytest.mark.parametrize(("sigma", "photon"), [(0.01, 0), (0, 1e-3), (0.01, 1e-3)])
@pytest.mark.parametrize(
    "instrument",
    [
        Instrument.from_window((31,), paper_window(4)),
        Instrument.from_window((20,), paper_window(5), periodic=False),
        Instrument.from_window((6, 7), paper_window(3, 2)),
        Instrument.from_masks((12,), gaussian((9, 4))),
    ],
    ids=["line", "with edges", "plane", "masks"],
)
def test_the_bound_matches_finite_differences(instrument, sigma, photon):
    x = gaussian(instrument.shape, 1)
    expected = by_finite_differences(instrument, x, sigma**2 + photon * instrument.measure(x))
    assert instrument.cramer_rao_db(x, sigma, photon) == pytest.approx(expected, abs=1e-3)


def test_the_estimated_bound_is_near_the_exact_one_and_says_what_it_is(monkeypatch):
    instrument, x, everywhere = (
        Instrument.from_window((24, 24), paper_window(4, 2)),
        gaussian((24, 24)),
        np.ones((24, 24), bool),
    )
    exact = fisher.cramer_rao(instrument, x, 0.01, 0, everywhere)
    monkeypatch.setattr(fisher, "_EXACT_FLOPS", 0)
    sampled = fisher.cramer_rao(instrument, x, 0.01, 0, everywhere)
    assert (exact.exact, sampled.exact) == (True, False)
    assert sampled.db == pytest.approx(exact.db, abs=0.5)


def test_the_ends_of_the_range():
    instrument, x = Instrument.from_window((16,), paper_window(4)), gaussian(16)
    assert instrument.cramer_rao_db(x, 0) == -np.inf
    assert Instrument.from_window((16,), paper_window(4), [[0], [1]]).cramer_rao_db(x, 0.1) == np.inf
    with pytest.raises(InputError, match="sigma = -1"):
        instrument.cramer_rao_db(x, -1)


@pytest.mark.parametrize("shape", [(2,), (9,), (300, 300)])
def test_a_window_of_one_sample_measures_no_phase(shape):
    instrument = Instrument.from_window(shape, np.ones((1,) * len(shape)))
    assert instrument.cramer_rao_db(gaussian(shape), sigma=0.1) == np.inf
