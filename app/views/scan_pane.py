"""What the window is moved over, with the window's outline on it."""

import numpy as np

from ...core.experiments.dataset import Dataset
from ..model.display import sample_width
from ..widgets.pane import Pane
from ..widgets.scales import ColourScale, linear_scale, magnitude_scale


class ScanPane(Pane):
    def __init__(self, title: str) -> None:
        super().__init__(title)
        self._dataset: Dataset | None = None
        self.scale = ColourScale("magnitude", 0, 1)

    def draw_scan(self, dataset: Dataset) -> None:
        """Over the specimen's magnitude, or over the coverage where the specimen is unknown."""
        instrument, self._dataset = dataset.instrument, dataset
        values = (
            np.abs(dataset.truth.encoded)
            if dataset.truth
            else instrument.diagonal / instrument.diagonal.max()
        )
        self.scale = magnitude_scale(values) if dataset.truth else linear_scale("coverage", values, "grey")
        self.draw(values, self.scale, sample_m=sample_width(dataset))

    def outline(self, shift: int) -> None:
        if self._dataset:
            layout = self._dataset.instrument.layout
            self.plot.outline.cover(
                layout.positions[shift].tolist(), layout.window, layout.shape, self.scale.high
            )
