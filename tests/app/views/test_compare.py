import itertools
import threading
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication
from reference import design

from ptychobench.app.model.display import unwrapped_phase_error
from ptychobench.app.views.compare.arrangement import Needs, arrange
from ptychobench.app.views.compare.evidence import with_misfit_so_far
from ptychobench.app.views.compare.pictures import picture_of
from ptychobench.app.views.compare.standing import score, standing
from ptychobench.app.widgets.plot import Plot
from ptychobench.core.experiments.race import Runner
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.presets import load_preset
from ptychobench.core.solvers import loop
from ptychobench.core.solvers.registry import SOLVERS

PLANE = design(specimen__ndim=2, specimen__size=20, window__size=4)


@pytest.fixture
def ui(launch):
    """Each test opens its own experiment."""
    return launch()


def pictures(column):
    return [plot.picture_rect() for plot in column.plots.values() if plot.isVisible()]


def with_steps(ui, change):
    """Pass every solver's Steps through `change`."""
    ui.monkeypatch.setattr(
        "ptychobench.core.experiments.race.steps", lambda *arguments: map(change, loop.steps(*arguments))
    )


@pytest.mark.slow
def test_at_1920_by_1080_pictures_take_half_of_the_view_and_a_lone_solver_gets_500_pixels(ui):
    ui.window.resize(1920, 1080)
    view = ui.window.tabs.current
    for count, mode in ((4, "error"), *((count, "both") for count in (5, 4, 3, 2, 1))):
        ui.click(view.mode.buttons[mode])
        ui.open(PLANE.replace({"solvers": ["blockpr"] * count}))
        shown = [area for column in view.grid.columns for area in pictures(column)]
        assert len(shown) == 2 + count * {"both": 2, "error": 3}[mode]
        assert sum(area.width() * area.height() for area in shown) >= view.width() * view.height() / 2, count
    for mode in view.mode.buttons.values():
        ui.click(mode)
        ui.settle()
        assert min(min(area.width(), area.height()) for area in pictures(view.grid.columns[1])) >= 500


@pytest.mark.parametrize("size", [(700, 560), (1070, 600), (1620, 900)])
@pytest.mark.parametrize("aspect", [None, 1.0, 2.5, 0.5])
def test_nothing_in_the_grid_overlaps_or_leaves_it(size, aspect):
    for count, parts, has_truth in itertools.product(
        (1, 2, 4, 7, 30), ("m", "mp", "mpe", "mpq"), (True, False)
    ):
        names = tuple({"e": "error", "q": "probe"}.get(letter, letter) for letter in parts)
        truth = [tuple(name for name in names if name != "error")] if has_truth and aspect else []
        made = arrange(
            Needs(*size, 15, (*truth, *[names] * count), bool(truth), aspect, 30, 140, not has_truth)
        )
        blocks = list(filter(None, made.blocks))
        areas = [
            made.charts,
            *(area for block in blocks for area in (block.heading, *block.pictures.values())),
        ]
        assert all(area.left() >= 0 and area.right() <= size[0] + 1 for area in areas), (count, parts)
        assert not any(first.intersects(second) for first, second in itertools.combinations(areas, 2))
        assert count > 4 or made.height <= size[1] + 2


@pytest.mark.slow
def test_scores_sit_under_the_names_and_a_click_gives_the_numbers_with_the_warning(ui):
    with_steps(ui, lambda step: replace(step, warning="It has not settled."))
    ui.open(design(solvers=["blockpr-plus"]))
    view, (outcome,) = ui.window.tabs.current, ui.session.outcomes
    column = view.grid.columns[0]
    assert column.heading.entry.score == f"−{-outcome.error_db:.1f} dB"
    assert column.heading.entry.standing.startswith("at the bound")
    assert column.remarks.text.startswith("It has not settled.")
    assert column.remarks.height() >= view.fontMetrics().height()
    ui.click(column.heading)
    assert view.numbers.isVisible()
    ui.click(view.numbers.copy)
    copied = dict(
        zip(*(line.split("\t") for line in QApplication.clipboard().text().splitlines()), strict=True)
    )
    assert (copied["Error"], copied["Warning"]) == (f"{outcome.error_db:.1f} dB", "It has not settled.")


@pytest.mark.slow
def test_a_double_click_enlarges_with_a_wipe_and_a_profile(ui):
    ui.open(PLANE.replace({"noise.snr": 15}))
    view, truth = ui.window.tabs.current, np.abs(ui.session.scene.dataset.truth.specimen)
    estimate = np.abs(ui.session.outcomes[0].aligned)
    QTest.mouseDClick(view.grid.columns[1].plots["magnitude"].viewport(), Qt.MouseButton.LeftButton)
    ui.settle()
    large = view.enlarged
    assert large.plot.picture_rect().width() > 400
    assert large.wipe.width() == pytest.approx(large.plot.picture_rect().width(), abs=3)
    ui.drag(large.plot, (9.5, 1), (5.5, 1))
    image = large.plot.grab().toImage()
    for columns, values in ((range(5), truth), (range(7, 20), estimate)):
        greys = [image.pixelColor(large.plot.to_pixels(n, 3).toPoint()).red() for n in columns]
        np.testing.assert_allclose(greys, np.minimum(255, 255 * values[3, columns] / truth.max()), atol=2)
    for end, place in zip(list(large.ends), ((4, 2), (4, 17)), strict=True):
        ui.drag(large.plot, (end.real, end.imag), place)
    for curve, values in zip(large.profiles[0].plot.curves, (truth, estimate), strict=True):
        np.testing.assert_allclose(np.unique(curve.y), np.unique(values[2:18, 4]), rtol=1e-6)
    QTest.keyClick(large.plot, Qt.Key.Key_Escape)
    assert view.grid.isVisible()


