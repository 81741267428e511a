import numpy as np
import pytest
from reference import dense_forward, design, errors, fourier_masks, gaussian, noisy, paper_window

from ptychobench.core import InputError, Instrument, NotApplicableError, error_db, iterate, reconstruct
from ptychobench.core.numerics.threads import single_threaded
from ptychobench.core.solvers.registry import SOLVERS

X = gaussian(24, 5)
LINE = Instrument.from_window((24,), paper_window(6))
CLEAN = LINE.measure(X)
NOISY = noisy(CLEAN, 30)[0]
every_solver = pytest.mark.parametrize("solver", SOLVERS.kinds)


@pytest.mark.parametrize(
    ("solver", "window", "size"),
    [
        ({"kind": "phaselift"}, "gaussian-vectors", 128),
        ({"kind": "wirtinger-flow"}, "gaussian-vectors", 128),
        ({"kind": "wirtinger-flow", "step": "published", "iterations": 2500}, "gaussian-vectors", 64),
        ({"kind": "wirtinger-flow"}, "coded-patterns", 256),
        ({"kind": "truncated-wirtinger-flow"}, "gaussian-vectors", 128),
        ({"kind": "truncated-wirtinger-flow"}, "coded-patterns", 256),
        ({"kind": "hio"}, "coded-patterns", 256),
        ({"kind": "gerchberg-saxton", "start": "spectral"}, "gaussian-vectors", 64),
    ],
    ids=str,
)
def test_each_rival_is_exact_on_the_measurements_it_was_published_for(solver, window, size):
    assert errors(design(specimen__size=size, window=window, noise="none", solvers=[solver]))[0] < -120


@pytest.mark.slow
def test_the_rivals_get_a_fair_race():
    race = design(solvers=["gerchberg-saxton", "wirtinger-flow"])
    projections, flow = np.median([errors(race.trial(number)) for number in range(41)], axis=0)
    assert projections < -35
    assert flow < -43


def test_a_random_start_is_not_the_random_specimen():
    assert errors(design(noise="none", solvers=[{"kind": "gerchberg-saxton", "iterations": 1}]))[0] > -3


def test_gerchberg_saxton_matches_the_dense_iteration():
    dense = dense_forward((24,), fourier_masks(paper_window(6)))
    first, second = iterate(LINE, NOISY, "gerchberg-saxton", iterations=2)
    fields = np.sqrt(NOISY.clip(0).ravel()) * np.exp(1j * np.angle(dense @ first.estimate))
    np.testing.assert_allclose(second.estimate, np.linalg.pinv(dense) @ fields, atol=1e-12)


@every_solver
def test_steps_count_up_stay_as_given_and_end_with_the_exact_residual(solver):
    b = NOISY.copy()
    kept = [(step, step.estimate.copy()) for step in iterate(LINE, b, solver, iterations=5)]
    assert [step.iteration for step, _ in kept] == list(range(1, len(kept) + 1))
    assert all(np.array_equal(step.estimate, copy) for step, copy in kept)
    last, measured = kept[-1][0], NOISY.clip(0)
    assert last.residual == pytest.approx(
        ((np.sqrt(LINE.measure(last.estimate)) - np.sqrt(measured)) ** 2).sum() / measured.sum()
    )
    np.testing.assert_array_equal(b, NOISY)
    np.testing.assert_array_equal(reconstruct(LINE, b, solver, iterations=5).estimate, last.estimate)


@every_solver
def test_precision_follows_the_data(solver):
    assert reconstruct(LINE, NOISY.astype(np.float32), solver, iterations=3).estimate.dtype == np.complex64
    assert reconstruct(LINE, (1000 * CLEAN).astype(int), solver, iterations=3).estimate.dtype == np.complex128


@every_solver
def test_bad_pixels_are_left_out(solver):
    valid = np.random.default_rng(0).random(NOISY.shape) > 0.05
    results = [
        reconstruct(LINE, np.where(valid, NOISY, junk), solver, valid=valid, iterations=4)
        for junk in (np.nan, 1e9)
    ]
    np.testing.assert_array_equal(results[0].estimate, results[1].estimate)


@pytest.mark.parametrize(
    "solver", [name for name, kind in SOLVERS.kinds.items() if "start" in kind.model_fields]
)
def test_a_start_from_blockpr_converges_and_stops(solver):
    step = reconstruct(LINE, CLEAN, solver, start="blockpr", iterations=500)
    assert error_db(step.estimate, X) < -150
    assert step.iteration < 10


@pytest.mark.parametrize("solver", ["blockpr", "blockpr-plus", "gerchberg-saxton", "rpie"])
def test_the_thread_count_changes_nothing(solver):
    instrument = Instrument.from_window((40, 40), paper_window(6, 2))
    b, _ = noisy(instrument.measure(gaussian((40, 40))), 50)
    both = reconstruct(instrument, b, solver, iterations=3).estimate
    with single_threaded():
        np.testing.assert_allclose(
            reconstruct(instrument, b, solver, iterations=3).estimate, both, atol=1e-12
        )


@pytest.mark.parametrize(
    ("b", "solver", "options", "words"),
    [
        (CLEAN, "gerchberg", {}, "Did you mean 'gerchberg-saxton'"),
        (CLEAN, "rpie", {"iteration": 3}, "Did you mean 'iterations'"),
        (CLEAN, "rpie", {"iterations": 0}, "iterations = 0"),
        (CLEAN[1:], "rpie", {}, "23×11"),
        (CLEAN + 0j, "rpie", {}, "complex"),
        (CLEAN * 0, "rpie", {}, "signal"),
        (CLEAN * np.nan, "rpie", {}, "valid"),
    ],
)
def test_bad_input_is_refused_before_the_first_step(b, solver, options, words):
    with pytest.raises(InputError, match=words):
        iterate(LINE, b, solver, **options)


def test_phaselift_converges_on_short_windows_too():
    assert errors(design(window__size=4, noise__snr=60, solvers=["phaselift"]))[0] < -45


def test_phaselift_states_its_limit():
    instrument = Instrument.from_window((1024,), paper_window(4))
    with pytest.raises(NotApplicableError, match="at most 512"):
        reconstruct(instrument, instrument.measure(gaussian(1024)), "phaselift")
