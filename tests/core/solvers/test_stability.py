"""No solver runs away, and none fails in silence."""

import numpy as np
import pytest
from reference import design, gaussian, noisy, paper_window, solve

from ptychobench.core import Instrument, Step, error_db, iterate, load, reconstruct, simulate
from ptychobench.core.solvers import registry

WINDOWS = ("exponential", "box", "hann", "gaussian", "defocused", "random-phase")
SPECIMENS = ("gaussian", "smooth", "steps", "phantom")
SCANS = (
    {"kind": "every"},
    {"kind": "stride", "stride": 3},
    {"kind": "jitter", "stride": 2, "fractional": True},
    {"kind": "fermat", "spacing": 2.5, "fractional": True},
    {"kind": "fermat", "spacing": 2.0},
)
DETECTORS = ({}, {"size": 8}, {"propagation": "near-field", "spread": 6.0}, {"precision": "single"})
NOISES = ({"kind": "none"}, {"kind": "gaussian", "snr": 30}, {"kind": "poisson", "photons": 1e4})
FAULTS = (
    {},
    {},
    {"probe_error": 0.3},
    {"position_error": 0.7},
    {"incoherence": 0.2},
    {"background": 0.05},
    {"dead_pixels": 0.1},
    {"beam_stop": 1},
    {"saturation": 0.5, "flag_bad": False},
)


def drawn(seed):
    rng = np.random.default_rng(seed)
    window, specimen, scan, detector, noise, faults = (
        choices[rng.integers(len(choices))]
        for choices in (WINDOWS, SPECIMENS, SCANS, DETECTORS, NOISES, FAULTS)
    )
    ndim, periodic = 1 + seed % 2, bool(rng.integers(2))
    if ndim == 1 and scan["kind"] == "fermat":
        scan = {"kind": "jitter", "stride": 3, "fractional": "fractional" in scan}
    return design(
        specimen={"kind": specimen, "ndim": ndim, "size": 48 if ndim == 1 else 20, "periodic": periodic},
        window={"kind": window, "size": 8},
        scan=scan,
        detector=detector,
        noise=noise,
        faults=faults,
    ).trial(seed)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_no_solver_ends_above_ten_decibels(seed):
    budget = {"phaselift": 10, "blockpr-plus": 30, "blockpr": 1}
    solvers = [{"kind": kind, "iterations": budget.get(kind, 50)} for kind in registry.BUILT_IN]
    if seed % 2:  # in 2-D it alone would take longer than all the others
        solvers = [each for each in solvers if each["kind"] != "phaselift"]
    for outcome in solve(drawn(seed).replace({"solvers": solvers})):
        if outcome.failure:
            assert outcome.solver in ("blockpr", "phaselift"), outcome.failure
            assert "unexpectedly" not in outcome.failure
        else:
            assert outcome.error_db <= 10, outcome
            assert not outcome.diverged, outcome


@pytest.mark.parametrize("solver", ["rpie", "gerchberg-saxton", "hio", "raar"])
def test_positions_between_samples_under_a_hard_edge(solver):
    changes = {"specimen.size": 32, "scan": {"kind": "fermat", "spacing": 2.5, "fractional": True}}
    solvers = [{"kind": solver, "start": "blockpr", "iterations": 60}]
    assert solve(load("cell-2d").replace({**changes, "solvers": solvers}))[0].error_db < -22


@pytest.mark.parametrize(
    "window", [np.ones(5), np.ones((2, 2)), paper_window(6, 2), gaussian((6, 6))], ids=np.shape
)
@pytest.mark.parametrize("count", [1, 12, 150])
def test_a_normal_step_never_overshoots_twice(window, count):
    """Gerchberg–Saxton is stable while the eigenvalues of solve_normal·AᴴA stay below 2."""
    positions = np.random.default_rng(count).uniform(0, 14, (count, window.ndim))
    instrument = Instrument.from_window((14,) * window.ndim, window, positions, window.shape)
    units = np.eye(14**window.ndim).reshape(-1, *instrument.shape)
    matrix = [instrument.solve_normal(instrument.adjoint(instrument.forward(x))).ravel() for x in units]
    assert np.abs(np.linalg.eigvals(matrix)).max() < 1.5


