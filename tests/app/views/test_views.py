import numpy as np
import pytest
from reference import design

from ptychobench.app.dialogs.gallery import Gallery
from ptychobench.app.views.tabs import VIEWS
from ptychobench.app.widgets.curves import Curve, reduced
from ptychobench.app.widgets.plot import Plot
from ptychobench.core.errors import InputError
from ptychobench.core.formats.presets import load_preset, preset_names

PLANE = design(specimen__ndim=2, specimen__size=20, window__size=4)


@pytest.mark.slow
@pytest.mark.parametrize("names", [preset_names()[first::2] for first in range(2)], ids=["even", "odd"])
def test_every_view_draws_every_preset_within_a_small_screen(launch, monkeypatch, names):
    def no_plan(*_):
        raise InputError("It takes seconds, as the bound does, and the lab's own tests look at it.")

    monkeypatch.setattr("ptychobench.app.views.lab.forecast.plan_of", no_plan)
    monkeypatch.setattr("ptychobench.app.views.microscope.view.led_plan", no_plan)
    ui = launch()
    monkeypatch.setattr(ui.session, "find_bound", lambda *_: None)
    for name, preset in zip(names, map(load_preset, names), strict=True):
        ui.window.tabs.turn_to("compare")
        ui.document.open(preset.replace({f"solvers.{n}.iterations": 1 for n in range(len(preset.solvers))}))
        ui.until(lambda: ui.session.phase == "finished" and ui.session.scene.diagnosis)
        for page in ("compare", "design", "data", "lab/window", "inside/gerchberg-saxton"):
            view = ui.view(page)
            plots = [plot for plot in view.findChildren(Plot) if plot.isVisible()]
            assert plots, (name, page)
            assert all(plot.curves or plot.values is not None or plot.remark for plot in plots), (name, page)
            assert not ui.window.grab().isNull()
            assert fits(view), (name, page)
        assert ui.window.size().toTuple() == (1366, 740)


def fits(view):
    return view.minimumSizeHint().boundedTo(view.size()) == view.minimumSizeHint()


@pytest.mark.slow
@pytest.mark.parametrize(("size", "with_lessons"), [((1366, 700), True), ((1024, 540), False)])
def test_no_view_makes_the_window_larger_or_hides_a_tab(launch, size, with_lessons):
    ui = launch()
    ui.open(design(solvers=[]))
    ui.window.resize(*size)
    ui.window.learn_dock.setVisible(with_lessons)
    for name in VIEWS:
        ui.view(name)
        assert ui.window.size().toTuple() == size, name
    bar = ui.window.tabs.bar
    assert bar.isVisible()
    assert bar.rect().contains(bar.tabRect(bar.count() - 1))


@pytest.mark.slow
def test_dragging_the_window_picks_the_shift(ui):
    ui.open(PLANE)
    view = ui.view("data")
    ui.drag(view.scan.plot, (3, 3), (12.5, 6.5))
    assert view.slider.value() == 5 * 20 + 11
    np.testing.assert_allclose(
        10**view.clean.plot.values, np.fft.fftshift(ui.session.scene.dataset.truth.clean[111]), atol=0.02
    )


@pytest.mark.slow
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


@pytest.mark.slow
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
