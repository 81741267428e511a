"""The Learn pane, which walks through a lesson."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSize, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QWidget

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ..model.lessons import Lesson, load_lesson, shipped_lessons
from ..model.session import Session
from ..widgets.basics import Choice, Note, button, clear, column, embolden, holder, label, row, scrolled
from ..widgets.equation import Equation, typeset
from ..widgets.prompts import warn
from ..widgets.theme import MUTED

_TEXT = QPalette.ColorRole.WindowText


class Learn(QWidget):
    """`may_discard` asks the user before their own unsaved experiment gives way to a lesson's."""

    wants_view = Signal(str)

    def __init__(self, session: Session, may_discard: Callable[[], bool]) -> None:
        super().__init__()
        self._session, self._may_discard = session, may_discard
        self.lesson: Lesson | None = None
        self.place, self._opening, self._path = 0, -1, None
        self._titles = shipped_lessons()
        self.choice = Choice("Lesson").shrinkable()
        self.heading, self.text, self.look, self.task, self.answer = (Note(_TEXT) for _ in range(5))
        self.captions = label("Look", bold=True), label("Try", bold=True)
        self.show_me = button("Show me", self.reveal, "Make that change, and say what it shows.")
        self.back, self.next = (
            button("Back", lambda: self.move_by(-1)),
            button("Next", lambda: self.move_by(1)),
        )
        self.count, self.equations = label(role=MUTED), column()
        embolden(self.heading)
        look, task = self.captions
        page = column(
            self.heading,
            self.text,
            self.equations,
            look,
            self.look,
            task,
            self.task,
            row(self.show_me, None),
            self.answer,
            None,
        )
        page.setSpacing(9)
        self._area = scrolled(holder(page))
        self.setLayout(
            column(self.choice, (self._area, 1), row(self.back, None, self.count, None, self.next), margin=8)
        )
        self.choice.activated.connect(lambda: self.choice.value and self.open(self.choice.value))
        self._show()

    def sizeHint(self) -> QSize:
        return QSize(18 * self.fontMetrics().height(), 600)

    def open(self, path: Path) -> bool:
        try:
            lesson = load_lesson(path)
        except InputError as error:
            warn(self, str(error))
            lesson = None
        opened = lesson is not None and self._set_up(lesson.steps[0].experiment)
        if lesson and opened:
            self._titles[path], self.lesson, self._path, self.place = lesson.title, lesson, path, 0
            self.wants_view.emit(lesson.steps[0].script.view)
        self._show()
        return opened

    def move_by(self, count: int) -> None:
        """Past a lesson's last step comes the next lesson."""
        lesson, place = self.lesson, self.place + count
        if lesson and 0 <= place < len(lesson.steps):
            if self._set_up(lesson.steps[place].experiment):
                self.place = place
                self.wants_view.emit(lesson.steps[place].script.view)
                self._show()
        elif count > 0 and (following := self._following()):
            self.open(following)

    def reveal(self) -> None:
        step = self.lesson and self.lesson.steps[self.place]
        if step and (step.tried is None or self._set_up(step.tried)):
            self.answer.say(_flowed(step.script.answer))

    def _following(self) -> Path | None:
        paths = [None, *self._titles, None]
        return paths[paths.index(self._path) + 1]

    def _set_up(self, experiment: Experiment) -> bool:
        document = self._session.document
        if (
            document.openings == self._opening and document.path is None
        ):  # what was tried stays on the undo stack
            document.replace(experiment, "Go to a lesson's step")
            document.mark_kept(experiment, None)
        elif self._may_discard():
            document.open(experiment)
            self._opening = document.openings
        else:
            return False
        if not self._session.live:
            self._session.run()
        return True

    def _show(self) -> None:
        lesson, script = self.lesson, self.lesson and self.lesson.steps[self.place].script
        self.choice.offer(
            [("Choose a lesson…", None), *((title, path) for path, title in self._titles.items())]
        )
        self.choice.choose(self._path)
        self.heading.say(script.title if script else "Learn")
        welcome = "Choose a lesson above, or press Next for the first. Each step sets up its own experiment."
        self.text.say(_flowed(script.text) if script else welcome)
        for caption, note, text in zip(
            self.captions,
            (self.look, self.task),
            (script.look, script.task) if script else ("", ""),
            strict=True,
        ):
            note.say(_flowed(text))
            caption.setVisible(bool(text))
        self.answer.say("")
        self.show_me.setVisible(bool(script and (script.try_set or script.answer)))
        last = lesson is None or self.place + 1 == len(lesson.steps)
        self.count.setText(f"{self.place + 1} of {len(lesson.steps)}" if lesson else "")
        self.back.setEnabled(self.place > 0)
        self.next.setEnabled(not last or self._following() is not None)
        self.next.setText("Next lesson" if lesson and last else "Next")
        self._area.verticalScrollBar().setValue(0)
        clear(self.equations)
        equations = script.equations if script else ()
        self._session.jobs.start(
            "typeset", lambda _: [(tex, typeset(tex)) for tex in equations], self._place_equations
        )

    def _place_equations(self, equations: list[tuple[str, bytes]]) -> None:
        for tex, png in equations:
            self.equations.addWidget(Equation(tex, png))


def _flowed(text: str) -> str:
    """Only an empty line ends a paragraph."""
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n"))
