import time
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QTimer, qInstallMessageHandler
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QPushButton
from reference import design

from ptychobench.app.export.ask import CoverDialog, FilmDialog
from ptychobench.app.export.picture import encoded
from ptychobench.app.export.waiting import patiently
from ptychobench.core.experiments.scores import decibels
from ptychobench.core.figures.fonts import NO_FONT
from ptychobench.core.formats.presets import load_preset
from ptychobench.core.numerics.threads import checkpoint
from ptychobench.core.resources import LESSONS

pytestmark = pytest.mark.slow

SVG = "{http://www.w3.org/2000/svg}"
INK, BLOCKPR_BLUE = (0x1C, 0x21, 0x28), (0, 0x72, 0xB2)
CONTROLS = (
    "Drag",
    "Click",
    "Press",
    "Export",
    "Draw on",
    "Make it apply",
    "Findings",
    "Pin",
    "Replay",
    "Play",
)


@pytest.fixture
def dark(launch):
    driver = launch()
    driver.window.theme.choose("dark")
    yield driver
    driver.window.theme.choose("light")


def plane(**changes):
    return load_preset("cell-2d").replace(
        {"specimen.size": 16, "window.size": 4, "solvers": ["blockpr"]} | changes
    )


def export(ui, path):
    ui.will_choose(path)
    ui.menu("This view")
    return path


def words(svg):
    runs = ("".join(text.itertext()) for text in ElementTree.parse(svg).iter(f"{SVG}text"))
    return " ".join(" ".join(runs).split())


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGBX8888)
    return np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3].copy()


def colours(picture):
    return {colour for _, colour in Image.fromarray(picture).getcolors(10**7)}


def assert_white_and_cropped(picture, margin):
    rows, columns = np.nonzero((picture != 255).any(axis=2))
    height, width, _ = picture.shape
    for gap in (rows.min(), columns.min(), height - 1 - rows.max(), width - 1 - columns.max()):
        assert margin / 2 <= gap <= 2 * margin


def assert_fit_for_print(ui, folder):
    """Exports the current view in every format, and gives its words."""
    before, focus, messages = ui.window.centralWidget().grab().toImage(), ui.window.focusWidget(), []
    text = words(export(ui, folder / "view.svg"))
    assert not [control for control in CONTROLS if control in text]
    ui.menu("Copy this view")
    picture = pixels(QApplication.clipboard().image())
    assert_white_and_cropped(picture, 16)
    assert INK in colours(picture)
    handler = qInstallMessageHandler(lambda kind, context, message: messages.append(message))
    try:
        pdf = encoded(ui.window.tabs.current.sheet, ".pdf")
    finally:
        qInstallMessageHandler(handler)
    assert messages == []
    assert b"/Font" in pdf
    assert b"DCTDecode" not in pdf  # JPEG, whose ripples would pass for a solver's
    ui.qtbot.wait(1)
    assert ui.window.centralWidget().grab().toImage() == before
    assert (ui.window.focusWidget(), ui.asked) == (focus, [])
    return text


@pytest.mark.parametrize(
    "experiment", [design(specimen__size=16, window__size=4), plane()], ids=["1-D", "2-D"]
)
def test_every_view_is_drawn_for_print_and_the_window_stays_as_it_was(dark, tmp_path, experiment):
    dark.open(experiment)
    views = {
        "bench": "Exit wave",
        "data": "those of shift",
        "compare": "BlockPR",
        "lab/noise": "Expected error",
    }
    for name, word in (views | {"inside/hio": "iteration 1."}).items():
        dark.view(name)
        assert word in assert_fit_for_print(dark, tmp_path)


def test_a_sweep_a_table_and_a_lesson_are_exported_once_they_have_a_picture(dark, tmp_path):
    dark.open(design(specimen__size=6, window__size=2))
    for name in ("lesson", "lab/contest", "sweep"):
        view = dark.view(name)
        assert not export(dark, tmp_path / "nothing.png").exists()
        assert "no picture" in dark.asked.pop()
    dark.choose(view.axes[0].key, "window.size")
    view.axes[0].values.setText("2, 3, 99")
    view.trials.setValue(1)
    dark.click(view.start)
    dark.settle()
    view.refresh()
    dark.settle()
    assert "✕ At size = 99" in assert_fit_for_print(dark, tmp_path)
    dark.view("inside/matrix")  # its table has a heading, whose shading a PDF cannot hold
    assert "b₁" in assert_fit_for_print(dark, tmp_path)
    dark.view("lesson").course.open(min(LESSONS.glob("*.toml")))
    dark.settle()
    assert_fit_for_print(dark, tmp_path)


def test_a_solver_without_a_picture_becomes_a_note(dark, tmp_path):
    dark.open(design(specimen__size=600, solvers=["phaselift", "blockpr", {"kind": "hio", "iterations": 3}]))
    view = dark.view("compare")
    view.grid.columns[1].plots["phase"].setFocus()
    text = assert_fit_for_print(dark, tmp_path)
    assert "failed" not in text
    assert f"PhaseLift: {dark.session.outcomes[0].failure}" in text
    assert view.grid.columns[0].notice.isVisible()


