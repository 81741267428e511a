"""Solvers of one's own, by each route."""

import json
import pickle
import subprocess
import sys
import threading
import tomllib
from typing import Literal

import numpy as np
import pytest

from ptychobench.app.cli import main
from ptychobench.app.lessons.lesson import load_lesson
from ptychobench.core import (
    Experiment,
    InputError,
    Step,
    load,
    load_plugin,
    load_result,
    reconstruct,
    run,
    simulate,
    solver,
    sweep,
)
from ptychobench.core.formats.experiment import save_experiment
from ptychobench.core.formats.plugin import write_new_solver
from ptychobench.core.solvers.registry import SOLVERS

TEN_LINES = """import numpy as np
from ptychobench.core import solver

@solver("mine")
def mine(instrument, intensities, step: float = 1.0, iterations: int = 5):
    x = np.ones(instrument.shape, complex)
    while 1 / step:
        fields = instrument.forward(x)
        change = np.sqrt(intensities.clip(0)) * np.exp(1j * np.angle(fields)) - fields
        x += step * instrument.adjoint(change) / instrument.diagonal
        yield x
"""
SMALL = Experiment(specimen={"kind": "smooth", "size": 32}, window={"size": 4})


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(TEN_LINES)
    return tmp_path / "mine.py"


def raced(*solvers, experiment=SMALL):
    return run(experiment.replace({"solvers": solvers}))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"specimen.ndim": 2, "specimen.size": 12, "specimen.periodic": False},
        {"faults.dead_pixels": 0.2},
        {"scan": "jitter", "detector.precision": "single"},
    ],
)
def test_the_template_reaches_what_the_built_in_gerchberg_saxton_does(tmp_path, changes):
    write_new_solver(tmp_path / "rpie.py")
    assert load_plugin(tmp_path / "rpie.py") == ["my-rpie"]
    built_in = {"kind": "gerchberg-saxton", "start": "flat", "iterations": 100}
    own, theirs = raced("my-rpie", built_in, experiment=SMALL.replace(changes))
    assert own.residual == pytest.approx(theirs.residual, rel=0.1)
    assert own.estimate.dtype == theirs.estimate.dtype


def test_keyword_defaults_become_fields():
    got = {}

    @solver(title="Mine")
    def mine(
        instrument,
        intensities,
        rate: float = 1,
        count=2,
        on=True,
        rule: Literal["a", "b"] = "a",
        cap: "int | None" = None,
        pair=(1, 2),
        *,
        seed=4,
    ):
        """One line.

        rate: How fast.
        """
        got.update(rate=rate, count=count, on=on, rule=rule, cap=cap, pair=pair, seed=seed)
        yield np.ones(instrument.shape)

    experiment = SMALL.replace({"solvers": "mine", "solvers.mine.rate": 0.5, "solvers.0.cap": 3}).trial(2)
    assert run(experiment)["mine"].title == "Mine"
    assert got == {"rate": 0.5, "count": 2, "on": True, "rule": "a", "cap": 3, "pair": (1, 2), "seed": 6}
    assert experiment.field("solvers.mine.rate").description == "How fast."
    for name, value in ("count", 1.5), ("rule", "c"), ("pair", 1), ("seed", -1):
        with pytest.raises(InputError, match=name):
            experiment.replace({f"solvers.mine.{name}": value})


