"""The examples in the manual of release 80327c4 run as they were printed. `80327c4/` holds their text."""

import json
import shlex
from itertools import islice
from pathlib import Path

import pytest

from ptychobench.app.cli import main
from ptychobench.core import Experiment, simulate

TEXTS = Path(__file__).with_name("80327c4")

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("plotting_elsewhere")]


def text(name):
    return (TEXTS / f"{name}.txt").read_text(encoding="utf-8")


def executed(name):
    exec(text(name), names := {"__name__": __name__})
    return names


def test_the_python_page():
    assert executed("python")["result"].iteration > 1


def test_the_plugin_page():
    assert executed("solvers")["result"]["mine"].iterations == 50


def test_the_solver_and_the_window_that_the_architecture_page_adds():
    names, dataset = executed("architecture"), simulate(Experiment())
    steps = names["relaxed"](dataset.instrument, dataset.data, names["Relaxed"](start="blockpr"))
    first, *_, last = islice(steps, 20)
    assert last.residual < first.residual / 1.5


@pytest.mark.parametrize(("name", "solver"), [("own_solver", "momentum"), ("my_solver", "my-solver")])
def test_the_example_plugin_and_the_template(name, solver, capsys):
    Path("plugin.py").write_text(text(name), encoding="utf-8")
    settings = ["--set", "specimen.size=32", "--set", f"solvers=[{{kind='{solver}', iterations=40}}]"]
    assert main(["run", "cell-2d", "--plugin", "plugin.py", *settings, "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["results"]
    assert row["residual"] < 0.02


def test_the_commands():
    for line in text("commands").splitlines():
        assert main(shlex.split(line)[1:]) == 0, line
