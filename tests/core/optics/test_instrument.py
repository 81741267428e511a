import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import dense_forward, fourier_masks, gaussian, paper_window

from ptychobench.core import InputError, Instrument, error_db, reconstruct
from ptychobench.core.numerics.threads import single_threaded
from ptychobench.core.optics.data import Data
from ptychobench.core.optics.propagation.far_field import FarField
from ptychobench.core.optics.sliding import sliding_filters


@st.composite
def designs(draw):
    shape = tuple(draw(st.lists(st.integers(2, 9), min_size=1, max_size=2)))
    window = tuple(draw(st.integers(1, length)) for length in shape)
    detector = tuple(draw(st.integers(1, 2 * size + 1)) for size in window)
    periodic = draw(st.booleans())
    axes = [
        st.integers(-n, 2 * n) if periodic else st.integers(0, n - size)
        for n, size in zip(shape, window, strict=True)
    ]
    return shape, window, draw(st.lists(st.tuples(*axes), min_size=1, max_size=6)), detector, periodic


@settings(deadline=None, derandomize=True, database=None, max_examples=80)
@given(designs())
def test_window_and_masks_match_the_dense_matrix(design):
    shape, size, positions, detector, periodic = design
    window, x = gaussian(size, 1), gaussian(shape)
    masks = fourier_masks(window, detector)
    dense = dense_forward(shape, masks, positions)
    fields = gaussian((len(positions), len(masks)), 2)
    for instrument in (
        Instrument.from_window(shape, window, positions, detector, periodic),
        Instrument.from_masks(shape, masks, positions, periodic),
    ):
        np.testing.assert_allclose(instrument.measure(x).ravel(), np.abs(dense @ x.ravel()) ** 2, atol=1e-10)
        np.testing.assert_allclose(
            instrument.adjoint(fields).ravel(), dense.conj().T @ fields.ravel(), atol=1e-10
        )
        np.testing.assert_allclose(instrument.diagonal.ravel(), (np.abs(dense) ** 2).sum(axis=0), atol=1e-10)


def test_defaults_are_every_shift_and_the_paper_detector():
    x, window = gaussian((6, 7)), gaussian((2, 3), 1)
    b = Instrument.from_window((6, 7), window).measure(x)
    assert b.shape == (42, 3, 5)
    np.testing.assert_allclose(b[9], np.abs(np.fft.fft2(window * x[1:3, 2:5], (3, 5))) ** 2)
    assert Instrument.from_window((6, 7), window, periodic=False).measure(x).shape == (25, 3, 5)


@pytest.mark.parametrize(("window", "detector"), [((7,), (13,)), ((5, 6), (9, 11)), ((8, 8), (8, 8))])
def test_matrix_products_match_the_fft(window, detector):
    waves = gaussian((3, *(1, *window)[-2:]))
    results = []
    for by_matrices in (True, False):
        propagator = FarField(window, detector)
        propagator.by_matrices = by_matrices
        fields = propagator.forward(waves.copy()).copy()
        results.append(np.r_[fields.ravel(), propagator.backward(fields.copy()).ravel()])
    np.testing.assert_allclose(*results, atol=1e-10)


@pytest.mark.parametrize(
    "instrument",
    [
        Instrument.from_window((20, 23), gaussian((6, 6)), np.random.default_rng(0).uniform(0, 30, (9, 2))),
        Instrument.from_window((30,), gaussian(6), [[0.5], [7.25], [28.9]]),
        Instrument.from_near_field((20, 23), gaussian((7, 8)), 9.0, [[0, 0], [3, 15]]),
        Instrument.from_codes(gaussian((3, 8, 5))),
    ],
    ids=["sub-pixel plane", "sub-pixel line", "near field", "codes"],
)
def test_adjoint_identity(instrument):
    x = gaussian(instrument.shape, 1)
    forward = instrument.forward(x)
    fields = gaussian(forward.shape, 2)
    assert np.vdot(fields, forward) == pytest.approx(np.vdot(instrument.adjoint(fields), x))


def test_a_position_between_samples_sees_the_shifted_specimen():
    def wave(place):
        return np.exp(2j * np.pi * 3 * place / 64) + 0.5 * np.cos(2 * np.pi * 5 * place / 64)

    window = paper_window(8)
    b = Instrument.from_window((64,), window, [[10.3]]).measure(wave(np.arange(64)))
    exact = np.abs(np.fft.fft(window * wave(10.3 + np.arange(8)), 15)) ** 2
    np.testing.assert_allclose(b[0], exact, atol=0.02 * exact.max())


def test_near_field_spreads_a_gaussian_beam_as_theory_says():
    away, waist, spread = np.arange(128) - 64, 5.0, 150.0
    b = Instrument.from_near_field((128,), np.exp(-((away / waist) ** 2)), spread, [[0]]).measure(
        np.ones(128)
    )[0]
    width = waist * np.hypot(1, spread / (np.pi * waist**2))
    np.testing.assert_allclose(b, waist / width * np.exp(-2 * (away / width) ** 2), atol=1e-9)


