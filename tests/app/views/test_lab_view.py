import numpy as np
import pytest
from PIL import Image
from PySide6.QtWidgets import QInputDialog
from reference import design

from ptychobench.app.model.recovery import Recovery
from ptychobench.app.views.lab.benches import BenchChoice, choose_bench
from ptychobench.core import Experiment, plan, simulate
from ptychobench.core.experiments.dataset import Dataset
from ptychobench.core.formats.presets import load_preset

FOCUSED = load_preset("focused-probe").replace(
    {
        "specimen.size": 32,
        "window.size": 16,
        "window.aperture": 0.14,
        "scan.spacing": 2.5,
        "detector.size": 16,
    }
    | {"noise.photons": 2e4, "solvers": []}
)


@pytest.fixture
def thorough():
    """For a test that looks at the advice or the bound."""


@pytest.fixture(autouse=True)
def brief(request, monkeypatch):
    """The advice, the bound and a small design's eight trials follow each edit, and take seconds."""
    if "thorough" not in request.fixturenames:
        monkeypatch.setattr(Dataset, "bound", lambda _: None)
        monkeypatch.setattr("ptychobench.app.views.lab.forecast.advice", lambda *_: ())
        monkeypatch.setattr("ptychobench.core.studies.trial_patch._MOST_DRAWS", 2)


def headline(view):
    return [figure.value.text() for figure in view.headline.figures]


def number(text):
    return float(text.split()[0].replace("−", "-"))


def figures(view):
    return dict(view.table.rows())


@pytest.mark.slow
def test_from_a_focused_probe_to_a_better_mask_that_is_exported(ui, thorough, tmp_path):
    ui.open(FOCUSED)
    view = ui.view("lab")
    error, above, _ = map(number, headline(view))
    assert error == round(plan(FOCUSED).error_db, 1)
    assert number(view.headline.figures[0].remark.text().partition("bound is ")[2]) == round(
        ui.session.scene.bound.db, 1
    )
    assert [curve.name for curve in view.noise.curves.plot.curves][:3] == [
        "Specimen",
        "Noise in magnitude",
        "Noise in phase",
    ]
    assert all(pane.plot.values.shape == (32, 32) for pane in (*view.noise.maps, view.noise.samples))
    assert {"Use a counting detector", "Put a diffuser in the beam"} <= view.verdict.buttons.keys()
    assert "Condition number κ" not in figures(view)

    ui.click(view.tool.buttons["optimise"])
    ui.settle()
    form = view.optimiser.forms["mask"]
    ui.type(form.editors["levels"].entry, "2")
    ui.type(form.editors["steps"].entry, "20")
    ui.click(view.optimiser.button)
    ui.settle()
    assert number(headline(view)[1]) < 3 < above - 5
    before, after = view.contest.results.values()
    assert after.error_db < before.error_db - 5
    assert "Reconstructed gain" in view.optimiser.result.text()
    assert all(pane.isVisible() and pane.plot.values is not None for pane in view.contest.panes)
    assert [number(row[1]) for row in view.pins.table.rows()] == [error, number(headline(view)[0])]

    ui.will_choose(tmp_path / "mask.png")
    view.files.mask_file.trigger()
    np.testing.assert_array_equal(
        Image.open(tmp_path / "mask.png"), 256 * ui.document.experiment.window.mask.values
    )
    ui.menu("Undo")
    assert ui.document.experiment == FOCUSED


@pytest.mark.slow
def test_a_bench_is_planned_in_lengths_from_its_drawing_to_the_masks_sheet(ui, tmp_path):
    ui.in_dialog(BenchChoice, lambda dialog: ui.click(dialog.buttons["laser-bench"]))
    small = {"detector.camera": 256, "specimen.width_um": 150, "solvers": []}
    view = ui.view("lab")
    ui.open(load_preset(choose_bench(ui.window)).replace(small))
    entries = view.bench.entries
    assert (view.page.value, entries["geometry.distance_m"].text()) == ("layout", "50 mm")
    ui.type(entries["window.diameter_um"], "6 mm")
    assert "Move the detector to" in view.refusal.text()
    ui.type(entries["window.diameter_um"], "0.18")  # in the unit that it showed
    ui.settle()
    assert (ui.document.experiment.window.diameter_um, view.refusal.text()) == (180, "")
    assert "Pixels are summed" in view.grid.text()

    ui.view("lab/optimise")
    form = view.optimiser.forms["mask"]
    ui.type(form.editors["pitch_um"].entry, "0.04 mm")
    ui.type(form.editors["steps"].entry, "10")
    ui.click(view.optimiser.button)
    ui.settle()
    assert entries["window.mask_pitch_um"].text() == "40 µm"
    assert ui.view("lab/window").beam.focus.plot.values is not None
    masked, before = ui.document.experiment, headline(view)
    for action, name in ((view.files.sheet, "sheet.pdf"), (view.files.mask_file, "mask.gds")):
        path = ui.will_choose(tmp_path / name)
        action.trigger()
        assert path.stat().st_size > 300
    ui.menu("Undo")
    view.files.opener.trigger()
    ui.settle()
    assert (ui.document.experiment.window.mask, headline(view)) == (masked.window.mask, before)


