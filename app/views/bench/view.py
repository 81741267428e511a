"""The Bench view, which moves the light by Play or by hand."""

import math
from contextlib import ExitStack

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QStackedWidget, QWidget

from ....core.arrays import Array, Frozen
from ....core.design.specimens import ArraySpecimen
from ....core.experiments.race import Outcome
from ...model.display import centres, counted, illumination_of, nearest_shift, sample_width
from ...model.session import Session, Snapshot
from ...model.words import in_one_word, light_word
from ...widgets.basics import explained, holder, row
from ...widgets.buttons import Segments
from ...widgets.canvas import Canvas
from ...widgets.player import Player
from ...widgets.scales import DOMAIN, PHASE, is_uniform, linear_scale
from ..base import View
from .setup import Exposure, Setup, expose, set_up
from .stage import Stage

_PLAY_MS = 14_000  # a whole scan lasts about this long
_STEP_MS = (90, 500)  # but the light stays at a stop for between these


class BenchView(View):
    name, title = "design", "Bench"  # lessons have always called it "design"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.canvas, self._easel = Canvas("Specimen", self), QStackedWidget()
        for pane in (self.canvas.magnitude, self.canvas.phase):
            pane.title.hide()
            pane.with_bar = False
            self._easel.addWidget(pane)
        self.sheet = self.stage = Stage(self._easel)
        self.part = Segments(
            "The specimen as", [(part.capitalize(), part) for part in ("complex", "magnitude", "phase")]
        )
        self.phaseless = explained(
            QCheckBox("Take its phase away"),
            "Show the patterns that the specimen's magnitude alone would give.",
        )
        self.player = Player("Position in the scan", "Play")
        self.controls = holder(row(self.part, self.phaseless, (self.canvas.tools, 1)))
        self.lay_out(self.controls, (self.stage, 1), self.player)
        self.setup: Setup | None = None
        self.shift, self._taken = 0, set[int]()
        self._made_from: tuple[object, ...] | None = None
        self._part_before_drawing = "complex"
        self.stage.specimen.plot.tool = self._drag
        self.stage.specimen.plot.viewport().setCursor(Qt.CursorShape.OpenHandCursor)
        self.stage.mosaic.picked.connect(
            lambda stop: self.setup and self.move_light(int(self.setup.stops[stop]))
        )
        self.player.moved.connect(self._follow_player)
        self.part.activated.connect(self._show_specimen)
        self.canvas.switch.toggled.connect(self._switch_drawing)
        self.canvas.painted.connect(self._paint)
        for signal in (session.scene_changed, session.status_changed, self.phaseless.toggled):
            signal.connect(self.invalidate)

    def move_light(self, shift: int) -> None:
        """As a drag does: the mosaic keeps what it has, and gains the nearest stop's pattern."""
        if setup := self.setup:
            self.player.halt()
            self.shift = shift
            stop = setup.nearest_stop(centres(setup.instrument, np.array([shift]))[0])
            self._taken = self._taken | {stop}
            self.player.slider.place(stop)
            self.invalidate()

    def draw(self, scene: Snapshot) -> None:
        dataset, setup, shift = scene.dataset, self.setup, self.shift
        wanted = (dataset, self._reconstruction(scene), self.phaseless.isChecked())
        if setup is None or not self._is_made_from(wanted):
            self.prepare(np.inf, lambda: set_up(*wanted), lambda made: self._show_setup(made, wanted))
        else:
            size = np.inf if setup.phaseless else dataset.intensities[0].size
            self.prepare(size, lambda: expose(setup, shift), self._show_exposure)

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        """With every pattern in the mosaic."""
        if self.setup is None:
            return []
        stage, stop = self.stage, self.player.slider.value()
        undo.callback(stage.show_taken, self._taken, stop, animate=False)
        undo.callback(stage.specimen.move_light, self.shift, self._taken)
        everything = set(range(len(self.setup.stops)))
        stage.show_taken(everything, stop, animate=False)
        stage.specimen.move_light(self.shift, everything)
        return []

    def _is_made_from(self, wanted: tuple[object, ...]) -> bool:
        return self._made_from is not None and all(
            a is b for a, b in zip(wanted, self._made_from, strict=True)
        )

    def _reconstruction(self, scene: Snapshot) -> Outcome | None:
        """What stands in for the specimen of a measured scan: the finished estimate that fits best."""
        raced = self.session.raced
        if scene.dataset.truth or raced is None or raced.dataset is not scene.dataset:
            return None
        ended = [each for each in self.session.outcomes if each.done and math.isfinite(each.residual)]
        return min(ended, key=lambda each: each.residual, default=None)

    def _show_setup(self, setup: Setup, made_from: tuple[object, ...]) -> None:
        before, self.setup, self._made_from = self.setup, setup, made_from
        instrument, stage, count = setup.instrument, self.stage, len(setup.stops)
        if (
            before is None
            or before.instrument.positions.shape != instrument.positions.shape
            or len(before.stops) != count
        ):
            stop = setup.first
            # A spiral starts in the middle, where its mosaic would be almost empty.
            self.shift, self._taken = (
                int(setup.stops[stop]),
                set(range(stop + 1 if 4 * stop > count else count)),
            )
            self.player.rest_at_end(count - 1)
            self.player.slider.place(stop)
            self.player.step_ms = min(max(_PLAY_MS // count, _STEP_MS[0]), _STEP_MS[1])
        stage.mosaic.show_setup(setup)
        stage.show_taken(self._taken, self.player.slider.value(), animate=False)
        stage.light.draw_wave(illumination_of(instrument)[1])
        share = instrument.diagonal / instrument.diagonal.max()
        coverage = linear_scale("coverage", share, "grey")
        even = is_uniform(share, coverage)  # which is said in words
        stage.coverage.draw_real(share, coverage)
        stage.coverage.setVisible(not even)
        stage.captions = _captions(setup, stage, even, light_word(self.session.document.experiment))
        stage.arrange(len(instrument.shape) == 2)
        self.player.setVisible(len(instrument.layout) > 1)
        self.phaseless.setEnabled(setup.specimen is not None)
        self.canvas.switch.setEnabled(setup.dataset.truth is not None)
        self._show_specimen()
        if self.immediate:
            self.refresh()
        else:
            self.invalidate()

    def _switch_drawing(self, on: bool) -> None:
        if on:
            self._part_before_drawing = self.part.value
        else:
            self.part.choose(self._part_before_drawing)
        self._show_specimen()

    def _show_specimen(self) -> None:
        if (setup := self.setup) is None:
            return
        truth, stage = setup.dataset.truth, self.stage
        drawing = truth is not None and self.canvas.switch.isChecked()
        if truth and drawing:
            self.part.choose("phase" if self.part.value == "phase" else "magnitude")
            self.phaseless.setChecked(False)
            self.canvas.show_values(truth.specimen, True, sample_width(setup.dataset))
            self._easel.setCurrentIndex(int(self.part.value == "phase"))
        self.part.buttons["complex"].setEnabled(not drawing)
        self.phaseless.setVisible(not drawing)
        self._easel.setVisible(drawing)
        stage.specimen.setVisible(not drawing)
        scale = stage.specimen.draw_setup(setup, self.part.value)
        stage.specimen.move_light(self.shift, self._taken)
        plane = len(setup.instrument.shape) == 2
        keys = [DOMAIN if plane else PHASE, setup.scale]
        stage.keys.show_scales([scale, *keys] if plane and scale != DOMAIN else keys)
        stage.update()

    def _show_exposure(self, exposure: Exposure) -> None:
        setup, stage = self.setup, self.stage
        if setup is None:
            return
        if exposure.exit_wave is None:
            stage.exit.say("Unknown, until a solver has finished.")
        else:
            brightest = float(np.abs(illumination_of(setup.instrument)[1]).max())
            line = exposure.exit_wave.ndim == 1  # a plane under a dark part would be too dim to read
            stage.exit.draw_wave(exposure.exit_wave, brightest * setup.peak if line else None)
        stage.detector.draw_real(exposure.pattern, setup.scale)
        stage.specimen.move_light(exposure.shift, self._taken)
        layout = setup.instrument.layout
        for pane in (self.canvas.magnitude, self.canvas.phase):  # so that one can paint under the light
            pane.plot.outline.cover(layout.positions[exposure.shift].tolist(), layout.window, layout.shape)
            pane.plot.outline.setVisible(len(layout.shape) == 2 and not setup.dataset.encoding)
        stage.show_taken(self._taken, self.player.slider.value(), animate=not self.immediate)
        self.player.caption.setText(f"shift {exposure.shift:,} of {len(setup.instrument.layout):,}")

    def _follow_player(self) -> None:
        """The mosaic is then the scan up to there."""
        if setup := self.setup:
            stop = self.player.slider.value()
            self.shift, self._taken = int(setup.stops[stop]), set(range(stop + 1))
            self.invalidate()

    def _drag(self, x: float, y: float, _: str) -> None:
        if setup := self.setup:
            self.move_light(nearest_shift(setup.instrument, np.array([y, x][-len(setup.instrument.shape) :])))

    def _paint(self, values: Array, stroke: object) -> None:
        changes = {"specimen.kind": ArraySpecimen.kind, "specimen.values": Frozen(values)}
        self.session.document.edit(changes, "Draw on the specimen", stroke)


def _captions(setup: Setup, stage: Stage, even: bool, word: str) -> dict[QWidget, tuple[str, str]]:
    instrument, dataset = setup.instrument, setup.dataset
    propagator, shifts = instrument.propagator, len(instrument.layout)
    light = f"{in_one_word(illumination_of(instrument)[0].lower(), word)} w"
    specimen = "x, with the scan on it" if shifts > 1 else "x, all lit at once"
    if dataset.truth is None:
        light = "first guess" if setup.specimen is None else "as reconstructed"
        specimen = "unknown, so the coverage is shown" if setup.specimen is None else "as reconstructed"
    elif dataset.encoding:
        specimen = "x, as it is encoded"
    detector = "|Σ w̄·x|², by mask" if propagator.lift == "masks" else "|FFT(w·x)|²"
    if propagator.spread is not None:
        detector = "near field"
    shown = (
        "each where it was taken"
        if len(setup.stops) == shifts
        else f"{len(setup.stops)} of {shifts:,}, in place"
    )
    if shifts == 1:
        shown = "one, since there is no scan"
    if setup.phaseless:
        specimen, shown = "its magnitude alone", "without the specimen's phase, and without noise"
    if even and shifts > 1:
        specimen += "; the coverage is even"
    captions: dict[QWidget, tuple[str, str]] = {
        stage.light: ("Light", light),
        stage.specimen: ("Specimen", specimen),
        stage.exit: ("Exit wave", "w·x"),
        stage.detector: ("Detector", detector),
        stage.mosaic: ("Patterns", shown),
    }
    if not even:
        captions[stage.coverage] = ("Coverage", f"by {counted(shifts, 'shifts')}")
    return captions
