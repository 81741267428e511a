"""Sweeps: an experiment over a grid of parameter values, with many seeded trials at each point."""

import itertools
import math
import threading
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from ..analysis.error import mean_db
from ..arrays import Array
from ..errors import OUT_OF_MEMORY, InputError
from ..experiments.experiment import Experiment, chooses_a_kind
from ..experiments.race import runners
from ..experiments.simulate import simulate
from ..limits import check_size
from ..numerics.threads import single_threaded
from ..parameters import Parameters, parameter
from ..solvers.plugins.define import PluginOptions
from ..solvers.plugins.missing import MissingSolver
from ..solvers.registry import why_missing
from .workers import Workers

MAX_TRIALS = 10**6
"""In a whole sweep."""

Value = bool | int | float | str | None
Point = tuple[int, ...]
Metric = Literal["error", "success", "residual", "seconds"]


class Axis(Parameters):
    key: str
    values: tuple[Value, ...]
    linked: dict[str, tuple[Value, ...]] = {}  # noqa: RUF012 - other keys that move in step with this one

    def changes(self, place: int) -> dict[str, Value]:
        return {self.key: self.values[place]} | {key: values[place] for key, values in self.linked.items()}


class Sweep(Parameters):
    experiment: Experiment
    axes: tuple[Axis, ...]
    trials: int = parameter(20, "Trials", "At each point, each with its own seeds.", ge=1, le=MAX_TRIALS)
    bound: bool = True  # whether to work out the Cramér–Rao bound too
    condition: bool = False  # and κ

    @model_validator(mode="after")
    def _axes_fit(self) -> Self:
        keys = [axis.key for axis in self.axes]
        if len(keys) not in (1, 2) or len(set(keys)) < len(keys):
            raise InputError("A sweep has one axis, or two different ones.", "axes")
        if not (self.experiment.solvers or self.condition):
            raise InputError("The experiment has no solver to sweep. Add one.", "axes")
        for axis in self.axes:
            if not axis.values:
                raise InputError(f"The axis {axis.key} has no values. Give some.", "axes")
            if self.experiment.measured and not axis.key.startswith(("measured.", "solvers.")):
                raise InputError(f"Measured data have no {axis.key}. Sweep a solver's option.", "axes")
            if axis.key.startswith("solvers") and axis.key.endswith(("solvers", ".kind", ".label")):
                raise InputError(
                    "All solvers run at every point. Add solvers to the experiment instead.", "axes"
                )
            if axis.key.endswith(".kind"):
                self.experiment.part(axis.key.removesuffix(".kind"))
            elif axis.key == "pin":
                for value in axis.values:
                    self.experiment.replace({"pin": value})
            elif not any(map(chooses_a_kind, keys)):
                self.experiment.field(axis.key)
        check_size(
            "The sweep", (*self.shape, self.trials), MAX_TRIALS, "Use fewer values or trials.", "trials"
        )
        return self

    @property
    def shape(self) -> Point:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape) * self.trials

    @property
    def code(self) -> dict[str, str]:
        """A fingerprint of each plugin, so that trials of its old and its new code are never mixed."""
        plugins = [each.plugin for each in self.experiment.solvers if isinstance(each, PluginOptions)]
        return {plugin.name: plugin.fingerprint for plugin in plugins}

    def check_solvers(self) -> None:
        """Before any trial runs, which would else be recorded as a failure for good."""
        for options in self.experiment.solvers:
            if isinstance(options, MissingSolver):
                raise InputError(why_missing(options), "solvers")
            if isinstance(options, PluginOptions):
                options.check_can_travel()

    def at(self, point: Point, trial: int) -> Experiment:
        """The very experiment that this trial runs."""
        changes = [
            pair for axis, place in zip(self.axes, point, strict=True) for pair in axis.changes(place).items()
        ]
        kinds_first = sorted(changes, key=lambda pair: not chooses_a_kind(pair[0]))
        return self.experiment.replace(dict(kinds_first)).trial(trial)


class Score(Parameters):
    model_config = Parameters.model_config | {"allow_inf_nan": True, "ser_json_inf_nan": "constants"}  # pyright: ignore

    error_db: float = math.nan
    residual: float = math.nan
    iterations: int = 0
    seconds: float = math.nan
    failure: str = ""
    warning: str = ""
    diverged: bool = False  # its scores are then those of its best estimate


class Trial(Parameters):
    model_config = Score.model_config

    point: Point
    number: int
    scores: tuple[Score, ...] = ()  # one for each solver, all on the same data
    bound_db: float = math.nan
    condition: float = math.nan
    invalid: str = ""  # why this point cannot be simulated


def run_trial(sweep: Sweep, point: Point, number: int) -> Trial:
    with single_threaded():
        try:
            experiment = sweep.at(point, number)
            dataset = simulate(experiment)
            bound = dataset.bound() if sweep.bound else None
            condition = dataset.instrument.condition_number() if sweep.condition else math.nan
        except (InputError, MemoryError) as error:
            return Trial(point=point, number=number, invalid=str(error) or OUT_OF_MEMORY)
        outcomes = [runner.run(score_all=False) for runner in runners(experiment, dataset)]
    scores = tuple(
        Score(failure=outcome.failure)
        if outcome.failure
        else Score(
            iterations=outcome.iterations,
            error_db=outcome.error_db,
            residual=outcome.residual,
            seconds=outcome.seconds,
            warning=outcome.warning or "",
            diverged=outcome.diverged,
        )
        for outcome in outcomes
    )
    return Trial(
        point=point,
        number=number,
        scores=scores,
        bound_db=bound.db if bound else math.nan,
        condition=condition,
    )


