"""The Inside view."""

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QStackedWidget, QTabBar, QWidget

from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.files.presets import load_preset
from ....core.solvers.gerchberg_saxton import GerchbergSaxton
from ....core.studies.inside import MAX_MATRIX_ROWS, BlockPrStages, HalfSteps, Walk, blockpr_stages
from ...model.display import middle_shift
from ...model.session import Scene, Session
from ...widgets.basics import Note, button, column, holder, row
from ..base import View
from .blockpr import BlockPrPanes
from .matrix import MatrixPanes
from .projections import ProjectionPanes

PAGES = {"blockpr": "BlockPR", "matrix": "The matrix M′", "gerchberg-saxton": "Gerchberg–Saxton"}
_PATIENCE_MS = 500


class InsideView(View):
    name, title = "inside", "Inside"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.tabs, self.pages = QTabBar(drawBase=False, expanding=False), QStackedWidget()
        self.blockpr, self.matrix, self.projections = BlockPrPanes(), MatrixPanes(), ProjectionPanes()
        self.message = Note()
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.example = button("Use the paper's example, d = 4", self._use_example)
        self._notice = holder(column(None, self.message, row(None, self.example, None), None))
        for page in (self.blockpr, self.matrix, self.projections, self._notice):
            self.pages.addWidget(page)
        for title in PAGES.values():
            self.tabs.addTab(title)
        self.sheet = self.pages
        self.lay_out(self.tabs, (self.pages, 1))
        self._stages: tuple[Dataset, BlockPrStages] | None = None
        self._walk: Walk | None = None
        controls = self.projections
        for signal in (
            self.tabs.currentChanged,
            controls.player.moved,
            controls.shift.valueChanged,
            controls.part.activated,
        ):
            signal.connect(self.invalidate)
        session.scene_changed.connect(self.invalidate)
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(self._say_busy)
        self._say_busy()

    def turn_to(self, page: str) -> None:
        self.tabs.setCurrentIndex(list(PAGES).index(page))

    def draw(self, scene: Scene) -> None:
        dataset = scene.dataset
        if self.tabs.currentIndex() == 2:
            self._draw_projections(scene)
        elif self._stages and self._stages[0] is dataset:
            self._show_stages(self._stages)
        else:
            self._expect()
            self.prepare(
                float("inf"), lambda: (dataset, blockpr_stages(dataset)), self._show_stages, self._fail
            )

    def _show_stages(self, known: tuple[Dataset, BlockPrStages]) -> None:
        (dataset, stages), self._stages = known, known
        if self.tabs.currentIndex() == 0:
            self.blockpr.draw(stages, dataset)
            self._reveal(self.blockpr)
        elif stages.matrix is None:
            self._say(
                f"M′ is drawn for a periodic line with every shift and at most {MAX_MATRIX_ROWS} "
                "intensities.",
                True,
            )
        else:
            self.matrix.draw(stages.matrix, dataset.instrument.shape[0])
            self._reveal(self.matrix)

    def _draw_projections(self, scene: Scene) -> None:
        dataset, controls = scene.dataset, self.projections
        options = next((s for s in scene.experiment.solvers if type(s) is GerchbergSaxton), GerchbergSaxton())
        walk = self._walk
        if walk is None or walk.dataset is not dataset or walk.options != options:
            self._expect()
            self._walk = walk = Walk(dataset, options)
            controls.player.slider.place(0, walk.length - 1)
            if controls.shift.maximum() != len(dataset.instrument.layout) - 1:
                controls.shift.setMaximum(len(dataset.instrument.layout) - 1)
                controls.shift.setValue(middle_shift(dataset.instrument))
        iteration, shift = controls.player.slider.value() + 1, controls.shift.value()

        def show(steps: HalfSteps) -> None:
            controls.draw(steps, iteration, dataset)
            self._reveal(controls)

        self.prepare(float("inf"), lambda: walk.half_steps(iteration, shift), show, self._fail)

    def _fail(self, error: InputError) -> None:
        self._say(str(error), True)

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

    def _use_example(self) -> None:
        self.session.document.replace(load_preset("paper-example"), "Use the paper's example")
