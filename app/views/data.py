"""All intensities, and the pattern at one shift."""

from dataclasses import replace

import numpy as np

from ...core.experiments.dataset import Dataset
from ..model.display import all_frames, frame_of, measured_frame, middle_shift, nearest_shift, pixel_name
from ..model.session import Scene, Session
from ..widgets.basics import grid, holder, label, row
from ..widgets.fields import Slider
from ..widgets.pane import Pane
from ..widgets.plot import Link
from ..widgets.scales import Scale, log_scale, logarithm
from .base import View
from .scan_pane import ScanPane


class DataView(View):
    name, title = "data", "Data"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.scan, self.everything = ScanPane("Drag the window to pick a shift"), Pane("All intensities")
        self.clean, self.noisy = Pane("Clean pattern"), Pane("Noisy pattern")
        self.slider, self.caption = Slider("Shift"), label()
        self.sheet = holder(grid((self.scan, self.everything), (self.clean, self.noisy)))
        self.lay_out((self.sheet, 1), row(label("Shift"), (self.slider, 1), self.caption))
        self._dataset: Dataset | None = None
        self._scale, self._link = Scale("intensity", 0, 1), Link(self.clean.plot, self.noisy.plot)
        self.scan.plot.tool = self._drag
        self.everything.plot.clicked.connect(self._pick)
        self.slider.valueChanged.connect(self._draw_shift)
        session.scene_changed.connect(self.invalidate)

    def draw(self, scene: Scene) -> None:
        dataset, shifts = scene.dataset, len(scene.dataset.instrument.layout)
        if self._dataset is None or shifts - 1 != self.slider.maximum():
            self.slider.place(middle_shift(dataset.instrument), shifts - 1)
        self._dataset, frames = dataset, all_frames(dataset)
        self._scale = log_scale("intensity", frames)
        extent = (-0.5, -0.5, shifts, dataset.data.intensities.shape[1])
        self.everything.draw_map(
            logarithm(frames, self._scale), self._scale, ("shift", pixel_name(dataset)), extent
        )
        self.scan.draw_scan(dataset, marks=False)
        self._draw_shift()

    def _draw_shift(self) -> None:
        if (dataset := self._dataset) is None:
            return
        shift, along = self.slider.value(), pixel_name(dataset)
        noisy = measured_frame(dataset, shift)
        clean = frame_of(dataset, dataset.truth.clean[shift]) if dataset.truth else None
        peak = log_scale("intensity", noisy if clean is None else np.fmax(clean, noisy))
        scale = replace(peak, low=min(self._scale.low, peak.high - 1), high=max(self._scale.high, peak.high))
        self.noisy.entitle("Noisy pattern" if dataset.truth else "Measured pattern")
        self.noisy.draw(logarithm(noisy, scale), scale, along)
        if clean is None:
            self.clean.say("A measured scan has no clean pattern. Compare shows the model's.")
        else:
            self.clean.draw(logarithm(clean, scale), scale, along)
        self.scan.outline(shift)
        self.everything.plot.outline.cover(
            (0, shift), (noisy.size, 1), (noisy.size, self.slider.maximum() + 1)
        )
        place = ", ".join(f"{number:.6g}" for number in dataset.instrument.positions[shift].round(1))
        self.caption.setText(f"{shift:,} of {self.slider.maximum() + 1:,}, at {place}")

    def _drag(self, x: float, y: float, _: str) -> None:
        if self._dataset:
            instrument = self._dataset.instrument
            self.slider.setValue(nearest_shift(instrument, np.array([y, x][-len(instrument.shape) :])))

    def _pick(self, x: float, _: float) -> None:
        self.slider.setValue(round(min(max(x, 0), self.slider.maximum())))
