"""Everything in examples/ runs, and shows what it says it does."""

import ast
import json
import runpy

import numpy as np
import pytest
from reference import ROOT, outside_data

from ptychobench.core import load_result

EXAMPLES = ROOT / "examples"


pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("plotting_elsewhere")]


def script(name):
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")["result"]


def notebook(scan, count=None):
    """Its names, and the value of each cell that ends in one."""
    cells = json.loads((EXAMPLES / "measured_scan.ipynb").read_text(encoding="utf-8"))["cells"]
    _, *sources = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    names, shown = {"scan": scan}, []
    for source in sources[:count]:
        *body, last = ast.parse(source).body
        exec(ast.unparse(body), names)
        if isinstance(last, ast.Expr):
            shown.append(eval(ast.unparse(last), names))
        else:
            exec(ast.unparse(last), names)
    return names, shown


def test_each_example_is_tested_here():
    text = (ROOT / "tests" / "test_examples.py").read_text(encoding="utf-8")
    assert [path.name for path in EXAMPLES.glob("*.*") if f'"{path.name}"' not in text] == []


def test_race(tmp_path):
    result = script("race.py")
    assert result["blockpr-plus"].error_db < result["blockpr"].error_db < -15
    assert np.array_equal(load_result("race.h5")["blockpr"].estimate, result["blockpr"].estimate)
    assert (tmp_path / "race.png").read_bytes().startswith(b"\x89PNG")


def test_noise_sweep():
    errors = script("noise_sweep.py")["blockpr-plus"].mean(axis=-1)
    assert np.diff(errors) == pytest.approx(-10, abs=1)


def test_own_solver():
    result = script("own_solver.py")
    assert result["momentum"].error_db < result["gerchberg-saxton"].error_db - 3


def test_the_notebook_on_its_stand_in(tmp_path):
    names, (figure, quick, _, (misfit, fitted, _), status) = notebook("")
    assert figure._repr_mimebundle_()["image/png"].startswith(b"\x89PNG")
    assert "<table>" in quick._repr_html_()
    assert misfit < 1.5 < names["quick"]["rpie"].misfit
    assert fitted["flux"] == pytest.approx(0.1, rel=0.2)
    assert (status, 'id="diagnosis"' in (tmp_path / "scan.html").read_text("utf-8")) == (0, True)


def test_the_notebooks_quick_look_at_the_measured_star():
    names, _ = notebook(str(outside_data("measured/siemens-star-small.npz")), count=3)
    assert names["quick"]["rpie"].residual <= 0.016


def test_the_block_is_short():
    """tests/core/solvers/test_going_on.py runs it, in a process of its own."""
    assert len((EXAMPLES / "own_block.py").read_text(encoding="utf-8").splitlines()) < 40
