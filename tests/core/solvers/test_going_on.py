"""A Step never changes, carries its model, and is a start."""

import json
import pickle
import subprocess
import sys

import numpy as np
import pytest
from reference import ROOT, gaussian, noisy, paper_window

from ptychobench.app.cli import main
from ptychobench.core import (
    Experiment,
    InputError,
    Instrument,
    NotApplicableError,
    error_db,
    iterate,
    load_result,
    reconstruct,
    run,
    simulate,
    solver,
)
from ptychobench.core.solvers.registry import BUILT_IN

X = gaussian((24,))
LINE = Instrument.from_window(X.shape, paper_window(5))
NOISY = noisy(LINE.measure(X), 50)[0]
FAULTY = Experiment(
    specimen={"kind": "smooth", "ndim": 2, "size": 32, "scale": 1.2},
    window={"kind": "defocused", "size": 12},
    scan={"kind": "fermat", "spacing": 2.5},
    detector={"size": 12, "precision": "single"},
    noise={"kind": "poisson", "photons": 1e6},
    faults={"flux": 0.1, "position_error": 0.3, "probe_error": 0.1},
    solvers=[{"kind": "blockpr-plus", "fit": ["flux", "positions"]}],
)


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_step_is_complete_when_it_is_yielded(name):
    seen = [(step, dict(vars(step))) for step in iterate(LINE, NOISY, name, iterations=40)]
    assert [step.iteration for step, _ in seen] == list(range(1, len(seen) + 1))
    assert all(vars(step)[key] is value for step, then in seen for key, value in then.items())
    last = seen[-1][0]
    assert [step.last for step, _ in seen] == [False] * (len(seen) - 1) + [True]
    assert last.misfit > 0.5
    assert (last.fitted, last.slices) == ({}, None)
    np.testing.assert_array_equal(last.instrument.measure(X), LINE.measure(X))


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_solver_goes_on_from_a_step_or_an_array(name):
    near, options = reconstruct(LINE, NOISY, "blockpr-plus"), {"polish": 2} if name == "blockpr" else {}
    first, second = (
        reconstruct(LINE, NOISY, name, start=start, iterations=2, **options)
        for start in (near, near.estimate)
    )
    assert error_db(first.estimate, X) < -35
    np.testing.assert_array_equal(first.estimate, second.estimate)


def test_a_plugin_goes_on_if_it_takes_a_start():
    solver("stays")(lambda instrument, intensities, start=None: start)
    solver("fresh")(lambda instrument, intensities: np.ones(instrument.shape))
    np.testing.assert_array_equal(reconstruct(LINE, NOISY, "stays", start=X).estimate, X)
    with pytest.raises(NotApplicableError, match="start=None"):
        reconstruct(LINE, NOISY, "fresh", start=X)


@pytest.mark.parametrize("start", [np.ones(23), np.zeros(24), np.full(24, np.nan)])
def test_a_bad_start_is_refused_at_once(start):
    with pytest.raises(InputError, match="start"):
        iterate(LINE, NOISY, "rpie", start=start)


@pytest.mark.slow
def test_a_fitted_model_is_saved_whole_and_another_solver_goes_on_from_it(tmp_path):
    result = run(FAULTY)
    result.save(tmp_path / "r.h5")
    made, opened, dataset = result[0], load_result(tmp_path / "r.h5")[0], result.dataset
    assert set(made.fitted) == {"flux", "positions"}
    assert (opened.fitted, opened.misfit) == (made.fitted, made.misfit)
    assert [flaw.sentence for flaw in opened.diagnosis] == [flaw.sentence for flaw in made.diagnosis]
    np.testing.assert_array_equal(
        opened.instrument.measure(opened.estimate), made.instrument.measure(made.estimate)
    )
    np.testing.assert_array_equal(opened.positions, opened.instrument.positions)
    step = reconstruct(dataset.instrument, dataset.intensities, "rpie", start=opened, iterations=1)
    assert "leaves out: flicker" in step.notes[0]
    assert list(step.fitted) == ["positions"]
    np.testing.assert_array_equal(step.positions, made.positions)


def test_faults_survive_the_way_to_a_worker():
    copy = pickle.loads(pickle.dumps(FAULTY))
    np.testing.assert_array_equal(simulate(copy).intensities, simulate(FAULTY).intensities)


@pytest.mark.slow
def test_fit_and_slices_on_the_command_line(tmp_path, capsys):
    dataset = simulate(
        FAULTY.replace({"faults.position_error": 0, "specimen.periodic": False, "specimen.size": 40})
    )
    scan = tmp_path / "scan.npz"
    told = dataset.instrument
    np.savez(scan, data=dataset.intensities, positions=told.positions, probe=told.window)

    def fitted(*flags):
        assert main(["reconstruct", str(scan), "--json", *flags]) == 0
        return [set(row["fitted"]) for row in json.loads(capsys.readouterr().out)["results"]]

    assert fitted() == [set(), {"flux"}]
    assert fitted("--fit", "none") == [set(), set()]
    assert fitted("--fit", "modes,positions") == [{"modes", "positions"}] * 2
    assert fitted("--iterations", "5", "--slices", "2", "--fit", "flux") == [set(), {"flux", "thickness"}]
    assert main(["reconstruct", str(scan), "--solver", "raar", "--fit", "blur"]) == 2
    assert "--solver blockpr-plus" in capsys.readouterr().err


@pytest.mark.slow
def test_the_example_of_a_block_from_outside_is_simulated_and_found(tmp_path):
    example = ROOT / "examples" / "own_block.py"
    code = f"""
from ptychobench.core import load, load_plugin, run, sweep
before = load("paper-1d")
load_plugin({str(example)!r})
design = before.replace({{"faults.dead_time": 0.3, "solvers": [{{"kind": "blockpr-plus", "fit": "auto"}}]}})
assert "faults.dead_time" in design.settable_keys()
outcome = run(design)[0]
assert list(outcome.fitted) == ["dead-time"], outcome.fitted
assert abs(outcome.fitted["dead-time"] - 0.3) < 0.06, outcome.fitted
design = design.replace({{"solvers": ["blockpr"]}})
errors = sweep(design, {{"faults.dead_time": [0, 0.5]}}, trials=1, workers=2)["blockpr"]
assert errors[0, 0] < errors[1, 0] - 3, errors
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
