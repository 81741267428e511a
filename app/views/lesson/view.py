"""The Lesson view: the scene of the current step, or else the list of lessons."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedWidget, QToolButton, QWidget

from ....core.experiments.experiment import Experiment
from ...illustrations.base import Case, Illustration
from ...lessons.course import Course
from ...lessons.lesson import PICTURE, Setting
from ...model.session import Session
from ...widgets.basics import Note, column, holder, label, row, scrolled
from ...widgets.drawing import Drawing
from ...widgets.frame import Frame
from ...widgets.theme import TIGHT, WIDE
from ...widgets.wall import Wall
from ..base import PATIENCE_MS, View
from .controls import Controls
from .scene import alone, paired, tags_for

_KEPT_CASES = 4


class _Drawn(NamedTuple):
    pictures: Sequence[Illustration]
    after: Sequence[Drawing]
    before: Sequence[Drawing] = ()  # none while nothing has been tried
    tags: tuple[str, str] = ("", "")
    answered: bool = False  # whether `after` is what “Show me” shows
    as_set_up: bool = False  # whether it is how the step begins


class LessonView(View):
    name, title = "lesson", "Lesson"
    shows_scene, optional = False, True

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.course = course = Course.of(session)
        self.wall, self.controls = Wall(), Controls(course, session.jobs)
        self.waiting, self.links = Note(text="Working it out…"), dict[str, QToolButton]()
        self.waiting.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.sheet = self.pages = QStackedWidget()
        self.contents = scrolled(self._contents())
        for page in (self.contents, self.waiting, self.wall):
            self.pages.addWidget(page)
        self.lay_out((self.pages, 1), self.controls)
        self._cases: list[Case] = []
        self._drawn: _Drawn | None = None  # what the wall shows, undimmed
        self._slow = QTimer(self, singleShot=True, interval=PATIENCE_MS)
        self._slow.timeout.connect(self._say_busy)
        self._dragged: Setting | None = None  # what a drag in a lone picture has led to
        course.listed.connect(lambda: self.contents.setWidget(self._contents()))
        course.stepped.connect(self._begin_step)
        for signal in (
            course.changed,
            session.scene_changed,
            session.outcomes_changed,
            session.status_changed,
        ):
            signal.connect(self.invalidate)
        self._begin_step()

    def play(self) -> None:
        """Space does what "Show me" does, and then takes it back."""
        if self.course.revealed:
            self.course.reset()
        else:
            self.course.reveal()

    def step(self) -> None:
        if self.course.step and self.course.step.script.redraw:
            self.course.draw_another()

    def refresh(self) -> None:
        """Its pictures need not wait for the document's data, as those of other views do."""
        self._timer.stop()
        self._stack.setCurrentIndex(1)
        step, before, now = self.course.step, self.course.before, self.course.now
        self.controls.setVisible(bool(step and step.script.pictures))
        if step is None or not step.script.pictures:
            self._reveal(self.contents)
            return
        if not self._slow.isActive():
            self._slow.start()
        if (latest := self._drawer(now)) is None:
            return
        first, answered = (
            self._case(before.experiment),
            step.shown and step.shown.trial(self.course.draw) == now,
        )

        dragged = now == self._dragged  # a second picture would move the first from under the pointer

        def work() -> _Drawn:
            after = [latest(picture) for picture in now.pictures]
            if now == before or dragged:
                return _Drawn(now.pictures, after, as_set_up=not dragged)
            earlier = [first.drawing(picture) for picture in before.pictures]
            return _Drawn(
                now.pictures,
                after,
                earlier,
                tags_for(step.script, before, now, bool(answered)),
                bool(answered),
            )

        self.prepare(float("inf"), work, self._hang)

    def _drawer(self, setting: Setting) -> Callable[[Illustration], Drawing] | None:
        """What draws this setting's pictures, or None while the session is about to have what they need."""
        session, experiment, case = self.session, setting.experiment, self._case(setting.experiment)
        raced = session.raced if session.raced and session.raced.experiment == experiment else None
        if raced:
            case.adopt(raced.dataset, session.outcomes if session.phase == "finished" else None)
        if case.solved or not any(picture.needs_race for picture in setting.pictures):
            return case.drawing
        if raced is None:
            return None if session.phase == "simulating" and not self.immediate else case.drawing
        started = all(each.aligned is not None or each.done for each in session.outcomes)
        if not started and session.phase == "running" and not self.immediate:
            return None
        under_way = Case(experiment, raced.dataset, session.outcomes)
        return lambda picture: (under_way if picture.needs_race else case).drawing(picture)

    def _case(self, experiment: Experiment) -> Case:
        case = next((each for each in self._cases if each.experiment == experiment), None) or Case(experiment)
        self._cases = [case, *(each for each in self._cases if each is not case)][:_KEPT_CASES]
        return case

    def _hang(self, drawn: _Drawn) -> None:
        if drawn != self._drawn:
            self._drawn = drawn
            self.wall.hang(
                paired(drawn.pictures, drawn.before, drawn.after, drawn.tags)
                if drawn.before
                else alone(drawn.after)
            )
            scenes = {
                "before": drawn.after if drawn.as_set_up else drawn.before,
                "after": drawn.after if drawn.answered else (),
            }
            self.course.take_figures(
                **{when: [each.figures for each in scene] for when, scene in scenes.items() if scene}
            )
            for picture, frames in zip(drawn.pictures, self.wall.groups, strict=True):
                for frame in frames:
                    self._let_drag(frame, picture)
        self._reveal(self.wall)

    def _let_drag(self, frame: Frame, picture: Illustration) -> None:
        lone = not (self._drawn and self._drawn.before)

        def drag(x: float, y: float, _: str) -> None:
            self.course.edit({PICTURE + name: value for name, value in picture.dragged(x, y).items()})
            self._dragged = self.course.now if lone else None

        draggable = bool(picture.dragged(0, 0))
        frame.plot.tool = drag if draggable else None
        frame.plot.viewport().setCursor(
            Qt.CursorShape.CrossCursor if draggable else Qt.CursorShape.ArrowCursor
        )

    def _begin_step(self) -> None:
        self.session.jobs.drop(f"view-{self.name}")
        self.pages.setCurrentWidget(self.waiting)
        self._drawn = self._dragged = None
        for frame in self.wall.frames:
            frame.plot.show_range(None)

    def _say_busy(self) -> None:
        self._drawn = None
        for frame in self.wall.frames:
            frame.plot.veil("Working it out…", dimmed=True)

    def _reveal(self, page: QWidget) -> None:
        self._slow.stop()
        self.pages.setCurrentWidget(page)

    def _contents(self) -> QWidget:
        columns, self.links = [], {}
        for part, entries in groupby(self.course.entries.items(), lambda pair: pair[1].part):
            links = []
            for path, entry in entries:
                self.links[entry.title] = link = QToolButton()
                link.setText(entry.title.replace("&", "&&"))
                link.setProperty("link", True)
                link.clicked.connect(partial(lambda path, *_: self.course.open(path), path))
                links.append(link)
            columns.append(column(label(part, bold=True), *links, None, margin=WIDE))
            columns[-1].setSpacing(TIGHT)
        return holder(column(None, row(None, *columns, None), None))
