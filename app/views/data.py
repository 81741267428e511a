"""All intensities, and the pattern at one shift."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt

from ...core.experiments.dataset import Dataset
from ..model.display import (
    all_frames,
    counted,
    frame_of,
    measured_frame,
    middle_shift,
    nearest_shift,
    pixel_name,
)
from ..model.session import Session, Snapshot
from ..model.words import light_word
from ..widgets.basics import column, grid, holder
from ..widgets.colour_keys import ColourKeys
from ..widgets.curves import Curve
from ..widgets.graphics import pg
from ..widgets.pane import Pane
from ..widgets.player import Player
from ..widgets.plot import Link
from ..widgets.scales import ColourScale, log_scale, logarithm
from .base import View
from .scan_pane import ScanPane

_AVERAGED = 2**21  # about the most values in the mean pattern, which the window's own thread adds up


class DataView(View):
    name, title = "data", "Data"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.scan, self.everything = ScanPane("The window on the specimen"), Pane("All intensities")
        self.clean, self.noisy = Pane("Clean pattern"), Pane("Noisy pattern")
        self.player = Player("Shift", "Play")
        self.slider, self.caption = self.player.slider, self.player.caption
        self.keys = ColourKeys()
        for pane in (self.scan, self.clean, self.noisy):
            pane.with_bar = False
        pictures = grid((self.scan, self.clean, self.noisy))
        self.sheet = holder(column((pictures, 2), self.keys, (self.everything, 1)))
        self.lay_out((self.sheet, 1), self.player)
        self._dataset: Dataset | None = None
        self._mean, self._averaged = np.empty(0), 0
        self._scale, self._link = ColourScale("intensity", 0, 1), Link(self.clean.plot, self.noisy.plot)
        self.scan.plot.tool = self._drag
        self.scan.plot.viewport().setCursor(Qt.CursorShape.OpenHandCursor)
        self._word = ""
        self.everything.plot.outline.setPen(pg.mkPen("white", width=2))  # amber is lost in this map
        self.everything.plot.clicked.connect(self._pick)
        self.slider.valueChanged.connect(self._draw_shift)
        session.scene_changed.connect(self.invalidate)

    def draw(self, scene: Snapshot) -> None:
        dataset, shifts = scene.dataset, len(scene.dataset.instrument.layout)
        if self._dataset is None or shifts - 1 != self.slider.maximum():
            self.slider.place(middle_shift(dataset.instrument), shifts - 1)
        self._dataset, frames = dataset, all_frames(dataset)
        self._scale = log_scale("intensity", frames)
        extent = (-0.5, -0.5, shifts, dataset.data.intensities.shape[1])
        self.everything.draw_map(
            logarithm(frames, self._scale), self._scale, ("shift", pixel_name(dataset)), extent
        )
        if dataset.truth is None:
            some = dataset.data.intensities[:: dataset.intensities.size // _AVERAGED + 1]
            self._mean, self._averaged = frame_of(dataset, some.mean(axis=0)), len(some)
        self._word = light_word(scene.experiment)
        self.scan.plot.setToolTip(f"Drag the {self._word} to pick a shift.")
        self.scan.entitle(f"The {self._word} on the {'specimen' if dataset.truth else 'scanned area'}")
        self.scan.draw_scan(dataset)
        self._draw_shift()

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        return [f"The {self._word} and the pattern are those of {self.caption.text()}."]

    def _draw_shift(self) -> None:
        if (dataset := self._dataset) is None:
            return
        shift, along = self.slider.value(), pixel_name(dataset)
        noisy = measured_frame(dataset, shift)
        clean = frame_of(dataset, dataset.truth.clean[shift]) if dataset.truth else None
        peak = log_scale("intensity", noisy if clean is None else np.fmax(clean, noisy))
        scale = replace(peak, low=min(self._scale.low, peak.high - 1), high=max(self._scale.high, peak.high))
        behind = None
        if clean is None:  # a measured scan has none, and the mean shows its beam and its bad pixels
            self.noisy.entitle("Measured pattern")
            self.clean.entitle(f"Mean of {counted(self._averaged, 'patterns')}")
            self.clean.draw(logarithm(self._mean, scale), scale, along)
        else:
            self.clean.entitle("Clean pattern")
            self.clean.draw(logarithm(clean, scale), scale, along)
            behind = Curve(logarithm(clean, scale)) if clean.ndim == 1 else None
            self.noisy.entitle("Noisy pattern, over the clean one" if behind else "Noisy pattern")
        self.noisy.draw(logarithm(noisy, scale), scale, along, behind=behind)
        planes = ((self.scan.scale, self.scan), (scale, self.noisy))
        self.keys.show_scales([key for key, pane in planes if pane.plot.values is not None])
        self.keys.setVisible(bool(self.keys.scales))
        self.scan.outline(shift)
        self.everything.plot.outline.cover(
            (0, shift), (noisy.size, 1), (noisy.size, self.slider.maximum() + 1)
        )
        place = ", ".join(f"{number:.6g}" for number in dataset.instrument.positions[shift].round(1))
        self.caption.setText(f"shift {shift:,} of {self.slider.maximum() + 1:,}, at {place}")

    def _drag(self, x: float, y: float, _: str) -> None:
        if self._dataset:
            instrument = self._dataset.instrument
            self.slider.setValue(nearest_shift(instrument, np.array([y, x][-len(instrument.shape) :])))

    def _pick(self, x: float, _: float) -> None:
        self.slider.setValue(round(min(max(x, 0), self.slider.maximum())))
