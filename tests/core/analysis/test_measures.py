import numpy as np
import pytest
from reference import gaussian
from scipy.ndimage import fourier_shift, gaussian_filter

from ptychobench.core import InputError, error_db
from ptychobench.core.analysis.error import align_blind, mean_db, remove_ramp
from ptychobench.core.analysis.flatness import flatness
from ptychobench.core.analysis.frc import RingCorrelation, ring_correlation

IMAGE = 1 + gaussian_filter(gaussian((60, 51)), 1.5, mode="wrap")
ROWS, COLUMNS = np.indices(IMAGE.shape)
LIT = np.hypot(ROWS - 30, COLUMNS - 25) < 20


def test_error_forgives_a_phase_but_not_a_scale():
    x = gaussian(50)
    assert error_db(1.1 * np.exp(2j) * x, x) == pytest.approx(-20)
    assert error_db(np.exp(2j) * x, x) < -290
    assert error_db(0 * x, x) == 0
    assert mean_db([-10, -np.inf]) == pytest.approx(-13.0103)


@pytest.mark.parametrize(
    ("truth", "words"), [(np.ones(3), "one shape"), (np.zeros(4), "zero"), ([np.nan] * 4, "nan")]
)
def test_error_refuses_what_has_none(truth, words):
    with pytest.raises(InputError, match=words):
        error_db(np.ones(4), truth)


def test_a_ramp_a_shift_a_scale_and_unlit_junk_do_not_spoil_a_right_result():
    moved = np.fft.ifft2(fourier_shift(np.fft.fft2(IMAGE), (2.4, -1.3)))
    estimate = 3j * moved * np.exp(1j * (0.21 * ROWS - 0.07 * COLUMNS))
    estimate[:3] *= 1.2
    assert error_db(align_blind(estimate, IMAGE, LIT)[LIT], IMAGE[LIT]) < -40


def test_a_ramp_is_taken_off_without_a_truth():
    tilted = np.abs(IMAGE) * np.exp(1j * (1 + 0.21 * ROWS - 0.07 * COLUMNS))
    assert np.abs(np.angle(remove_ramp(tilted, LIT))).max() < 1e-6


def test_ring_correlation_finds_where_the_signal_ends():
    radius = np.hypot(*np.meshgrid(np.fft.fftfreq(128), np.fft.fftfreq(128)))
    signal = 3 + np.fft.ifft2(gaussian((128, 128)) * (radius < 0.2), norm="ortho")
    rings = ring_correlation(
        *(signal + 0.2 * gaussian((128, 128), seed) for seed in (1, 2)), np.ones((128, 128), bool)
    )
    assert rings.resolution == pytest.approx(2.5, abs=0.3)


def test_flatness():
    x = np.ones(30)
    assert flatness(x, 30) == 1
    x[10:18] = 0
    assert flatness(x, 3) is None
    assert flatness(x, 30) == 7  # blocks of five or six divide 30, and one then lies inside the run of zeros


@pytest.mark.parametrize(
    ("runs", "first_lost"),
    [
        ([(10, 1), (4, 0), (26, 1), (20, 0)], 40),  # a dip where the specimen has no power
        ([(20, 1), (15, 0), (25, 1)], 20),  # a shared artefact at the highest frequencies
        ([(30, 1), (5, 0), (2, 1), (23, 0)], 30),
        ([(60, 1)], 59),
        ([(60, 0)], 2),
    ],
)
def test_the_resolution_is_at_the_crossing_that_lasts(runs, first_lost):
    counts, levels = zip(*runs, strict=True)
    frequency = np.arange(1, 61) / 120
    rings = RingCorrelation(frequency, np.repeat(levels, counts), np.full(60, 0.3))
    assert rings.resolution == 0.5 / frequency[first_lost]
