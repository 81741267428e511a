import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtWidgets import QApplication, QMessageBox
from reference import SAMPLES

from ptychobench.app.dialogs.importer import Importer
from ptychobench.app.export.ask import CoverDialog, FilmDialog
from ptychobench.app.model.settings import recent_files
from ptychobench.app.shell.crash import report_errors, start_log
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.folders import data_folder
from ptychobench.core.formats.experiment import load_experiment
from ptychobench.core.formats.presets import load_preset
from ptychobench.core.scans.write import write_scan

Answer = QMessageBox.StandardButton

pytestmark = pytest.mark.slow


def test_unsaved_work_is_not_lost_without_a_question(ui, tmp_path):
    ui.type("window.size", "5")
    ui.answers = [Answer.Cancel, Answer.Cancel, Answer.Save]
    assert not ui.window.close()
    ui.choose(ui.window.toolbar.presets, "gaps")
    assert ui.document.experiment.window.size == 5
    path = ui.will_choose(tmp_path / "mine.toml")
    ui.choose(ui.window.toolbar.presets, "gaps")
    assert (len(ui.asked), load_experiment(path).window.size, recent_files()) == (3, 5, [path])
    assert ui.document.experiment == load_preset("gaps")


@pytest.mark.parametrize(
    "content", [b"", b"[window\n", (SAMPLES / "result-v1.h5").read_bytes()[:3000]], ids=len
)
def test_a_file_that_cannot_be_read_leaves_the_experiment(ui, tmp_path, content):
    ui.type("window.size", "5")
    ui.will_choose(tmp_path / "bad.h5").write_bytes(content)
    ui.menu("Open…")
    (message,) = ui.asked
    assert message.startswith("bad.h5: ")
    assert ui.document.experiment.window.size == 5


def test_a_window_from_a_file(ui, tmp_path):
    ui.choose(ui.window.sidebar.forms["window"].kind, "array")
    ui.will_choose(tmp_path / "w.csv").write_text("re;im\n1;0\n0,5;0,5\n0;0,25\n")
    ui.editor("window.values").browse()
    ui.settle()
    assert ui.session.scene.dataset.instrument.window.tolist() == [1, 0.5 + 0.5j, 0.25j]


def test_a_dropped_scan_is_previewed_reconstructed_and_reported(ui, tmp_path):
    beamline = load_preset("unknown-probe").replace({"specimen.size": 80})
    write_scan(beamline, simulate(beamline), tmp_path / "scan.cxi")

    def look(dialog):
        ui.until(lambda: dialog.experiment)
        assert "Zero frequency is in the centre" in dialog.inferred.text()
        ui.type(dialog.form.editors["crop"].entry, "99")
        ui.until(lambda: "cannot be cropped" in dialog.form.notes["crop"].text())
        assert not dialog.confirm.isEnabled()
        ui.type(dialog.form.editors["crop"].entry, "32")
        ui.until(lambda: dialog.experiment)
        assert dialog.preview.frame.plot.values.shape == (32, 32)
        ui.click(dialog.orientation.button)
        ui.until(lambda: dialog.orientation.table.rowCount() == 8)
        ui.click(dialog.confirm)

    ui.in_dialog(Importer, look)
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(tmp_path / "scan.cxi")])
    ui.window.dropEvent(
        QDropEvent(
            QPointF(),
            Qt.DropAction.CopyAction,
            data,
            Qt.MouseButton.LeftButton,
            Qt.KeyboardModifier.NoModifier,
        )
    )
    ui.until(lambda: ui.document.experiment.measured)
    ui.settle()
    view = ui.window.tabs.current
    assert view.quantity.value == "residual"
    assert view.grid.columns[0].plots["probe"].values.shape == (32, 32, 2)
    assert np.corrcoef(view.fit.model.plot.values.ravel(), view.fit.measured.plot.values.ravel())[0, 1] > 0.9
    assert view.rings.title.text().endswith(" nm")
    assert view.grid.chosen == np.argmin([each.misfit for each in ui.session.outcomes])
    assert all(entry.score.endswith("× noise") for entry in view.grid.entries)
    assert ui.view("diagnosis").headline.text().startswith("BlockPR+")
    assert ui.view("bench").stage.exit.plot.values.shape == (32, 32, 2)  # from the reconstruction
    for name in ("design", "data", "lab", "sweep", "inside"):
        assert ui.view(name).isVisible()
    ui.will_choose(tmp_path / "report.html")
    ui.in_dialog(CoverDialog, CoverDialog.accept)
    ui.menu("Share as")
    assert "Zero frequency" in (tmp_path / "report.html").read_text("utf-8")
    assert ui.document.modified


