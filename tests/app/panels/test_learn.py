import base64
import re
import shutil
import tomllib

import pytest
from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox, QPushButton
from reference import SAMPLES

from ptychobench.app.dialogs.new_step import NewStep
from ptychobench.app.lessons.lesson import load_lesson
from ptychobench.app.widgets.equation import typeset
from ptychobench.core import load, run

pytestmark = pytest.mark.slow


@pytest.fixture
def ui(launch):
    """With a smaller race than the usual one."""
    driver = launch()
    driver.open(load("paper-1d").replace({"solvers": ["blockpr"]}))
    return driver


def opened(ui, path=SAMPLES / "lesson-v2.toml"):
    ui.will_choose(path)
    ui.menu("Open…")
    ui.settle()
    return ui.window.learn, ui.window.tabs.current


def tags(view):
    return [frame.tag for frame in view.wall.frames]


def error_shown(view):
    return view.wall.frames[-1].drawing.figures["error"]


def test_a_lesson_of_version_1_opens_its_views(ui):
    learn, view = opened(ui, SAMPLES / "lesson-v1.toml")
    assert (learn.isVisible(), learn.heading.text(), view.name) == (True, "The design", "design")
    assert learn.equations.itemAt(0).widget().image.width() > 100
    ui.type("noise.snr", "33")
    ui.click(learn.next)
    assert (ui.document.experiment.noise.snr, ui.window.tabs.current.name, ui.asked) == (50, "compare", [])
    ui.click(learn.show_me)
    assert (ui.document.experiment.noise.snr, learn.answer.text()) == (20, "It grows.")


def test_a_lesson_asks_before_it_replaces_unsaved_work(ui):
    ui.type("window.size", "5")
    ui.answers = [QMessageBox.StandardButton.Cancel]
    ui.click(ui.view("lesson").links["9. BlockPR, step by step"])
    assert ui.document.experiment.window.size == 5
    ui.click(ui.view("lesson").links["9. BlockPR, step by step"])
    ui.settle()
    assert ui.window.tabs.current.wall.frames[0].drawing.title == "M′, 12×12"


@pytest.mark.parametrize("live", [True, False])
def test_a_slider_puts_before_and_after_side_by_side(ui, live):
    ui.session.set_live(live)
    _, view = opened(ui)
    assert tags(view) == ["", ""]
    ui.type(view.controls.editors["noise.snr"].entry, "25")
    ui.settle()
    assert tags(view) == ["", "Signal: 40 dB", "Signal: 25 dB"]
    before, after = view.wall.groups[1]
    assert (before.y(), before.drawing.spans) == (after.y(), after.drawing.spans)
    assert error_shown(view) == pytest.approx(run(ui.document.experiment)["blockpr"].error_db)
    assert not ui.document.modified
    ui.type(view.controls.editors["noise.snr"].entry, "9000")
    assert "400" in view.controls.problem.text()
    ui.click(view.controls.reset)
    ui.settle()
    assert (tags(view), ui.document.experiment.noise.snr) == (["", ""], 40)


def test_another_draw_keeps_what_was_tried_and_says_so(ui):
    learn, view = opened(ui)
    ui.click(learn.show_me)
    ui.click(view.controls.another)
    ui.settle()
    wanted = learn.course.step.tried.trial(1)
    assert ui.document.experiment == wanted
    assert error_shown(view) == pytest.approx(run(wanted)["blockpr"].error_db)
    assert tags(view) == ["", "Signal: 40 dB", "Signal: 20 dB"]
    assert "draw 2" in learn.draw.text()


def test_a_scene_survives_the_panels_and_another_document(ui):
    learn, view = opened(ui)
    ui.document.edit({"noise.kind": "none", "solvers": []})
    ui.settle()
    assert not view.controls.editors["noise.snr"].isEnabled()
    assert "no solver 'blockpr'" in view.wall.frames[-1].words.text
    ui.open(load("gaps"))
    assert tags(view) == ["", ""]
    assert error_shown(view) == pytest.approx(run(learn.course.step.experiment)["blockpr"].error_db)
    assert ui.document.experiment == load("gaps")


def test_a_start_is_dragged_and_a_view_gets_its_sliders_in_the_pane(ui):
    learn, view = opened(ui)
    ui.click(learn.next)
    ui.settle()
    place = view.wall.frames[0].geometry()
    ui.drag(view.wall.frames[0].plot, (-2, 2.5))
    ui.settle()
    assert learn.course.now.get("picture.x") == pytest.approx(-2, abs=0.05)
    assert [frame.drawing.figures["solved"] for frame in view.wall.frames] == [False]
    assert view.wall.frames[0].geometry() == place
    assert ui.window.status.summary.text() == ""  # the picture is a toy
    ui.click(learn.next)
    assert "δ = " in ui.window.status.summary.text()
    ui.type(learn.controls.editors["window.size"].entry, "6")
    assert (ui.window.tabs.current.page.value, ui.document.experiment.window.size) == ("hio", 6)
    assert learn.controls.isVisible()


def test_the_keys_of_a_presentation_cross_lessons_both_ways(ui):
    ui.click(ui.view("lesson").links["10. Gaps and flattening"])
    ui.window.presentation.action.setChecked(True)
    ui.window.activateWindow()
    ui.until(ui.window.isActiveWindow)
    course, places = ui.window.learn.course, []
    for key in (Qt.Key.Key_Left, Qt.Key.Key_Right, Qt.Key.Key_Space, Qt.Key.Key_S, Qt.Key.Key_Space):
        QTest.keyClick(ui.window, key)
        places.append((course.path.stem[:2], course.place, course.revealed, course.draw))
    assert places == [
        ("09", 3, False, 0),
        ("10", 0, False, 0),
        ("10", 0, True, 0),
        ("10", 0, True, 1),
        ("10", 0, False, 1),
    ]


