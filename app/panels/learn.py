"""The Learn pane: the words of a lesson's step, and the way from one step to the next."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, QTimer, Signal
from PySide6.QtWidgets import QWidget

from ..lessons.course import Course
from ..lessons.lesson import Script
from ..model.session import Session
from ..views.lesson.controls import Controls
from ..views.lesson.view import LessonView
from ..widgets.basics import Choice, Note, button, clear, column, embolden, holder, label, row, scrolled
from ..widgets.equation import Equation, typeset
from ..widgets.prompts import warn
from ..widgets.theme import GAP, MUTED, TEXT, WIDE, Role

_WELCOME = Script.create(
    {
        "title": "Learn",
        "text": "Choose a lesson, or press Next for the first. Each step sets up its own experiment.",
    }
)
_WIDTH = 18  # in lines of text


class Learn(QWidget):
    """`may_discard` asks the user before their own unsaved experiment gives way to a lesson's."""

    wants_view = Signal(str)

    def __init__(self, session: Session, may_discard: Callable[[], bool]) -> None:
        super().__init__()
        self._session, self.course = session, Course.of(session)
        self.course.may_discard = may_discard
        self.choice = Choice("Lesson").shrinkable()
        self.heading, self.text, self.look, self.answer = (Note(TEXT) for _ in range(4))
        self.task, self.draw = Note(Role.Link), Note()
        self.show_me = button(
            "Show me", self.reveal, "Make that change, and say what it shows.", primary=True
        )
        self.back, self.next = (
            button("Back", lambda: self.move_by(-1)),
            button("Next", lambda: self.move_by(1)),
        )
        self.count, self.equations = label(role=MUTED), column()
        self.controls = Controls(self.course, session.jobs, narrow=True)  # for a step that opens another view
        embolden(self.heading)
        words = (self.heading, self.text, self.equations, self.look, self.task, self.answer)
        page = column(*words, self.draw, self.controls, None)
        page.setSpacing(WIDE)
        self.area = scrolled(holder(page))
        buttons = row(self.back, self.next, self.count, None, self.show_me)
        self.setLayout(column(self.choice, (self.area, 1), buttons, margin=GAP))
        self.choice.activated.connect(self._choose)
        self.course.stepped.connect(self._show_step)
        self.course.extended.connect(self._show_place)
        self.course.changed.connect(self._show_words)
        self.course.figured.connect(self._show_words)
        self.course.listed.connect(self._offer_lessons)
        self.course.refused.connect(lambda text: warn(self, text))
        self._show_step()
        self._show_words()

    def sizeHint(self) -> QSize:
        return QSize(_WIDTH * self.fontMetrics().height(), 600)

    def minimumSizeHint(self) -> QSize:
        """It widens with the type, in presentation mode."""
        return super().minimumSizeHint().expandedTo(QSize(self.sizeHint().width(), 0))

    def open(self, path: Path) -> bool:
        return self.course.open(path)

    def move_by(self, count: int) -> None:
        self.course.move_by(count)

    def reveal(self) -> None:
        self.course.reveal()

    def show_scene(self) -> None:
        """The step's pictures or its view; before any lesson is open, the list of them."""
        step = self.course.step
        self.wants_view.emit(step.script.view if step and not step.script.pictures else LessonView.name)

    def _choose(self) -> None:
        if not (self.choice.value and self.open(self.choice.value)):
            self.choice.choose(self.course.path)

    def _show_step(self) -> None:
        course = self.course
        script = course.step.script if course.step else _WELCOME
        self._offer_lessons()
        self.heading.say(script.title)
        self.show_me.setVisible(bool(script.try_set or script.answer))
        self.controls.setVisible(bool(script.sliders or script.redraw) and not script.pictures)
        self._show_place()
        self.area.verticalScrollBar().setValue(0)
        clear(self.equations)
        self._session.jobs.start(
            "typeset", lambda _: [(tex, typeset(tex)) for tex in script.equations], self._place_equations
        )
        if course.step:
            self.show_scene()

    def _show_place(self) -> None:
        course, lesson = self.course, self.course.lesson
        self.count.setText(f"{course.place + 1}/{len(lesson.steps)}" if lesson else "")
        last = lesson is None or course.place + 1 == len(lesson.steps)
        self.back.setEnabled(course.place > 0 or course.neighbour(-1) is not None)
        self.next.setEnabled(not last or course.neighbour(1) is not None)

    def _offer_lessons(self) -> None:
        """Under the names of the course's parts, which cannot be chosen."""
        entries: list[tuple[str, Path | None]] = [("Choose a lesson…", None)]
        part = ""
        for path, entry in self.course.entries.items():
            if entry.part != part:
                entries.append((part := entry.part, None))
            entries.append((entry.title, path))
        self.choice.offer(entries)
        for place, (_, path) in enumerate(entries):
            if path is None:
                self.choice.model().item(place).setEnabled(False)  # pyright: ignore[reportAttributeAccessIssue]
        self.choice.choose(self.course.path)

    def _show_words(self) -> None:
        course = self.course
        script = course.step.script if course.step else _WELCOME
        self.text.say(course.worded(script.text))
        self.look.say(course.worded(script.look))
        self.task.say(course.worded(script.task) and f"Try: {course.worded(script.task)}")
        answer = course.worded(script.answer) if course.revealed else ""
        fresh = answer and not self.answer.text()
        self.answer.say(answer)
        self.draw.say(f"This is draw {course.draw + 1}. The text is about the first." if course.draw else "")
        if fresh:
            QTimer.singleShot(0, self, lambda: self.area.ensureWidgetVisible(self.answer, 0, 0))

    def _place_equations(self, equations: list[tuple[str, bytes]]) -> None:
        for tex, png in equations:
            self.equations.addWidget(Equation(tex, png))