@pytest.mark.slow
def test_a_right_click_copies_or_saves_a_picture(ui, tmp_path):
    ui.open(PLANE)
    plot = ui.window.tabs.current.grid.columns[0].plots["magnitude"]
    copy, save, *_ = plot.menu().actions()
    ui.will_choose(tmp_path / "one.png")
    copy.trigger()
    save.trigger()
    saved = Image.open(tmp_path / "one.png")
    assert saved.size == QApplication.clipboard().image().size().toTuple()
    middles = ((np.arange(20) + 0.5) * saved.width / 20).astype(int)
    greys = np.asarray(saved.convert("L"))[np.ix_(middles[6:12], middles)]
    np.testing.assert_allclose(greys, 255 * plot.values[6:12] / plot.values.max(), atol=2)


@pytest.mark.slow
def test_an_unknown_probe_gets_a_row(ui):
    grid = ui.window.tabs.current.grid
    solvers = [{"kind": "rpie", "iterations": 3, "probe": probe} for probe in ("fixed", "refine")]
    ui.open(load_preset("unknown-probe").replace({"specimen.size": 64, "solvers": solvers}))
    true, given, refined = (column.plots["probe"] for column in grid.columns[:3])
    assert all(plot.isVisible() and plot.values.shape == (48, 48, 2) for plot in (true, given, refined))
    assert given.tag == "probe, as given"
    assert not np.array_equal(given.values, refined.values)


def test_without_a_truth_a_solvers_own_scale_does_not_change_its_picture():
    dataset = simulate(PLANE)
    values, blind = dataset.truth.specimen, replace(dataset, truth=None)
    first, second = (picture_of(factor * values, blind, ["magnitude"]) for factor in (1, 0.2))
    np.testing.assert_allclose(
        first.parts["magnitude"], np.abs(values) / np.median(np.abs(values)), rtol=1e-5
    )
    np.testing.assert_allclose(second.parts["magnitude"], first.parts["magnitude"], rtol=1e-5)


@pytest.mark.slow
def test_without_a_truth_a_running_solver_is_scored_by_its_misfit_too():
    dataset = replace(simulate(PLANE.replace({"noise.snr": 30})), truth=None)
    runner = Runner(dataset, SOLVERS["blockpr-plus"](), ("a", "A"))
    runner.advance()
    assert (score(runner.outcome), standing(runner.outcome, None, False)[:8]) == ("", "residual")
    runner.advance()
    assert score(with_misfit_so_far(runner.outcome, dataset)) == f"≈ {runner.run().misfit:.1f} × noise"


def test_a_lost_turn_of_phase_is_drawn_as_a_climb_and_a_gap_is_left_out():
    truth = np.exp(1j * np.random.default_rng(0).uniform(-3, 3, 50))
    truth[20:23] = 0
    climb = np.linspace(-4, 4, 50)
    error = unwrapped_phase_error(truth * np.exp(1j * climb), truth)
    np.testing.assert_allclose(error, np.where(truth, climb, np.nan), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["paper-example", "flattening", "sparse-sketch"])
def test_an_exact_result_lies_low_on_an_axis_with_numbers(ui, name):
    ui.open(load_preset(name).replace({"solvers": ["blockpr"]}))
    view = ui.window.tabs.current
    ui.click(view.mode.buttons["error"])
    ui.settle()
    plot = view.grid.columns[0].plots["error"]
    low, high = plot.box.viewRange()[1]
    assert (np.nanmax(plot.curves[-1].y) - low) / (high - low) < 0.35
    assert view.grid.entries[0].standing.startswith("exact")
    for each in filter(Plot.isVisible, view.findChildren(Plot)):
        axis = each.axes["left"]
        assert len(axis.tickValues(*axis.range, each.box.height())[0][1]) >= 2
        assert axis.widest_number(each.fontMetrics(), each.box.height()) + 8 < axis.width()
    assert len({area.left() for area in pictures(view.grid.columns[0])}) == 1  # the rows line up


@pytest.mark.slow
def test_a_column_is_never_blank_and_an_earlier_picture_is_dimmed(ui):
    ui.open(PLANE)
    grid, release = ui.window.tabs.current.grid, threading.Event()
    with_steps(ui, lambda step: release.wait(60) and step)
    try:
        ui.document.edit({"noise.snr": 30, "solvers": ["blockpr", "rpie"]})
        ui.until(lambda: len(grid.entries) == 3 and grid.columns[2].plots["phase"].remark)
        kept, new = (column.plots["phase"] for column in grid.columns[1:3])
        ui.until(lambda: kept.dimmed)
        assert (kept.values is not None, new.values) == (True, None)
        ui.monkeypatch.setattr("ptychobench.app.views.compare.view.compiling", lambda: True)
        ui.until(lambda: kept.remark == new.remark == "compiling…")
    finally:
        release.set()
    ui.settle()
    assert (kept.dimmed, kept.remark, new.remark) == (False, "", "")
