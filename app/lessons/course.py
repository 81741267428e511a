"""Where the student is: the lesson, its step, and what has been tried in it."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ..illustrations.base import Illustration
from ..model.session import Session
from ..model.settings import settings
from .figures import Figures, with_figures
from .lesson import Lesson, LessonStep, Listed, Setting, flowed, load_lesson, shipped_lessons

_OWN, _MOST_OWN = "Your own", 12


class Course(QObject):
    """A step's experiment is the document's, so the panels and all views follow a lesson too."""

    stepped = Signal()  # to another step
    changed = Signal()  # anything within the step
    extended = Signal()  # by more steps
    listed = Signal()  # the list of lessons has changed
    figured = Signal()  # the scene's numbers have come
    refused = Signal(str)

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.may_discard: Callable[[], bool] = lambda: True  # asks before unsaved work gives way to a lesson
        self.entries = shipped_lessons() | _remembered()
        self.path: Path | None = None
        self.lesson: Lesson | None = None
        self.place, self.draw, self.revealed = 0, 0, False
        self._figures: dict[str, Figures] = {}  # of the scene "before" and "after" “Show me”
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

    @property
    def shows_toy(self) -> bool:
        """Whether the step's pictures make no use of the experiment."""
        pictures = self.step.script.pictures if self.step else ()
        return bool(pictures) and not any(picture.needs_experiment for picture in pictures)

    def worded(self, text: str) -> str:
        """Words of the step, with the numbers that they take from its scene."""
        return flowed(with_figures(text, **self._figures))

    def take_figures(self, **figures: Figures) -> None:
        self._figures |= figures
        self.figured.emit()

    def open(self, path: Path, place: int = 0) -> bool:
        """`place` may count from the end."""
        try:
            lesson = load_lesson(path)
        except InputError as error:
            self.refused.emit(str(error))
            return False
        return self._go(lesson, path.resolve(), place % len(lesson.steps))

    def reread(self, path: Path) -> None:
        """Take in a step that was added to that file: in the list, and in the lesson if it is open."""
        with suppress(InputError):  # it has been damaged since, which opening it will say
            lesson = load_lesson(path)
            self._list(path.resolve(), lesson)
            if self.path == path.resolve():
                self.lesson, self.place = lesson, min(self.place, len(lesson.steps) - 1)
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
            self.draw, self._figures = self.draw + 1, {}
            self.changed.emit()

    def edit(self, changes: Mapping[str, Any], gesture: object = None) -> None:
        """Raises `InputError` for a value that is not allowed."""
        setting, kept = self.now.changed(changes), not self._session.document.modified
        if self._set_up(setting, kept, gesture):
            self.changed.emit()

    def _list(self, path: Path, lesson: Lesson) -> None:
        entry = Listed(lesson.title, self.entries.get(path, Listed("", _OWN)).part)
        if entry != self.entries.get(path):
            self.entries[path] = entry
            own = [(str(path), each.title) for path, each in self.entries.items() if each.part == _OWN]
            settings().setValue("lessons", json.dumps(own[-_MOST_OWN:]))
            self.listed.emit()

    def _go(self, lesson: Lesson, path: Path, place: int) -> bool:
        if not self._set_up(lesson.steps[place].start):
            return False
        self._list(path, lesson)
        self._figures = {}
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


def _remembered() -> dict[Path, Listed]:
    """The user's own lessons of earlier launches, as far as they are still there."""
    try:
        own = json.loads(str(settings().value("lessons", "[]")))
        return {Path(path): Listed(str(title), _OWN) for path, title in own if Path(path).is_file()}
    except (ValueError, TypeError, OSError):
        return {}
