"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from itertools import islice

from reference import ROOT

from ptychobench import core
from ptychobench.app.cli import main
from ptychobench.app.model.lessons import load_lesson
from ptychobench.core.experiments.experiment import SECTIONS, Experiment
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.files.experiment import load_experiment
from ptychobench.core.parameters import table_of
from ptychobench.core.solvers.registry import SOLVERS

PAGES = {
    path: path.read_text(encoding="utf-8") for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))
}


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", PAGES[ROOT / page], re.DOTALL)
    assert found
    return found


def executed(page):
    exec("\n".join(blocks(page, "python")), names := {"__name__": __name__})
    return names


def test_python_examples_name_every_export():
    assert executed("docs/python.md")["result"].iteration > 1
    assert [name for name in core.__all__ if name not in PAGES[ROOT / "docs/python.md"]] == []


def test_the_solver_that_the_manual_adds_works():
    names, dataset = executed("docs/architecture.md"), simulate(Experiment())
    steps = names["relaxed"](dataset.instrument, dataset.data, names["Relaxed"](start="blockpr"))
    first, *_, last = islice(steps, 20)
    assert last.residual < first.residual / 1.5


def test_commands(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("docs/command-line.md", "sh")).splitlines():
        assert main(shlex.split(line)[1:]) == 0, line


def test_files(tmp_path):
    paths = tmp_path / "experiment.toml", tmp_path / "lesson.toml"
    for path, text in zip(paths, blocks("docs/files.md", "toml"), strict=True):
        path.write_text(text, encoding="utf-8")
    assert simulate(load_experiment(paths[0])).instrument.shape == (96, 96)
    assert load_lesson(paths[1]).steps[0].tried.noise.snr == 60


def test_every_kind_is_named():
    tables = filter(None, (table_of(Experiment.model_fields[name]) for name in SECTIONS))
    for page, kinds in (
        ("files", [k for table in tables for k in table.kinds]),
        ("algorithms", SOLVERS.kinds),
    ):
        assert [kind for kind in kinds if f"`{kind}`" not in PAGES[ROOT / "docs" / f"{page}.md"]] == []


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
