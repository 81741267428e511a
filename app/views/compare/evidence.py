"""What speaks for a reconstruction when there is no truth: its patterns, and two half scans."""

from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtWidgets import QWidget

from ....core.analysis.frc import RingCorrelation
from ....core.arrays import Array
from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.experiments.race import Outcome
from ....core.solvers.trust import agreement
from ....core.studies.halves import rings_of
from ...model.display import frame_of, measured_frame, middle_shift, sample_width
from ...model.session import Snapshot
from ...widgets.basics import column, row
from ...widgets.colour_keys import ColourKeys
from ...widgets.curves import Curve
from ...widgets.pane import INK, Pane
from ...widgets.plot import Link
from ...widgets.scales import log_scale, logarithm
from ...wording import length

_GLANCE = 2**15  # readings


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


def with_misfit_so_far(outcome: Outcome, dataset: Dataset) -> Outcome:
    """A solver gives its misfit only at its end. Until then, a few frames tell it roughly."""
    instrument, x = outcome.instrument, outcome.estimate
    if outcome.done or instrument is None or x is None or instrument.propagator.images:
        return outcome
    found = agreement(instrument, dataset.data, x, outcome.residual, _GLANCE)
    return replace(outcome, misfit=found.misfit)


def correlate(scene: Snapshot, place: int, outcome: Outcome) -> RingCorrelation | str:
    """Of one solver's half scans, or why that cannot be had."""
    try:
        return rings_of(scene.dataset, scene.experiment.solvers[place], outcome)
    except InputError as error:
        return str(error)


class FitPanes(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.model, self.measured = Pane("Model"), Pane("Measured")
        self._link, self._key = Link(self.model.plot, self.measured.plot), ColourKeys()
        self.setLayout(column((row((self.model, 1), (self.measured, 1)), 1), self._key))

    def draw(self, fit: FramePair | None, dataset: Dataset) -> None:
        if fit is None:
            for pane in (self.model, self.measured):
                pane.say("None yet.")
            return
        scale = log_scale("intensity", fit.measured, 6)
        for pane, values in ((self.model, fit.model), (self.measured, fit.measured)):
            pane.draw(logarithm(values, scale), scale, "detector pixel", bar=False)
        self._key.show_scales([scale])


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
