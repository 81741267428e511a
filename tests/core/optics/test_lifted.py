"""The lift and its condition number, against the dense M′."""

import numpy as np
import pytest
from reference import dense_lifted, fourier_masks, gaussian, noisy, paper_window

from ptychobench.core import Instrument
from ptychobench.core.analysis.conditioning import lifted_spectrum, paper_bound
from ptychobench.core.solvers.blockpr.algorithm import plan_lift
from ptychobench.core.studies.inside import lifted_matrix

CASES = {
    "the paper's example": ((4,), paper_window(2)),
    "odd": ((11,), paper_window(4)),
    "even, complex": ((12,), gaussian(5)),
    "not square": ((5, 6), gaussian((2, 3))),
}


def assert_lifts_as(instrument, matrix, columns):
    b, _ = noisy(instrument.measure(gaussian(instrument.shape, 3)), 20)
    solution = np.linalg.lstsq(matrix, b.ravel(), rcond=None)[0]
    band = plan_lift(instrument).solve(b.reshape(len(b), -1))
    expected = [[solution[columns[j, tuple(lag)]] for lag in band.lags] for j in np.ndindex(instrument.shape)]
    np.testing.assert_allclose(band.values.reshape(len(expected), -1), expected, atol=1e-8)
    assert instrument.condition_number() == pytest.approx(np.linalg.cond(matrix), rel=1e-9)


@pytest.mark.parametrize(("shape", "window"), CASES.values(), ids=CASES)
def test_a_window_lifts_as_the_dense_matrix_does(shape, window, monkeypatch):
    monkeypatch.setattr("ptychobench.core.solvers.blockpr.window_lift.WindowLift.fragile", False)
    assert_lifts_as(Instrument.from_window(shape, window), *dense_lifted(shape, fourier_masks(window)))


@pytest.mark.parametrize(("shape", "stack"), [((9,), (5, 3)), ((10,), (11, 4)), ((4, 5), (14, 2, 2))])
def test_masks_lift_by_least_squares(shape, stack):
    masks = gaussian(stack, 1)
    assert_lifts_as(Instrument.from_masks(shape, masks), *dense_lifted(shape, masks))


def test_the_matrix_of_the_paper_example():
    """Section 2.1: three rows a shift, over |x₁|², x̄₁x₂, x̄₂x₁, |x₂|², …, moved on by three and wrapped."""
    window = paper_window(2)
    block = np.array(
        [[abs(a) ** 2, a * np.conj(b), b * np.conj(a), abs(b) ** 2] for a, b in fourier_masks(window)]
    )
    written = np.concatenate(
        [np.roll(np.pad(block, ((0, 0), (0, 8))), 3 * shift, axis=1) for shift in range(4)]
    )
    instrument, x = Instrument.from_window((4,), window), gaussian(4)
    pairs = [(0, 0), (0, 1), (1, 0), (1, 1), (1, 2), (2, 1), (2, 2), (2, 3), (3, 2), (3, 3), (3, 0), (0, 3)]
    np.testing.assert_allclose(
        written @ [x[i].conj() * x[j] for i, j in pairs], instrument.measure(x).ravel()
    )
    np.testing.assert_allclose(lifted_matrix(instrument), written, atol=1e-15)
    assert instrument.condition_number() == pytest.approx(np.linalg.cond(written))


@pytest.mark.parametrize(
    ("size", "expected"),
    {2: 4.083, 4: 9.2082, 8: 28.4179, 12: 65.4443, 16: 116.3723, 24: 261.733, 32: 465.1152}.items(),
)
def test_the_paper_window_has_the_known_condition_numbers(size, expected):
    condition = Instrument.from_window((64,), paper_window(size)).condition_number()
    assert condition == pytest.approx(expected, abs=6e-4)
    assert condition < paper_bound((size,))


@pytest.mark.parametrize(("window", "at_lag_zero"), [(np.ones(4), 3), (np.hanning(8)[1:-1], 1)])
def test_blind_spots_are_the_lost_rank(window, at_lag_zero):
    """M′ holds each lag but zero twice, as s and as −s."""
    matrix, _ = dense_lifted((12,), fourier_masks(window))
    instrument = Instrument.from_window((12,), window)
    assert instrument.condition_number() == np.inf
    assert 2 * lifted_spectrum(instrument).blind_spots - at_lag_zero == matrix.shape[
        1
    ] - np.linalg.matrix_rank(matrix)


def test_noise_gain_is_the_mean_inverse_square_singular_value():
    window = gaussian(4) / np.linalg.norm(gaussian(4))
    values = np.linalg.svd(dense_lifted((11,), fourier_masks(window))[0], compute_uv=False) / np.sqrt(7)
    gain = lifted_spectrum(Instrument.from_window((11,), 5 * window)).noise_gain_db
    assert gain == pytest.approx(10 * np.log10(np.mean(values**-2)))


@pytest.mark.parametrize("length", [16, 257, 20_000])
def test_the_recursion_matches_the_fft(length):
    instrument = Instrument.from_window((length,), paper_window(8))
    b, _ = noisy(instrument.measure(gaussian(length)), 20)
    fast, plain = plan_lift(instrument), plan_lift(instrument)
    plain.decay = None
    assert fast.decay is not None
    np.testing.assert_allclose(fast.solve(b).values, plain.solve(b).values, atol=1e-11)
