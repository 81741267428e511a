"""What all views share: they draw only while they are seen, and do heavy work off the window's thread."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any, ClassVar, TypeVar

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent, QShowEvent
from PySide6.QtWidgets import QStackedLayout, QWidget

from ...core.errors import InputError
from ...core.limits import format_bytes
from ...core.numerics.stopwatch import compiling
from ..model.session import Session, Snapshot
from ..model.shortcuts import key_name
from ..model.words import reworded
from ..widgets.basics import Item, Note, column, holder
from ..widgets.player import Player
from ..widgets.theme import GAP
from ..widgets.veil import Veil

T = TypeVar("T")

LIGHT_WORK = 2**15
"""Work on this many values is done at once. More goes to a worker."""

PATIENCE_MS = 300
"""Pictures that are out of date for less than this are not dimmed, so that a drag does not flicker."""


class View(QWidget):
    """With `immediate`, as for a copy that is only exported, all work is done before `refresh` returns."""

    name: ClassVar[str]
    title: ClassVar[str]
    shows_scene: ClassVar[bool] = True  # so that it is dimmed while that is of an earlier design
    optional: ClassVar[bool] = False  # so that its tab is there only while it has something to show
    wants_view = Signal(str)

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__()
        self.session, self.immediate = session, immediate
        self.sheet: QWidget = self  # what an export shows
        self.empty = Note(text="Preparing the data…")
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self._stack = QStackedLayout(self)
        self._stack.addWidget(self.empty)
        self._timer = QTimer(self, singleShot=True, interval=0)
        self._timer.timeout.connect(self.refresh)
        self._overtaken = False
        self.veil = Veil(self)
        self._patience = QTimer(self, singleShot=True, interval=PATIENCE_MS)
        self._patience.timeout.connect(self._explain)
        session.status_changed.connect(self._explain)

    @classmethod
    def applies(cls, session: Session) -> bool | None:
        """Whether an optional view has something to show. None if the race does not decide that."""
        return None

    def lay_out(self, *items: Item) -> None:
        self._stack.addWidget(holder(column(*items, margin=GAP)))

    def scene(self) -> Snapshot | None:
        return self.session.scene

    def draw(self, scene: Snapshot) -> None:
        raise NotImplementedError

    def play(self) -> None:
        """What Space does in presentation mode: by default, it plays or holds the view's Player."""
        if player := self._player():
            player.toggle()

    def step(self) -> None:
        """What S does in presentation mode."""
        if player := self._player():
            player.step()

    def turn_to(self, page: str) -> None:
        """For a view that has pages."""

    def go_back(self) -> bool:
        """Leave an inner page, as Esc does. False if none is open."""
        return False

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        """Leave out of the sheet what is empty or only a hint, until `undo` ends. Gives its notes."""
        return []

    def _player(self) -> Player | None:
        return next(
            (each for each in self.findChildren(Player) if each.isVisible() and each.isEnabled()), None
        )

    def refresh(self) -> None:
        self._timer.stop()
        scene = self.scene()
        self._stack.setCurrentIndex(int(scene is not None))
        if scene:
            self.draw(scene)
        self._explain()

    def invalidate(self, *_: object) -> None:
        """Draw again soon, once, however often this is called."""
        if self.isVisible():
            self._timer.start()

    def prepare(
        self,
        values: float,
        work: Callable[[], T],
        show: Callable[[T], object],
        failed: Callable[[InputError], object] | None = None,
    ) -> None:
        """Show what `work` gives. Work under way may finish, or a fast race would never be drawn."""
        jobs, channel = self.session.jobs, f"view-{self.name}"

        def then(handle: Callable[[Any], object]) -> Callable[[Any], None]:
            def end(value: Any) -> None:
                handle(value)
                if self._overtaken:
                    self.invalidate()

            return end

        if self.immediate or (values <= LIGHT_WORK and not jobs.busy(channel)):
            show(work())
        elif jobs.busy(channel):
            self._overtaken = True
        else:
            self._overtaken = False
            jobs.start(channel, lambda _: work(), then(show), failed and then(failed))

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.veil.setGeometry(self.rect())

    def _explain(self) -> None:
        """Say why there is nothing to show, or why what is shown is out of date."""
        session, scene = self.session, self.scene()
        earlier = scene is not None and self.shows_scene and not self.immediate and session.is_earlier(scene)
        if scene is None:
            problem = reworded(str(session.problem or ""), session.document.experiment)
            self.empty.say(
                f"{problem}\n\nChange that in the panel on the left." if session.problem else self._outlook()
            )
        overdue = time.monotonic() >= session.edited_at + PATIENCE_MS / 1000
        if not earlier:
            self.veil.say("")
        elif overdue or self.veil.text:
            self.veil.say(f"These pictures are of an earlier design. {self._outlook()}")
        # Again soon, also to notice when compiling starts and ends.
        if (earlier or scene is None) and (not overdue or session.jobs.busy("simulate")):
            self._patience.start()

    def _outlook(self) -> str:
        session = self.session
        if session.problem:
            return "The new one is not possible, and the panel on the left says why."
        if session.jobs.busy("simulate") or not session.memory:
            work = "Preparing the data…" if session.document.experiment.measured else "Simulating…"
            return "Compiling, which is needed only once…" if compiling() else work
        return f"Press Run ({key_name('Run')}) to start. It needs about {format_bytes(session.memory)}."
