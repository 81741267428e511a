"""Pictures that repeat the experiment: with other random numbers, or with other values of one field."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.analysis.error import mean_db
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.experiments.race import runners
from ...core.parameters import hints_of, parameter, seed_parameter
from ..widgets.curves import Curve
from ..widgets.drawing import Drawing, Mark
from ..widgets.plot import padded
from ..widgets.theme import MARK
from ..wording import decibels
from .base import Case, Illustration

STALLED_DB = -10.0
"""An error above this counts as a stall."""


def final_errors(case: Case) -> list[float]:
    """Of each solver, without the cost of scoring every iteration. NaN for one that fails."""
    return [runner.run(score_all=False).error_db for runner in runners(case.experiment, case.dataset)]


class Repeated(Illustration):
    count: int = parameter(20, "Draws", "How many.", ge=2, le=1000, slider=(2, 100))
    seed: int = seed_parameter()

    def trials(self, experiment: Experiment) -> list[Experiment]:
        """Another draw adds one to this seed and to the experiment's, and so moves on by a whole batch."""
        first = self.seed * (self.count - 1)
        return [experiment.trial(first + n) for n in range(self.count)]


class Draws(Repeated):
    """Each solver's final error over many draws of all the random numbers, and how often it stalls."""

    kind = "draws"
    title = "Many draws"

    floor: float = parameter(
        -60.0, "Floor", "Lower errors are drawn at this height.", le=-20, ge=-400, unit="dB"
    )

    def draw(self, case: Case) -> Drawing:
        experiment = case.experiment
        if case.truth and not experiment.solvers:
            raise InputError("The race has no solver. Add one.")
        errors = np.array([final_errors(Case(each)) for each in self.trials(experiment)]).T
        marks, figures, names = [], {}, []
        spread = np.linspace(-0.3, 0.3, self.count)
        for place, (label, title) in enumerate(experiment.names):
            stalls = int(np.count_nonzero(~(errors[place] <= STALLED_DB)))
            figures |= {label: stalls, f"{label} median": float(np.median(errors[place]))}
            shown = np.clip(np.nan_to_num(errors[place]), self.floor, 5)
            marks.append(Mark(place + spread, shown, "dot", case.colours[place], 1.1))
            marks.append(
                Mark(
                    np.array([place - 0.35]),
                    np.array([17.0]),
                    "none",
                    label=f"{stalls} of {self.count} stall",
                )
            )
            names.append(title)
        ends = np.array([-0.5, len(names) - 0.5])
        return Drawing(
            f"A dot for each of {self.count} draws",
            f"drawn no lower than {decibels(self.floor)}" if (errors < self.floor).any() else "",
            curves=(Curve(np.full(2, STALLED_DB), MARK, ends, "above this, a stall", dashed=True),),
            spans=((ends[0], ends[1]), (max(self.floor, float(np.nanmin(errors, initial=-20))) - 4, 18)),
            axes=("", "final error (dB)"),
            names=tuple(names),
            marks=tuple(marks),
            figures=figures,
        )


class Luck(Repeated):
    """The first solver's error over many draws of the noise alone, with their mean and the bound."""

    kind = "luck"
    title = "Draws of the noise"

    def draw(self, case: Case) -> Drawing:
        if case.bound is None or not math.isfinite(case.bound.db) or not case.experiment.solvers:
            raise InputError("This needs a solver, and a simulation with noise whose bound is finite.")
        experiment, bound = case.experiment.replace({"solvers": case.experiment.solvers[:1]}), case.bound.db
        draws = (experiment.replace({"noise": each.noise}) for each in self.trials(experiment))
        errors = np.array([final_errors(Case(each))[0] for each in draws])
        if not np.isfinite(errors).all():
            raise InputError("The solver fails on this design. Choose another.")
        ends, mean, below = np.array([0, self.count + 1]), mean_db(errors), int(np.sum(errors < bound))
        ratios = 10 ** ((errors - mean) / 10)
        doubt = 10 * math.log10(1 + 2 * ratios.std(ddof=1) / math.sqrt(self.count))  # two standard errors
        band = np.full(2, mean - doubt), np.full(2, mean + doubt)
        return Drawing(
            f"{below} of {self.count} runs are below the bound",
            f"their mean: {decibels(mean)} ± {doubt:.1f}",
            curves=(
                Curve(np.full(2, mean), case.colours[0], ends, "mean", spread=band),
                Curve(np.full(2, bound), None, ends, "bound", dashed=True),
            ),
            spans=((0, self.count + 1), padded((min(errors.min(), bound - 1), max(errors.max(), bound + 1)))),
            axes=("draw", "error (dB)"),
            marks=(Mark(np.arange(1, self.count + 1), errors, "dot", case.colours[0], 1.1),),
            figures={"mean": mean, "bound": bound, "below": below, "doubt": doubt},
        )


class Trend(Illustration):
    """Each solver's final error and the bound, against one field. Rings mark its present value."""

    kind = "trend"
    title = "Trend"

    key: str = parameter("noise.snr", "Key", "The field to vary.")
    values: tuple[float, ...] = parameter((20, 30, 40, 50, 60), "Values", "From 2 to 50, rising.")

    def check(self, experiment: Experiment) -> None:
        if not 2 <= len(self.values) <= 50 or (np.diff(self.values) <= 0).any():
            raise InputError("A trend takes from 2 to 50 values, each above the one before.")
        list(self._experiments(experiment))

    def draw(self, case: Case) -> Drawing:
        experiment = case.experiment
        field, cases = experiment.field(self.key), [Case(each) for each in self._experiments(experiment)]
        log = hints_of(field).log and self.values[0] > 0
        along, now = (np.array(each, float) for each in (self.values, [experiment.get(self.key)]))
        if log:
            along, now = np.log10(along), np.log10(now)
        errors = np.array([final_errors(each) for each in cases]).T
        curves = [
            Curve(row, colour, along, title, points=True)
            for row, colour, (_, title) in zip(errors, case.colours, experiment.names, strict=True)
        ]
        bounds = np.array([each.bound.db if each.bound else math.nan for each in cases])
        if np.isfinite(bounds).any():
            curves.append(Curve(bounds, None, along, "bound", dashed=True))
        heights = np.concatenate([np.zeros(0), *(curve.y[np.isfinite(curve.y)] for curve in curves)])
        if not len(heights):
            raise InputError("No solver has an error to draw. A trend needs a simulation, and a solver.")
        here = np.array(final_errors(case))
        figures = dict(zip((label for label, _ in experiment.names), here.tolist(), strict=True))
        return Drawing(
            f"Error against {field.title}",
            curves=tuple(curves),
            spans=(padded((along[0], along[-1])), padded((heights.min(), heights.max()))),
            axes=(f"{field.title} ({unit})" if (unit := hints_of(field).unit) else field.title, "error (dB)"),
            log=(log, False),
            marks=(Mark(np.repeat(now, len(here)), here, "ring"),),
            figures=figures | ({"bound": case.bound.db} if case.bound else {}),
        )

    def _experiments(self, experiment: Experiment) -> Iterator[Experiment]:
        return (experiment.replace({self.key: value}) for value in self.values)
