"""BlockPR and BlockPR+ on experiments as they are really run."""

import json
import threading

import numpy as np
import pytest
from reference import design, errors, gaussian, outside_data, solve

from benchmarks import experiments, suite
from ptychobench.core import CancelledError, Instrument, error_db, iterate, load, reconstruct, simulate
from ptychobench.core.numerics.threads import cancellable
from ptychobench.core.optics import likelihood
from ptychobench.core.optics.data import Data
from ptychobench.core.solvers.maximum_likelihood import Fit, climb

SPIRAL = design(
    specimen={"kind": "smooth", "ndim": 2, "size": 56, "scale": 1.5, "periodic": False},
    window={"kind": "defocused", "size": 16},
    scan={"kind": "fermat", "spacing": 2.5},
    detector={"size": 16, "precision": "single"},
    noise={"kind": "poisson", "photons": 1e6},
    solvers=["blockpr-plus"],
)


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("fractional", [True, False])
@pytest.mark.parametrize("dead", [0, 0.05])
def test_the_coarse_lift_finds_a_slow_phase_that_wraps(ndim, periodic, fractional, dead):
    rng, turns = np.random.default_rng(0), np.indices((96,) * ndim) / 96
    x = (0.8 + 0.1 * np.cos(2 * np.pi * turns[0])) * np.exp(
        1j * (4 * np.sin(2 * np.pi * turns) + 2 * np.pi * turns).sum(0)
    )
    window = np.exp(-np.sum((np.indices((12,) * ndim) - 5.5) ** 2, axis=0) * (1 / 8 - 0.05j))
    positions = rng.uniform(0, 96 if periodic else 84, (80 if ndim == 1 else 900, ndim))
    instrument = Instrument.from_window(
        x.shape, window, positions if fractional else positions.round(), 12, periodic
    )
    valid = rng.random(instrument.data_shape) >= dead
    step = reconstruct(instrument, instrument.measure(x), "blockpr", valid=valid)
    middle = (slice(10, -10),) * ndim
    assert error_db(step.estimate[middle], x[middle]) < (-10 if dead else -15)
    assert error_db(np.ones(x.shape)[middle], x[middle]) > 0
    assert "coarse lift" in step.notes[0]
    assert "blurred" in step.warning


def test_a_flat_start_stalls_on_the_thick_preset_and_the_lift_does_not():
    _, flat, lifted, plus = solve(load("thick-specimen"))
    assert flat.error_db > -5
    assert "BlockPR" in flat.warning or "falling" in flat.warning
    assert lifted.error_db < -28
    assert plus.error_db < -34
    assert plus.warning is None


@pytest.mark.parametrize("ndim", [1, 2])
@pytest.mark.parametrize("ratio", [0.0, 0.3, 300.0])
def test_the_likelihood_against_its_formula_and_finite_differences(ndim, ratio):
    rng, shape, window = np.random.default_rng(0), (11,) * ndim, (4,) * ndim
    probe, x, positions = gaussian((2, *window), 1), gaussian(shape), rng.uniform(0, 11, (9, ndim))
    positions[0] = 3
    instrument = Instrument.from_window(shape, probe[0], positions, 5).changed(probe)
    measured = instrument.measure(gaussian(shape, 2)) - 3
    data = Data.checked(measured, measured.shape, rng.random(measured.shape) > 0.1)

    def loss(x, probe, positions):
        model, seen = (
            instrument.changed(probe, positions).intensities(x) / data.mean,
            data.intensities / data.mean,
        )
        if ratio == 0:
            return np.sum(data.valid * ((model - seen) ** 2 - seen.clip(max=0) ** 2)) / 2
        logarithm = np.log((1 + ratio * model) / (1 + ratio * seen.clip(0)))
        return np.sum(
            data.valid * ((model - seen.clip(0)) / ratio - (1 + ratio * seen) / ratio**2 * logarithm)
        )

    found = likelihood.gradient(instrument.found(positions=positions), data, x, ratio, probe=True)
    assert found.loss == pytest.approx(loss(x, probe, positions), rel=1e-4 if ratio == 0 else 1e-9)
    for place, gradient in enumerate((found.specimen, found.probe, found.positions)):
        change = 1e-6 * (gaussian(gradient.shape, 3).real if place == 2 else gaussian(gradient.shape, 3))
        up, down = (
            [v + sign * change if n == place else v for n, v in enumerate((x, probe, positions))]
            for sign in (1, -1)
        )
        assert np.vdot(gradient, change).real == pytest.approx((loss(*up) - loss(*down)) / 2, rel=1e-4)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"scan.fractional": True, "specimen.periodic": True},
        {"scan": {"kind": "stride", "stride": 3}, "faults.dead_pixels": 0.1},
        {"detector.propagation": "near-field", "detector.spread": 8, "window.kind": "random-phase"},
        {
            "specimen.ndim": 1,
            "scan": {"kind": "jitter", "stride": 2, "fractional": True},
            "specimen.periodic": True,
        },
        {"specimen.ndim": 1, "scan": {"kind": "jitter", "stride": 2}, "faults.beam_stop": 1},
        {"specimen.ndim": 1, "window": {"kind": "coded-patterns"}, "detector.size": None},
    ],
    ids=str,
)
def test_plus_is_as_likely_as_a_climb_from_the_truth(changes):
    dataset = simulate(SPIRAL.replace(changes))
    instrument, data, truth = dataset.instrument, dataset.data, dataset.truth.specimen
    found = reconstruct(instrument, dataset.intensities, "blockpr-plus", valid=dataset.valid)
    *_, nearest = climb(Fit(instrument, truth.astype(data.dtype)), data, "auto")
    lit = instrument.diagonal > 0.3 * instrument.diagonal.max()
    assert found.warning is None
    assert found.residual < 1.05 * instrument.residual(nearest.estimate, data)
    assert error_db(found.estimate[lit], truth[lit]) < error_db(nearest.estimate[lit], truth[lit]) + 2


