import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QMessageBox
from reference import design, solve

from ptychobench.core.formats.presets import load_preset
from ptychobench.core.solvers import registry

ENDLESS = design(solvers=["blockpr", {"kind": "hio", "iterations": 10**7, "tolerance": 0}])


def drawn(ui, column, part="magnitude"):
    plot = ui.window.tabs.view("compare").grid.columns[column].plots[part]
    return plot.curves[-1].y if plot.values is None else plot.values


def iteration(ui):
    return ui.session.outcomes[1].last("iteration")


@pytest.mark.slow
def test_it_opens_on_the_cell_already_running(launch):
    ui = launch()
    ui.window.begin()
    ui.until(lambda: ui.session.outcomes and all(each.aligned is not None for each in ui.session.outcomes))
    ui.press(ui.window.toolbar.stop)
    ui.settle()
    grid = ui.window.tabs.current.grid
    assert [entry.title for entry in grid.entries] == [
        "Truth",
        "BlockPR",
        "BlockPR+",
        "Gerchberg–Saxton",
        "Wirtinger Flow",
    ]
    np.testing.assert_allclose(drawn(ui, 2, "phase"), drawn(ui, 0, "phase"), atol=0.05)


@pytest.mark.slow
def test_edit_run_pause_step_stop_save_open(ui, launch, tmp_path):
    toolbar = ui.window.toolbar
    QTest.keyClick(toolbar.box, Qt.Key.Key_Space)
    ui.open(ENDLESS)
    ui.type("window.size", "6")
    ui.settle()
    assert "Press Run" in ui.window.status.activity.text()
    ui.press(toolbar.run)
    ui.until(lambda: not ui.session.outdated and iteration(ui) > 5)
    ui.press(toolbar.pause)
    ui.qtbot.wait(300)
    paused = iteration(ui)
    ui.qtbot.wait(100)
    assert iteration(ui) == paused
    ui.press(toolbar.step)
    ui.until(lambda: iteration(ui) > paused)
    ui.press(toolbar.stop)
    ui.settle()
    assert (ui.session.phase, iteration(ui)) == ("stopped", paused + 1)
    path = ui.will_choose(tmp_path / "r.h5")
    ui.menu("Save the result")

    other = launch()
    other.window.begin(path)
    other.settle()
    assert other.editor("window.size").entry.text() == "6"
    assert other.window.tabs.current.numbers.text() == ui.window.tabs.current.numbers.text()
    np.testing.assert_array_equal(drawn(other, 1), drawn(ui, 1))
    assert not other.document.modified


@pytest.mark.slow
def test_closing_during_a_run_ends_every_worker(launch):
    before, ui = set(threading.enumerate()), launch()
    ui.document.open(ENDLESS)
    ui.until(lambda: ui.session.outcomes and iteration(ui) > 5)
    assert ui.window.close()
    ui.until(
        lambda: all(thread.name.startswith("partition") for thread in set(threading.enumerate()) - before)
    )


@pytest.mark.slow
def test_a_live_edit_draws_what_the_core_computes(ui):
    ui.type("noise.snr", "25,5")
    ui.settle()
    expected = solve(load_preset("paper-1d").replace({"noise.snr": 25.5}))
    for column, outcome in enumerate(expected):
        np.testing.assert_allclose(drawn(ui, column), np.abs(outcome.aligned), rtol=1e-6)
    bound = ui.window.tabs.current.progress.plot.curves[-1]
    assert (bound.name, bound.y[0]) == ("Cramér–Rao bound", ui.session.scene.dataset.bound().db)


@pytest.mark.slow
def test_a_drag_is_one_undo_step(ui):
    slider = ui.editor("window.size").slider
    slider.setSliderDown(True)
    for notch in (100, 120, 150):
        slider.setValue(notch)
    slider.setSliderDown(False)
    dragged = ui.document.experiment.window.size
    ui.menu("Undo")
    assert (ui.editor("window.size").entry.text(), ui.document.modified) == ("8", False)
    ui.menu("Redo")
    assert ui.document.experiment.window.size == dragged > 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("window.size", "100", "larger than the specimen"),
        ("noise.snr", "nan", "finite"),
        ("noise.snr", "loud", "not a number"),
        ("specimen.size", "1e12", "16777216"),
    ],
)
def test_an_impossible_setting_is_explained_beside_its_field(ui, key, text, words):
    before = drawn(ui, 0)
    ui.type(key, text)
    ui.settle()
    assert words in ui.note(key)
    assert drawn(ui, 0) is before
    ui.type(key, "12")
    ui.settle()
    assert not ui.note(key)
    assert drawn(ui, 0) is not before


