"""The Microscope view: an LED microscope's bench, its data and its plan."""

import math

import numpy as np
from PySide6.QtWidgets import QCheckBox

from ....core.arrays import Array, Frozen
from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.studies.led_plan import LedPlan, led_plan
from ...illustrations.microscope import Board
from ...model.jobs import Job
from ...model.session import Session, Snapshot
from ...widgets.basics import Note, Table, button, column, explained, holder, label, row
from ...widgets.player import Player
from ...widgets.theme import WARNING, WIDE
from ...widgets.wall import Wall
from ..base import View
from .sketch import SideView

_CHANNEL = "microscope-plan"
_PATIENCE_S = 0.3  # so that a drag starts no trial
_STEP_MS = 140
_CELLS = 4  # of a mask that is made by clicking, for each pitch: enough to tell apart LEDs off the grid


class MicroscopeView(View):
    name, title, optional = "microscope", "Microscope", True
    stands_in_for = ("design", "lab", "data", "inside")

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.sketch, self.wall, self.player = SideView(), Wall(), Player("LED", "Play", _STEP_MS)
        self.heading, self.advice = label("Plan", bold=True), Note(WARNING)
        self.figures = Table("Plan", ("Figure", "Value"))
        self.figures.horizontalHeader().hide()
        self.switching = explained(
            QCheckBox("Switch LEDs by clicking"), "Explore the board's pattern as a mask."
        )
        self.all_on = button(
            "Light all", lambda: session.document.edit({"window.mask": None}, "Light all LEDs")
        )
        self.planning = holder(column(self.heading, self.figures, self.advice, None))
        side = holder(column((self.sketch, 1), self.planning))
        self._side, body = side, row(side, (self.wall, 1))
        body.setSpacing(WIDE)
        self.sheet = holder(body)
        self.lay_out((self.sheet, 1), row((self.player, 1), self.switching, self.all_on))
        self.board: Board | None = None
        self.plan: LedPlan | None = None
        self._planned: tuple[object, ...] | None = None
        self.player.moved.connect(self._draw_led)
        for signal in (session.scene_changed, session.status_changed):
            signal.connect(self.invalidate)

    @classmethod
    def suits(cls, session: Session) -> bool:
        return session.scene is not None and session.scene.dataset.instrument.propagator.images

    def draw(self, scene: Snapshot) -> None:
        if not scene.dataset.instrument.propagator.images:
            return
        spectrum, board = self._spectrum(scene), self.board
        self._side.setFixedWidth(19 * self.fontMetrics().height())
        if board is None or board.dataset is not scene.dataset or board.spectrum is not spectrum:
            self.prepare(np.inf, lambda: _ready(Board(scene.experiment, scene.dataset, spectrum)), self._show)

    def _spectrum(self, scene: Snapshot) -> Array | None:
        """The truth's; or for a measured scan, that of the finished estimate which fits best."""
        if scene.dataset.truth:
            return scene.dataset.truth.encoded
        raced = self.session.raced
        outcomes = self.session.outcomes if raced and raced.dataset is scene.dataset else ()
        ended = [each for each in outcomes if each.done and math.isfinite(each.residual)]
        return min(ended, key=lambda each: each.residual).scanned if ended else None

    def _show(self, board: Board) -> None:
        self.board, last = board, len(board.inside) - 1
        if last != self.player.slider.maximum():
            self.player.rest_at_end(last)
            self.player.slider.place(board.led_near(1.3))
        for part in (self.planning, self.switching):
            part.setVisible(board.design is not None)
        self.all_on.setVisible(board.design is not None and board.design.mask is not None)
        self._draw_led()
        self.wall.frames[0].plot.tool, self.wall.frames[1].plot.tool = self._on_board, self._on_spectrum
        if board.design and board.experiment.design != self._planned:
            self._make_plan(board.experiment)

    def _draw_led(self) -> None:
        if (board := self.board) is None:
            return
        led = self.player.slider.value()
        self.wall.hang(
            [[(drawing, "")] for drawing in (board.leds(led), board.pupils(led), board.image(led))]
        )
        self.sketch.show_led(board, led)
        self.player.caption.setText(f"LED {led + 1:,} of {len(board.inside):,}")

    def _on_spectrum(self, x: float, y: float, _: str) -> None:
        if self.board:
            self.player.slider.setValue(self.board.pupil_at(x, y))

    def _on_board(self, x: float, y: float, stage: str) -> None:
        if (board := self.board) is None:
            return
        led = board.led_at(x, y)
        if not (board.design and self.switching.isChecked()):
            if led < len(board.inside):
                self.player.slider.setValue(led)
        elif stage == "press":
            design, lit = board.design, board.design.lit()
            lit[np.argsort(~lit, kind="stable")[led]] ^= True
            mask = np.ones((_CELLS * design.count,) * 2, np.uint8)
            mask[*design.cells(mask.shape)[~lit].T] = 0
            self.session.document.edit({"window.mask": Frozen(mask)}, "Switch an LED")

    def _make_plan(self, experiment: Experiment) -> None:
        def work(job: Job) -> LedPlan | None:
            return None if job.stop.wait(_PATIENCE_S) else led_plan(experiment)

        self._planned = experiment.design
        self.heading.setText("Planning…")
        self.figures.setEnabled(False)
        if self.immediate:
            self._show_plan(led_plan(experiment))
        else:
            self.session.jobs.start(_CHANNEL, work, self._show_plan, self._refuse_plan)

    def _show_plan(self, plan: LedPlan | None) -> None:
        self.plan = plan
        self.heading.setText("Plan, for BlockPR+")
        self.figures.show_rows(plan.rows()[:4] if plan else [])
        self.figures.fit_height()
        self.figures.setEnabled(True)
        self.advice.say_each(plan.warnings if plan else ())

    def _refuse_plan(self, error: InputError) -> None:
        self._show_plan(None)
        self.advice.say(str(error))


def _ready(board: Board) -> Board:
    """With its heavy parts worked out, off the window's thread."""
    board.leds()
    board.pupils()
    return board
