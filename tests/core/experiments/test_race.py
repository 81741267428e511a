import numpy as np
import pytest
from reference import design, errors, solve

from ptychobench.core.arrays import Frozen
from ptychobench.core.experiments.race import runners
from ptychobench.core.experiments.replay import moments, outcome_at
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.presets import load_preset, preset_names
from ptychobench.core.studies.findings import paper_design
from ptychobench.core.studies.inside import blockpr_stages
from ptychobench.core.studies.walks import Walk


@pytest.mark.parametrize("name", preset_names())
@pytest.mark.slow
def test_every_solver_of_every_preset_applies(name):
    preset = load_preset(name)
    brief = preset.replace({f"solvers.{place}.iterations": 2 for place in range(len(preset.solvers))})
    assert preset.title
    assert preset.description
    assert [outcome.failure for outcome in solve(brief)] == [""] * len(preset.solvers)


def test_a_solver_that_does_not_apply_leaves_the_others_alone_and_can_be_fixed():
    experiment = design(
        scan="subset", detector__propagation="near-field", solvers=["blockpr", "wirtinger-flow"]
    )
    failed, other = solve(experiment)
    assert "far-field" in failed.failure
    assert failed.needs_paper_design
    assert other.last("iteration") > 10
    assert errors(experiment.replace(paper_design(experiment).changes))[0] < -25


@pytest.mark.parametrize("solver", ["rpie", "hio", "wirtinger-flow"])
def test_results_do_not_depend_on_how_often_they_are_looked_at(solver):
    experiment = design(solvers=[{"kind": solver, "iterations": 20}])
    watched, unwatched = (
        runners(experiment, simulate(experiment), 10**6)[0].run(score) for score in (True, False)
    )
    np.testing.assert_array_equal(watched.estimate, unwatched.estimate)
    assert watched.last("residual") == unwatched.last("residual")


def test_unlit_samples_are_not_scored():
    experiment = design(
        scan={"kind": "file", "positions": Frozen(np.arange(30.0))}, noise="none", solvers=["blockpr-plus"]
    )
    assert np.flatnonzero(simulate(experiment).scored).tolist() == list(range(37))
    assert errors(experiment)[0] < -150


def test_the_replay_stays_within_its_memory():
    experiment = design(solvers=[{"kind": "gerchberg-saxton", "tolerance": 0}])
    outcome = runners(experiment, simulate(experiment), 10_000)[0].run()
    assert 5_000 <= sum(estimate.nbytes for _, estimate in outcome.replay) <= 10_000
    first, *_, middle, last = moments([outcome], "iteration")
    assert (first, last) == (1, 1000)
    assert outcome_at(outcome, "iteration", middle).last("iteration") == middle
    assert outcome_at(outcome, "seconds", 0).aligned is None


@pytest.mark.parametrize("ndim", [1, 2])
def test_the_stages_shown_are_those_of_the_solvers(ndim):
    experiment = design(specimen__ndim=ndim, specimen__size=16, window__size=4, noise="none")
    experiment = experiment.replace({"solvers": ["blockpr", {"kind": "gerchberg-saxton", "iterations": 3}]})
    dataset = simulate(experiment)
    direct, projected = solve(experiment, dataset)
    stages, walk = blockpr_stages(dataset), Walk(dataset, experiment.solvers[1])
    np.testing.assert_allclose(stages.band, stages.true_band, atol=1e-10)
    np.testing.assert_array_equal(stages.estimate, direct.estimate)
    first, third = walk.move(1, 0), walk.move(3, 5)
    wave = dataset.instrument.window * first.before[(slice(4),) * ndim]
    np.testing.assert_allclose(walk.wave(first.field), wave)
    np.testing.assert_allclose(np.abs(third.corrected_field) ** 2, dataset.intensities[5].ravel())
    np.testing.assert_allclose(third.after, projected.estimate)