@pytest.mark.slow
def test_a_solver_that_does_not_apply_says_why_and_shows_the_fix_first(ui):
    ui.choose(ui.window.sidebar.forms["detector"].editors["propagation"].choice, "near-field")
    ui.settle()
    column = ui.window.tabs.current.grid.columns[0]
    assert column.message.text() == ui.session.outcomes[0].failure != ""
    assert len(drawn(ui, 3)) == 64
    ui.document.edit({"scan.kind": "stride"})
    ui.settle()
    before, ui.answers = ui.document.experiment, [QMessageBox.StandardButton.Cancel]
    ui.click(column.fix)
    assert ui.document.experiment is before
    assert "Shifts: Stride → Every shift" in ui.asked[0]
    assert "Detector, Propagation: near-field → far-field" in ui.asked[0]
    ui.click(column.fix)
    ui.settle()
    assert not column.notice.isVisible()


@pytest.mark.slow
def test_a_solver_that_crashes_leaves_the_others_running(ui, monkeypatch):
    monkeypatch.setitem(registry._TABLE, registry.BlockPr, lambda *_: (1 / n for n in [0]))
    ui.press(ui.window.toolbar.run)
    ui.settle()
    assert "ZeroDivisionError" in ui.window.tabs.current.grid.columns[0].message.text()
    assert ui.session.outcomes[1].last("error_db") < -40


@pytest.mark.slow
def test_the_same_solver_twice(ui):
    algorithms = ui.window.sidebar.algorithms
    ui.click(algorithms.entries[1].remove)
    algorithms.menu.actions()[0].trigger()
    ui.choose(ui.editor("solvers.3.sync").choice, "eigenvector")
    ui.settle()
    first, *_, last = ui.window.tabs.current.grid.entries
    assert (first.title, last.title) == ("BlockPR", "BlockPR 2")
    assert first.colour != last.colour
    assert ui.session.outcomes[3].last("error_db") < ui.session.outcomes[0].last("error_db")


@pytest.mark.slow
def test_a_large_design_shows_its_memory_and_waits(ui, monkeypatch):
    monkeypatch.setattr("ptychobench.app.model.session._UNASKED_BYTES", 10**7)
    ui.type("specimen.size", "20000")
    ui.settle()
    assert "MB of memory" in ui.window.status.activity.text()
    assert len(drawn(ui, 0)) == 64


@pytest.mark.slow
def test_the_timeline_replays_the_race(ui):
    view = ui.window.tabs.current
    assert view.clock.value == "seconds"
    ui.choose(view.clock, "iteration")
    QTest.keyClick(view.player.slider, Qt.Key.Key_Home)
    ui.settle()
    assert [row.split("\t")[3] for row in view.numbers.text().splitlines()[1:]] == ["1"] * 4
    np.testing.assert_allclose(drawn(ui, 3), np.abs(ui.session.outcomes[3].replay[0][1]))
    ui.choose(view.clock, "seconds")
    ui.settle()
    assert view.numbers.text().splitlines()[3].split("\t")[3] == "1,000"


@pytest.mark.slow
def test_zoom_is_linked_and_the_cursor_reads_values(ui):
    columns = ui.window.tabs.current.grid.columns
    QTest.keyClick(columns[0].plots["phase"], Qt.Key.Key_Plus)
    left, right = columns[3].plots["phase error"].box.viewRange()[0]
    assert right - left == pytest.approx(0.7 * 64)
    assert f"BlockPR {drawn(ui, 0)[7]:.4g}" in columns[0].plots["magnitude"].reading(7.2, 0)
