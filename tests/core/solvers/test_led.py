"""Solving an LED microscope's frames, which none of our optics has simulated."""

import threading

import numpy as np
import pytest
from reference import outside_data
from scipy import fft

from benchmarks.led_problems import led_problem
from ptychobench.core import load, load_result, reconstruct, run, simulate
from ptychobench.core.errors import CancelledError, InputError
from ptychobench.core.numerics.threads import cancellable

pytestmark = pytest.mark.slow


def solved(problem, folder, options=None, **changes):
    return run(load(problem.save(folder / "scan.npz", **changes), quiet=True, **options or {}), curves=False)


@pytest.fixture(scope="module")
def perfect(tmp_path_factory):
    problem = led_problem(21, flawed=False)
    return problem, solved(problem, tmp_path_factory.mktemp("perfect"))


def test_a_perfect_microscope_gets_no_block(perfect):
    problem, result = perfect
    assert (result[0].fitted, result[0].warning) == ({}, None)
    assert problem.error_db(result[0].estimate) < -27
    assert np.abs(result[0].estimate).mean() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("seed", "frame", "aperture"), [(21, (40, 40), 1.0), (22, (36, 50), 0.85)])
def test_every_flaw_is_found_and_saved(seed, frame, aperture, tmp_path):
    problem = led_problem(seed, frame, aperture=aperture)
    solved(problem, tmp_path).save(tmp_path / "r.h5")
    result = load_result(tmp_path / "r.h5")
    outcome = result["blockpr-plus"]
    assert problem.error_db(outcome.estimate) < -26
    assert outcome.estimate.shape == (2 * frame[0], 2 * frame[1])
    assert (set(outcome.fitted), outcome.warning) == ({"pupil", "led-board", "flux", "background"}, None)
    assert outcome.fitted["pupil"] == pytest.approx(problem.waves, abs=0.01)
    assert outcome.instrument.aperture == pytest.approx(0.1 * aperture, rel=0.02)
    assert np.std(outcome.instrument.sines - problem.sines, axis=0).max() < 0.001
    assert outcome.fitted["flux"] == pytest.approx(problem.brightness.std(), rel=0.2)
    assert np.corrcoef(outcome.instrument.block("flux").factors, problem.brightness)[0, 1] > 0.85
    assert outcome.instrument.residual(outcome.scanned, result.dataset.data) == pytest.approx(
        outcome.residual
    )


def test_a_cameras_gamma_and_a_ghost_are_found_and_saved(tmp_path):
    problem = led_problem(24, (36, 36), flawed=False)
    light = np.maximum(problem.stored["images"], 0)
    for frame in (11, 24, 56):
        light[frame, 14:20, 16:22] += 30 * light[frame].mean()
    solved(problem, tmp_path, images=255 * (light / light.max()) ** 0.45).save(tmp_path / "r.h5")
    outcome = load_result(tmp_path / "r.h5")[0]
    assert (outcome.fitted["gamma"], outcome.warning) == (pytest.approx(0.45, abs=0.02), None)
    assert set(outcome.instrument.block("outliers").frames) == {11, 24, 56}
    assert problem.error_db(outcome.estimate) < -26


def test_a_step_holds_the_specimen_and_any_solver_goes_on_from_it(perfect):
    problem, result = perfect
    instrument, frames = result.dataset.instrument, result.dataset.intensities
    step = reconstruct(instrument, frames, "gerchberg-saxton", start=result[0], iterations=1)
    assert problem.error_db(step.estimate) < -26
    misfit = np.sum((step.instrument.measure(step.estimate) ** 0.5 - np.maximum(frames, 0) ** 0.5) ** 2)
    assert misfit / np.maximum(frames, 0).sum() == pytest.approx(step.residual, rel=1e-3)
    assert problem.error_db(reconstruct(instrument, frames, "blockpr-plus", start=step).estimate) < -27


@pytest.mark.parametrize(
    ("solver", "options", "most_db"),
    [
        ("blockpr", {}, -12),
        ("gerchberg-saxton", {"start": "flat", "iterations": 100}, -17),
        ("wirtinger-flow", {"start": "blockpr", "iterations": 100}, -17),
        ("rpie", {}, -20),
        ("rpie", {"probe": "refine"}, -15),
    ],
)
def test_the_other_solvers_carry_over(perfect, solver, options, most_db):
    problem, result = perfect
    step = reconstruct(result.dataset.instrument, result.dataset.intensities, solver, **options)
    assert problem.error_db(step.estimate) < most_db < problem.error_db(np.ones((40, 40), complex))


@pytest.mark.parametrize(
    ("solver", "options", "words"),
    [
        ("blockpr-plus", {"modes": 2}, "one mode"),
        ("blockpr-plus", {"fit": "pointing"}, "no 'pointing' to fit"),
        ("rpie", {"modes": 2}, "one mode"),
        ("rpie", {"correct_positions": True}, "by fitting the board"),
    ],
)
def test_what_does_not_apply_is_refused(perfect, solver, options, words):
    dataset = perfect[1].dataset
    with pytest.raises(InputError, match=words):
        reconstruct(dataset.instrument, dataset.intensities, solver, **options)


def test_it_can_be_stopped(perfect):
    dataset, stop = perfect[1].dataset, threading.Event()
    stop.set()
    with cancellable(stop), pytest.raises(CancelledError):
        reconstruct(dataset.instrument, dataset.intensities, "blockpr-plus")


@pytest.mark.parametrize(
    ("changes", "options"),
    [({"led_height": 0.06}, {}), ({}, {"orientation": 4})],
)
def test_a_wrong_geometry_gives_a_right_picture_or_a_warning(changes, options, tmp_path):
    problem = led_problem(23)
    result = solved(problem, tmp_path, options, **changes)
    assert result[0].warning or problem.error_db(result[0].estimate) < -24


def test_the_measured_phase_target_agrees_with_its_reference():
    experiment = load(outside_data("led/phase-target.npz"), quiet=True)
    outcome, scan = run(experiment, curves=False)[0], experiment.measured
    reference = np.load(outside_data("led/phase-target-reference.npz"))["estimate"]
    finer = len(outcome.estimate) // 128
    lags = np.arange(-96, 96)
    spectra = [
        fft.fft2(each)[np.ix_(lags, lags)]
        for each in (outcome.estimate[16 * finer : 112 * finer, 16 * finer : 112 * finer], reference)
    ]
    cutoffs = np.hypot(lags[:, None], lags) / 96 / (scan.optics.aperture * scan.optics.cycles)
    ours, theirs = (each[(cutoffs > 1.3) & (cutoffs < 2.8)] for each in spectra)
    assert abs(np.vdot(ours, theirs)) / np.linalg.norm(ours) / np.linalg.norm(theirs) > 0.55
    assert (outcome.instrument.aperture, outcome.warning) == (pytest.approx(0.086, abs=0.002), None)
    assert simulate(experiment).valid[0].mean() == pytest.approx(0.95, abs=0.01)
