import numpy as np
import pytest
from reference import design

from ptychobench.app.dialogs.gallery import Gallery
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
    ui.session.jobs.drop("bound")  # the bound of a large preset takes seconds
    for page in ("design", "data", "compare", "lab/window", "inside/gerchberg-saxton"):
        plots = [plot for plot in ui.view(page).findChildren(Plot) if plot.isVisible()]
        assert plots, page
        assert all(plot.curves or plot.values is not None or plot.remark for plot in plots), page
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


def test_large_ticks_are_short(qtbot):
    qtbot.addWidget(plot := Plot("Test"))
    assert plot.axes["bottom"].tickStrings([0, 5e5, 1e6, 1e12], 1, 5e5) == ["0", "5e5", "1e6", "1e12"]


def test_a_reduced_curve_keeps_every_spike():
    y = np.zeros(2**20)
    y[[1234, 900_001]] = 5, -7
    x, few = reduced(Curve(y), 0, len(y), 400)
    assert (len(x), few.max(), few.min()) == (800, 5, -7)