def run_sweep(
    sweep: Sweep,
    workers: Workers,
    finished: Collection[tuple[Point, int]] = (),
    stop: threading.Event | None = None,
) -> Iterator[Trial]:
    """Each trial not yet `finished`, as it ends.

    Every point gets its first trial before any gets its second.
    """
    if len(finished) < sweep.size:
        sweep.check_solvers()
    points = list(np.ndindex(sweep.shape))
    waiting = ((point, n) for n in range(sweep.trials) for point in points if (point, n) not in finished)
    running: set[Future[Trial]] = set()
    try:
        while not (stop and stop.is_set()):
            more = itertools.islice(waiting, max(0, 3 * workers.count() - len(running)))
            running |= {workers.executor.submit(run_trial, sweep, *task) for task in more}
            if not running:
                return
            done, running = wait(running, 0.05, FIRST_COMPLETED)
            failed_last = sorted(
                done, key=lambda future: future.cancelled() or future.exception() is not None
            )
            yield from (future.result() for future in failed_last)
    except BrokenExecutor:
        raise InputError(
            "A worker was ended, perhaps for want of memory. Resume with fewer workers."
        ) from None
    finally:
        for future in running:
            future.cancel()


class Tally:
    """A sweep's results so far, as arrays of (*points, trials, solvers) with NaN where there is none yet."""

    def __init__(self, sweep: Sweep, trials: Iterable[Trial] = ()) -> None:
        self.sweep = sweep
        self.trials: dict[tuple[Point, int], Trial] = {}
        self.reasons: dict[Point, str] = {}  # why a point, or a solver at it, has no result
        shape = (*sweep.shape, sweep.trials)
        self.bound_db, self.condition = np.full((2, *shape), np.nan)
        self.error_db, self.residual, self.seconds = np.full(
            (3, *shape, len(sweep.experiment.solvers)), np.nan
        )
        self.failed = np.zeros(self.error_db.shape, bool)  # the solver failed or diverged
        for trial in trials:
            self.add(trial)

    def add(self, trial: Trial) -> None:
        place = (*trial.point, trial.number)
        self.trials[trial.point, trial.number] = trial
        self.bound_db[place], self.condition[place] = trial.bound_db, trial.condition
        for solver, score in enumerate(trial.scores):
            for name in ("error_db", "residual", "seconds"):
                getattr(self, name)[(*place, solver)] = getattr(score, name)
            self.failed[(*place, solver)] = bool(score.failure) or score.diverged
        if reason := trial.invalid or next((score.failure for score in trial.scores if score.failure), ""):
            self.reasons[trial.point] = reason

    def counts(self) -> Array:
        """(*points): how many trials have been run, less those that could not be simulated."""
        counts = np.zeros(self.sweep.shape, int)
        for (point, _), trial in self.trials.items():
            counts[point] += not trial.invalid
        return counts

    def failures(self) -> Array:
        """(*points, solvers): in how many of those the solver failed or diverged."""
        return self.failed.sum(axis=-2)

    def values(self, metric: Metric, success_db: float = -20.0) -> Array:
        if metric == "success":
            succeeded = (self.error_db <= success_db) & ~self.failed
            return np.where(np.isnan(self.error_db) & ~self.failed, np.nan, 100.0 * succeeded)
        return {"error": self.error_db, "residual": self.residual, "seconds": self.seconds}[metric]

    def summary(self, metric: Metric, success_db: float = -20.0, median: bool = False) -> Array:
        """(3, *points, solvers): the centre, and the 10th and 90th percentiles over the trials.

        The centre of errors is their mean, taken before the logarithm, unless the `median` is asked for.
        """
        centre = {"error": np.median if median else mean_db, "success": np.mean}.get(metric, np.median)
        summary = summarise(np.moveaxis(self.values(metric, success_db), -2, -1), centre)
        return summary[[0, 0, 0]] if metric == "success" else summary

    def bound(self) -> Array:
        return summarise(self.bound_db, mean_db)[0]

    def typical_trial(
        self, point: Point, solver: int, metric: Metric = "error", median: bool = True
    ) -> int | None:
        """The finished trial nearest to this solver's centre. For a success rate, to its median error."""
        if metric in ("error", "success"):
            metric, median = (
                "residual" if self.sweep.experiment.measured else "error",
                median or metric == "success",
            )
        values = np.maximum(self.values(metric)[point][:, solver], -1000)
        if np.isnan(values).all():
            return None
        centre = summarise(values[None], mean_db if metric == "error" and not median else np.median)[0, 0]
        return int(np.nanargmin(np.abs(values - centre)))


def summarise(values: Array, centre: Any) -> Array:
    """(3, *leading axes): `centre` and the 10th and 90th percentiles, along the last axis, NaN left out."""
    summary = np.full((3, *values.shape[:-1]), np.nan)
    ranked, counts = np.sort(values), np.count_nonzero(~np.isnan(values), axis=-1)
    for place in zip(*np.nonzero(counts), strict=True):
        known = ranked[place][: counts[place]]
        tenth = round(0.1 * (len(known) - 1))
        summary[(slice(None), *place)] = centre(known), known[tenth], known[-1 - tenth]
    return summary
