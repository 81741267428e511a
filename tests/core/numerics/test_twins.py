"""The kernels against their plain twins, and the quick start that uses those."""

import json
import os
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

from ptychobench.core import load, run, simulate
from ptychobench.core.numerics import background, compiled

CASES = {
    "plane": ("cell-2d", {"specimen.size": 20, "window.size": 4}),
    "edges": ("cell-2d", {"specimen.size": 12, "window.size": 3, "specimen.periodic": False}),
    "bad pixels": ("cell-2d", {"specimen.size": 12, "window.size": 3, "faults.dead_pixels": 0.05}),
    "wrapping twice": ("cell-2d", {"specimen.size": 5, "window.size": 3}),
    "line": ("paper-1d", {}),
    "open line": ("paper-1d", {"specimen.periodic": False}),
    "photons": ("photon-counting", {}),
}


def twinned():
    modules = [module for name, module in sys.modules.items() if name.startswith("ptychobench.core.")]
    return {each for module in modules for each in vars(module).values() if type(each) is compiled._Twinned}


@pytest.fixture
def only_twins(monkeypatch):
    """Call it to have every twin stand in, with no child. It gives the count of each one's calls."""

    def begin():
        calls = Counter()
        monkeypatch.setattr(compiled, "twins_allowed", lambda: True)
        monkeypatch.setattr(compiled, "left_to_child", lambda _, asked, __: not calls.update([asked[1]]))
        for each in twinned():
            monkeypatch.setattr(each, "_settled", False)
        return calls

    return begin


def test_twins_give_the_same_data_to_the_last_bit_and_the_same_estimates(only_twins):
    experiments = [load(name).replace(changes | {"solvers": "blockpr"}) for name, changes in CASES.values()]
    wanted = [run(each) for each in experiments]
    calls = only_twins()
    for case, experiment, usual in zip(CASES, experiments, wanted, strict=True):
        plain = run(experiment)
        assert np.array_equal(plain.dataset.intensities, usual.dataset.intensities), case
        assert np.array_equal(plain.dataset.truth.clean, usual.dataset.truth.clean), case
        assert np.array_equal(plain.dataset.instrument.diagonal, usual.dataset.instrument.diagonal), case
        np.testing.assert_allclose(plain[0].estimate, usual[0].estimate, atol=1e-7, err_msg=case)
        assert plain[0].residual == pytest.approx(usual[0].residual, rel=1e-6), case
    assert len(calls) == len(twinned())


@pytest.mark.parametrize("precision", ["single", "double"])
def test_data_with_modes_and_positions_between_samples_do_not_depend_on_the_path(only_twins, precision):
    experiment = load("partial-coherence").replace(
        {"faults.position_error": 0.4, "detector.precision": precision}
    )
    usual = simulate(experiment)
    calls = only_twins()
    assert np.array_equal(simulate(experiment).truth.clean, usual.truth.clean)
    assert ("intensities" in calls) == (precision == "double")


def test_a_large_problem_waits_for_its_kernel(only_twins):
    from ptychobench.core.optics.kernels.detector import positive_sum

    calls, values = only_twins(), np.broadcast_to(np.arange(2.0), (2**21 + 1, 2)).ravel()
    values.flags.writeable = False
    assert positive_sum(values) == (2**21 + 1, 2**21 + 1)
    assert not calls


FIRST_RUN = """
import json, sys
from ptychobench.app.cli import main
from ptychobench.core.numerics import background
background._send = lambda message: print(message[1][1], file=sys.stderr)
main(["run", "cell-2d", "--set", "solvers=blockpr"])
assert "numba" not in sys.modules
"""


@pytest.mark.slow
def test_the_first_run_needs_no_compiler_and_says_that_its_time_is_long(tmp_path):
    settings = {"PTYCHOBENCH_CACHE": str(tmp_path), "PTYCHOBENCH_TWINS": "1", "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-c", FIRST_RUN], env=os.environ | settings, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr
    assert f"{-run(load('cell-2d').replace({'solvers': 'blockpr'}))[0].error_db:.1f} dB" in done.stdout
    assert done.stderr.split().count("gather") == 1
    assert "still being compiled" in done.stderr


@pytest.fixture
def stamp(tmp_path, monkeypatch):
    """A fresh copy of one small kernel with an empty cache, and the number of times that its twin has run."""
    from ptychobench.core.optics.kernels import specimen, twins

    monkeypatch.setenv("PTYCHOBENCH_CACHE", str(tmp_path))
    monkeypatch.setenv("PTYCHOBENCH_TWINS", "1")
    monkeypatch.setattr(background._State, "child", None)
    calls = []
    make = compiled.kernel_with_twin(lambda *given: calls.append(twins.stamp(*given)), exact=True)
    fresh = make(specimen.stamp.usual.function)

    def call():
        total = np.zeros((1, 3))
        fresh(np.ones((1, 2)), np.array([[0, 2]]), np.arange(1), total)
        assert total.tolist() == [[1, 0, 1]]
        return len(calls)

    call.kernel = fresh
    yield call
    if child := background._State.child:
        child.kill()
        child.wait()


@pytest.mark.slow
def test_a_child_fills_the_cache_and_ends_and_then_the_kernel_takes_over(stamp):
    with background.quick_start():
        assert stamp() == 1
    assert background._State.child.wait(300) == 0
    with background.quick_start():
        assert stamp() == 1
        assert not background.twins_stood_in()
    assert stamp.kernel._matched._compiled.stats.cache_hits.total() == 1


def test_a_kernel_is_asked_for_once_and_compiled_here_if_the_child_fails(stamp, tmp_path, monkeypatch):
    sent = []
    monkeypatch.setattr(background, "_send", lambda message: sent.append(json.dumps(message)))
    with background.quick_start():
        assert (stamp(), stamp(), len(sent)) == (1, 2, 1)
        os.utime(next(tmp_path.rglob("*.asked")), (0, 0))
        assert (stamp(), len(sent)) == (2, 1)


@pytest.mark.parametrize("why", ["a program of the user's", "no cache"])
def test_no_child_is_started_where_it_is_unwanted_or_useless(stamp, tmp_path, why):
    if why == "no cache":
        (tmp_path / "kernels").write_text("A file stands where the folder should.")
        with background.quick_start():
            assert stamp() == 0
    else:
        assert stamp() == 0
    assert background._State.child is None
