"""One iteration of Gerchberg–Saxton, HIO, Wirtinger Flow or PIE, as a row of stages."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....core.arrays import Array, unit
from ....core.experiments.dataset import Dataset
from ....core.experiments.experiment import Experiment
from ....core.solvers.gerchberg_saxton import GerchbergSaxton
from ....core.solvers.pie import Epie
from ....core.solvers.reflections import Hio
from ....core.solvers.starts import IterativeOptions
from ....core.solvers.wirtinger_flow import WirtingerFlow
from ....core.studies.walks import HioWalk, Move, PieWalk, Walk
from ...model.display import frame_of, pixel_name
from ...widgets.drawing import Drawing, intensity_drawing, on_one_scale, signed_drawing, wave_drawing
from ...widgets.scales import log_scale
from .parts import SolverStage, outlined, parts_of


class _Pictures:
    """Of one move. All are turned by the one global phase that brings its result nearest to the truth."""

    def __init__(self, walk: Walk, move: Move) -> None:
        self.walk, self.move, self.dataset = walk, move, walk.dataset
        truth = self.dataset.truth
        self.turn = unit(np.array(np.vdot(move.after, truth.encoded))) if truth else 1
        scale = log_scale("intensity", np.abs([move.field, move.corrected_field]) ** 2, 5)
        self._scale = replace(scale, high=scale.high + 0.5)  # for HIO's fields, which overshoot

    def specimen(self, name: str, values: Array) -> tuple[Drawing, ...]:
        return parts_of(name, values * self.turn, self.dataset, self.move.frame)

    def change(self, title: str, values: Array) -> Drawing:
        drawn = wave_drawing(title, values * self.turn)
        return outlined(drawn, self.dataset.instrument, self.move.frame)

    def wave(self, title: str, field: Array) -> Drawing:
        return wave_drawing(title, self.walk.wave(field) * self.turn)

    def intensity(self, title: str, field: Array) -> Drawing:
        frame = frame_of(self.dataset, np.abs(field) ** 2)
        return intensity_drawing(title, frame, pixel_name(self.dataset), self._scale)

    def estimate_stage(self) -> SolverStage:
        text = "The current estimate x. The box is the window, at the frame that the next stages follow."
        return SolverStage("Estimate", text, self.specimen("Estimate", self.move.before))

    def exit_stage(self) -> SolverStage:
        wave = self.walk.wave(self.move.field) * self.turn
        drawings = tuple(wave_drawing(f"Exit wave: {part}", wave, part) for part in ("magnitude", "phase"))
        return SolverStage("Exit wave", "One patch of the estimate, times the window.", drawings)

    def measured_stage(self) -> SolverStage:
        pair = (
            self.intensity("Measured", self.move.corrected_field),
            self.intensity("Before", self.move.field),
        )
        return SolverStage("Measured", "The field keeps its phases, and gets the measured magnitudes.", pair)

    def field_stage(self) -> SolverStage:
        text = "The wave travels to the detector. Its intensity is not yet the measured one."
        predicted = self.intensity("Predicted", self.move.field)
        return SolverStage("Field", text, (predicted, self.intensity("Measured", self.move.corrected_field)))


def _gerchberg_saxton(walk: Walk, move: Move, _: int) -> list[SolverStage]:
    shown = _Pictures(walk, move)
    waves = on_one_scale(shown.wave("Corrected wave", move.corrected_field), shown.wave("Before", move.field))
    return [
        shown.estimate_stage(),
        shown.exit_stage(),
        shown.field_stage(),
        shown.measured_stage(),
        SolverStage("Back", "The corrected field travels back to the specimen.", waves),
        SolverStage(
            "Best fit",
            "The one specimen that explains the corrected waves of all frames best is the next estimate.",
            shown.specimen("Next estimate", move.after),
        ),
    ]


def _hio(walk: HioWalk, move: Move, iteration: int) -> list[SolverStage]:
    shown, beta = _Pictures(walk, move), walk.options.beta
    kept, projected = shown.intensity("Kept field y", move.field), move.corrected_field
    following = walk.move(iteration + 1, move.frame).field
    return [
        SolverStage(
            "Kept field", "HIO keeps a field y for each frame. No specimen need produce it.", (kept,)
        ),
        SolverStage(
            "Measured",
            "Py has the phases of y, and the measured magnitudes.",
            (shown.intensity("Py", projected), kept),
        ),
        SolverStage(
            "Overshoot",
            f"Gerchberg–Saxton would stop at Py. HIO goes on past it, by β = {beta:g} of the way from y.",
            (
                shown.intensity("(1+β)·Py − y", (1 + beta) * projected - move.field),
                shown.intensity("Py", projected),
            ),
        ),
        SolverStage(
            "Best fit",
            "The specimen r that explains the overshot fields of all frames best.",
            shown.specimen("r", walk.reflected(iteration)),
        ),
        SolverStage(
            "Feedback",
            "The next y is the field of r, plus y − β·Py. What no specimen explains piles up, and pushes y.",
            (shown.intensity("Next y", following), kept),
        ),
        SolverStage(
            "Estimate",
            "The result so far is the specimen that explains Py best.",
            shown.specimen("Estimate", move.after),
        ),
    ]


def _wirtinger_flow(walk: Walk, move: Move, _: int) -> list[SolverStage]:
    shown, dataset = _Pictures(walk, move), walk.dataset
    data = dataset.data
    misfit = np.abs(move.field) ** 2 - data.intensities[move.frame]
    misfit = frame_of(dataset, np.where(data.valid[move.frame % len(data.valid)], misfit, 0))
    return [
        shown.estimate_stage(),
        shown.field_stage(),
        SolverStage(
            "Misfit",
            "The predicted intensity less the measured one. The loss sums its squares over all frames.",
            (signed_drawing("Misfit of this frame", misfit, "misfit", pixel_name(dataset)),),
        ),
        SolverStage(
            "Gradient",
            "Each frame's field, times its misfit, travels back to the specimen, where all are added.",
            (shown.change("Gradient", walk.intensity_gradient(move.before)),),
        ),
        SolverStage(
            "Step",
            "The step goes against the gradient. L-BFGS also bends it by what earlier gradients showed.",
            (shown.change("Step", move.after - move.before),),
        ),
        SolverStage("Next", "The estimate plus the step.", shown.specimen("Next estimate", move.after)),
    ]


def _pie(walk: Walk, move: Move, _: int) -> list[SolverStage]:
    shown = _Pictures(walk, move)
    return [
        shown.estimate_stage(),
        shown.exit_stage(),
        shown.field_stage(),
        shown.measured_stage(),
        SolverStage(
            "Change",
            "What that changed in the exit wave, times the conjugate window, corrects this patch alone.",
            (shown.change("Change of the specimen", move.after - move.before),),
        ),
        SolverStage(
            "Next",
            "The next frame already sees the correction. This is PIE as published, with a fixed probe.",
            shown.specimen("Next estimate", move.after),
        ),
    ]


class Method(NamedTuple):
    title: str
    options: type[IterativeOptions]
    walk: Callable[[Dataset, Any], Walk]
    stages: Callable[[Any, Move, int], list[SolverStage]]
    unit: str = "iteration"

    def options_in(self, experiment: Experiment) -> IterativeOptions:
        """Those of the first such solver in the race. Without one, it starts flat."""
        raced = (each for each in experiment.solvers if isinstance(each, self.options))
        return next(raced, self.options(start="flat"))


METHODS = {
    "gerchberg-saxton": Method("Gerchberg–Saxton", GerchbergSaxton, Walk, _gerchberg_saxton),
    "hio": Method("HIO", Hio, HioWalk, _hio),
    "wirtinger-flow": Method("Wirtinger Flow", WirtingerFlow, Walk, _wirtinger_flow),
    "pie": Method("PIE", Epie, PieWalk, _pie, "visit"),
}
