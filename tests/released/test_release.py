"""What ee311e2 and 80327c4 released keeps working. `pin.py` made their records: never edit one."""

import importlib
import inspect
import json
import shutil
from functools import reduce
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import SAMPLES
from released.pin import members_of, sums_of

from ptychobench import core
from ptychobench.app.cli import main
from ptychobench.app.lessons.lesson import load_lesson
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.presets import load_preset
from ptychobench.core.formats.result import load_result
from ptychobench.core.solvers.registry import SOLVERS

RELEASES = {
    path.stem: json.loads(path.read_text(encoding="utf-8")) for path in Path(__file__).parent.glob("*.json")
}
NAMES = {
    "": "CancelledError Flattening InputError Instrument NotApplicableError SparseSketch Step "
    "error_db iterate optimize_window reconstruct",
    ".optics.data": "Data",
    ".optics.instrument": "Instrument",
    ".parameters": "parameter",
    ".solvers.protocol": "Step",
    ".solvers.starts": "IterativeOptions starting_point",
    ".design.windows": "Sized Window",
}


def for_each(table):
    """Runs a test on each entry of that table, in each release that has it."""
    entries = [
        pytest.param(name, released, id=f"{commit}-{name}")
        for commit, record in sorted(RELEASES.items())
        for name, released in record.get(table, {}).items()
    ]
    return pytest.mark.parametrize(("name", "released"), entries)


@for_each("exports")
def test_exports_and_their_attributes(name, released):
    assert name in core.__all__
    assert set(released) <= set(members_of(getattr(core, name)) if released else ())


@pytest.mark.parametrize("module", NAMES)
def test_names_and_module_paths(module):
    found = importlib.import_module(f"ptychobench.core{module}")
    assert set(NAMES[module].split()) <= set(getattr(found, "__all__", dir(found)))


@for_each("calls")
def test_arguments_keep_their_names_places_and_defaults(name, released):
    now = inspect.signature(reduce(getattr, name.split("."), core)).parameters
    for place, (argument, kind, default) in enumerate(released):
        assert now[argument].kind.name == kind
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now).index(argument) == place
        assert default in ("required", repr(now[argument].default))
    added = now.keys() - {argument for argument, _, _ in released}
    needed = [now[each] for each in added if now[each].default is inspect.Parameter.empty]
    assert [each for each in needed if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)] == []


@for_each("solvers")
def test_solver_options(name, released):
    assert set(released) <= set(SOLVERS[name].model_fields)


def test_a_solver_written_as_the_released_manual_shows():
    from ptychobench.core.optics.data import Data
    from ptychobench.core.parameters import parameter
    from ptychobench.core.solvers.starts import IterativeOptions, starting_point

    class Relaxed(IterativeOptions):
        kind = "relaxed"
        title = "Relaxed GS"

        length: float = parameter(1.5, "Step", "1 is Gerchberg–Saxton.", gt=0, le=2)

    instrument, options = core.Instrument.from_window((32,), np.exp(-np.arange(8) / 4)), Relaxed(start="flat")
    data = Data.checked(instrument.measure(np.exp(0.5j * np.sin(np.arange(32)))), instrument.data_shape)
    estimate = starting_point(instrument, data, options)
    for iteration in range(1, 200):
        correction, residual = instrument.project_magnitudes(estimate, data)
        estimate = estimate + options.length * instrument.solve_normal(correction)
        step = core.Step(estimate, iteration, residual, gathered=True)
    assert step.residual < 1e-6


@for_each("flags")
def test_flags(name, released, capsys, monkeypatch):
    monkeypatch.setattr("typer.rich_utils.MAX_WIDTH", 300)
    monkeypatch.setenv("COLUMNS", "300")
    assert main([name, "--help"]) == 0
    assert set(released) <= set(capsys.readouterr().out.split())


@pytest.mark.slow
@for_each("presets")
def test_presets_give_the_same_data(name, released):
    dataset = simulate(load_preset(name))
    assert list(dataset.intensities.shape) == released["shape"]
    assert sums_of(dataset) == pytest.approx(released["sums"], rel=1e-6)
    assert dataset.intensities.ravel()[:4] == pytest.approx(released["first"], rel=1e-4)


def test_json_keys(capsys):
    solvers = "solvers=['blockpr', 'blockpr', {kind='rpie', modes=2, probe='fixed'}]"
    assert main(["run", "paper-1d", "--set", solvers, "--json"]) == 0
    first, second, failed = json.loads(capsys.readouterr().out)["results"]
    assert list(first)[:5] == ["solver", "error_db", "residual", "iterations", "seconds"]
    assert set(RELEASES["80327c4"]["json"]["run"]) <= set(first)
    assert (first["solver"], first["iterations"], second["label"]) == ("blockpr", 1, "blockpr-2")
    assert failed["error_db"] is None
    assert "one mode" in failed["failure"]


@pytest.mark.parametrize("name", ["result-v1.h5", "measured-result-v1.h5"])
def test_results_of_version_1_open_whole(name):
    result = load_result(SAMPLES / name)
    with h5py.File(SAMPLES / name) as file:
        assert np.array_equal(result.dataset.intensities, file["intensities"])
        assert np.array_equal(result.dataset.instrument.positions, file["positions"])
        assert np.array_equal(result.dataset.instrument.window, file["window"])
        assert [outcome.label for outcome in result.outcomes] == list(file["results"])
        for outcome, stored in zip(result.outcomes, file["results"].values(), strict=True):
            assert outcome.failure == stored.attrs["failure"]
            assert np.array_equal(outcome.history["residual"], stored["residual"])
            assert "estimate" not in stored or np.array_equal(outcome.estimate, stored["estimate"])


@pytest.mark.slow
def test_experiments_sweeps_and_lessons_of_version_1(tmp_path, capsys):
    assert main(["run", str(SAMPLES / "experiment-v1.toml"), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["error_db"] < -10
    folder = shutil.copytree(SAMPLES / "sweep-v1", tmp_path / "sweep")
    before = (folder / "trials.jsonl").read_text(encoding="utf-8")
    assert main(["sweep", str(folder), "--trials", "3", "--workers", "1"]) == 0
    after = (folder / "trials.jsonl").read_text(encoding="utf-8")
    assert after.startswith(before)
    assert after.count("number") == 6
    assert load_lesson(SAMPLES / "lesson-v1.toml").steps[1].tried.noise.snr == 20