@pytest.mark.slow
def test_tolerances_fill_in_until_they_are_stopped(ui):
    page = ui.view("lab/tolerances").tolerances
    ui.click(page.button)
    ui.until(lambda: page.found.found)
    ui.menu("Stop")
    ui.settle()
    assert page.button.text() == "Start"
    assert 0 < sum(bool(cell) for row in page.table.rows() for cell in row[1:]) < page.found.size


@pytest.mark.slow
def test_a_reconstructed_scan_becomes_a_design_and_undo_goes_back(ui, tmp_path):
    data = simulate(FOCUSED.replace({"specimen.periodic": False, "window.defocus": 0.2}))
    arrays = {
        "frames": data.intensities,
        "positions": data.instrument.positions,
        "probe": data.instrument.window,
    }
    scan = Experiment(measured=arrays, solvers=[{"kind": "rpie", "iterations": 5}])
    ui.open(scan)
    ui.document.path = tmp_path / "result.h5"
    view = ui.view("lab")
    ui.window.toolbar.live.setChecked(False)
    ui.click(view.from_scan)
    ui.settle()
    assert (ui.document.experiment.measured, ui.document.path) == (None, None)
    assert number(headline(view)[0]) < 0
    ui.menu("Undo")
    assert ui.document.experiment == scan


@pytest.mark.slow
def test_the_dose_for_an_error_and_for_a_resolution(ui):
    ui.open(FOCUSED.replace({"geometry": {"wavelength_nm": 1, "distance_m": 0.16, "pixel_um": 100}}))
    view = ui.view("lab")
    ui.type(view.dose.entry, "12")
    assert "below 0 dB" in view.dose.problem.text()
    for goal, text, place, expected in (("error", "-30 dB", 0, -30), ("resolution", "0.2 um", 2, 200)):
        ui.choose(view.dose.goal, goal)
        ui.type(view.dose.entry, text)
        ui.settle()
        ui.click(view.dose.apply)
        ui.settle()
        assert number(headline(view)[place]) == pytest.approx(expected, rel=0.05)


@pytest.mark.slow
def test_ticked_fields_are_optimised(ui):
    lens = {"kind": "lens", "size": 16, "aperture": 0.1}
    ui.open(
        design(
            specimen="smooth",
            window=lens,
            noise={"kind": "poisson", "photons": 1e4, "read_noise": 10},
            solvers=[],
        )
    )
    view = ui.view("lab/optimise")
    before = view.forecast.plan.error_db
    ui.choose(view.optimiser.goal, "fields")
    ui.click(view.optimiser.button)
    ui.settle()
    assert "Choose the fields" in view.optimiser.problem.text()
    view.optimiser.ticks["window.aperture"].click()
    ui.click(view.optimiser.button)
    ui.settle()
    assert view.forecast.plan.error_db < before - 3
    assert "Aperture: 0.1" in view.optimiser.result.text()


@pytest.mark.slow
def test_stop_ends_the_bound_and_the_search(ui, thorough):
    view = ui.view("lab/optimise")
    ui.document.open(FOCUSED)
    ui.until(lambda: view.outlook and view.outlook.specimen.ndim == 2)
    ui.session.scene.bound = None
    ui.session.find_bound(patience_s=60)
    ui.click(view.optimiser.button)
    ui.menu("Stop")
    ui.view("lab/figures")
    assert (ui.document.modified, view.optimiser.button.text(), ui.session.scene.bound) == (
        False,
        "Optimise",
        None,
    )
    ui.click(view.find_bound)
    ui.settle()
    assert number(view.table.rows()[0][1]) == round(ui.session.scene.bound.db, 1)