def test_the_formats_agree_and_an_svg_is_clipped_where_a_picture_is_zoomed(dark, tmp_path):
    dark.open(plane())
    view = dark.view("compare")
    view.grid.columns[1].plots["phase"].show_range(((4, 8), (4, 8)))
    png = np.asarray(Image.open(export(dark, tmp_path / "view.png")).convert("RGB"))
    dark.menu("Copy this view")
    np.testing.assert_array_equal(pixels(QApplication.clipboard().image()), png)
    assert BLOCKPR_BLUE in colours(png)
    assert export(dark, tmp_path / "view.pdf").read_bytes().startswith(b"%PDF")
    svg = ElementTree.parse(export(dark, tmp_path / "view.svg")).getroot()
    assert [2 * int(number) for number in svg.get("viewBox").split()[2:]] == [png.shape[1], png.shape[0]]
    lefts = set()
    for group in svg.iterfind(f".//{SVG}g[@clip-path]"):
        if group.find(f".//{SVG}image") is not None:
            outline = svg.find(f".//{SVG}clipPath[@id='{group.get('clip-path')[5:-1]}']/{SVG}path")
            lefts.add(round(float(outline.get("d")[1:].split(",")[0])))
    magnitude, phase = (view.grid.columns[1].plots[part].x() for part in ("magnitude", "phase"))
    assert min(np.abs(np.diff(sorted(lefts)) - (phase - magnitude))) <= 1


def test_a_right_click_copies_on_white_with_dark_words(dark):
    dark.open(design())
    plot = dark.view("compare").progress.plot
    before = dark.window.centralWidget().grab().toImage()
    plot.menu().actions()[0].trigger()
    picture = pixels(QApplication.clipboard().image())
    assert tuple(picture[0, 0]) == (255, 255, 255)
    assert {INK, BLOCKPR_BLUE} <= colours(picture)  # the solver's name, and its curve
    dark.qtbot.wait(1)
    assert dark.window.centralWidget().grab().toImage() == before
    dark.window.theme.choose("light")
    assert plot.palette().window().color().name() == "#ffffff"
    dark.window.theme.choose("dark")
    assert plot.palette().window().color().name() != "#ffffff"


def test_the_animation_has_the_size_that_was_chosen_and_is_white_and_moves(dark, tmp_path):
    dark.open(plane(solvers=[{"kind": "gerchberg-saxton", "iterations": 3}]))
    dark.will_choose(tmp_path / "race.gif")

    def choose(dialog):
        dark.choose(dialog.preset, (960, 540))
        dialog.sides[1].setValue(501)
        assert dialog.preset.value is None
        dialog.accept()

    dark.in_dialog(FilmDialog, choose)
    dark.menu("The race")
    with Image.open(tmp_path / "race.gif") as gif:
        assert (gif.size, gif.n_frames) == ((960, 501), 3)
        first = np.asarray(gif.convert("RGB"))
        gif.seek(2)
        last = np.asarray(gif.convert("RGB"))
    assert tuple(last[0, 0]) == (255, 255, 255)
    assert (first != last).any(axis=2).mean() > 0.05


def shared(ui, path):
    def write(dialog):
        dialog.title.setText("For <Ada>")
        dialog.note.setPlainText("Look at the rim.")
        dialog.accept()

    ui.will_choose(path)
    ui.in_dialog(CoverDialog, write)
    ui.menu("Share")
    return path.read_text("utf-8") if path.exists() else None


def test_share_writes_the_result_or_the_sweep_that_is_shown(launch, tmp_path):
    ui = launch()
    ui.open(design(specimen__size=6, window__size=2))
    page = shared(ui, tmp_path / "result.html")
    assert [words for words in ("For &lt;Ada&gt;", "Look at the rim.") if words not in page] == []
    assert f"<td>{decibels(ui.session.outcomes[0].error_db)}</td>" in page
    assert shared(ui, tmp_path / "none" / "result.html") is None
    assert "There is no folder" in ui.asked.pop()
    view = ui.view("sweep")
    ui.choose(view.axes[0].key, "window.size")
    view.axes[0].values.setText("2, 3")
    view.trials.setValue(1)
    ui.click(view.start)
    ui.settle()
    assert 'class="slider axis"' in shared(ui, tmp_path / "sweep.html")


def test_a_cancelled_export_is_stopped_and_gives_nothing(ui):
    def endless(progress):
        while True:
            progress(1, 2)
            checkpoint()
            time.sleep(0.01)

    QTimer.singleShot(50, lambda: QApplication.activeModalWidget().findChild(QPushButton).click())
    assert patiently(ui.window, ui.session.jobs, "Waiting…", endless) is None
    ui.settle()
    assert (ui.asked, QApplication.activeModalWidget()) == ([], None)


def test_a_letter_that_no_font_has_is_mentioned_once(launch, tmp_path):
    ui = launch()
    if ui.window.fontMetrics().inFontUcs4(0x3134A):
        pytest.skip("a font here has even that letter")
    ui.open(design(solvers=[{"kind": "blockpr", "label": "κ ≤ δ²"}]))
    export(ui, tmp_path / "fine.png")
    assert ui.asked == []
    ui.open(design(solvers=[{"kind": "blockpr", "label": "\U00030000\U0003134a"}]))
    export(ui, tmp_path / "boxes.png")
    ui.menu("Copy this view")
    assert ui.asked == [NO_FONT]