def test_precision_follows_the_specimen():
    instrument = Instrument.from_window((16,), paper_window(4))
    assert instrument.measure(gaussian(16).astype(np.complex64)).dtype == np.float32
    assert instrument.measure(np.arange(16)).dtype == np.float64


def test_the_thread_count_changes_nothing():
    instrument, x = Instrument.from_window((48, 48), gaussian((6, 6))), gaussian((48, 48))
    both = instrument.adjoint(instrument.forward(x))
    with single_threaded():
        np.testing.assert_array_equal(instrument.adjoint(instrument.forward(x)), both)


def test_an_instrument_keeps_its_own_window_and_survives_pickling():
    window, x = paper_window(4), gaussian(16)
    instrument = Instrument.from_window((16,), window)
    b = instrument.measure(x)
    window[:] = 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(instrument)).measure(x), b)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (((4,), np.ones(8)), "larger than the specimen"),
        (((16,), np.zeros(4)), "zero"),
        (((16,), [1, np.nan]), "nan"),
        (((16, 16), np.ones(4)), "same number of axes"),
        (((0,), np.ones(4)), "positive whole"),
        (((10**6, 10**6), np.ones((2, 2))), "limit"),
        (((4096, 4096), np.ones((64, 64))), "limit"),
        (((16,), np.ones(4), [[1, 2]]), "shape"),
        (((16,), np.ones(4), [[13]], None, False), "leaves the specimen"),
        (((16,), np.ones(4), None, 0), "detector"),
        (((16,), "window"), "numbers"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(InputError, match=words):
        Instrument.from_window(*arguments)


def test_large_data_are_checked_to_their_last_value():
    b = gaussian((2**16 + 1, 15)).real
    assert Data.checked(b, b.shape).total == pytest.approx(b.clip(0).sum(), rel=1e-12)
    b[-1, -1] = np.nan
    with pytest.raises(InputError, match="nan"):
        Data.checked(b, b.shape)


@pytest.mark.parametrize(("size", "periodic", "real"), [(8, True, "f8"), (5, False, "f8"), (2, True, "f4")])
def test_the_sliding_misfit_matches_the_definition(size, periodic, real):
    window = gaussian(size, 1)
    instrument = Instrument.from_window((5003,), window, periodic=periodic)
    b = (instrument.measure(gaussian(5003)) - 0.1).astype(real)
    data = Data.checked(b, b.shape)
    x, wanted = gaussian(5003, 2).astype(data.dtype), np.maximum(b, 0).astype(float)
    patches = x[(np.arange(len(b))[:, None] + np.arange(size)) % len(x)]
    misfit = np.sum((np.abs(np.fft.fft(window * patches, 2 * size - 1)) - np.sqrt(wanted)) ** 2)
    assert sliding_filters(instrument) is not None
    assert instrument.residual(x, data) == pytest.approx(
        misfit / wanted.sum(), rel=100 * float(np.finfo(real).eps)
    )


@pytest.mark.parametrize("dtype", [int, bool, np.float32, float])
def test_forward_and_adjoint_take_real_arrays(dtype):
    instrument, x = (
        Instrument.from_window((6, 7), gaussian((3, 3))),
        (gaussian((6, 7)).real > 0).astype(dtype),
    )
    fields = instrument.forward(x)
    np.testing.assert_allclose(fields, instrument.forward(x.astype(complex)), atol=1e-5)
    np.testing.assert_allclose(instrument.forward(x.tolist()), fields, atol=1e-5)
    sizes = np.abs(fields).astype(dtype)
    np.testing.assert_allclose(
        instrument.adjoint(sizes), instrument.adjoint(sizes.astype(complex)), atol=1e-3
    )
    np.testing.assert_allclose(
        instrument.adjoint(sizes.reshape(instrument.data_shape)), instrument.adjoint(sizes)
    )
    assert fields.dtype == (np.complex64 if dtype is np.float32 else np.complex128)


@pytest.mark.parametrize("method", ["forward", "adjoint", "solve_normal"])
@pytest.mark.parametrize("values", [np.ones(5), np.ones((7, 6)), "text"], ids=str)
def test_forward_and_adjoint_refuse_what_does_not_fit(method, values):
    with pytest.raises(InputError):
        getattr(Instrument.from_window((6, 7), np.ones((3, 3))), method)(values)


@pytest.mark.parametrize("wrap", [lambda frames: frames, list])
def test_a_masked_array_leaves_its_masked_pixels_out(wrap):
    instrument, x = Instrument.from_window((32,), paper_window(6)), gaussian(32)
    b, hidden = instrument.measure(x), np.random.default_rng(0).random(instrument.data_shape) < 0.05
    valid = np.arange(11) != 3
    masked = np.ma.array(np.where(hidden | ~valid, 1e6, b), mask=hidden)
    assert error_db(reconstruct(instrument, wrap(masked), "blockpr-plus", valid=valid).estimate, x) < -199


def test_steps_compare_without_raising():
    instrument = Instrument.from_window((8,), paper_window(3))
    first, second = (reconstruct(instrument, instrument.measure(gaussian(8)), "blockpr") for _ in range(2))
    assert first != second
    assert first in [second, first]