def test_the_windows_state_becomes_a_step(ui, tmp_path):
    def fill(dialog):
        dialog.title.setText("Noise")
        dialog.first.choose({"kind": "estimate", "solver": "blockpr", "part": "phase error"})
        dialog.slider.choose("noise.snr")
        dialog.value.setText("loud")
        dialog.accept()
        assert "loud" in dialog.problem.text()
        dialog.value.setText("15 dB")
        dialog.accept()

    path = ui.will_choose(tmp_path / "mine.toml")
    ui.type("window.size", "5")
    ui.in_dialog(NewStep, fill)
    ui.menu("Add this as a step")
    ui.view("inside/pie/3")
    ui.in_dialog(NewStep, NewStep.accept)
    ui.menu("Add this as a step")
    experiment = ui.document.experiment
    learn, view = opened(ui, path)
    ui.click(learn.show_me)
    ui.settle()
    assert tags(view) == ["SNR: 40 dB", "SNR: 15 dB"]
    ui.in_dialog(NewStep, NewStep.accept)
    ui.menu("Add this as a step")
    assert learn.count.text() == "1/3"
    ui.click(learn.next)
    assert (ui.window.tabs.current.page.value, ui.window.tabs.current.stage) == ("pie", 2)
    first, second, third = load_lesson(path).steps
    assert (first.experiment, second.experiment, second.script.view) == (
        experiment,
        experiment,
        "inside/pie/3",
    )
    assert (third.start, third.script.sliders) == (first.shown, first.script.sliders)


def test_a_step_is_previewed_as_it_is_typed_and_its_lesson_is_listed_at_once(ui, launch, tmp_path):
    def fill(dialog):
        dialog.equations.setPlainText("b = |A x|^2")
        dialog.look.setText("The error is {before.1.error:.1f} dB.")
        assert "quotes picture 1" in dialog.problem.text()
        ui.choose(dialog.first, {"kind": "estimate", "solver": "blockpr", "part": "phase"})
        ui.until(lambda: dialog.preview.look.text() == wanted and dialog.preview.equations.count())
        assert dialog.preview.wall.frames[0].drawing.title == "BlockPR: phase"
        dialog.accept()

    wanted = f"The error is {ui.session.outcomes[0].error_db:.1f}\N{NO-BREAK SPACE}dB.".replace("-", "−")
    view, path = ui.view("lesson"), ui.will_choose(tmp_path / "Tuesday.toml")
    ui.in_dialog(NewStep, fill)
    ui.menu("Add this as a step")
    ui.click(view.links["Tuesday"])
    ui.settle()
    assert ui.window.learn.look.text() == wanted
    assert load_lesson(path).steps[0].script.equations == ("b = |A x|^2",)
    assert launch().window.learn.choice.findText("Tuesday") > 0


def test_the_lesson_tab_comes_and_goes_with_the_learn_button(ui):
    tabs, action = ui.window.tabs, ui.window.learn_dock.toggleViewAction()
    for shown, name in ((True, "lesson"), (False, "compare")):
        ui.press(action)
        assert (tabs.bar.isTabVisible(tabs.count() - 1), tabs.current.name) == (shown, name)


def test_a_handout_holds_its_pictures_and_equations(ui, tmp_path):
    ui.menu("Export a teacher's")
    assert "No lesson is open" in ui.asked.pop()
    lesson = shutil.copy(SAMPLES / "lesson-v2.toml", tmp_path)
    with open(lesson, "a", encoding="utf-8") as file:  # noqa: PTH123
        file.writelines(
            f'[[steps]]\ntitle = "V"\nview = "{view}"\n'
            for view in ("design", "data", "compare", "lab", "sweep")
        )
    opened(ui, lesson)
    ui.window.theme.choose("dark")
    experiment, path = ui.document.experiment, ui.will_choose(tmp_path / "handout.html")
    ui.menu("Export a teacher's")
    page = path.read_text(encoding="utf-8")
    assert "BlockPR &lt;follows&gt; the noise &amp; nothing else." in page
    assert 'alt="b = |A x|^2"' in page
    assert f"error {run(experiment)['blockpr'].error_db:.1f} dB".replace("-", "−") in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    images = [
        QImage.fromData(base64.b64decode(each.removeprefix("data:image/png;base64,"))) for each in sources
    ]
    assert len(set(sources)) == 1 + 2 + 2 + 6
    assert all(image.width() > 200 for image in images)
    titles = [images[1].pixelColor(x, 30).lightness() for x in range(images[1].width())]
    assert (min(titles) < 80, max(titles)) == (True, 255)  # dark on white, whatever the theme
    assert (ui.document.experiment, ui.asked) == (experiment, [])


def test_a_cancelled_handout_leaves_no_file(ui, tmp_path):
    opened(ui)
    path = ui.will_choose(tmp_path / "handout.html")
    QTimer.singleShot(0, lambda: QApplication.activeModalWidget().findChild(QPushButton).click())
    ui.menu("Export a teacher's")
    assert not path.exists()
    assert ui.window.statusBar().currentMessage() == "No handout was saved."


def test_faulty_tex_is_shown_as_it_stands():
    assert typeset(r"\nonsense{").startswith(b"\x89PNG")


def test_tex_in_double_quotes_or_latexs_brackets_is_set_as_it_was_meant():
    written = tomllib.loads(r'tex = "\frac{\beta}{\rho} \times \nabla"')["tex"]
    assert typeset(written) == typeset(r"\[ \frac{\beta}{\rho} \times \nabla \]") != typeset("x")
