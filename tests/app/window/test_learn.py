from PySide6.QtWidgets import QMessageBox
from reference import SAMPLES

from ptychobench.app.widgets.equation import typeset


def test_a_teacher_opens_and_walks_through_their_own_lesson(ui):
    learn = ui.window.learn
    ui.will_choose(SAMPLES / "lesson-v1.toml")
    ui.menu("Open…")
    ui.settle()
    assert (learn.isVisible(), learn.heading.text(), ui.window.tabs.current.name) == (
        True,
        "The design",
        "design",
    )
    assert learn.equations.itemAt(0).widget().image.width() > 100
    ui.type("noise.snr", "33")
    ui.click(learn.next)
    assert (ui.document.experiment.noise.snr, ui.window.tabs.current.name, ui.asked) == (50, "compare", [])
    ui.click(learn.show_me)
    assert (ui.document.experiment.noise.snr, learn.answer.text()) == (20, "It grows.")


def test_a_lesson_asks_before_it_replaces_unsaved_work(ui):
    ui.type("window.size", "5")
    ui.answers = [QMessageBox.StandardButton.Cancel]
    ui.menu("3. BlockPR")
    assert ui.document.experiment.window.size == 5
    ui.menu("3. BlockPR")
    assert ui.view("inside").pages.currentWidget().table.rowCount() == 12


def test_faulty_tex_is_shown_as_it_stands():
    assert typeset(r"\nonsense{").startswith(b"\x89PNG")