def test_the_race_as_an_animation_arrays_curves_and_python(ui, tmp_path):
    for item, name in (("The race", "a.gif"), ("Arrays", "a.npz"), ("Curves", "a.csv")):
        ui.will_choose(tmp_path / name)
        if name == "a.gif":
            ui.in_dialog(FilmDialog, FilmDialog.accept)
        ui.menu(item)
    ui.menu("Copy as Python")
    assert Image.open(tmp_path / "a.gif").n_frames > 20
    np.testing.assert_array_equal(np.load(tmp_path / "a.npz")["blockpr_plus"], ui.session.outcomes[1].aligned)
    rows = (tmp_path / "a.csv").read_text("utf-8").splitlines()
    assert len(rows) == 1 + sum(len(each.history) for each in ui.session.outcomes)
    assert "core.reconstruct(" in QApplication.clipboard().text()


def test_the_layout_is_remembered(ui, launch):
    ui.menu("Learn")
    ui.window.close()
    assert launch().window.learn_dock.isVisible()


def test_unsaved_work_survives_a_killed_process(launch):
    script = """
import os
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication
application = QApplication([])
from ptychobench.app.shell.main_window import MainWindow
from ptychobench.core.folders import data_folder
window = MainWindow()
window.session.live = False
window.session.document.edit({"specimen.size": 21, "solvers": []})
timer = QTimer(interval=20)
timer.timeout.connect(lambda: any(data_folder().glob("recovery/*/unsaved.toml")) and os._exit(9))
timer.start()
application.exec()
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=120).returncode == 9
    ui, second = launch(), launch()
    ui.window.begin()
    assert (ui.document.experiment.specimen.size, ui.document.modified) == (21, True)
    assert second.window.recovery.adopt() is None  # it now belongs to a living window
    ui.window.close()
    assert not any(data_folder().glob("recovery/*/unsaved.toml"))


def test_an_unexpected_error_is_shown_and_logged_and_the_window_lives_on(ui, monkeypatch):
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    report_errors(ui.window, log := start_log())
    ui.session.jobs.start("faulty", lambda _: 1 / 0)
    ui.settle()
    box = ui.window.findChild(QMessageBox)
    assert box.isVisible()
    assert str(log) in box.informativeText()
    assert "ZeroDivisionError" in log.read_text("utf-8")
    ui.type("specimen.size", "40")
    ui.settle()
    assert len(ui.session.outcomes[0].estimate) == 40


@pytest.mark.parametrize("broken", ["lines.reduced", "axis.round_step", "graphics.ImageItem.render"])
def test_the_window_outlives_an_error_while_painting(ui, monkeypatch, broken):
    ui.view("data")
    reported = []
    monkeypatch.setattr(sys, "excepthook", lambda kind, *_: reported.append(kind))
    with monkeypatch.context() as patch:
        patch.setattr(f"ptychobench.app.widgets.{broken}", lambda *_: 1 / 0)
        ui.type("specimen.size", "40")
        ui.settle()
    ui.settle()
    assert set(reported) == {ZeroDivisionError}
    assert len(ui.session.outcomes[0].estimate) == 40


def test_an_open_scan_switches_to_the_near_field_and_its_own_file_is_never_written(ui, tmp_path):
    geometry = {"wavelength_nm": 633, "distance_m": 0.002, "pixel_um": 10}
    beamline = load_preset("unknown-probe").replace({"specimen.size": 64, "geometry": geometry})
    write_scan(beamline, simulate(beamline), tmp_path / "scan.cxi")
    path = (tmp_path / "scan.cxi").rename(tmp_path / "scan.h5")

    def confirm(dialog):
        ui.until(lambda: dialog.experiment or dialog.problem.text())
        assert dialog.experiment, [note.text() for note in dialog.form.notes.values()]
        ui.click(dialog.confirm)

    ui.session.set_live(False)
    ui.monkeypatch.setattr(ui.session, "run", lambda: None)
    ui.in_dialog(Importer, confirm)
    ui.window.file_actions.open(path)
    ui.in_dialog(Importer, confirm)
    ui.choose(ui.window.sidebar.propagation, True)
    assert ui.document.experiment.measured.spread is not None
    ui.document.undo_stack.undo()
    assert (ui.document.experiment.measured.spread, ui.window.sidebar.propagation.value) == (None, False)
    ui.window.file_actions.may_discard()
    assert ui.asked[-1] == "“Reconstruction of scan” is not saved. Save it in a new file?"
    before = path.read_bytes()
    assert not ui.window.file_actions._write(path, False)
    assert ("never written to" in ui.asked[-1], path.read_bytes()) == (True, before)
