"""The Window lab's view."""

import numpy as np

from ....core.analysis.conditioning import Spectrum
from ....core.arrays import Array, Frozen, energy
from ....core.design.windows import ArrayWindow, Window
from ....core.experiments.experiment import Experiment
from ....core.files.arrays import write_arrays
from ....core.optics.lifted import SINGULAR
from ...model.display import illumination_of, sample_width
from ...model.session import Scene, Session
from ...widgets.basics import button, column, grid, holder, row, scrolled
from ...widgets.canvas import Canvas
from ...widgets.pane import Pane
from ...widgets.prompts import ask_to_save, save_with
from ...widgets.scales import fitted_scale, log_scale, logarithm
from ..base import View
from .optimise import Optimiser
from .pins import Pins
from .verdict import Verdict

_MOST_MARKS = 2000


class LabView(View):
    name, title = "lab", "Window lab"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.canvas, self.spectrum = Canvas("Window", self), Pane("Singular values of M′")
        self.bound = Pane("Bound by sample")
        self.verdict, self.optimiser, self.pins = Verdict(session.document), Optimiser(session), Pins(session)
        self.plots = holder(grid((self.canvas.magnitude, self.canvas.phase), (self.spectrum, self.bound)))
        tools = row((self.canvas.tools, 1), button("Export the window…", self.export))
        self._side = holder(column(self.verdict, self.optimiser, None, margin=4))
        self._area = scrolled(self._side)
        self.sheet = holder(row((column((self.plots, 1), self.pins), 1), self._area))
        self.lay_out(tools, (self.sheet, 1))
        self.canvas.painted.connect(self._paint)
        self.optimiser.applied.connect(self._pin_both)
        session.scene_changed.connect(self.invalidate)
        session.analysed.connect(self.invalidate)

    def draw(self, scene: Scene) -> None:
        dataset, diagnosis = scene.dataset, scene.diagnosis
        designed = dataset.truth is not None and isinstance(scene.experiment.window, Window)
        name, illumination = illumination_of(dataset.instrument)
        if designed and dataset.probe_is_guess:  # the design, not the guess that solvers are given
            illumination = scene.experiment.window.build(dataset.instrument.shape)
        self.canvas.show_values(illumination, designed, sample_width(dataset))
        self.canvas.magnitude.entitle(f"{name}: magnitude")
        self.canvas.phase.entitle(f"{name}: phase")
        self.optimiser.setEnabled(dataset.truth is not None)
        self.pins.show_scene(scene)
        if diagnosis:
            self.verdict.show_scene(scene, diagnosis)
            self._draw_spectrum(diagnosis.spectrum)
        self._area.setFixedWidth(
            max(19 * self.fontMetrics().height(), self._side.minimumSizeHint().width() + 16)
        )
        self._draw_bound(scene)

    def export(self) -> None:
        if (scene := self.scene()) is None:
            return
        illumination, simulated = scene.experiment.window, scene.dataset.truth is not None
        values = (
            illumination.build(scene.dataset.instrument.shape)
            if simulated
            else scene.dataset.instrument.window
        )
        kinds = {".npy": "NumPy", ".mat": "MATLAB", ".csv": "Table"}
        path = ask_to_save(self, "Export the window", "window", kinds)
        save_with(self, self.session.jobs, path, lambda path: write_arrays(path, {"window": values}))

    def _draw_spectrum(self, spectrum: Spectrum | None) -> None:
        if spectrum is None:
            self.spectrum.entitle("Singular values of M′")
            self.spectrum.say(
                "This design has no lifted system small enough to map. Use a small far-field window."
            )
            return
        picture, (left, top, width, height) = spectrum.picture, spectrum.extent
        scale = log_scale("σ / largest", np.where(picture > SINGULAR, picture, np.nan), 6)
        self.spectrum.entitle("Singular values, ✕ blind" if spectrum.blind_spots else "Singular values of M′")
        self.spectrum.plot.focus = (
            left - 0.03 * width,
            top,
            1.06 * width,
            height,
        )  # room for a cross on the edge
        self.spectrum.draw_map(logarithm(picture, scale), scale, spectrum.axes, spectrum.extent)
        down, across = np.nonzero(picture <= SINGULAR)
        some = np.random.default_rng(0).permutation(len(down))[:_MOST_MARKS]
        x, y = (across[some] + 0.5) / picture.shape[1], (down[some] + 0.5) / picture.shape[0]
        self.spectrum.plot.draw_marks(left + width * x, top + height * y, "x", 9 if len(some) < 200 else 4)

    def _draw_bound(self, scene: Scene) -> None:
        truth, bound = scene.dataset.truth, scene.bound
        if reason := scene.dataset.no_bound_reason():
            self.bound.say(f"There is no bound here: {reason}.")
        elif bound is None or truth is None:
            self.bound.say("Working it out…")
        elif not np.isfinite(bound.db):
            self.bound.say("The bound is infinite: these data leave a part of the specimen open.")
        else:
            power = energy(truth.encoded) / truth.encoded.size
            errors = 10 * np.log10(np.where(bound.variance > 0, bound.variance, np.nan) / power)
            if errors.shape == scene.dataset.scored.shape:
                errors[~scene.dataset.scored] = np.nan
            self.bound.entitle("Bound by sample" + " (estimated)" * (not bound.exact))
            self.bound.draw(
                errors, fitted_scale("error (dB)", errors, "magma"), sample_m=sample_width(scene.dataset)
            )

    def _paint(self, values: Array, stroke: object) -> None:
        self.session.document.edit(
            {"window": ArrayWindow(values=Frozen(values))}, "Draw on the window", stroke
        )

    def _pin_both(self, before: Experiment, after: Experiment) -> None:
        self.pins.pin(before)
        self.pins.pin(after)
