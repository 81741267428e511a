"""Where the student is: the lesson, its step, and what has been tried in it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ..illustrations.base import Illustration
from ..model.session import Session
from .lesson import Lesson, LessonStep, Listed, Setting, load_lesson, shipped_lessons


class Course(QObject):
    """A step's experiment is the document's, so the panels and all views follow a lesson too."""

    stepped = Signal()  # to another step
    changed = Signal()  # anything within the step
    extended = Signal()  # by more steps
    refused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.may_discard: Callable[[], bool] = lambda: True  # asks before unsaved work gives way to a lesson
        self.entries = shipped_lessons()
        self.path: Path | None = None
        self.lesson: Lesson | None = None
        self.place, self.draw, self.revealed = 0, 0, False
        self._session, self._opening = session, -1
        self._pictures: tuple[Illustration, ...] = ()
        session.document.changed.connect(self.changed)

    @classmethod
    def of(cls, session: Session) -> "Course":
        """The one that the Learn pane and the Lesson view share."""
        return session.findChild(cls) or cls(session)

    @property
    def step(self) -> LessonStep | None:
        return self.lesson and self.lesson.steps[self.place]

    @property
    def attached(self) -> bool:
        """Whether the document is still the lesson's. It is not once another has been opened."""
        return self._session.document.openings == self._opening

    @property
    def before(self) -> Setting:
        """As the step sets things up."""
        return self.step.start.trial(self.draw) if self.step else Setting(Experiment())

    @property
    def now(self) -> Setting:
        return Setting(self._session.document.experiment, self._pictures) if self.attached else self.before

    def open(self, path: Path, place: int = 0) -> bool:
        """`place` may count from the end."""
        try:
            lesson = load_lesson(path)
        except InputError as error:
            self.refused.emit(str(error))
            return False
        return self._go(lesson, path, place % len(lesson.steps))

    def reread(self, path: Path) -> None:
        """Take in the steps that were added to that file, if it is the open lesson's."""
        if self.path and self.path.resolve() == path.resolve():
            with suppress(InputError):  # it has been damaged since, which opening it will say
                self.lesson = load_lesson(path)
                self.place = min(self.place, len(self.lesson.steps) - 1)
                self.extended.emit()

    def move_by(self, count: int) -> None:
        """Past either end of a lesson lies the neighbouring one."""
        if self.lesson and self.path and 0 <= self.place + count < len(self.lesson.steps):
            self._go(self.lesson, self.path, self.place + count)
        elif neighbour := self.neighbour(count):
            self.open(neighbour, 0 if count > 0 else -1)

    def neighbour(self, count: int) -> Path | None:
        paths = [None, *self.entries, None]
        return paths[max(0, paths.index(self.path) + (1 if count > 0 else -1))]

    def reveal(self) -> None:
        """Do what the step's task asks."""
        step = self.step
        if step and (step.shown is None or self._set_up(step.shown.trial(self.draw))):
            self.revealed = True
            self.changed.emit()

    def reset(self) -> None:
        if self.step and self._set_up(self.before):
            self.revealed = False
            self.changed.emit()

    def draw_another(self) -> None:
        """Other random numbers, both for the step as it is set up and for what has been tried."""
        following, kept = self.now.trial(1), not self._session.document.modified
        if self.step and self._set_up(following, kept):
            self.draw += 1
            self.changed.emit()

    def edit(self, changes: Mapping[str, Any], gesture: object = None) -> None:
        """Raises `InputError` for a value that is not allowed."""
        setting, kept = self.now.changed(changes), not self._session.document.modified
        if self._set_up(setting, kept, gesture):
            self.changed.emit()

    def _go(self, lesson: Lesson, path: Path, place: int) -> bool:
        if not self._set_up(lesson.steps[place].start):
            return False
        self.entries[path] = Listed(lesson.title, self.entries.get(path, Listed("", "Your own")).part)
        self.lesson, self.path, self.place, self.draw, self.revealed = lesson, path, place, 0, False
        self.stepped.emit()
        self.changed.emit()
        return True

    def _set_up(self, setting: Setting, kept: bool = True, gesture: object = None) -> bool:
        """What was tried stays on the undo stack. If `kept`, nobody is asked to save the new experiment."""
        document, experiment = self._session.document, setting.experiment
        if self.attached and document.path is None:
            if experiment != document.experiment:
                document.replace(experiment, "Follow the lesson", gesture)
            if kept:
                document.mark_kept(experiment, None)
        elif self.may_discard():
            document.open(experiment)
            self._opening = document.openings
        else:
            return False
        self._pictures = setting.pictures
        if not self._session.live and (self._session.outdated or self._session.raced is None):
            self._session.run()
        return True
