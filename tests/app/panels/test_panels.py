from types import SimpleNamespace

import numpy as np
import pytest
from PySide6.QtCore import QRect, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QLabel
from reference import design

from ptychobench.app.dialogs.keys import Keys
from ptychobench.app.model import shortcuts
from ptychobench.app.widgets.colour_maps import colour_table
from ptychobench.app.widgets.fields import parse_number
from ptychobench.app.widgets.pane import Pane
from ptychobench.app.widgets.player import Player
from ptychobench.core.errors import InputError
from ptychobench.core.formats.presets import load_preset


@pytest.fixture
def ui(launch):
    """The paper's experiment, with too few iterations to take any time."""
    driver = launch()
    driver.open(load_preset("paper-1d").replace({f"solvers.{place}.iterations": 2 for place in (1, 2, 3)}))
    return driver


def in_sight(widget):
    return widget.isVisible() and widget.visibleRegion().boundingRect() == QRect(widget.rect())


@pytest.mark.slow
def test_all_five_cards_are_in_sight_on_a_small_screen_whichever_is_open(ui):
    ui.window.resize(1366, 700)  # 768, less a title bar and a task bar
    ui.open(load_preset("cell-2d").replace({"specimen.size": 16, "solvers": ["blockpr"] * 12}))
    cards = [card for card in ui.window.sidebar.cards.values() if card.isVisible()]
    assert [card.header.text() for card in cards] == ["Specimen", "Window", "Shifts", "Detector", "Solvers"]
    for card in cards:
        ui.click(card.header)
        ui.qtbot.wait(20)
        assert [each for each in cards if each.body.isVisible()] == [card]
        assert all(in_sight(each.header) for each in cards)
        assert not card.body.horizontalScrollBar().isVisible()
    assert ui.window.height() == 700
    assert min(ui.editor(key).slider.width() for key in ("specimen.size", "window.size")) >= 200


@pytest.mark.slow
def test_a_large_design_that_waits_is_not_mixed_with_the_one_before(ui):
    ui.monkeypatch.setattr("ptychobench.app.model.session._UNASKED_BYTES", 10**7)
    window, headers = ui.window, [card.header for card in ui.window.sidebar.cards.values()][:4]
    ui.document.edit({"specimen.size": 20000, "window.size": 10})
    assert not window.tabs.current.veil.isVisible()  # at once, it would flicker in every drag
    ui.until(lambda: window.tabs.current.veil.isVisible() and headers[0].dimmed)
    assert "earlier design" in window.tabs.current.veil.text
    assert all(header.dimmed for header in headers)
    assert headers[2].summary == "20,000 shifts, Every shift"
    assert window.status.summary.text().startswith("d = 20000  ·  δ = 10  ·  D = 19·d  ·  needs")
    ui.menu("Undo")
    ui.settle()
    assert not window.tabs.current.veil.isVisible()
    assert not any(header.dimmed for header in headers)
    assert headers[2].summary == "64 shifts, 88 % overlap"


@pytest.mark.slow
def test_a_wide_probe_offers_its_scan_and_detector_in_one_click(ui):
    ui.session.live = False
    ui.document.open(load_preset("cell-2d").replace({"specimen.size": 512, "window": "defocused"}))
    ui.type("window.size", "32")
    offer = ui.window.sidebar.offer
    ui.until(lambda: offer.isEnabled() and in_sight(offer.button))
    assert ui.session.problem
    assert "Shifts: Every shift → Fermat spiral" in offer.changes.text()
    assert "Detector, Pixels K: auto → " in offer.changes.text()
    ui.click(offer.button)
    assert (ui.session.problem, ui.document.experiment.scan.kind, ui.asked) == (None, "fermat", [])
    ui.until(offer.isHidden)
    ui.menu("Undo")
    assert ui.document.experiment.scan.kind == "every"


