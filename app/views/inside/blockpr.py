"""BlockPR's stages: intensities, the lifted band, phases spreading from the anchor, and the estimate."""

import numpy as np
from PySide6.QtWidgets import QWidget

from ....core.analysis.error import align_phase
from ....core.arrays import Array, unit
from ....core.experiments.dataset import Dataset
from ....core.studies.inside import BlockPrStages
from ...model.display import all_frames, pixel_name
from ...widgets.basics import Choice, column, grid, row
from ...widgets.curves import Curve
from ...widgets.pane import Pane
from ...widgets.player import Player
from ...widgets.plot import Link
from ...widgets.scales import DOMAIN, PHASE, domain_coloured, log_scale, logarithm, magnitude_scale, phase_of

_MOST_SAMPLES = 2048  # of a line's band; a longer one is thinned


class BlockPrPanes(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.intensities, self.band = Pane("1. The intensities"), Pane("2. The lifted band")
        self.true_band, self.phases = Pane("The true band"), Pane("3. Phases spread from the anchor")
        self.estimate = {part: Pane(f"4. The estimate: {part}") for part in ("magnitude", "phase")}
        self.player, self.lag = Player("Hand-overs of the phase"), Choice("Lag")
        panes = grid((self.intensities, self.band, self.true_band), (self.phases, *self.estimate.values()))
        self.setLayout(column((panes, 1), row(self.lag, (self.player, 1))))
        self._link = Link(self.band.plot, self.true_band.plot)
        self._stages: BlockPrStages | None = None
        self._turned: Array = np.ones(1)
        self.player.moved.connect(self._draw_phases)
        self.lag.activated.connect(self._draw_band)

    def draw(self, stages: BlockPrStages, dataset: Dataset) -> None:
        self._stages, frames, truth = stages, all_frames(dataset), dataset.truth and dataset.truth.encoded
        scale, shape = log_scale("intensity", frames), dataset.data.intensities.shape
        self.intensities.draw_map(
            logarithm(frames, scale), scale, ("shift", pixel_name(dataset)), (-0.5, -0.5, *shape)
        )
        estimate = (
            stages.estimate
            if truth is None
            else align_phase(stages.estimate, truth, np.ones(truth.shape, bool))
        )
        self._turned = phase_of(stages.phases * unit(np.array(np.vdot(stages.estimate, estimate))))
        for part, measure in (("magnitude", np.abs), ("phase", phase_of)):
            behind = None if truth is None or truth.ndim == 2 else Curve(measure(truth), name="truth")
            scale = PHASE if part == "phase" else magnitude_scale(np.abs(estimate))
            self.estimate[part].draw(measure(estimate), scale, name="BlockPR", behind=behind)
        plane, fresh = estimate.ndim == 2, self.lag.count() == 0
        self.lag.offer(
            (f"Lag s = {tuple(lag)}", place) for place, lag in enumerate(stages.lags.tolist()) if plane
        )
        self.lag.setVisible(plane)
        if fresh:
            self.lag.choose(1)
        self.player.rest_at_end(int(stages.turn.max()))
        self._draw_band()
        self._draw_phases()

    def _draw_band(self) -> None:
        if (stages := self._stages) is None:
            return
        pairs = [(self.band, stages.band), (self.true_band, stages.true_band)]
        plane, length = stages.band.ndim == 3, len(stages.band)
        shown = [
            (pane, band[..., self.lag.value] if plane else band[:: length // _MOST_SAMPLES + 1].T)
            for pane, band in pairs
            if band is not None
        ]
        peak = float(np.abs(shown[-1][1]).max())
        for pane, values in shown:
            if plane:
                pane.draw_complex(values, peak)
            else:
                pane.draw_map(
                    domain_coloured(values, peak),
                    DOMAIN,
                    ("sample j", "lag s"),
                    (-0.5, -0.5, length, len(values)),
                )
        if stages.true_band is None:
            self.true_band.say("A measured scan has no true band.")

    def _draw_phases(self) -> None:
        if (stages := self._stages) is None:
            return
        turn = self.player.slider.value()
        reached = (stages.turn >= 0) & (stages.turn <= turn)
        self.phases.draw(np.where(reached, self._turned, np.nan), PHASE)
        anchor = np.argwhere(stages.turn == 0)[:1]
        self.phases.plot.draw_marks(
            anchor[:, -1], anchor[:, 0] if reached.ndim == 2 else self._turned[anchor[:, 0]], size=14
        )
        self.player.caption.setText(
            f"hand-over {turn:,}: {np.count_nonzero(reached):,} of {reached.size:,} phases"
        )
