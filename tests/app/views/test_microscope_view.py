import numpy as np
import pytest

from benchmarks.led_problems import led_problem
from ptychobench.app.panels.summaries import summaries
from ptychobench.core import load
from ptychobench.core.api import tiles

pytestmark = pytest.mark.slow
DESIGN = load("led-microscope").replace({"specimen.size": 64, "window.count": 5, "solvers": []})


def tabs(ui):
    bar = ui.window.tabs.bar
    return [bar.tabText(place) for place in range(bar.count()) if bar.isTabVisible(place)]


def test_it_stands_in_for_the_bench_and_a_click_lights_or_switches_an_led(ui):
    before = tabs(ui)
    ui.view("bench")
    ui.open(DESIGN)
    view = ui.window.tabs.current
    assert (view.name, "Bench" in tabs(ui)) == ("microscope", False)
    assert summaries(DESIGN, ui.session.sizes, ui.session.scene)["window"] == "NA 0.1, 25 LEDs"
    board, spectrum, camera = view.wall.frames
    ui.drag(board.plot, (320, 40))
    corner = int(np.argmax(DESIGN.window.board() @ [-1, 1]))
    np.testing.assert_array_equal(camera.drawing.values, ui.session.scene.dataset.intensities[corner])
    assert camera.drawing.caption.startswith("dark field")
    ui.drag(spectrum.plot, np.array(spectrum.drawing.values.shape) // 2)
    assert (camera.drawing.caption, view.sketch.led) == ("bright field", 0)
    assert view.figures.rows()[0] == ["Error", f"{view.plan.error_db:.1f} dB".replace("-", "−")]

    view.switching.setChecked(True)
    for count in (24, 25, 24):
        ui.drag(board.plot, (320, 40))
        ui.settle()
        assert (len(ui.session.scene.dataset.intensities), view.plan.frames) == (count, count)
    assert (ui.session.scene.dataset.instrument.sines @ [-1, 1]).max() < 0.15
    ui.click(view.all_on)
    assert ui.document.experiment.window.mask is None
    ui.open(load("paper-1d"))
    assert (ui.window.tabs.current.name, tabs(ui)) == ("design", before)


def test_a_view_that_is_asked_for_on_leaving_a_microscope_is_shown(launch):
    ui = launch()
    ui.open(DESIGN)
    ui.document.open(load("paper-example"))
    ui.view("lab/window")
    assert (ui.window.tabs.current.name, ui.window.tabs.current.page.value) == ("lab", "window")


def test_a_measured_scan_shows_its_estimates_spectrum_and_every_other_view(launch, tmp_path):
    ui = launch()
    ui.open(load(led_problem(5, (24, 30), 5).save(tmp_path / "scan.npz"), quiet=True))
    view = ui.view("microscope")
    assert view.board.spectrum is ui.session.outcomes[0].scanned is not None
    assert not view.planning.isVisible()
    for _ in tabs(ui):
        ui.window.tabs.turn_by(1)
        ui.settle()
        assert not ui.window.tabs.current.grab().isNull()


def test_a_wide_frame_is_solved_in_tiles_and_goes_on_after_a_stop(launch, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "user_cache_folder", lambda: tmp_path)
    ui = launch()
    ui.document.open(load(led_problem(5, (24, 320), 5).save(tmp_path / "scan.npz"), quiet=True))
    ui.session.pause()
    ui.until(lambda: ui.session.outcomes and ui.session.outcomes[0].iterations == 1)
    ui.session.stop()
    ui.settle()
    assert ui.session.outcomes[0].warning.startswith("Only 1 of 3 tiles")
    assert len(list((tmp_path / "tiles").iterdir())) == 1
    ui.session.run()
    ui.settle()
    outcome = ui.session.outcomes[0]
    assert (outcome.notes[0].startswith("It was solved in 3 tiles"), ui.session.can_go_on) == (True, False)
    assert np.abs(outcome.estimate).mean(axis=0).min() > 0.5
    for _ in tabs(ui):
        ui.window.tabs.turn_by(1)
        ui.settle()
        assert not ui.window.tabs.current.grab().isNull()
