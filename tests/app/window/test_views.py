import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QPushButton
from reference import design, errors

from ptychobench.app.dialogs.gallery import Gallery
from ptychobench.app.views.tabs import VIEWS
from ptychobench.app.widgets.curves import Curve, reduced
from ptychobench.app.widgets.plot import Plot
from ptychobench.core.files.presets import load_preset, preset_names

PLANE = design(specimen__ndim=2, specimen__size=20, window__size=4)


@pytest.mark.parametrize("name", preset_names())
def test_every_view_draws_every_preset_within_a_small_screen(launch, name):
    ui, preset = launch(), load_preset(name)
    ui.document.open(
        preset.replace({f"solvers.{place}.iterations": 1 for place in range(len(preset.solvers))})
    )
    ui.until(lambda: ui.session.phase == "finished" and ui.session.scene.diagnosis)
    ui.session.jobs.drop("analyse")  # the bound of a large preset takes seconds
    for page in ("design", "data", "compare", "lab", "inside/gerchberg-saxton"):
        plots = [plot for plot in ui.view(page).findChildren(Plot) if plot.isVisible()]
        assert plots
        assert all(plot.curves or plot.values is not None for plot in plots), page
        assert not ui.window.grab().isNull()
    assert ui.window.minimumSizeHint().width() <= 1366
    assert ui.window.minimumSizeHint().height() <= 700


def test_dragging_the_window_picks_the_shift(ui):
    ui.open(PLANE)
    view = ui.view("data")
    ui.drag(view.scan.plot, (3, 3), (12.5, 6.5))
    assert view.slider.value() == 5 * 20 + 11
    np.testing.assert_allclose(
        10**view.clean.plot.values, np.fft.fftshift(ui.session.scene.dataset.truth.clean[111]), atol=0.02
    )


def test_drawing_a_window_and_undoing_it(ui):
    view = ui.view("lab")
    view.canvas.switch.setChecked(True)
    ui.drag(view.canvas.magnitude.plot, (2, 0.1), (4, 0.2), (6, 0.3))
    ui.drag(view.canvas.phase.plot, (0, 2))
    ui.settle()
    window = ui.session.scene.dataset.instrument.window
    np.testing.assert_allclose(np.abs(window[2:7]), [0.1, 0.15, 0.2, 0.25, 0.3], atol=0.01)
    assert np.angle(window[0]) == pytest.approx(2, abs=0.1)
    assert view.verdict.table.rows()[0][1] != "28.4"
    ui.menu("Undo")
    ui.menu("Undo")
    ui.settle()
    assert view.verdict.table.rows()[0][1] == "28.4"


def test_a_window_drawn_to_zero_is_refused(ui):
    view = ui.view("lab")
    view.canvas.switch.setChecked(True)
    ui.drag(view.canvas.magnitude.plot, (0, -0.015), (7, -0.015))
    ui.settle()
    assert "zero everywhere" in ui.note("window.values")


def test_painting_on_the_specimen(ui):
    ui.open(PLANE)
    view = ui.view("design")
    view.canvas.switch.setChecked(True)
    ui.drag(view.canvas.magnitude.plot, (2, 5), (15, 5))
    ui.settle()
    specimen = ui.session.scene.dataset.truth.specimen
    assert not specimen[5, 2:16].any()
    assert specimen[8].all()


def test_a_finding_is_mended_by_its_button(ui):
    ui.open(load_preset("symmetric-window"))
    view = ui.view("lab")
    assert len(view.spectrum.plot.marks.data) == 4
    ui.click(view.verdict.findChild(QPushButton))
    ui.settle()
    assert (view.verdict.findings, len(view.spectrum.plot.marks.data)) == ([], 0)


def test_optimising_pinning_and_exporting_a_window(ui, tmp_path):
    view = ui.view("lab")
    ui.click(view.optimiser.button)
    ui.click(view.optimiser.button)  # now it says Cancel
    ui.settle()
    assert not ui.document.modified
    ui.click(view.optimiser.button)
    ui.settle()
    paper, found = view.pins.table.rows()
    assert (paper[2], found[0]) == ("28.4", "Optimised for condition")
    assert float(found[2]) <= 8
    ui.will_choose(tmp_path / "w.npy")
    view.export()
    np.testing.assert_array_equal(np.load(tmp_path / "w.npy"), ui.session.scene.dataset.instrument.window)


