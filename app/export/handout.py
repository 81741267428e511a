"""A lesson as one HTML file, with its pictures and equations inside it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtGui import QImage

from ...core.errors import InputError
from ...core.formats.result import Result
from ...core.studies.findings import diagnose
from ..illustrations.base import Case
from ..lessons.figures import Figures, with_figures
from ..lessons.lesson import Lesson, LessonStep, flowed
from ..model.document import Document
from ..model.session import Session
from ..views.lesson.scene import alone, paired, tags_for
from ..views.tabs import VIEWS
from ..widgets.drawing import Drawing
from ..widgets.equation import typeset
from ..widgets.printing import finish_layouts
from ..widgets.theme import palette
from ..widgets.wall import Group, Wall
from .copies import off_screen, settle, unseen
from .figure import as_figure
from .picture import encoded
from .templates import data_url, filled

_WALL, _VIEW = (46, 36), (66, 44)  # width and height, in lines of text
_EQUATION_EM = 66  # pixels of a typeset equation, to one em of the page


@dataclass(frozen=True, eq=False)
class WorkedStep:
    """All of a step that a worker can prepare."""

    step: LessonStep
    equations: list[bytes]
    scenes: list[list[Group]]  # as it is set up, and after "Show me"
    cases: list[Case]  # the same, for a step that opens a view
    figures: Sequence[Figures] = ()  # of each of the scenes, for the words to quote


def worked_out(step: LessonStep) -> WorkedStep:
    script, equations = step.script, [typeset(tex) for tex in step.script.equations]
    cases = [Case(step.experiment)]
    if step.shown:
        cases.append(cases[0] if step.tried == step.experiment else Case(step.shown.experiment))
    if not script.pictures:
        try:
            _ = [(case.outcomes, case.bound) for case in cases]
        except InputError as error:
            return WorkedStep(step, equations, [alone([Drawing("", words=str(error))])], [])
        return WorkedStep(step, equations, [], cases)
    before = [cases[0].drawing(picture) for picture in step.start.pictures]
    scenes, figures = [alone(before)], [[each.figures for each in before]]
    if step.shown:
        after = [cases[1].drawing(picture) for picture in step.shown.pictures]
        figures.append([each.figures for each in after])
        scenes.append(
            paired(step.shown.pictures, before, after, tags_for(script, step.start, step.shown, True))
        )
    return WorkedStep(step, equations, scenes, [], figures)


def handout(
    lesson: Lesson, work: Callable[[LessonStep], WorkedStep] = worked_out, answers: bool = True
) -> str:
    """The teacher's copy, or without `answers` the student's, which holds no trace of them.

    Call it on the window's thread. `work` may hand `worked_out` to a worker.
    """
    steps = [_section(work(step), answers) for step in lesson.steps]
    return filled("handout.html", title=lesson.title, steps=steps, answers=answers)


def _section(worked: WorkedStep, answers: bool) -> dict[str, object]:
    script, count = worked.step.script, None if answers else 1
    pictures = [(_wall_png(scene), _described(scene)) for scene in worked.scenes[:count]]
    pictures += [(_view_png(script.view, case), f"The view “{script.view}”") for case in worked.cases[:count]]
    return {
        "title": script.title,
        **{name: _paragraphs(getattr(script, name), worked) for name in ("text", "look", "task", "answer")},
        "equations": [
            {
                "tex": tex,
                "source": data_url(png),
                "width": round(QImage.fromData(png).width() / _EQUATION_EM, 1),
            }
            for tex, png in zip(script.equations, worked.equations, strict=True)
        ],
        "pictures": [{"source": data_url(png), "words": words} for png, words in pictures],
    }


def _paragraphs(text: str, worked: WorkedStep) -> list[str]:
    return flowed(with_figures(text, *worked.figures)).split("\n\n") if text.strip() else []


def _described(scene: Sequence[Group]) -> str:
    lines = (
        filter(None, (each.title, tag, each.caption, each.words)) for group in scene for each, tag in group
    )
    return "; ".join(", ".join(line) for line in lines)


def _wall_png(scene: Sequence[Group]) -> bytes:
    wall, (width, height) = Wall(), _WALL
    wall.hang(scene)
    wall.setPalette(palette(dark=False))
    with off_screen(wall, (width, height if len(wall.frames) > 2 else 2 * height // 3)):
        finish_layouts()
        return encoded(wall, ".png")


def _view_png(name: str, case: Case) -> bytes:
    """In a session of its own, so that the window's is left alone."""
    name, _, page = name.partition("/")
    session = Session(document := Document(case.experiment))
    session.jobs.close()
    session.restore(Result(case.experiment, case.dataset, case.outcomes))
    if scene := session.scene:
        scene.bound, scene.diagnosis = case.bound, diagnose(case.experiment, case.dataset)
    with unseen(VIEWS["design" if name == "bench" else name], session, _VIEW, palette(dark=False)) as view:
        if page:
            view.turn_to(page)
            settle(view)
        try:
            with as_figure(view) as notes:
                png = encoded(view.sheet, ".png", notes)
        except InputError:  # it has no picture, and says why
            png = encoded(view.sheet, ".png")
    session.deleteLater()
    document.deleteLater()
    return png
