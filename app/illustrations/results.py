"""Pictures of what the solvers have made of the data."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.analysis.error import align_blind, distance_db
from ...core.analysis.frc import ring_correlation
from ...core.arrays import Array
from ...core.errors import InputError
from ...core.experiments.race import half_scans
from ...core.parameters import parameter
from ..model.display import centres, lit_extent, unwrapped_phase_error
from ..widgets.curves import Curve
from ..widgets.drawing import Drawing, Mark, Part, real_drawing, wave_drawing
from ..widgets.plot import padded
from ..widgets.scales import EXACT_DB, ColourScale, error_map
from ..widgets.theme import INK, MARK
from ..wording import decibels
from .apparatus import named, part_parameter
from .base import Case, Illustration, OfSolver

_PROGRESS_TITLES = {
    "error": "Distance to the truth",
    "residual": "Misfit to the data",
    "both": "Error and residual",
}


def error_words(error_db: float) -> str:
    if math.isnan(error_db):
        return ""
    return "exact, to rounding" if error_db < EXACT_DB else f"error {decibels(error_db)}"


class Estimate(OfSolver):
    """A solver's estimate, or how it differs from the truth."""

    kind = "estimate"
    title = "Estimate"

    part: Literal["complex", "magnitude", "phase", "phase error", "error"] = parameter(
        "complex", "Part", "On a line the phase error is unwrapped, so that a seam is a step."
    )
    reach: float = parameter(
        0.5, "Reach", "The least range of a line's phase error.", gt=0, le=1e3, unit="rad"
    )

    def draw(self, case: Case) -> Drawing:
        outcome, dataset = self.outcome(case), case.dataset
        title = named(outcome.title, self.part)
        if outcome.aligned is None:
            return Drawing(title, words="Solving…")
        values = np.where(dataset.scored, outcome.aligned, np.nan)
        if self.part == "error":
            errors = error_map(values, case.truth.specimen)
            drawn = real_drawing(title, np.maximum(errors, -60), ColourScale("error (dB)", -60, 10, "error"))
        elif self.part == "phase error":
            drawn = _phase_error(title, outcome.aligned, case, self.reach)
        else:
            truth = dataset.truth and dataset.truth.specimen
            peak = None if truth is None else float(np.abs(truth).max())
            drawn = wave_drawing(title, values, self.part, peak=peak, behind=truth)
        if drawn.curves:
            *others, own = drawn.curves
            name = "estimate" if any(other.name for other in others) else ""
            own = replace(own, colour=case.colours[self.place(case.experiment)], name=name)
            drawn = replace(drawn, curves=(*others, own))
        figures = {"error": outcome.error_db, "residual": outcome.residual, "iterations": outcome.iterations}
        if outcome.misfit is not None:
            figures["misfit"] = outcome.misfit
        focus = None if dataset.instrument.periodic else lit_extent(dataset)
        return replace(drawn, caption=error_words(outcome.error_db), focus=focus, figures=figures)


def _phase_error(title: str, values: Array, case: Case, least_reach: float) -> Drawing:
    truth = case.truth.specimen * case.dataset.scored
    if values.ndim == 2:
        return wave_drawing(title, np.where(truth != 0, values * truth.conj(), np.nan), "phase")
    error = unwrapped_phase_error(values, truth)
    low, high = np.nanmin(error, initial=-least_reach), np.nanmax(error, initial=least_reach)
    drawn = real_drawing(title, error, ColourScale("radians", float(low), float(high)))
    return replace(drawn, curves=(Curve(np.zeros(2), None, np.array([0, len(error) - 1])), *drawn.curves))


