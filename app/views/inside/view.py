"""The Inside view."""

from contextlib import ExitStack

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QSpinBox, QStackedWidget, QWidget

from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.formats.presets import load_preset
from ....core.solvers.blockpr.coarse import CoarseLift
from ....core.studies.inside import MAX_MATRIX_ROWS, BlockPrStages, blockpr_stages
from ....core.studies.walks import PieWalk, Walk
from ...illustrations.inside.blockpr import CHAIN, coarse_stages, exact_stages
from ...illustrations.inside.iterative import METHODS, Method
from ...illustrations.inside.parts import SolverStage, linear
from ...model.display import middle_shift
from ...model.session import Session, Snapshot
from ...widgets.basics import Choice, Note, button, column, holder, row
from ...widgets.buttons import IconButton, Segments
from ...widgets.player import Player
from ..base import View
from .matrix import MatrixPanes
from .stages import StagesPage

PAGES = {"blockpr": "BlockPR", "matrix": "M′"} | {name: method.title for name, method in METHODS.items()}
_BAND = 1  # the place of that stage
_PATIENCE_MS = 500

Lifted = tuple[Dataset, BlockPrStages | CoarseLift]


class InsideView(View):
    """`stage` is shown large, and S steps it. Space plays the hand-overs or the iterations."""

    name, title = "inside", "Inside"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.page = Segments("Solver", [(title, name) for name, title in PAGES.items()])
        self.stages, self.matrix, self.message = StagesPage(), MatrixPanes(), Note()
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.example = button("Use the paper's example, d = 4", self._use_example)
        self._notice = holder(column(None, self.message, row(None, self.example, None), None))
        self.sheet = self.pages = QStackedWidget()
        for page in (self.stages, self.matrix, self._notice):
            self.pages.addWidget(page)
        self.hand_overs, self.iterations = Player("Hand-overs of the phase"), Player("Iteration", "Play", 150)
        self.lag, self.shift = Choice("Lag"), QSpinBox(prefix="shift ")
        self.shift.setAccessibleName("Shift")
        self.next = IconButton("step", "Next stage", labelled=True)
        self.next.clicked.connect(self.step)
        controls = (self.next, self.lag, self.shift, (self.hand_overs, 9), (self.iterations, 9))
        self._controls = holder(row(*controls, None))
        self.lay_out(row(self.page, None), (self.pages, 1), self._controls)
        self.stage = 0
        self._lifted: Lifted | None = None
        self._walk: Walk | None = None
        for signal in (self.iterations.moved, self.shift.valueChanged, self.lag.activated):
            signal.connect(self.invalidate)
        self.page.activated.connect(lambda: self.choose_stage(0))
        self.hand_overs.moved.connect(lambda: self.choose_stage(CHAIN))
        self.stages.strip.chosen.connect(self.choose_stage)
        session.scene_changed.connect(self.invalidate)
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(self._say_busy)
        self._say_busy()

    def turn_to(self, page: str) -> None:
        """A page's name may go on to a stage's number, as in "hio/3"."""
        page, _, number = page.partition("/")
        self.page.choose(page)
        self.choose_stage(int(number or 1) - 1)

    def choose_stage(self, stage: int) -> None:
        self.stage = stage
        self.invalidate()

    def imitate(self, other: "InsideView") -> None:
        """Show what another Inside view shows."""
        self.page.choose(other.page.value)
        self.refresh()
        for name in ("hand_overs", "iterations"):
            getattr(self, name).slider.place(getattr(other, name).slider.value())
        self.shift.setValue(other.shift.value())
        self.lag.choose(other.lag.value)
        self.choose_stage(other.stage)

    def step(self) -> None:
        """On to the next stage. After an iteration's last comes the next iteration's first."""
        self.hand_overs.halt()
        self.iterations.halt()
        self.choose_stage((self.stage + 1) % max(1, len(self.stages.strip.names)))
        if self.stage == 0 and self.page.value in METHODS:
            self.iterations.step()

    def draw(self, scene: Snapshot) -> None:
        dataset = scene.dataset
        if method := METHODS.get(self.page.value):
            self._draw_move(scene, method)
        elif self._lifted and self._lifted[0] is dataset:
            self._show_lift(self._lifted)
        else:
            self._expect()
            self.prepare(
                float("inf"), lambda: (dataset, blockpr_stages(linear(dataset))), self._show_lift, self._fail
            )

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        if not self.iterations.isVisible():
            return []
        return [f"{PAGES[self.page.value]}, {self.iterations.caption.text()}."]

    def _show_lift(self, lifted: Lifted) -> None:
        fresh, (dataset, lift), self._lifted = lifted is not self._lifted, lifted, lifted
        if fresh and isinstance(lift, BlockPrStages):
            self.hand_overs.rest_at_end(int(lift.turn.max()))
            self.lag.offer((f"Lag s = {tuple(lag)}", place) for place, lag in enumerate(lift.lags.tolist()))
            self.lag.choose(self.lag.value or 1)
        if self.page.value == "matrix":
            self._show_matrix(dataset, lift)
        elif isinstance(lift, CoarseLift):
            self._show_stages(coarse_stages(lift, dataset))
        else:
            turn = self.hand_overs.slider.value()
            known = np.count_nonzero((lift.turn >= 0) & (lift.turn <= turn))
            self.hand_overs.caption.setText(f"{known:,} of {lift.turn.size:,} phases set")
            lag = [self.lag] if lift.band.ndim == 3 and self.stage == _BAND else []
            self._show_stages(exact_stages(lift, dataset, self.lag.value, turn), self.hand_overs, *lag)

    def _show_matrix(self, dataset: Dataset, lift: BlockPrStages | CoarseLift) -> None:
        if isinstance(lift, CoarseLift) or lift.matrix is None:
            limit = f"at most {MAX_MATRIX_ROWS} intensities"
            self._say(f"M′ is drawn for a periodic line with every shift and {limit}.", example=True)
        else:
            self.matrix.draw(lift.matrix, dataset.instrument.shape[0])
            self._reveal(self.matrix)

    def _draw_move(self, scene: Snapshot, method: Method) -> None:
        dataset, options, walk = scene.dataset, method.options_in(scene.experiment), self._walk
        if walk is None or walk.dataset.intensities is not dataset.intensities or walk.options != options:
            self._expect()
            self._walk = walk = method.walk(linear(dataset), options)
            self.iterations.slider.place(0, walk.length - 1)
            if self.shift.maximum() != len(dataset.instrument.layout) - 1:
                self.shift.setMaximum(len(dataset.instrument.layout) - 1)
                self.shift.setValue(middle_shift(dataset.instrument))
        iteration, shift = self.iterations.slider.value() + 1, self.shift.value()

        def show(stages: list[SolverStage]) -> None:
            self.iterations.caption.setText(f"{method.unit} {iteration}")
            self._show_stages(stages, self.iterations, *([] if isinstance(walk, PieWalk) else [self.shift]))

        self.prepare(
            float("inf"),
            lambda: method.stages(walk, walk.move(iteration, shift), iteration),
            show,
            self._fail,
        )

    def _show_stages(self, stages: list[SolverStage], *controls: QWidget) -> None:
        self.stage = min(self.stage, len(stages) - 1)
        self.stages.show_stages(stages, self.stage)
        for control in (self.lag, self.shift, self.hand_overs, self.iterations):
            control.setVisible(control in controls)
        self._reveal(self.stages)

    def _fail(self, error: InputError) -> None:
        self._say(str(error), example=True)

    def _say(self, text: str, example: bool = False) -> None:
        self.message.say(text)
        self.example.setVisible(example)
        self._reveal(self._notice)

    def _say_busy(self) -> None:
        self._say("Working it out…")

    def _expect(self) -> None:
        """The last design's picture may stay for a moment, so that a drag does not flicker."""
        if not self._patience.isActive():
            self._patience.start()

    def _reveal(self, page: QWidget) -> None:
        self._patience.stop()
        self.pages.setCurrentWidget(page)
        self._controls.setVisible(page is self.stages)

    def _use_example(self) -> None:
        self.session.document.replace(load_preset("paper-example"), "Use the paper's example")