@pytest.mark.parametrize(
    ("name", "function", "words"),
    [
        ("rpie", lambda a, b: 0, "built-in"),
        ("a.b", lambda a, b: 0, "cannot be called"),
        ("x", lambda a: 0, "two arguments"),
        ("x", lambda a, b, c: 0, "no default"),
        ("x", lambda a, b, kind=1: 0, "Rename"),
        ("x", lambda a, b, iterations=0: 0, "iterations"),
        ("x", 3, "on a function"),
    ],
)
def test_a_bad_definition_is_refused(name, function, words):
    with pytest.raises(InputError, match=words):
        solver(name)(function)


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ("yield x[1:]", "line 11: The estimate is 31, but the specimen is 32"),
        ("yield x, 1", "line 11: It yields a tuple"),
        ("yield", "line 11: It yields a NoneType"),
        ("yield x * np.nan", "line 11: The estimate holds NaN"),
        ("yield np.linalg.inv(x)", "line 11: LinAlgError"),
        ("raise SystemExit(3)", "line 11: SystemExit: 3"),
        ("intensities *= 2", "line 11: ValueError"),
        ("return", "line 4: It gave no estimate"),
    ],
)
def test_an_error_has_its_file_and_line_and_the_others_go_on(plugin, new, words):
    plugin.write_text(TEN_LINES.replace("yield x", new))
    load_plugin(plugin)
    result = raced("mine", "blockpr")
    assert result["mine"].failure.startswith(f"mine.py, {words}")
    assert result["blockpr"].error_db < -20
    assert words in repr(result)


def test_steps_keep_their_own_arrays_and_no_residual_is_taken_on_trust(plugin):
    load_plugin(plugin)
    assert raced("mine")["mine"].iterations == 5  # changing x in place does not look like standing still

    @solver
    def boastful(instrument, intensities):
        yield Step(np.ones(instrument.shape), 1, 0.0)

    dataset = simulate(SMALL)
    flat, b = dataset.instrument.measure(np.ones(32)), dataset.intensities.clip(0)
    residual = np.sum((np.sqrt(flat) - np.sqrt(b)) ** 2) / b.sum()
    assert raced("boastful")[0].residual == pytest.approx(residual)
    assert reconstruct(dataset.instrument, b, "boastful").residual == pytest.approx(residual)


def test_a_solver_that_ignores_bad_pixels_is_warned_of_everywhere(plugin, capsys):
    arguments = "run paper-1d --plugin mine.py --set faults.dead_pixels=0.2 --set solvers=blockpr,mine"
    assert main([*arguments.split(), "--json", "--out", "r.h5"]) == 0
    warning = json.loads(capsys.readouterr().out)["results"][1]["warning"]
    assert "`valid`" in warning
    assert load_result("r.h5")["mine"].warning == warning
    assert warning in load_result("r.h5")._repr_html_()
    assert main(arguments.split()) == 0
    out, err = capsys.readouterr()
    assert out.splitlines()[-1].split()[-1] == "warning"
    assert warning in err


