import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from reference import design

from ptychobench.app.widgets.scales import coloured
from ptychobench.core.formats.presets import load_preset

PLANE = design(specimen__ndim=2, specimen__size=20, window__size=4, noise="none", solvers=[])


@pytest.fixture
def ui(launch):
    """Each test opens its own experiment."""
    return launch()


def pattern(stage):
    plot = stage.detector.plot
    return 10 ** (plot.curves[-1].y if plot.values is None else plot.values)


def by_hand(specimen, window, corner, floor):
    patch = np.roll(specimen, [-n for n in corner], range(window.ndim))[tuple(map(slice, window.shape))]
    field = np.fft.fftn(window * patch, [2 * n - 1 for n in window.shape], range(window.ndim))
    return np.maximum(np.fft.fftshift(np.abs(field) ** 2), 10**floor)


@pytest.mark.parametrize(
    ("changes", "point", "corner"),
    [
        ({}, (12.5, 6.5), (5, 11)),
        ({}, (0.4, 18.6), (17, 19)),  # it wraps round both edges
        ({"specimen.ndim": 1}, (12.5, 0.5), (11,)),
    ],
)
def test_dragging_the_light_shows_its_pattern_and_drops_it_into_the_mosaic(ui, changes, point, corner):
    ui.open(PLANE.replace(changes))
    view = ui.view("bench")
    stage, dataset = view.stage, ui.session.scene.dataset
    QTest.keyClick(view.player.slider, Qt.Key.Key_Home)
    ui.drag(stage.specimen.plot, point)
    ui.settle()
    assert tuple(dataset.instrument.positions[view.shift]) == corner
    expected = by_hand(dataset.truth.specimen, dataset.instrument.window, corner, view.setup.scale.low)
    np.testing.assert_allclose(pattern(stage), expected, rtol=1e-9)
    assert stage.specimen.footprint().contains(stage.specimen.plot.to_pixels(*point))
    (stop,) = stage.mosaic.taken - {0}
    ui.until(lambda: not stage.mosaic.falling)
    middle = stage.mosaic.cell(stop).center()
    assert middle.x() / stage.mosaic.width() == pytest.approx((point[0] + 0.5) / 20, abs=0.06)
    tile = view.setup.tiles[stop]
    shown = stage.mosaic.grab().toImage().pixelColor(middle.toPoint()).getRgb()
    assert shown == tuple(tile[len(tile) // 2, tile.shape[1] // 2])


@pytest.mark.parametrize("scan", ["every", "fermat", "jitter"])
def test_play_fills_the_mosaic(ui, scan):
    ui.open(PLANE.replace({"scan": scan}))
    view = ui.view("design")  # as lessons name it
    view.player.step_ms = 1
    view.player.slider.setValue(view.player.slider.maximum())
    QTest.keyClick(view.player.slider, Qt.Key.Key_Home)
    ui.settle()
    assert view.stage.mosaic.taken == {0}
    ui.click(view.player.button)
    ui.until(lambda: len(view.stage.mosaic.taken) == len(view.setup.stops) and not view.player.playing)
    assert len(set(view.setup.stops.tolist())) == len(view.setup.stops) > 10


def test_taking_the_phase_away_visibly_changes_the_pattern(ui):
    ui.open(load_preset("cell-2d").replace({"solvers": [], "noise": "none"}))  # so no bound is awaited
    view = ui.view("bench")
    dataset, scale, before = ui.session.scene.dataset, view.setup.scale, view.stage.detector.plot.values
    view.phaseless.click()
    ui.settle()
    corner = dataset.instrument.positions[view.shift]
    expected = by_hand(np.abs(dataset.truth.specimen), dataset.instrument.window, corner, scale.low)
    np.testing.assert_allclose(pattern(view.stage), expected, rtol=1e-9)
    change = coloured(before, scale).astype(int) - coloured(view.stage.detector.plot.values, scale)
    assert (np.abs(change).max(axis=2) > 40).mean() > 0.25
    assert not ui.document.modified


def test_a_weak_phase_is_spread_over_more_colours(ui):
    ui.open(PLANE.replace({"specimen.kind": "smooth", "specimen.phase_range": 0.1}))
    assert ui.view("compare").grid.scales["phase"].high < 0.2
    assert ui.view("bench").setup.phase.high < 0.3
    ui.document.edit({"specimen.phase_range": 3})
    assert ui.view("bench").setup.phase.high == ui.view("compare").grid.scales["phase"].high == np.pi


def test_painting_on_the_specimen(ui):
    ui.open(PLANE)
    view = ui.view("bench")
    view.canvas.switch.click()
    ui.settle()
    ui.drag(view.canvas.magnitude.plot, (2, 5), (15, 5))
    ui.settle()
    specimen = ui.session.scene.dataset.truth.specimen
    assert not specimen[5, 2:16].any()
    assert specimen[8].all()
    view.canvas.switch.click()
    assert view.part.value == "complex"


def test_even_coverage_is_said_in_words_and_any_other_is_drawn(ui):
    ui.open(PLANE)
    stage = ui.view("bench").stage
    assert stage.captions[stage.specimen][1].endswith("the coverage is even")
    assert not stage.coverage.isVisible()
    ui.open(PLANE.replace({"scan": "fermat"}))
    assert "even" not in stage.captions[stage.specimen][1]
    assert stage.coverage.isVisible()
    light = ui.session.scene.dataset.instrument.diagonal
    np.testing.assert_allclose(stage.coverage.plot.values, light / light.max())