def test_a_ten_by_ten_sweep_stops_resumes_and_opens_a_trial(ui, tmp_path):
    ui.open(design())
    view = ui.view("sweep")
    ui.choose(view.axes[1].key, "window.size")
    view.axes[0].values.setText("10:100:10")
    view.axes[1].values.setText("2,3,4,5,6,7,8,9,10,99")
    ui.click(view.start)
    ui.until(lambda: view.runner.tally and len(view.runner.tally.trials) > 20)
    ui.click(view.start)
    assert len(view.runner.tally.trials) < 2000
    ui.click(view.start)
    ui.settle()
    view.refresh()
    assert view.bar.text() == "2000 of 2000 trials"
    assert np.isfinite(view.figure.plot.values).sum() == 90
    assert "larger than the specimen" in view.reasons.text()
    ui.drag(view.figure.plot, (3, 6))
    ui.settle()
    experiment = ui.document.experiment
    assert (ui.window.tabs.current.name, experiment.noise.snr, experiment.window.size) == ("compare", 40, 8)
    assert errors(experiment)[0] == view.runner.tally.error_db[3, 6, view.trial.value(), 0]
    ui.will_choose(tmp_path / "map.csv")
    view.export_figure()
    assert len((tmp_path / "map.csv").read_text("utf-8").splitlines()) == 101


def test_phases_spread_and_the_small_matrix_is_shown(ui):
    panes = ui.view("inside/blockpr").blockpr
    panes.player.slider.setValue(1)
    assert np.isfinite(panes.phases.plot.curves[-1].y).sum() == 15  # the anchor, and δ − 1 on either side
    view = ui.view("inside/matrix")
    ui.click(view.example)
    ui.settle()
    assert view.matrix.table.rows()[0][:6] == ["b₁", "0.35", "0.27", "0.27", "0.21", "·"]


def test_a_band_longer_than_its_pane_is_drawn(ui):
    ui.open(design(specimen__size=2048, solvers=["blockpr"]))
    plots = [plot for plot in ui.view("inside/blockpr").findChildren(Plot) if plot.isVisible()]
    band = next(plot for plot in plots if np.ndim(plot.values) == 3)
    assert not ui.window.grab().isNull()
    assert band.image.qimage.width() == band.values.shape[1] > band.width()


def test_the_gallery_opens_a_preset(ui):
    def choose(gallery):
        ui.until(lambda: gallery.pictured == len(preset_names()))
        names = list(gallery.buttons)
        assert sorted(names) == sorted(preset_names())
        assert names.index("flattening") == names.index("gaps") + 1  # it speaks of "the same gaps"
        ui.click(gallery.buttons["gaps"])

    ui.in_dialog(Gallery, choose)
    ui.menu("Gallery")
    assert ui.document.experiment == load_preset("gaps")


def test_plots_follow_the_theme(ui):
    plot = ui.window.tabs.current.progress.plot
    lightness = []
    for theme in ("Dark", "Light"):
        ui.menu(theme)
        ui.settle()
        lightness.append(
            ui.window.grab().toImage().pixelColor(plot.mapTo(ui.window, plot.rect().topLeft())).lightness()
        )
    assert lightness[0] < 60 < 200 < lightness[1]


def test_presentation_mode(ui):
    window, size = ui.window, QApplication.font().pointSizeF()
    ui.menu("Presentation")
    window.activateWindow()
    ui.until(window.isActiveWindow)
    ui.qtbot.wait(50)
    assert window.isFullScreen()
    assert not window.sidebar.isVisible()
    assert window.tabs.font().pointSizeF() == 1.5 * size
    QTest.keyClick(window, Qt.Key.Key_Right)
    assert window.tabs.current.name == list(VIEWS)[3]
    QTest.keyClick(window, Qt.Key.Key_Escape)
    ui.qtbot.wait(50)
    assert not window.isFullScreen()
    assert window.sidebar.isVisible()
    assert window.tabs.font().pointSizeF() == size


def test_large_ticks_are_short(qtbot):
    qtbot.addWidget(plot := Plot("Test"))
    assert plot.axes["bottom"].tickStrings([0, 5e5, 1e6, 1e12], 1, 5e5) == ["0", "5e5", "1e6", "1e12"]


def test_a_reduced_curve_keeps_every_spike():
    y = np.zeros(2**20)
    y[[1234, 900_001]] = 5, -7
    x, few = reduced(Curve(y), 0, len(y), 400)
    assert (len(x), few.max(), few.min()) == (800, 5, -7)