class ProgressPicture(Illustration):
    """Every solver's error or residual, by iteration."""

    kind = "progress"
    title = "Progress"
    needs_race = True

    quantity: Literal["error", "residual", "both"] = parameter(
        "error", "Quantity", "The distance to the truth, or the misfit to the data."
    )
    bound: bool = parameter(False, "Bound", "Draw the Cramér–Rao bound with the errors.")

    def draw(self, case: Case) -> Drawing:
        curves, figures, both = [], {}, self.quantity == "both"
        for outcome, colour in zip(case.outcomes, case.colours, strict=True):
            history = outcome.history
            columns = {"error": history["error_db"], "residual": 10 * np.log10(history["residual"] + 1e-33)}
            for quantity in columns if both else [self.quantity]:
                if np.isfinite(values := np.maximum(columns[quantity], -330)).any():
                    name = outcome.title
                    if both:
                        name = f"{name}: {quantity}" if len(case.outcomes) > 1 else quantity
                    ink = INK if both and quantity == "residual" else colour
                    curves.append(
                        Curve(values, ink, np.log10(history["iteration"]), name, points=len(values) < 12)
                    )
                    figures[f"{outcome.label} {quantity}"] = float(values[-1])
        if not curves:
            failures = " ".join(outcome.failure for outcome in case.outcomes).strip()
            return Drawing(self.title, words=failures or "There is nothing to draw yet.")
        last = max(1.0, *(float(curve.x[-1]) for curve in curves if curve.x is not None))
        if self.bound and self.quantity != "residual" and case.bound and math.isfinite(case.bound.db):
            curves.append(
                Curve(np.full(2, case.bound.db), None, np.array([-1, last + 1]), "bound", dashed=True)
            )
            figures["bound"] = case.bound.db
        heights = np.concatenate([curve.y for curve in curves])
        return Drawing(
            _PROGRESS_TITLES[self.quantity],
            curves=tuple(curves),
            spans=(padded((0, last)), padded((float(np.nanmin(heights)), float(np.nanmax(heights))))),
            axes=("iteration", "dB" if both else f"{self.quantity} (dB)"),
            log=(True, False),
            figures=figures,
        )


class ProbePicture(OfSolver):
    """The probe that a solver ends with."""

    kind = "probe"
    title = "A solver's probe"

    part: Part = part_parameter("complex")

    def draw(self, case: Case) -> Drawing:
        outcome = self.outcome(case)
        probe = case.dataset.instrument.window if outcome.probe is None else outcome.probe[0]
        title = named(f"{outcome.title}'s probe", self.part)
        if case.dataset.truth is None:
            return wave_drawing(title, probe, self.part)
        true = case.truth.instrument.window
        probe = align_blind(probe, true, np.ones(true.shape, bool))
        wrong = 100 * 10 ** (distance_db(probe, true) / 20)
        drawn = wave_drawing(title, probe, self.part, peak=float(np.abs(true).max()), behind=true)
        return replace(
            drawn,
            caption=f"{wrong:.{0 if wrong >= 10 else 1}f} % from the true one",
            figures={"percent": wrong},
        )


class PositionsPicture(OfSolver):
    """A line from each position that a solver uses to the true one, less their common offset."""

    kind = "positions"
    title = "Positions"

    def draw(self, case: Case) -> Drawing:
        outcome, true = self.outcome(case), case.truth.instrument
        if len(true.shape) == 1:
            raise InputError("Positions are drawn on a plane. Set specimen.ndim to 2.")
        used = case.dataset.instrument.positions if outcome.positions is None else outcome.positions
        misses = used - true.positions
        if true.periodic:  # the short way round
            misses = misses - np.round(misses / true.shape) * true.shape
        misses = misses - misses.mean(axis=0)
        places, rms = centres(true), math.sqrt(np.mean(np.sum(misses**2, axis=1)))
        path = np.stack([places, places + misses, np.full(places.shape, np.nan)], axis=1).reshape(-1, 2)
        (top, left), (rows, columns) = places.min(axis=0) - 3, np.ptp(places, axis=0) + 6
        return Drawing(
            "Errors of the positions",
            f"off by {rms:.2f} samples, RMS",
            np.zeros((*true.shape, 4), np.uint8),
            ColourScale("", 0, 1),
            focus=(left, top, columns, rows),
            marks=(
                Mark(places[:, 1], places[:, 0], "dot", "grey", 0.5),
                Mark(path[:, 1], path[:, 0], "line", MARK),
            ),
            figures={"rms": rms},
        )


class RingsPicture(OfSolver):
    """The Fourier ring correlation between a solver's estimates from the even and the odd frames."""

    kind = "rings"
    title = "Fourier ring correlation"
    needs_race = False

    def draw(self, case: Case) -> Drawing:
        place, dataset = self.place(case.experiment), case.dataset
        if dataset.scored.ndim == 1:
            raise InputError("Rings need a plane. Set specimen.ndim to 2.")
        rings = ring_correlation(*half_scans(dataset, case.experiment.solvers[place]), dataset.scored)
        limit = 0.5 / rings.resolution
        return Drawing(
            "Two half scans agree",
            f"down to details of {rings.resolution:.1f} samples",
            curves=(
                Curve(rings.threshold, None, rings.frequency, "threshold (half a bit)", dashed=True),
                Curve(rings.correlation, case.colours[place], rings.frequency),
            ),
            spans=((0, 0.52), (float(np.nanmin(rings.correlation, initial=0)) - 0.05, 1.05)),
            axes=("cycles per sample", "correlation"),
            marks=(Mark(np.array([limit]), np.interp([limit], rings.frequency, rings.threshold), "ring"),),
            figures={"resolution": rings.resolution},
        )
