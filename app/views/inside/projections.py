"""One iteration of Gerchberg–Saxton as two half steps, on the specimen and on the detector."""

import numpy as np
from PySide6.QtWidgets import QSpinBox, QWidget

from ....core.arrays import Array
from ....core.experiments.dataset import Dataset
from ....core.studies.inside import HalfSteps
from ...model.display import frame_of, pixel_name
from ...widgets.basics import Choice, column, grid, label, row
from ...widgets.curves import Curve
from ...widgets.pane import Pane
from ...widgets.player import Player
from ...widgets.scales import PHASE, magnitude_scale, phase_of

_TITLES = (
    ("1. The estimate", "2. One patch, times the window", "3. Its field on the detector"),
    ("6. The best fit to all patches", "5. Back at the specimen", "4. With the measured magnitudes"),
)


class ProjectionPanes(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.panes = [[Pane(title) for title in titles] for titles in _TITLES]
        self.player, self.shift = Player("Iteration"), QSpinBox(prefix="shift ")
        self.part = Choice("Part", [("Magnitude", "magnitude"), ("Phase", "phase")])
        first = label(
            "First half step, left to right: keep each field's phase, and give it the measured magnitude."
        )
        second = label(
            "Second half step, right to left: find the one specimen that explains all fields best."
        )
        for text in (first, second):
            text.setWordWrap(True)
        rows = (first, (grid(self.panes[0]), 1), second, (grid(self.panes[1]), 1))
        self.setLayout(column(*rows, row(self.part, self.shift, (self.player, 1))))

    def draw(self, steps: HalfSteps, iteration: int, dataset: Dataset) -> None:
        phase = self.part.value == "phase"
        fields = frame_of(dataset, steps.field), frame_of(dataset, steps.corrected_field)
        pairs = (steps.before, steps.after), (steps.wave, steps.corrected_wave), fields

        def shown(values: Array) -> Array:
            return phase_of(values) if phase else np.abs(values)

        for place, (first, second) in enumerate(pairs):
            scale = PHASE if phase else magnitude_scale(np.fmax(np.abs(first), np.abs(second)))
            along = pixel_name(dataset) if place == 2 else "sample"
            self.panes[0][place].draw(shown(first), scale, along)
            self.panes[1][place].draw(
                shown(second), scale, along, name="after", behind=Curve(shown(first), name="before")
            )
        self.player.caption.setText(f"iteration {iteration}, residual {steps.residual:.2e}")
