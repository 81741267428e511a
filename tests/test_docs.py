"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import tomllib
from itertools import islice

import pytest
from reference import ROOT

from ptychobench import core
from ptychobench.app.cli import main
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.experiment import load_experiment
from ptychobench.core.solvers.registry import BUILT_IN

PAGES = {
    path: path.read_text(encoding="utf-8") for path in (*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"))
}


pytestmark = pytest.mark.usefixtures("plotting_elsewhere")


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / page], re.DOTALL)
    assert found
    return found


def executed(page):
    exec("\n".join(blocks(page, "python")), names := {"__name__": __name__})
    return names


@pytest.mark.slow
def test_python_examples_name_every_export():
    assert executed("docs/python.md")["result"].iteration > 1
    assert [name for name in core.__all__ if name not in PAGES[ROOT / "docs/python.md"]] == []


def test_the_solver_that_the_manual_adds_works():
    names, dataset = executed("docs/architecture.md"), simulate(Experiment())
    steps = names["relaxed"](dataset.instrument, dataset.data, names["Relaxed"](start="blockpr"))
    first, *_, last = islice(steps, 20)
    assert last.residual < first.residual / 1.5


@pytest.mark.slow
def test_commands():
    for line in "".join(blocks("docs/command-line.md", "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line


def test_files(tmp_path):
    (text,) = blocks("docs/files.md", "toml")
    (path := tmp_path / "experiment.toml").write_text(text, encoding="utf-8")
    assert simulate(load_experiment(path)).instrument.shape == (96, 96)


def test_every_solver_is_explained():
    assert [kind for kind in BUILT_IN if f"`{kind}`" not in PAGES[ROOT / "docs" / "algorithms.md"]] == []


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["page"]()
    assert PAGES[ROOT / "docs" / "reference.md"] == made, "Run: python docs/make_reference.py"


def test_the_plugin_that_the_manual_shows_works():
    assert executed("docs/solvers.md")["result"]["mine"].iterations == 50


def test_the_citation_has_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_ci_runs_the_readmes_test_command():
    assert blocks("README.md", "sh")[1] in (ROOT / ".ci" / "run").read_text(encoding="utf-8")


def test_links():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", PAGES[target], re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