@pytest.mark.slow
def test_a_field_takes_units(ui):
    ui.type("geometry.distance_m", "3.65 mm")
    assert ui.document.experiment.geometry.distance_m == 3.65e-3
    assert ui.editor("geometry.distance_m").entry.text() == "0.00365"
    ui.type("geometry.distance_m", "8 keV")
    assert "no unit of length" in ui.note("geometry.distance_m")


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [("3,65mm", "m", 3.65e-3), ("8000 eV", "keV", 8), ("1 sample", "samples", 1), ("−3 dB", "dB", -3)],
)
def test_what_a_person_types(text, unit, value):
    assert parse_number(text, unit) == value


@pytest.mark.parametrize("text", ["1,000", "1,000 mm", "mm", "3 furlongs"])
def test_what_is_no_length(text):
    with pytest.raises(InputError):
        parse_number(text, "m")


@pytest.mark.slow
def test_an_error_opens_its_card_and_speaks_the_windows_words(ui):
    sidebar = ui.window.sidebar
    ui.type("solvers.2.iterations", "0")
    assert ui.note("solvers.2.iterations").startswith("Iterations = 0 is not allowed")
    ui.until(lambda: in_sight(sidebar.form_for("solvers.2.iterations").notes["iterations"]))
    sidebar.forms["geometry"].show_problem("distance_m", "Give --focus-distance.")
    assert ui.note("geometry.distance_m") == "Give “Focus distance”."


@pytest.mark.slow
def test_one_of_anything_is_singular(ui):
    ui.open(design(window="gaussian-vectors", solvers=[]))
    assert ui.window.sidebar.cards["scan"].header.summary.startswith("1 shift,")
    ui.open(design(scan={"kind": "stride", "stride": 1}, solvers=[]))
    assert ui.editor("scan.stride").unit.text() == "sample"


def test_the_phase_map_is_cyclic_even_and_neutral_at_zero():
    table = colour_table("phase") / 255
    linear = np.where(table < 0.04045, table / 12.92, ((table + 0.055) / 1.055) ** 2.4)
    xyz = linear @ np.array([[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]).T
    x, y, z = np.cbrt(xyz / [0.9505, 1, 1.089]).T
    lab = np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=1)  # CIELAB, which it was not made in
    lightness, colour = lab[::15, 0], lab[::15, 1] + 1j * lab[::15, 2]
    chroma, in_chroma = np.sqrt(np.abs(colour[1:] * colour[:-1])), np.diff(np.abs(colour))
    in_hue = np.sqrt(np.maximum(np.abs(np.diff(colour)) ** 2 - in_chroma**2, 0))
    cie94 = [np.diff(lightness), in_chroma / (1 + 0.045 * chroma), in_hue / (1 + 0.015 * chroma)]
    steps = np.linalg.norm(cie94, axis=0)
    assert steps.max() < 1.8 * steps.min()
    assert np.hypot(*lab[127:129, 1:].mean(axis=0)) < 1
    assert (table[0] == table[-1]).all()


def test_phase_fades_in_the_dark_and_a_flat_one_is_said_in_a_word(qtbot):
    qtbot.addWidget(pane := Pane("Phase"))
    values = np.exp(1j * np.arange(16.0)).reshape(4, 4)
    values[0] *= 1e-3
    pane.draw_part(values, "phase")
    assert pane.plot.image.image[..., 3].max(axis=1).tolist() == [1, 255, 255, 255]
    pane.draw_part(np.abs(values), "phase")
    assert pane.plot.remark == "flat"


def presenting(ui):
    ui.menu("Presentation")
    ui.window.activateWindow()
    ui.until(ui.window.isActiveWindow)
    ui.window.resize(1366, 768)
    ui.settle()


