"""The lab's view."""

import math
from contextlib import ExitStack
from functools import partial

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QStackedWidget, QWidget

from ....core.errors import InputError
from ....core.experiments.race import Outcome
from ....core.studies.from_scan import design_of
from ....core.studies.outlook import Outlook
from ....core.studies.planning import Plan
from ...model.session import Session, Snapshot
from ...model.words import light_word, reworded
from ...widgets.basics import Note, Table, button, column, holder, row, scrolled
from ...widgets.buttons import Segments
from ...widgets.printing import hidden
from ...widgets.prompts import wait_for, warn
from ...widgets.theme import ERROR, TIGHT, WIDE
from ...wording import length
from ..base import View
from .beam import BeamPage
from .contest import Contest
from .dose import DoseQuestion
from .files import Files
from .forecast import Forecast
from .headline import Headline
from .layout import BenchDrawing, has_layout
from .noise import NoisePage
from .optimise import Optimiser
from .pins import Pins
from .tolerances import TolerancePage
from .verdict import Verdict, figures

_FROM_SCAN = "With the probe, the specimen and the flaws that were fitted, to ask what a change would do."


class LabView(View):
    name, title = "lab", "Lab"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.forecast, self.headline = Forecast(session.jobs, self, immediate), Headline()
        self.noise, self.beam, self.contest = NoisePage(), BeamPage(session.document), Contest(session)
        self.bench, self.grid, self.refusal = BenchDrawing(session.document), Note(), Note(ERROR)
        self.verdict, self.dose = Verdict(session.document), DoseQuestion(session)
        self.optimiser, self.pins = Optimiser(session, self.contest), Pins(session, self.contest, immediate)
        self.tolerances = TolerancePage(session)
        self.from_scan = button(
            "Make a design of this scan", self._design_from_scan, _FROM_SCAN, primary=True
        )
        self.table, self.files = Table("Figures", ("Figure", "Value")), Files(session)
        self.table.horizontalHeader().hide()
        self.find_bound = button("Work out the bound", session.find_bound)
        pages = {
            ("Layout", "layout"): holder(column((self.bench, 1), self.refusal, self.grid)),
            ("Noise", "noise"): self.noise,
            ("Window", "window"): self.beam,
            ("Reconstructed", "contest"): self.contest,
            ("Tolerances", "tolerances"): self.tolerances,
        }
        self.page = Segments("Page", pages)
        self.tool = Segments(
            "Tool", (("Findings", "findings"), ("Optimise", "optimise"), ("Figures", "figures"))
        )
        self._pages, self._standing_in, self._opening = QStackedWidget(), False, -1
        for page in pages.values():
            self._pages.addWidget(page)
        self.page.choose("noise")
        self._tools: dict[str, QWidget] = {
            "findings": holder(column(self.verdict, self.dose)),
            "optimise": self.optimiser,
            "figures": holder(column(self.table, self.find_bound)),
        }
        self._side = scrolled(holder(column(*self._tools.values(), None, margin=TIGHT)))
        left = column(
            self.headline, row(self.page, None, self.from_scan, self.files), (self._pages, 1), self.pins
        )
        self.sheet = holder(across := row((left, 1), column(self.tool, (self._side, 1))))
        across.setSpacing(WIDE)
        self.lay_out((self.sheet, 1))
        for signal in (
            session.scene_changed,
            session.analysed,
            session.document.changed,
            self.forecast.changed,
            self.optimiser.restated,
            self.page.activated,
            self.tool.activated,
        ):
            signal.connect(self.invalidate)
        for signal in (self.optimiser.applied, self.pins.raced):
            signal.connect(lambda: self.turn_to("contest"))
        session.status_changed.connect(lambda: self.from_scan.setEnabled(self._best_fit() is not None))
        session.document.refused.connect(lambda _, message: self._refuse(message))
        session.status_changed.connect(lambda: session.problem and self._refuse(str(session.problem)))
        session.document.changed.connect(lambda: self._refuse(str(session.problem or "")))

    @property
    def outlook(self) -> Outlook | None:
        return self.forecast.outlook

    def turn_to(self, page: str) -> None:
        """To a page or a tool, or to one of each, as in "window/optimise"."""
        self._standing_in = False
        for part in page.split("/"):
            for segments in (self.page, self.tool):
                if part in segments.buttons:
                    segments.choose(part)
            if part in self.page.buttons:
                self._opening = self.session.document.openings
        self.invalidate()

    def draw(self, scene: Snapshot) -> None:
        forecast = self.forecast
        self.optimiser.show_scene(scene)
        if self.session.jobs.busy("simulate") and not self.immediate:
            forecast.expect(self.session.document.experiment)
        else:
            forecast.follow(scene, self.optimiser.limits)
        plan = forecast.plan if forecast.plans(scene.dataset) else None
        self.headline.show_forecast(forecast, scene)
        self._offer_layout()
        self._offer_noise(not forecast.no_outlook)
        self.page.buttons["window"].setText(light_word(scene.experiment).capitalize())
        self._pages.setCurrentIndex(self.page.currentIndex())
        if self.page.value == "window":
            self.beam.show_scene(scene)
        elif self.page.value == "layout":
            self.grid.say(grid_text(plan) if plan else " ")
        elif forecast.outlook:
            self.noise.show_outlook(forecast.outlook, scene.bound if forecast.is_of(scene.dataset) else None)
        else:
            self.noise.say("Working it out…")
        for name, tool in self._tools.items():
            tool.setVisible(name == self.tool.value)
        self.verdict.show_findings(scene, forecast.advice, plan.warnings if plan else ())
        self.dose.setVisible(not forecast.reason)
        self.dose.show_plan(scene.experiment, plan)
        self.pins.show_scene(scene)
        if scene.diagnosis:
            self.table.show_rows(figures(scene, scene.diagnosis, plan))
            self.table.fit_height()
        self.find_bound.setVisible(scene.bound_stopped)
        self.files.show_scene(scene)
        self.tolerances.show_scene(scene)
        self.page.buttons["tolerances"].setVisible(not forecast.reason)
        if forecast.reason and self.page.value == "tolerances":
            self.turn_to("window")
        self.from_scan.setVisible(scene.experiment.measured is not None)
        self.from_scan.setEnabled(self._best_fit() is not None)
        self._side.setFixedWidth(20 * self.fontMetrics().height())

    def _best_fit(self) -> Outcome | None:
        """The finished reconstruction of this scan that explains it best."""
        session = self.session
        if (
            session.raced is None
            or session.scene is None
            or session.raced.dataset is not session.scene.dataset
        ):
            return None
        ended = [each for each in session.outcomes if each.done and math.isfinite(each.residual)]
        return min(ended, key=lambda each: (each.misfit or math.inf, each.residual), default=None)

    def _design_from_scan(self) -> None:
        """It is one step, so that Undo goes back to the scan."""
        if (scene := self.scene()) and (outcome := self._best_fit()):
            work = partial(design_of, scene.experiment, scene.dataset, outcome)
            try:
                design = wait_for(self, self.session.jobs, "Making a design…", work)
            except InputError as error:
                warn(self, str(error))
            else:
                self.session.document.path = None  # so that Save never writes over the scan's own result
                self.session.document.replace(design, "Make a design of the scan")

    def _refuse(self, message: str) -> None:
        self.refusal.say(reworded(message, self.session.document.experiment))

    def _offer_layout(self) -> None:
        """It follows the document, so that a bench that cannot work can be mended on it."""
        document = self.session.document
        real = has_layout(document.experiment)
        self.page.buttons["layout"].setVisible(real)
        if real:
            self.bench.follow(document.experiment)
        if real and document.experiment.detector.camera and self._opening != document.openings:
            self.page.choose("layout")
        elif not real and self.page.value == "layout":
            self.page.choose("noise")
        self._opening = document.openings

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        """Of the tools, only the table of figures is a result. A picture of one colour becomes a note."""
        left_out: list[QWidget] = [self.beam.canvas.tools]
        if self.tool.value != "figures":
            left_out.append(self._side)
        if self.forecast.reason:
            left_out.append(self.headline)
        if self.pins.table.isHidden():
            left_out.append(self.pins)
        panes = (self.beam.canvas.magnitude, self.beam.canvas.phase, self.noise.samples)
        uniform = [pane for pane in panes if pane.isVisible() and pane.plot.remark]
        undo.enter_context(hidden([*left_out, *uniform]))
        undo.callback(self.pins.table.setFixedHeight, self.pins.table.maximumHeight())
        undo.callback(self.pins.table.setIconSize, self.pins.table.iconSize())
        self.pins.table.setIconSize(QSize(0, 0))  # the thumbnails are in the screen's colours
        self.pins.table.fit_height()
        return [f"{pane.title.text()} is {pane.plot.remark}." for pane in uniform]

    def _offer_noise(self, possible: bool) -> None:
        """The window's page stands in for that of the noise while nothing can be predicted."""
        self.page.buttons["noise"].setEnabled(possible)
        if not possible and self.page.value == "noise":
            self.page.choose("window")
            self._standing_in = True
        elif possible and self._standing_in and self.page.value == "window":
            self.page.choose("noise")
        self._standing_in &= not possible


def grid_text(plan: Plan) -> str:
    binned = f" Pixels are summed {plan.binning}×{plan.binning}." if plan.binning > 1 else ""
    focal = f" The focal length is {length(plan.focal_length_m)}." if plan.focal_length_m else ""
    return (
        f"The beam is {plan.length(plan.probe_diameter)} wide on the specimen, and {plan.frames:,} frames "
        f"overlap by {100 * plan.overlap:.0f} %.{focal}{binned} A frame spans {plan.window} samples, "
        f"each {plan.length(1)} wide."
    )
