"""The import dialog, worked as a person does."""

import microscope_files
import numpy as np
import pytest
import tifffile
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QDialogButtonBox
from scanning import Simulated, lens, pinhole

from ptychobench.app.dialogs.importer import Importer
from ptychobench.app.widgets.theme import MARK
from ptychobench.core.design.measured import OTHER_SIGN

pytestmark = pytest.mark.slow

SCAN = Simulated(lens(32, 0.25), 4, side=8, seed=31)


@pytest.fixture
def ui(launch):
    return launch()


def opened(ui, path):
    dialog = Importer(ui.window, ui.session.jobs, path, None)
    dialog.show()
    return dialog


def press(ui, dialog, words):
    (button,) = (button for text, button in dialog.report.buttons.items() if words in text)
    ui.click(button)
    assert not dialog.confirm.isEnabled()
    ui.until(lambda: dialog.experiment)
    return dialog.experiment.measured


def colour_at(plot, column, row):
    return plot.grab().toImage().pixelColor(plot.mapFromScene(plot.to_pixels(column, row)))


def test_faults_are_marked_and_each_can_be_undone(ui, tmp_path):
    frames = SCAN.frames.copy()
    frames[:, 3, 27], frames[20] = 10**5, 0
    dialog = opened(ui, SCAN.save(tmp_path, data=frames))
    ui.until(lambda: dialog.experiment)
    ui.settle()
    preview = dialog.preview
    assert colour_at(preview.mean.plot, 27, 3) == QColor(MARK) != colour_at(preview.mean.plot, 3, 27)
    assert np.array(preview.mean.plot.marks.getData()).T.tolist() == [[27, 3]]
    row, column = SCAN.positions[20] - SCAN.positions.min(axis=0)
    assert colour_at(preview.scan.plot, column, row) == QColor(MARK)
    preview.slider.setValue(20)
    assert preview.frame.title.text() == "Frame 20, left out"
    assert not any("--" in text for text in dialog.report.buttons)

    assert len(press(ui, dialog, "frame 20").frames.values) == 64
    assert dialog.form.editors["keep_frames"].isVisible()
    assert press(ui, dialog, "Hot or stuck").valid is None
    assert not preview.mean.bad.any()
    dialog.reject()


def test_the_other_sign_is_one_click_away_before_and_after_the_import(ui, tmp_path):
    path = SCAN.save(tmp_path, positions=SCAN.stored_in(2))

    def look(dialog):
        ui.until(lambda: dialog.experiment)
        assert dialog.experiment.measured.orientation == 1
        assert press(ui, dialog, "sign of the phase is undecided").orientation == 2
        ui.click(dialog.confirm)

    ui.session.live = False
    ui.monkeypatch.setattr(ui.session, "run", lambda *_: None)
    ui.in_dialog(Importer, look)
    ui.will_choose(path)
    ui.menu("Open…")
    ui.until(lambda: ui.document.experiment.measured)
    assert [solver.kind for solver in ui.document.experiment.solvers] == ["rpie", "blockpr-plus"]
    twin = ui.window.sidebar.orientation.twin
    ui.until(twin.isVisible)
    assert twin.text() == OTHER_SIGN
    ui.click(twin)
    assert ui.document.experiment.measured.orientation == 1


def test_an_error_sits_by_its_field_which_takes_units(ui, tmp_path):
    scan = Simulated(pinhole(32, 0.4), 4, side=7, spread=15, phase=0.4)
    dialog = opened(ui, scan.save(tmp_path, positions=scan.positions * 1e-8))
    # A cone beam that magnifies 1,000 times: samples of 10 nm, and a spread of 15.
    dialog.change({"near_field": True, "wavelength_nm": "1 Å", "pixel_um": 10, "distance_m": "15 mm"})
    note = dialog.form.notes["focus_distance_m"]
    ui.until(note.text)
    assert "focus distance" in note.text()
    assert "--" not in note.text()
    assert not dialog.confirm.isEnabled()
    dialog.preview.slider.setValue(7)
    ui.until(lambda: dialog.preview.frame.title.text() == "Frame 7, as stored")
    ui.type(dialog.form.editors["focus_distance_m"].entry, "0.015 mm")
    ui.until(lambda: dialog.experiment)
    assert dialog.experiment.measured.spread == pytest.approx((15, 15), rel=0.01)
    assert not note.text()
    dialog.reject()


def test_a_folder_of_images(ui, tmp_path):
    for number, frame in enumerate(SCAN.frames):
        tifffile.imwrite(tmp_path / f"frame{number}.tif", frame.astype(np.uint16))
    np.savetxt(tmp_path / "positions.csv", SCAN.positions, delimiter=",", header="row,col", comments="")
    dialog = opened(ui, tmp_path)
    ui.until(lambda: dialog.experiment or dialog.problem.text())
    assert "64 frames of 32×32" in dialog.inferred.text()
    dialog.reject()


def test_progress_is_shown_and_cancel_stops_the_work(ui, tmp_path):
    dialog = opened(ui, SCAN.save(tmp_path))
    job = ui.session.jobs._jobs["import"]
    assert (dialog.activity.text(), dialog.bar.isVisible()) == ("Reading…", True)
    ui.click(dialog.buttons.button(QDialogButtonBox.StandardButton.Cancel))
    ui.until(lambda: job.ended)
    assert job.dropped
    assert dialog.experiment is None


def test_exposures_and_a_flat_field_are_reported_and_each_can_be_undone(ui, tmp_path):
    gains = np.exp(SCAN.rng.normal(0, 0.15, (32, 32)))
    frames = SCAN.rng.poisson(SCAN.clean[:, None] * gains * np.array([0.1, 1])[:, None, None])
    dialog = opened(ui, SCAN.save(tmp_path, data=frames, count_time=[1, 10], flatfield=gains))
    ui.until(lambda: dialog.experiment)
    assert dialog.preview.slider.maximum() == 63
    assert len(press(ui, dialog, "2 exposures").frames.values) == 128
    assert dialog.form.editors["repeats"].isVisible()
    press(ui, dialog, "The flat field")
    assert not any("flat field" in text for text in dialog.report.buttons)
    dialog.reject()


def test_an_electron_file_shows_its_calibration_or_asks_for_it(ui, tmp_path):
    pytest.importorskip("rsciio", reason="the extra for electron formats is not installed")
    microscope_files.gatan(tmp_path / "a.dm4")
    dialog = opened(ui, tmp_path / "a.dm4")
    ui.until(lambda: dialog.experiment)
    assert dialog.form.editors["voltage_kv"].entry.placeholderText() == "200 in the file"
    assert dialog.form.editors["step"].entry.placeholderText() == "0.075 nm in the file"
    dialog.reject()
    microscope_files.merlin(tmp_path / "a.mib")
    dialog = opened(ui, tmp_path / "a.mib")
    ui.until(dialog.form.notes["step"].text)
    dialog.change({"step": "0.75 Å", "voltage_kv": 200, "pixel_mrad": microscope_files.MRAD})
    ui.until(lambda: dialog.experiment)
    assert "9 rows and 10 columns" in dialog.inferred.text()
    dialog.reject()