@pytest.mark.parametrize("trial", range(4))
def test_a_beam_stop_on_a_smooth_line(trial):
    experiment = design(specimen="smooth", faults__beam_stop=1, solvers=["blockpr-plus"]).trial(trial)
    assert errors(experiment)[0] < -33


@pytest.mark.slow
def test_plus_refines_the_probe_its_modes_and_the_positions_together():
    faults = {"probe_error": 0.2, "incoherence": 0.2, "position_error": 0.8}
    solvers = ["blockpr-plus", {"kind": "blockpr-plus", "modes": 3, "correct_positions": True}]
    experiment = SPIRAL.replace(
        {"faults": faults, "specimen.periodic": True, "specimen.size": 32, "solvers": solvers}
    )
    dataset = simulate(experiment)
    plain, full = solve(experiment, dataset)
    left = (full.positions - dataset.truth.instrument.positions + 16) % 32 - 16
    assert plain.probe.shape == (1, 16, 16)
    assert "more probe modes or correcting the positions" in plain.warning
    assert full.probe.shape == (3, 16, 16)
    assert np.std(left, axis=0).max() < 0.1
    assert full.error_db < min(-30, plain.error_db - 6)


@pytest.mark.parametrize(("ndim", "phase_range", "gain"), [(2, 0.2, 3), (1, 0.2, 0), (2, 12.0, 0)])
def test_denoise_gains_on_weak_specimens_and_never_loses(ndim, phase_range, gain):
    changes = {"specimen.ndim": ndim, "specimen.phase_range": phase_range, "specimen.absorption": 0.1}
    changes |= {"specimen.periodic": True, "specimen.scale": 4, "noise.photons": 1e4}
    changes |= {"scan": {"kind": "jitter", "stride": 2}, "specimen.size": 400 if ndim == 1 else 40}
    plain, smooth = solve(
        SPIRAL.replace({**changes, "solvers": ["blockpr-plus", {"kind": "blockpr-plus", "denoise": True}]})
    )
    assert smooth.error_db < plain.error_db - gain
    assert "Wiener" in smooth.notes[-1]


@pytest.mark.parametrize("iterations", [1, 3])
def test_denoise_ends_even_a_short_run(iterations):
    dataset = simulate(SPIRAL)
    step = reconstruct(
        dataset.instrument, dataset.intensities, "blockpr-plus", iterations=iterations, denoise=True
    )
    assert (step.iteration, len(step.notes)) == (iterations, 1)


def test_every_stage_gives_a_new_picture_and_can_be_cancelled():
    dataset, stop = simulate(SPIRAL), threading.Event()
    steps = iterate(dataset.instrument, dataset.intensities, "blockpr-plus")
    lift, basin = next(steps), next(steps)
    assert basin.residual < lift.residual / 10
    stop.set()
    with cancellable(stop), pytest.raises(CancelledError):
        next(steps)


def test_the_suite_is_the_one_whose_references_were_published():
    known = json.loads(outside_data("../suite/reference.json").read_text())["known"]
    assert experiments.reference_db((16, 128, 32)) == pytest.approx(known["16"], abs=0.1)


QUICK = [(seed, 80, 24) for seed in (96, 103, 110, 117, 112, 119)]  # each probe, and seeds that tuned nothing


@pytest.mark.parametrize(
    "row", [row for row in experiments.ROWS if row.target != experiments.Target()], ids=str
)
@pytest.mark.slow
def test_a_quick_subset_of_the_targets(row):
    assert {suite.problem(*case).kinds[0] for case in QUICK} == set(suite.PROBES)
    runs = [experiments.measure(row, case, cost=False) for case in experiments.cases_of(row, QUICK)]
    excess = [run.excess_db for run in runs]
    assert np.median(excess) <= row.target.median
    assert max(excess) <= row.target.worst
    assert max(run.rebound_db for run in runs) <= 3
    assert all(run.warned for run in runs if run.excess_db > 15)
    assert not any(run.warned for run in runs if run.excess_db <= 1)
