import numpy as np
import pytest
from reference import ROOT

from ptychobench.app.views.tabs import VIEWS
from ptychobench.core import Experiment, load, run
from ptychobench.core.design.faults import Faults
from ptychobench.core.optics import blocks

pytestmark = pytest.mark.slow

SMALL = {"specimen.size": 56, "window.size": 24, "detector.size": 24, "faults": {"flux": 0.15, "blur": 0.6}}


def small(fit):
    return load("imperfect-instrument").replace(SMALL | {"solvers": [{"kind": "blockpr-plus", "fit": fit}]})


def has_tab(ui, name):
    return ui.window.tabs.bar.isTabVisible(list(VIEWS).index(name))


@pytest.fixture
def ui(launch, monkeypatch):
    driver = launch()
    monkeypatch.setattr(driver.session, "find_bound", lambda *_: None)
    return driver


def test_flaws_stand_beside_the_truth_and_one_that_is_switched_off_shows_what_it_did(ui):
    ui.open(small("auto"))
    compare, (outcome,) = ui.view("compare"), ui.session.outcomes
    assert "detector blur" in compare.found.text()
    ui.click(compare.found)
    ui.settle()
    view = ui.window.tabs.current
    assert view.flaws.names[:2] == [flaw.name for flaw in outcome.diagnosis[:2]]
    assert all(
        view.flaws.rows[flaw.name].truth.text().startswith(f"Truth: {flaw.sentence[:35]}")
        for flaw in ui.session.scene.dataset.truth.flaws
    )
    ui.click(view.flaws.rows["flux"].heading)
    ui.settle()
    true, found = view.wall.frames[0].drawing.curves
    assert np.corrcoef(true.y, found.y)[0, 1] > 0.95
    view.flaws.rows["blur"].switch.click()
    ui.settle()
    assert "blur" not in view.without.fitted
    assert "flux" in view.without.fitted
    assert view.without.misfit > 2 * outcome.misfit
    assert view.wall.frames[-1].drawing.title == "Without: detector blur"
    assert (ui.session.outcomes[0], ui.document.modified) == (outcome, False)


def test_the_preset_finds_the_three_flaws_that_it_promises():
    preset = load("imperfect-instrument")
    (outcome,) = run(preset.replace({"solvers": preset.solvers[-1:]}))
    assert outcome.fitted == pytest.approx(preset.faults.sizes, rel=0.2)


def test_stop_keeps_the_flaws_that_were_found_so_far(ui):
    ui.session.outcomes_changed.connect(lambda: ui.session.outcomes[0].diagnosis and ui.session.stop())
    ui.open(small("auto"))
    view = ui.view("diagnosis")
    assert ui.session.outcomes[0].aligned is not None
    assert "misfit" in view.headline.text()
    assert view.flaws.rows[view.flaws.current].switch.isEnabled()


def test_fit_is_ticked_in_its_form_and_a_flaw_is_turned_up_in_the_view(ui):
    ui.open(small("none").replace({"solvers.0.iterations": 2}))
    assert not has_tab(ui, "diagnosis")
    editor = ui.editor("solvers.0.fit")
    for name in ("blur", "flux"):
        editor.list_entries()
        next(each for each in editor.menu.actions() if each.text() == blocks.BLOCKS[name].title).trigger()
    ui.settle()
    assert (ui.document.experiment.solvers[0].fit, has_tab(ui, "diagnosis")) == ("flux,blur", True)
    view = ui.view("diagnosis")
    view.list_faults()
    next(each for each in view.menu.actions() if each.text() == blocks.BLOCKS["pointing"].title).trigger()
    ui.settle()
    assert (view.flaws.current, view.flaws.rows["pointing"].sentence.text()) == ("pointing", "Not found.")
    ui.type(view.flaws.rows["pointing"].fault.entry, "0.5")
    assert ui.document.experiment.faults.pointing == 0.5
    ui.open(load("paper-example"))
    assert (has_tab(ui, "diagnosis"), ui.window.tabs.current.name) == (False, "compare")


@pytest.fixture
def own_block():
    yield ROOT / "examples" / "own_block.py"
    blocks.BLOCKS.pop("dead-time", None)
    Faults.model_fields.pop("dead_time", None)
    for model in (Faults, Experiment):
        model.model_rebuild(force=True)


def test_a_block_from_a_file_gets_a_form_and_is_simulated_and_found(ui, own_block, tmp_path):
    ui.open(small("auto").replace({"faults": {}}))
    ui.will_choose(own_block)
    ui.menu("Load a solver or a block")
    ui.settle()
    ui.type("faults.dead_time", "0.2")
    ui.settle()
    view = ui.view("diagnosis")
    assert ui.session.outcomes[0].fitted["dead-time"] == pytest.approx(0.2, rel=0.2)
    assert (view.flaws.names[0], view.flaws.rows["dead-time"].fault.entry.text()) == ("dead-time", "0.2")
    bar = ui.window.tabs.bar
    assert bar.width() >= bar.sizeHint().width()
    ui.will_choose(tmp_path / "diagnosis.png")
    ui.menu("This view")
    assert ((tmp_path / "diagnosis.png").exists(), ui.asked) == (True, [])