@pytest.mark.slow
def test_presentation_mode_keeps_the_names_and_gives_the_panel_back_whole(ui):
    window, size = ui.window, QApplication.font().pointSizeF()
    view, widths = window.tabs.current, (window.sidebar.width(), window.width())
    presenting(ui)
    assert not window.sidebar.isVisible()
    for column, entry in zip(view.grid.columns, view.grid.entries, strict=True):
        assert column.heading.font().pointSizeF() == 1.5 * size
        assert in_sight(column.heading)
        assert column.heading.width() > column.heading.fontMetrics().horizontalAdvance(f"MM{entry.title}")
    QTest.keyClick(window, Qt.Key.Key_Right)
    assert window.tabs.current.name == "lab"
    ui.settle()
    QTest.keyClick(window, Qt.Key.Key_Escape)
    ui.settle()
    assert not window.isFullScreen()
    assert view.grid.font().pointSizeF() == size
    assert window.sidebar.width() == widths[0]
    assert in_sight(window.sidebar)


@pytest.mark.slow
@pytest.mark.parametrize("page", ["bench", "data"])
def test_space_and_s_drive_the_view_that_is_shown(ui, page):
    view, outcomes = ui.view(page), ui.session.outcomes
    player = next(each for each in view.findChildren(Player) if each.isVisible())
    presenting(ui)
    place = player.slider.value()
    QTest.keyClick(ui.window, Qt.Key.Key_S)
    assert player.slider.value() == place + 1
    QTest.keyClick(ui.window, Qt.Key.Key_Space)
    assert player.playing
    assert (ui.session.phase, ui.session.outcomes) == ("finished", outcomes)


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["linux", "darwin"])
def test_no_action_needs_a_function_key_and_no_two_share_a_key(launch, monkeypatch, platform):
    monkeypatch.setattr(shortcuts, "sys", SimpleNamespace(platform=platform))
    ui = launch()
    lists = [[key.toString() for key in action.shortcuts()] for action in ui.window.actions()]
    every = [key for keys in lists for key in keys]
    assert len(every) == len(set(every))
    assert all(any("Ctrl" in key for key in keys) for keys in lists if keys)
    assert ("F11" in every) == (platform == "linux")
    assert shortcuts.key_name("Run") == shortcuts.native("F5" if platform == "linux" else "Ctrl+Return")
    ui.menu("Keys and mouse")
    listed = " ".join(each.text() for each in ui.window.findChild(Keys).findChildren(QLabel))
    assert ("F11" in listed) == (platform == "linux")
    assert shortcuts.native("Ctrl+Shift+F") in listed


@pytest.mark.slow
def test_a_card_stays_open_while_it_is_typed_in_and_keeps_no_value_that_was_refused(ui):
    sidebar = ui.window.sidebar
    sidebar.open_card("detector")
    ui.window.activateWindow()
    ui.until(ui.window.isActiveWindow)
    ui.editor("noise.snr").entry.setFocus()
    ui.document.edit({"window.size": 999})  # an error that belongs to another card
    assert (sidebar.cards["detector"].opened, sidebar.cards["window"].header.faulty) == (True, True)
    assert sidebar.note.text()
    ui.document.undo_stack.undo()
    ui.type("geometry.pixel_um", "-5")
    ui.type("geometry.distance_m", "-1")
    assert (ui.editor("geometry.pixel_um").entry.text(), ui.editor("geometry.distance_m").entry.text()) == (
        "",
        "-1",
    )
    sidebar.forms["geometry"].leave_out({"voltage_kv"})
    assert ui.editor("geometry.voltage_kv").isHidden()


@pytest.mark.slow
def test_the_first_race_says_what_it_is_until_something_else_is_opened(launch):
    ui = launch()
    ui.window.begin()
    ui.session.stop()
    assert ui.window.welcome.isVisible()
    ui.click(ui.window.welcome.learn)
    assert (ui.window.welcome.isVisible(), ui.window.tabs.current.name) == (False, "lesson")
    ui.open(design())
    ui.view("compare")
    assert not ui.window.welcome.isVisible()