@pytest.mark.parametrize("solver", ["rpie", "blockpr-plus"])
def test_correcting_exact_positions_costs_nothing(solver):
    solvers = [solver, {"kind": solver, "correct_positions": True}]
    plain, corrected = solve(load("photon-counting").replace({"specimen.size": 24, "solvers": solvers}))
    assert corrected.error_db < plain.error_db + 1


LINE, X = Instrument.from_window((64,), paper_window(8)), gaussian(64)
NOISY = noisy(LINE.measure(X), 40)[0]


def test_a_run_that_explodes_stops_with_its_best_estimate():
    options = {
        "start": "blockpr",
        "step": 2,
        "momentum": 0.99,
        "batch": 64,
        "alpha": 1e-3,
        "iterations": 5000,
    }
    steps = list(
        iterate(LINE, NOISY, "truncated-wirtinger-flow", start="blockpr", step=2, upper=1e9, misfit=1e9)
    )
    assert steps[-1].diverged
    assert steps[-1].residual == min(step.residual for step in steps)
    assert "diverged" in steps[-1].warning
    assert "Step μ" in steps[-1].warning
    assert [step.iteration for step in steps] == list(range(1, len(steps) + 1))
    assert reconstruct(LINE, NOISY, "rpie", **options).residual < 1


@pytest.mark.parametrize("bad", [np.nan, 1e9])
def test_advice_names_only_options_that_the_solver_has(bad, monkeypatch):
    def spoilt(instrument, data, options):
        yield Step(X, 1, 1e-3)
        yield Step(X * bad, 2, bad)

    monkeypatch.setitem(registry._TABLE, registry.GerchbergSaxton, spoilt)
    step = reconstruct(LINE, NOISY, "gerchberg-saxton")
    assert step.estimate is X
    assert step.warning.endswith("of iteration 1. Try another solver.")


@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
@pytest.mark.slow
def test_stalls_on_a_line_are_told_from_successes(noise):
    stalled, converged = [], []
    for trial in range(20):
        projections, flow = solve(
            design(noise=noise, solvers=["gerchberg-saxton", "wirtinger-flow"]).trial(trial)
        )
        stalled += [bool(each.warning) for each in (projections, flow) if each.error_db > -10]
        converged += [bool(flow.warning)] if flow.error_db < -38 else []
    assert min(len(stalled), len(converged)) >= 5
    assert np.mean(stalled) >= 0.8
    assert np.mean(converged) <= 0.2


def test_a_stall_on_global_measurements_warns():
    stalled = solve(
        design(window={"kind": "gaussian-vectors", "ratio": 3.1}, noise="none", solvers=["wirtinger-flow"])
    )[0]
    assert stalled.error_db > -10
    assert "noise explains" in stalled.warning


def test_a_run_that_is_cut_short_says_so():
    assert "still falling" in reconstruct(LINE, NOISY, "wirtinger-flow", iterations=10).warning


def test_a_wrong_probe_is_noticed_and_the_advice_is_to_refine_it():
    dataset = simulate(load("unknown-probe"))
    step = reconstruct(dataset.instrument, dataset.intensities, "rpie", probe="fixed", iterations=40)
    assert "noise explains" in step.warning
    assert "refining the probe" in step.warning


def test_too_few_measurements_warn():
    instrument = Instrument.from_window((64,), paper_window(8), np.arange(0, 64, 4), detector=8)
    assert (
        "2.0 measurements"
        in reconstruct(instrument, noisy(instrument.measure(X), 20)[0], "blockpr-plus").warning
    )


@pytest.mark.parametrize(("window", "specimen"), [(1, 1e-12), (1, 1e12), (1e-7, 1), (1e7, 1), (1e8, 1e-8)])
@pytest.mark.parametrize("solver", ["phaselift", "blockpr-plus"])
def test_single_precision_at_any_scale(solver, window, specimen):
    instrument, x = Instrument.from_window((16,), window * paper_window(5)), specimen * gaussian(16)
    assert (
        error_db(reconstruct(instrument, instrument.measure(x).astype(np.float32), solver).estimate, x) < -60
    )