@pytest.mark.slow
def test_a_drawn_pin_is_raced_and_survives_a_crash(ui, monkeypatch):
    view = ui.view("lab/window")
    ui.click(view.pins.pin_button)
    view.beam.canvas.switch.setChecked(True)
    ui.drag(view.beam.canvas.magnitude.plot, (2, 0.1), (4, 0.2), (6, 0.3))
    ui.drag(view.beam.canvas.phase.plot, (0, 2))
    ui.settle()
    window = ui.session.scene.dataset.instrument.window
    np.testing.assert_allclose(np.abs(window[2:7]), [0.1, 0.15, 0.2, 0.25, 0.3], atol=0.01)
    assert np.angle(window[0]) == pytest.approx(2, abs=0.1)
    assert figures(view)["Condition number κ"] != "28.4"
    ui.click(view.pins.pin_button)
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, text: ("Mine", True))
    view.pins.table.selectRow(1)
    ui.click(view.pins.rename)
    view.pins.table.selectRow(0)
    ui.click(view.pins.use)
    ui.settle()
    assert figures(view)["Condition number κ"] == "28.4"

    ui.click(view.pins.race)
    ui.settle()
    for place, (_, expected, *_, reconstructed) in enumerate(view.pins.table.rows()):
        assert number(reconstructed) == pytest.approx(number(expected), abs=4)
        assert not view.pins.table.item(place, 0).icon().isNull()

    recovery = ui.window.findChild(Recovery)
    ui.until(lambda: not recovery._timer.isActive() and not ui.session.jobs.busy())
    recovery._lock.unlock()  # as the end of the process would
    _, mine = Recovery(ui.document, ui.session.jobs, ui.window).adopt().pins
    assert mine.name == "Mine"
    np.testing.assert_array_equal(mine.window.values.values, window)


@pytest.mark.slow
def test_a_window_drawn_to_zero_is_refused(ui):
    view = ui.view("lab/window")
    view.beam.canvas.switch.setChecked(True)
    ui.drag(view.beam.canvas.magnitude.plot, (0, -0.015), (7, -0.015))
    ui.settle()
    assert "zero everywhere" in ui.note("window.values")


@pytest.mark.slow
def test_blind_spots_are_marked_and_fixed_by_a_button(ui, thorough):
    ui.open(load_preset("symmetric-window"))
    view = ui.view("lab/window")
    assert len(view.beam.spectrum.plot.marks.data) == 4
    ui.click(view.verdict.buttons["Move its peak off centre"])
    ui.settle()
    assert len(view.beam.spectrum.plot.marks.data) == 0
    assert "Move its peak off centre" not in view.verdict.buttons


@pytest.mark.slow
def test_optimising_and_exporting_a_window_for_blockpr(ui, tmp_path):
    view = ui.view("lab/optimise")
    ui.click(view.optimiser.button)
    ui.click(view.optimiser.button)  # now it says Cancel
    ui.settle()
    assert not ui.document.modified
    ui.click(view.optimiser.button)
    ui.settle()
    paper, found = view.pins.table.rows()
    assert (paper[4], found[0]) == ("28.4", "Optimised for condition")
    assert float(found[4]) <= 8
    ui.will_choose(tmp_path / "w.npy")
    view.files.light.trigger()
    np.testing.assert_array_equal(np.load(tmp_path / "w.npy"), ui.session.scene.dataset.instrument.window)


@pytest.mark.slow
def test_a_large_design_gets_a_rough_plan_then_the_full_one_and_then_its_noise(ui, monkeypatch):
    monkeypatch.setattr("ptychobench.app.views.lab.forecast._LARGE", 0)
    view, seen = ui.view("lab"), []
    forecast, session = view.forecast, ui.session
    forecast.changed.connect(lambda: seen.append((forecast.rough, forecast.is_of(session.scene.dataset))))
    ui.type("noise.snr", "30")
    ui.settle()
    assert list(dict.fromkeys(seen)) == [(True, False), (False, False), (False, True)]
    assert number(headline(view)[0]) == round(plan(ui.document.experiment).error_db, 1)


@pytest.mark.slow
def test_without_noise_the_window_is_shown_and_the_headline_says_why(ui):
    view = ui.view("lab")
    ui.document.edit({"noise": "none"})
    ui.settle()
    assert view.page.value == "window"
    assert view.headline.reason.text() == "The error cannot be predicted: there is no noise."
    assert not any(figure.isVisible() for figure in view.headline.figures)
    ui.menu("Undo")
    ui.settle()
    assert view.noise.curves.isVisible()
