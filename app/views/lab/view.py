"""The Window lab's view."""

from contextlib import ExitStack

from PySide6.QtCore import QSize
from PySide6.QtWidgets import QStackedWidget, QWidget

from ....core.design.illumination import Window
from ....core.experiments.simulate import designed_window
from ....core.formats.arrays import write_arrays
from ....core.formats.masks import write_mask
from ....core.studies.outlook import Outlook
from ...model.session import Scene, Session
from ...widgets.basics import Table, button, column, holder, row, scrolled
from ...widgets.buttons import Segments
from ...widgets.printing import hidden
from ...widgets.prompts import ask_to_save, save_with
from ...widgets.theme import TIGHT, WIDE
from ..base import View
from .beam import BeamPage
from .contest import Contest
from .dose import DoseQuestion
from .forecast import Forecast
from .headline import Headline
from .noise import NoisePage
from .optimise import Optimiser
from .pins import Pins
from .verdict import Verdict, figures

_ARRAYS = {".npy": "NumPy", ".mat": "MATLAB", ".csv": "Table"}


class LabView(View):
    name, title = "lab", "Window lab"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.forecast, self.headline = Forecast(session.jobs, self, immediate), Headline()
        self.noise, self.beam, self.contest = NoisePage(), BeamPage(session.document), Contest(session)
        self.verdict, self.dose = Verdict(session.document), DoseQuestion(session)
        self.optimiser, self.pins = Optimiser(session, self.contest), Pins(session, self.contest, immediate)
        self.table = Table("Figures", ("Figure", "Value"))
        self.table.horizontalHeader().hide()
        self.find_bound = button("Work out the bound", session.find_bound)
        self.mask_button = button("Export the mask…", self.export_mask, "As an image or an array.")
        self.page = Segments("Page", (("Noise", "noise"), ("Window", "window"), ("Reconstructed", "contest")))
        self.tool = Segments(
            "Tool", (("Findings", "findings"), ("Optimise", "optimise"), ("Figures", "figures"))
        )
        self._pages, self._standing_in = QStackedWidget(), False
        for page in (self.noise, self.beam, self.contest):
            self._pages.addWidget(page)
        self._tools: dict[str, QWidget] = {
            "findings": holder(column(self.verdict, self.dose)),
            "optimise": self.optimiser,
            "figures": holder(column(self.table, self.find_bound)),
        }
        self._side = scrolled(holder(column(*self._tools.values(), None, margin=TIGHT)))
        self._exports = holder(row(self.mask_button, button("Export the window…", self.export)))
        left = column(self.headline, row(self.page, None, self._exports), (self._pages, 1), self.pins)
        self.sheet = holder(across := row((left, 1), column(self.tool, (self._side, 1))))
        across.setSpacing(WIDE)
        self.lay_out((self.sheet, 1))
        for signal in (
            session.scene_changed,
            session.analysed,
            self.forecast.changed,
            self.page.activated,
            self.tool.activated,
        ):
            signal.connect(self.invalidate)
        for signal in (self.optimiser.applied, self.pins.raced):
            signal.connect(lambda: self.turn_to("contest"))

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
        self.invalidate()

    def draw(self, scene: Scene) -> None:
        forecast, window = self.forecast, scene.experiment.window
        forecast.follow(scene)
        current = forecast.outlook if forecast.is_of(scene.dataset) else None
        self.headline.show_outlook(forecast.outlook, scene, forecast.reason)
        self._offer_noise(not forecast.reason)
        self._pages.setCurrentIndex(self.page.currentIndex())
        if self.page.value == "window":
            self.beam.show_scene(scene)
        elif forecast.outlook:
            self.noise.show_outlook(forecast.outlook, scene.bound if current else None)
        else:
            self.noise.say("Working it out…")
        for name, tool in self._tools.items():
            tool.setVisible(name == self.tool.value)
        self.verdict.show_findings(scene, forecast.advice)
        self.dose.setVisible(not forecast.reason)
        self.dose.show_outlook(scene.experiment, None if current and current.rough else current)
        self.optimiser.show_scene(scene)
        self.pins.show_scene(scene)
        if scene.diagnosis:
            self.table.show_rows(figures(scene, scene.diagnosis))
            self.table.fit_height()
        self.find_bound.setVisible(scene.bound_stopped)
        self.mask_button.setVisible(
            scene.dataset.truth is not None and isinstance(window, Window) and window.mask is not None
        )
        self._side.setFixedWidth(20 * self.fontMetrics().height())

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

    def export(self) -> None:
        if scene := self.scene():
            simulated = scene.dataset.truth is not None
            values = designed_window(scene.experiment) if simulated else scene.dataset.instrument.window
            path = ask_to_save(self, "Export the window", "window", _ARRAYS | {".tif": "TIFF"})
            save_with(self, self.session.jobs, path, lambda path: write_arrays(path, {"window": values}))

    def export_mask(self) -> None:
        if (scene := self.scene()) and isinstance(window := scene.experiment.window, Window):
            path = ask_to_save(
                self, "Export the mask", "mask", {".png": "PNG", ".tif": "TIFF", ".bmp": "Bitmap"} | _ARRAYS
            )
            save_with(self, self.session.jobs, path, lambda path: write_mask(path, window.mask_factor()))