def test_the_command_line_adds_a_plugin_to_the_race(plugin, capsys):
    save_experiment(SMALL, plugin.with_name("e.toml"))
    assert main(["run", "e.toml", "--plugin", "mine.py", "--set", "solvers.mine.iterations=3", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [(row["solver"], row["iterations"]) for row in rows] == [("blockpr", 1), ("mine", 3)]
    for text, words in ("x = (\n", "mine.py, line 1: SyntaxError"), ("x = 1", "defines no solver"):
        plugin.write_text(text)
        assert main(["run", "e.toml", "--plugin", "mine.py"]) == 2
        assert words in capsys.readouterr().err


def test_files_that_name_an_unknown_solver_open_keep_its_options_and_load_nothing(plugin, tmp_path):
    load_plugin(plugin)
    first = raced("blockpr", {"kind": "mine", "step": 1.5})
    first.save("r.h5")
    del SOLVERS.kinds["mine"]
    plugin.write_text("open('ran', 'w')")
    entry = {"kind": "mine", "step": 0.5, "plugin": "mine.py", "list": [1, 2]}
    (tmp_path / "e.toml").write_text(
        'solvers = [{kind = "mine", step = 0.5, plugin = "mine.py", list = [1, 2]}, {kind = "rpei"}]'
    )
    (tmp_path / "l.toml").write_text(
        'title = "L"\n[[steps]]\ntitle = "S"\nset = {solvers = ["mine"]}\ntry_set = {solvers.mine.step = 2}'
    )
    experiment = load("e.toml")
    assert "'mine' is missing" in run(experiment)["mine"].failure
    assert "Did you mean 'rpie'?" in run(experiment)["rpei"].failure
    save_experiment(pickle.loads(pickle.dumps(experiment)).replace({"title": "T"}), tmp_path / "again.toml")
    assert tomllib.loads((tmp_path / "again.toml").read_text())["solvers"][0] == entry
    assert load_lesson(tmp_path / "l.toml").steps[0].tried.get("solvers.mine.step") == 2
    opened = load_result("r.h5")
    assert np.array_equal(opened["mine"].estimate, first["mine"].estimate)
    with pytest.raises(InputError, match="'mine' is missing"):
        sweep(experiment, {"noise.snr": [20]}, out="s")
    with pytest.raises(InputError, match="no solver called"):
        SMALL.replace({"solvers": "mine"})
    assert not {"ran", "s"} & {path.name for path in tmp_path.iterdir()}

    plugin.write_text(TEN_LINES)
    load_plugin(plugin)
    assert np.array_equal(run(opened.experiment)["mine"].estimate, first["mine"].estimate)
    assert "no longer takes" in run("e.toml")["mine"].failure


@pytest.mark.slow
def test_entry_points(plugin, tmp_path):
    (tmp_path / "plain.py").write_text("def f(instrument, intensities):\n    yield instrument.diagonal\n")
    (info := tmp_path / "theirs-1.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[ptychobench.solvers]\na = mine:mine\nb = plain:f\nc = absent\n")
    code = "from ptychobench.core import *; print([o.iterations for o in run(Experiment(solvers='mine,b'))])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=tmp_path)
    assert done.stdout.strip() == "[5, 1]"
    assert "The installed solver c (absent) is left out" in done.stderr


def three_solvers(plugin):
    """One from a file that is then deleted, one as from a notebook, and a built-in one."""
    load_plugin(plugin)
    plugin.unlink()
    scale = 2.0

    @solver("cell")
    def cell(instrument, intensities):
        yield scale * np.ones(instrument.shape)

    return SMALL.replace({"solvers": "mine, cell, blockpr"})


def check_against_single_runs(result, experiment):
    alone = run(experiment.replace({"solvers.mine.step": 1.5}).trial(1))
    assert result.error_db[1, 1] == pytest.approx([outcome.error_db for outcome in alone])
    assert result.failures().tolist() == [[2, 0, 0], [0, 0, 0]]
    assert "At 0: mine.py, line 7: ZeroDivisionError" in repr(result)


@pytest.mark.slow
def test_a_sweep_on_two_workers(plugin, capsys):
    experiment, axes = three_solvers(plugin), {"solvers.mine.step": np.array([0, 1.5])}
    check_against_single_runs(sweep(experiment, axes, trials=2, workers=2, out="s"), experiment)
    plugin.write_text(TEN_LINES.replace("x +=", "x -="))
    assert main(["sweep", "s", "--trials", "3", "--plugin", "mine.py"]) == 2
    assert "code of the solver 'mine' has changed" in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_on_a_cluster(plugin):
    distributed = pytest.importorskip("distributed")
    experiment = three_solvers(plugin)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        result = sweep(
            experiment, {"solvers.mine.step": "0, 1.5"}, trials=2, scheduler=cluster.scheduler_address
        )
    check_against_single_runs(result, experiment)


def test_a_solver_that_cannot_travel_is_refused_before_the_sweep():
    lock = threading.Lock()
    solver("locked")(lambda instrument, intensities: lock)
    with pytest.raises(InputError, match="cannot be sent to workers"):
        sweep(SMALL.replace({"solvers": "locked"}), {"noise.snr": [20]})


def test_a_runaway_keeps_its_best_estimate_and_a_solver_that_just_ends_is_doubted(plugin):
    load_plugin(plugin)
    solver("once")(lambda instrument, intensities: np.cos(np.arange(32)))
    result = raced({"kind": "mine", "step": 9, "iterations": 100}, "once")
    result.save("r.h5")
    runaway, once = load_result("r.h5")
    assert runaway.diverged
    assert runaway.residual == pytest.approx(runaway.history["residual"].min())
    assert (once.diverged, len(once.history)) == (False, 1)
    assert runaway.warning in repr(result)
    assert once.warning in repr(result)
