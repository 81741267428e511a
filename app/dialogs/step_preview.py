"""A step as the student will see it, while it is being written."""

from collections.abc import Sequence

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent
from PySide6.QtWidgets import QWidget

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ..illustrations.base import Case
from ..lessons.figures import Figures, with_figures
from ..lessons.lesson import LessonStep, flowed
from ..model.jobs import Jobs
from ..views.lesson.scene import alone, paired, tags_for
from ..widgets.basics import Note, clear, column, embolden, holder, row, scrolled
from ..widgets.drawing import Drawing
from ..widgets.equation import Equation, typeset
from ..widgets.theme import GAP, TEXT, WIDE, Role
from ..widgets.wall import Wall

_PAUSE_MS = 250  # in typing, after which the pictures and the equations follow
_SCENE, _EQUATIONS = "preview-scene", "preview-equations"


class StepPreview(QWidget):
    def __init__(self, experiment: Experiment, jobs: Jobs) -> None:
        super().__init__()
        self._jobs, self._cases = jobs, [Case(experiment)]  # as it is set up, and after "Show me"
        self.heading, self.text, self.look, self.answer = (Note(TEXT) for _ in range(4))
        self.task, self.quotable, self.wall, self.equations = Note(Role.Link), Note(), Wall(), column()
        embolden(self.heading)
        words = column(
            self.heading, self.text, self.equations, self.look, self.task, self.answer, None, margin=GAP
        )
        words.setSpacing(WIDE)
        self.setLayout(column((row((self.wall, 2), (scrolled(holder(words)), 1)), 1), self.quotable))
        self._step: LessonStep | None = None
        self._figures: list[Figures] = []
        self._drawn: object = None
        self._set: Sequence[str] = ()
        self._pause = QTimer(self, singleShot=True, interval=_PAUSE_MS)
        self._pause.timeout.connect(self._work)

    def show_step(self, step: LessonStep) -> None:
        self._step = step
        self._show_words()
        self._pause.start()

    def hideEvent(self, event: QHideEvent) -> None:
        self._pause.stop()
        self._drawn, self._set = None, ()
        for channel in (_SCENE, _EQUATIONS):
            self._jobs.drop(channel)

    def _show_words(self) -> None:
        if self._step is None:
            return
        script = self._step.script
        self.heading.say(script.title)
        texts = script.text, script.look, script.task and f"Try: {script.task}", script.answer
        for note, text in zip((self.text, self.look, self.task, self.answer), texts, strict=True):
            note.say(flowed(with_figures(text, *self._figures)))

    def _work(self) -> None:
        if (step := self._step) is None:
            return
        if (equations := step.script.equations) != self._set:
            self._set = equations
            self._jobs.start(_EQUATIONS, lambda _: [(tex, typeset(tex)) for tex in equations], self._place)
        if (step.start, step.shown) == self._drawn:
            return
        self._drawn = step.start, step.shown
        if not step.script.pictures:
            self._say(f"The step opens the view “{step.script.view}”.")
            return
        if step.shown and step.shown.experiment != self._cases[-1].experiment:
            self._cases[1:] = [Case(step.shown.experiment)]
        settings = list(
            zip(filter(None, (step.start, step.shown)), (self._cases[0], self._cases[-1]), strict=False)
        )
        self._say("Working it out…")
        self._jobs.start(
            _SCENE,
            lambda _: [[case.drawing(picture) for picture in setting.pictures] for setting, case in settings],
            lambda scenes: self._hang(step, scenes),
            self._say,
        )

    def _say(self, words: str | InputError) -> None:
        self._jobs.drop(_SCENE)
        self.wall.hang(alone([Drawing("", words=str(words))]))
        self.quotable.say("")

    def _hang(self, step: LessonStep, scenes: list[list[Drawing]]) -> None:
        if step.shown:
            tags = tags_for(step.script, step.start, step.shown, True)
            self.wall.hang(paired(step.shown.pictures, scenes[0], scenes[1], tags))
        else:
            self.wall.hang(alone(scenes[0]))
        self._figures = [[drawing.figures for drawing in scene] for scene in scenes]
        quotes = [
            f"{{{when}.{place}.{name}:.1f}}"
            for when, scene in zip(("before", "after"), self._figures, strict=False)
            for place, figures in enumerate(scene, 1)
            for name in figures
        ]
        self.quotable.say(f"Your words can quote the scene's numbers: {'  '.join(quotes)}" if quotes else "")
        self._show_words()

    def _place(self, equations: list[tuple[str, bytes]]) -> None:
        clear(self.equations)
        for tex, png in equations:
            self.equations.addWidget(Equation(tex, png))
