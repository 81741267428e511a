import base64
import io
import json
import os
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image
from reference import design

from ptychobench.app.export.report import report
from ptychobench.app.model.session import Scene
from ptychobench.core import Result, load, run
from ptychobench.core.experiments.race import runners
from ptychobench.core.experiments.scores import decibels
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.presets import load_preset
from ptychobench.core.scans.write import write_scan
from ptychobench.core.studies.outlook import outlook_of


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.race = [], [], None
        self.feed(html)
        self.ids = {values.get("id") for _, values in self.tags}

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        if self.tags and self.tags[-1][1].get("id") == "race" and self.race is None:
            self.race = json.loads(data)
        elif self.cdata_elem not in ("script", "style"):
            self.texts.append(data)


def exported(ui, folder):
    ui.will_choose(folder / "report.html")
    ui.menu("An HTML report")
    return Page((folder / "report.html").read_text("utf-8"))


def page_of(result):
    return Page(report(Scene(result.experiment, result.dataset), result.outcomes, {}))


def decoded(url):
    return base64.b64decode(url.partition(",")[2])


def grey(url):
    return np.asarray(Image.open(io.BytesIO(decoded(url))).convert("L"), float)


def test_a_report_needs_no_other_file_and_keeps_text_as_text(launch, tmp_path):
    ui, label = launch(), "<!--<script><u>{{ 1 }}"
    solvers = [{"kind": "blockpr", "label": label}]
    ui.open(design(title="<script>alert(1)<script>", description="a & <i>b", solvers=solvers))
    page = exported(ui, tmp_path)
    names = [name for name, _ in page.tags]
    assert (names.count("script"), {"i", "u", "link"} & set(names)) == (2, set())
    assert {"<script>alert(1)<script>", "a & <i>b", label} <= set(page.texts)
    assert [side["name"] for side in page.race["sides"]] == ["Truth", label]
    assert [values["src"][:11] for _, values in page.tags if "src" in values] == ["data:image/"] * 4
    assert decibels(outlook_of(ui.session.scene.dataset).error_db) in page.texts
    assert "warnings" not in page.ids
    assert (tmp_path / "report.html").stat().st_size < 1_000_000


@pytest.fixture(scope="module")
def raced():
    """With earlier estimates, as the window keeps them."""
    solvers = ["blockpr", {"kind": "gerchberg-saxton", "iterations": 40}]
    experiment = load_preset("cell-2d").replace({"specimen.size": 16, "window.size": 4, "solvers": solvers})
    dataset = simulate(experiment)
    return Result(experiment, dataset, [runner.run() for runner in runners(experiment, dataset, 10**7)])


def test_the_timeline_holds_each_solvers_own_iterations(raced):
    race, outcome = page_of(raced).race, raced[1]
    truth, direct, iterative = race["sides"]
    assert (race["moments"][0], race["moments"][-1], set(direct["shown"])) == (1, 40, {0})
    assert 15 < len(iterative["frames"]) <= 30
    for moment, place in zip(race["moments"], iterative["shown"], strict=True):
        error = decibels(outcome.history["error_db"][moment - 1])
        assert iterative["frames"][place]["words"] == f"iteration {moment}, error {error}"
    specimen = np.abs(raced.dataset.truth.specimen)
    first = dict(outcome.replay)[1]
    for frame, values in zip(
        (truth["frames"][0], iterative["frames"][0], iterative["frames"][-1]),
        (specimen, first, outcome.aligned),
        strict=True,
    ):
        expected = np.minimum(255 * np.abs(values) / specimen.max(), 255)
        np.testing.assert_allclose(grey(frame["pictures"][0]), expected, atol=1)


def test_a_failed_or_unfinished_solver_is_a_warning_and_has_no_side():
    result = run(design(specimen__size=600, solvers=["phaselift", "blockpr"]))
    page = page_of(replace(result, outcomes=[result[0], replace(result[1], done=False)]))
    assert {f"PhaseLift: {result[0].failure}", "BlockPR had not finished."} <= set(page.texts)
    assert [side["name"] for side in page.race["sides"]] == ["Truth", "BlockPR"]
    assert decoded(page.race["sides"][1]["frames"][0]["pictures"][0]).count(b"L") == 599
    assert "wipe" not in page_of(replace(result, outcomes=[result[0]])).ids
    assert not {"wipe", "scores"} & page_of(replace(result, outcomes=[])).ids


@pytest.mark.parametrize("solvers", [["rpie"], ["rpie", "epie"]])
def test_a_measured_scan_has_its_import_report_and_a_wipe_between_solvers(tmp_path, solvers):
    beamline = load_preset("unknown-probe").replace({"specimen.size": 64})
    write_scan(beamline, simulate(beamline), tmp_path / "scan.cxi")
    scan = load(tmp_path / "scan.cxi")
    result = run(scan.replace({"solvers": [{"kind": kind, "iterations": 2} for kind in solvers]}))
    page = page_of(result)
    assert any(text.startswith("Zero frequency") for text in page.texts)
    assert "Error" not in page.texts
    if len(solvers) == 1:  # outside the window no earlier estimates are kept, so there is nothing to move
        assert page.race is None
        return
    assert [side["name"] for side in page.race["sides"]] == ["rPIE", "ePIE"]
    rows, columns = np.nonzero(result.dataset.scored)
    assert grey(page.race["sides"][1]["frames"][0]["pictures"][0]).shape == (
        np.ptp(rows) + 1,
        np.ptp(columns) + 1,
    )


DRIVER = """<script>
const seen = [], find = (selector) => document.querySelector(selector);
const change = (selector, name, value) => {
  find(selector)[name] = value;
  find(selector).dispatchEvent(new Event("input", { bubbles: true }));
  const picture = find("img.right");
  seen.push([find("#right-words").textContent, picture.src, getComputedStyle(picture).clipPath]);
};
change("#split", "value", 20);
change("#timeline", "value", 0);
change("#right", "selectedIndex", 1);
document.body.textContent = JSON.stringify([find("#wipe").offsetHeight > 0, ...seen]);
</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_wipe_and_the_timeline_move_in_a_browser(raced, tmp_path):
    html = report(Scene(raced.experiment, raced.dataset), raced.outcomes, {})
    (tmp_path / "report.html").write_text(html + DRIVER, "utf-8")
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--disable-quic", f"--user-data-dir={tmp_path}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:  # as root it does not start otherwise
        flags.append("--no-sandbox")
    command = ["chromium", *flags, "--dump-dom", (tmp_path / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    visible, *seen = json.loads(shown.partition("<body>")[2].partition("</body>")[0])
    _, direct, iterative = Page(html).race["sides"]
    frames = iterative["frames"][-1], iterative["frames"][0], direct["frames"][0]
    assert visible
    assert seen == [[frame["words"], frame["pictures"][0], "inset(0px 0px 0px 20%)"] for frame in frames]
