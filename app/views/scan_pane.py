"""What the window is moved over, with the window's outline on it."""

import numpy as np

from ...core.experiments.dataset import Dataset
from ..model.display import centres, sample_width
from ..widgets.pane import Pane
from ..widgets.scales import linear_scale, magnitude_scale

_MOST_MARKS = 5000  # more would hide the specimen


class ScanPane(Pane):
    def __init__(self, title: str) -> None:
        super().__init__(title)
        self._dataset: Dataset | None = None
        self._height = 1.0

    def draw_scan(self, dataset: Dataset, marks: bool) -> None:
        """Over the specimen's magnitude, or over the coverage where the specimen is unknown."""
        instrument, self._dataset = dataset.instrument, dataset
        values = (
            np.abs(dataset.truth.encoded)
            if dataset.truth
            else instrument.diagonal / instrument.diagonal.max()
        )
        scale = magnitude_scale(values) if dataset.truth else linear_scale("coverage", values, "grey")
        self._height = scale.high
        self.draw(values, scale, sample_m=sample_width(dataset))
        if marks and len(instrument.layout) <= _MOST_MARKS:
            points = centres(instrument)
            heights = points[:, 0] if values.ndim == 2 else np.zeros(len(points))
            self.plot.draw_marks(points[:, -1], heights, size=4 if len(points) < 500 else 2)
        else:
            self.plot.draw_marks()

    def outline(self, shift: int) -> None:
        if self._dataset:
            layout = self._dataset.instrument.layout
            self.plot.outline.cover(
                layout.positions[shift].tolist(), layout.window, layout.shape, self._height
            )
