"""What speaks for a reconstruction when there is no truth: its patterns, and two half scans."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtWidgets import QWidget

from ....core.analysis.frc import RingCorrelation, ring_correlation
from ....core.arrays import Array
from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.experiments.race import Outcome, half_scans
from ...model.display import frame_of, measured_frame, middle_shift, sample_width
from ...model.session import Snapshot
from ...widgets.basics import row
from ...widgets.colour_keys import ColourBar
from ...widgets.curves import Curve
from ...widgets.pane import INK, Pane
from ...widgets.plot import Link
from ...widgets.scales import log_scale, logarithm
from ...wording import length


@dataclass(frozen=True, eq=False)
class FramePair:
    model: Array
    measured: Array


def fit_of(outcome: Outcome, dataset: Dataset) -> FramePair | None:
    """At the shift in the middle of the scan."""
    tiled = dataset.instrument.propagator.images and outcome.instrument is None
    if outcome.estimate is None or tiled:
        return None
    instrument, shift = dataset.instrument, middle_shift(dataset.instrument)
    fitted = outcome.instrument or instrument.changed(outcome.probe, outcome.positions)
    x = outcome.estimate if outcome.scanned is None else outcome.scanned
    return FramePair(
        frame_of(dataset, fitted.readings(x, np.array([shift]))),
        measured_frame(dataset, shift),
    )


def correlate(scene: Snapshot, place: int) -> RingCorrelation | str:
    """Of one solver's half scans, or why that cannot be had. It takes as long as the solver did."""
    if scene.dataset.instrument.propagator.images:
        return "Half of the LEDs overlap too little to tell the resolution."
    try:
        return ring_correlation(
            *half_scans(scene.dataset, scene.experiment.solvers[place]), scene.dataset.scored
        )
    except InputError as error:
        return str(error)


class FitPanes(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.model, self.measured = Pane("Model"), Pane("Measured")
        self._link, self._bar = Link(self.model.plot, self.measured.plot), ColourBar()
        self.setLayout(row((self.model, 1), (self.measured, 1), self._bar))

    def draw(self, fit: FramePair | None, dataset: Dataset) -> None:
        if fit is None:
            for pane in (self.model, self.measured):
                pane.say("None yet.")
            return
        scale = log_scale("intensity", fit.measured, 6)
        for pane, values in ((self.model, fit.model), (self.measured, fit.measured)):
            pane.draw(logarithm(values, scale), scale, "detector pixel", bar=False)
        self._bar.show_scale(scale)


class RingPane(Pane):
    def __init__(self) -> None:
        super().__init__("Fourier ring correlation")

    def draw_rings(self, rings: RingCorrelation | str, dataset: Dataset) -> None:
        if isinstance(rings, str):
            self.entitle("Fourier ring correlation")
            self.say(rings)
            return
        width = sample_width(dataset)
        resolution = length(rings.resolution * width) if width else f"{rings.resolution:.1f} samples"
        self.entitle(f"Ring correlation: {resolution}")
        curves = [
            Curve(rings.correlation, INK, rings.frequency, "two half scans"),
            Curve(rings.threshold, None, rings.frequency, "half bit", dashed=True),
        ]
        self.draw_chart(curves, ("frequency (1/sample)", "FRC"), (0, 0.5), (-0.1, 1.05))
