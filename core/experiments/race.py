"""Running solvers on a dataset, and scoring them from outside."""

import logging
import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..analysis.error import align_blind, align_phase, distance_db, remove_ramp
from ..arrays import Array
from ..errors import OUT_OF_MEMORY, CancelledError, InputError, NeedsPaperDesignError
from ..numerics.stopwatch import own_seconds
from ..numerics.threads import computing
from ..optics.instrument import Instrument
from ..solvers.diagnosis import Flaw
from ..solvers.loop import steps, with_exact_residual
from ..solvers.protocol import Options, Step
from ..solvers.trust import with_misfit
from .dataset import Dataset
from .experiment import Experiment

HISTORY = np.dtype([("iteration", np.int64), ("seconds", float), ("residual", float), ("error_db", float)])
"""One row for each Step. `error_db` is NaN without a truth."""

Replay = tuple[tuple[int, Array], ...]
"""Some iterations with their aligned estimates."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What one solver has made of the data. It never changes, so it can be handed to another thread.

    Attributes
    ----------
    label, title, solver : str
        Its key in a Result, its name for people, and the solver's own name.
    estimate : complex ndarray of the specimen's shape, or None
        As the solver left it, decoded if there is an encoding. None if it failed before its first step.
    aligned : complex ndarray, or None
        The estimate as it is scored and shown: less the global phase, and with an unknown probe also less the
        scale, phase ramp and shift. Without a truth, with its phase levelled.
    error_db : float
        10·log10(‖aligned − truth‖² / ‖truth‖²), over what had light. NaN without a truth, or after a failure.
    residual : float
        Σ(|A·estimate| − √b)² / Σb, over the valid pixels.
    iterations : int
    seconds : float
        The solver's own time, without compiling and scoring.
    history : structured ndarray, (iterations,)
        With the columns "iteration", "seconds", "residual" and "error_db".
    probe : complex ndarray of (modes, *window), or None
    positions : ndarray of (shifts, ndim) in samples, or None
        Each only if the solver refined it.
    warning : str or None
        Why the estimate should not be trusted yet. `diverged` says whether the solver ran away.
    failure : str
        Why it could not go on, or "".
    notes : tuple of str
    instrument, fitted, diagnosis, misfit, slices
        As in a Step: the fitted model, its blocks, and how far it explains the data.

    Examples
    --------
    >>> outcome = run(Experiment())["blockpr"]
    >>> outcome.estimate.shape, outcome.warning
    ((64,), None)
    """

    label: str
    title: str
    solver: str
    estimate: Array | None = None
    aligned: Array | None = None  # the estimate as it is scored and shown
    history: Array = field(default_factory=lambda: np.empty(0, HISTORY))
    notes: tuple[str, ...] = ()
    probe: Array | None = None
    positions: Array | None = None
    failure: str = ""
    needs_paper_design: bool = False
    done: bool = False
    replay: Replay = ()
    warning: str | None = None
    diverged: bool = False
    instrument: Instrument | None = None
    diagnosis: tuple[Flaw, ...] = ()
    misfit: float | None = None
    scanned: Array | None = None  # the estimate before it was decoded, if there is an encoding

    def __repr__(self) -> str:
        if self.failure:
            return f"Outcome({self.label!r}, failure={self.failure!r})"
        error = "" if math.isnan(self.error_db) else f"error_db={self.error_db:.1f}, "
        warning = f", warning={self.warning!r}" if self.warning else ""
        return (
            f"Outcome({self.label!r}, {error}residual={self.residual:.3g}, iterations={self.iterations}, "
            f"seconds={self.seconds:.3g}{warning})"
        )

    @property
    def fitted(self) -> dict[str, float]:
        return {flaw.name: flaw.size for flaw in self.diagnosis}

    @cached_property
    def slices(self) -> Array | None:
        return (
            None
            if self.instrument is None or self.estimate is None
            else self.instrument.slices(self.estimate)
        )

    @property
    def error_db(self) -> float:
        return math.nan if self.failure else self.last("error_db")

    @property
    def residual(self) -> float:
        return math.nan if self.failure else self.last("residual")

    @property
    def iterations(self) -> int:
        return int(self.last("iteration")) if len(self.history) else 0

    @property
    def seconds(self) -> float:
        return self.last("seconds") if len(self.history) else 0.0

    def last(self, column: str) -> float:
        return float(self.history[column][-1]) if len(self.history) else math.nan


def align(step: Step, estimate: Array, dataset: Dataset) -> Array:
    """`estimate` less what the data leave open: a phase, and with an unknown probe scale, ramp and shift."""
    if dataset.truth is None:
        return remove_ramp(estimate, dataset.scored)
    blind = dataset.probe_is_guess or step.probe is not None or step.positions is not None
    if (blind and dataset.encoding is None) or dataset.instrument.propagator.images:
        return align_blind(estimate, dataset.truth.specimen, dataset.scored)
    return align_phase(estimate, dataset.truth.specimen, dataset.scored)


class Runner:
    """One solver on one dataset. A failure ends up in its Outcome, so that the others can go on."""

    def __init__(
        self,
        dataset: Dataset,
        options: Options,
        name: tuple[str, str],
        replay_bytes: int = 0,
        start: Outcome | None = None,
    ) -> None:
        self.outcome, self.seconds = Outcome(*name, options.kind), 0.0
        self._dataset, self._replay_bytes = dataset, replay_bytes
        self._steps = steps(dataset.instrument, dataset.data, options, start)
        self._first_notes = (f"It went on from {start.title}.",) if start else ()
        self._step: Step | None = None
        self._recorded: Step | None = None
        self._rows, self._count, self._spacing = np.empty(64, HISTORY), 0, 1.04
        self._truth = dataset.truth and dataset.truth.specimen * dataset.scored

    def advance(self, score: bool = True) -> bool:
        """Take one Step. False once there are no more."""
        try:
            with computing():
                start = own_seconds()
                step = next(self._steps, None)
                self.seconds += own_seconds() - start
                if step is None:
                    self.finish()
                    return False
                again, self._step = self._step and self._step.iteration == step.iteration, step
                if again:
                    self.finish()
                elif score:
                    self._record(step)
            return not again
        except CancelledError:
            raise
        except InputError as error:
            self._fail(str(error), isinstance(error, NeedsPaperDesignError))
        except MemoryError:
            self._fail(OUT_OF_MEMORY)
        except Exception as error:
            logging.getLogger(__name__).exception("%s failed", self.outcome.title)
            self._fail(f"It failed unexpectedly: {type(error).__name__}: {error}")
        return False

    def run(self, score_all: bool = True) -> Outcome:
        while self.advance(score_all):
            pass
        return self.outcome

    def finish(self) -> None:
        """End here, with the last Step scored and its residual exact."""
        step = self._step
        if step is not None and not step.last:  # it was stopped, so it gets its misfit, but no verdict
            self._record(with_misfit(with_exact_residual(step, self._dataset.data), self._dataset.data))
        elif step is not None and step is not self._recorded:
            self._record(step)
        self._steps, self._step, self._recorded = iter(()), None, None
        self.outcome = replace(self.outcome, done=True)

    def _fail(self, message: str, needs_paper_design: bool = False) -> None:
        self._steps, self._step, self._recorded = iter(()), None, None
        self.outcome = replace(
            self.outcome, failure=message, needs_paper_design=needs_paper_design, done=True
        )

    def _record(self, step: Step) -> None:
        dataset = self._dataset
        estimate = dataset.encoding.decode(step.estimate) if dataset.encoding else step.estimate
        aligned = align(step, estimate, dataset)
        error = math.nan if self._truth is None else distance_db(aligned * dataset.scored, self._truth)
        if self.outcome.last("iteration") == step.iteration:  # it has come again, completed
            self._count, self._rows = self._count - 1, self._rows.copy()  # outcomes handed out keep their row
        self._recorded = step
        if self._count == len(self._rows):
            self._rows = np.concatenate([self._rows, self._rows])
        self._rows[self._count] = (step.iteration, self.seconds, step.residual, error)
        self._count += 1
        self.outcome = replace(
            self.outcome,
            estimate=estimate,
            aligned=aligned,
            history=self._rows[: self._count],
            notes=(*self._first_notes, *step.notes),
            warning=step.warning,
            diverged=step.diverged,
            probe=step.probe,
            positions=step.positions,
            instrument=step.instrument and step.instrument.shown(step.estimate)[0],
            diagnosis=step.diagnosis,
            misfit=step.misfit,
            scanned=step.estimate if dataset.encoding else None,
            replay=self._remembered(step.iteration, aligned),
        )

    def _remembered(self, iteration: int, aligned: Array) -> Replay:
        """Iterations in geometric progression, thinned by half whenever they outgrow their memory."""
        replay, capacity = self.outcome.replay, min(200, self._replay_bytes // (8 * aligned.size))
        if capacity < 1 or (replay and iteration < replay[-1][0] * self._spacing):
            return replay
        replay = (*replay, (iteration, aligned.astype(np.complex64)))
        if len(replay) > capacity:
            replay, self._spacing = replay[::2], min(self._spacing**2, 100)
        return replay


def runners(experiment: Experiment, dataset: Dataset, replay_bytes: int = 0) -> list[Runner]:
    each = replay_bytes // max(1, len(experiment.solvers))
    return [Runner(dataset, *pair, each) for pair in zip(experiment.solvers, experiment.names, strict=True)]


def half_scans(dataset: Dataset, options: Options) -> tuple[Array, Array]:
    """Estimates from the even and from the odd frames, whose noise is independent."""
    instrument, valid = dataset.instrument, dataset.valid
    if len(instrument.layout) < 4:
        raise InputError("Half scans need at least four frames.")
    estimates = []
    for half in (slice(0, None, 2), slice(1, None, 2)):
        part = replace(
            dataset,
            instrument=instrument.changed(positions=instrument.positions[half]),
            intensities=dataset.intensities[half],
            valid=valid[half] if valid is not None and valid.shape == dataset.intensities.shape else valid,
        )
        outcome = Runner(part, options, ("half", "A half scan")).run(score_all=False)
        if outcome.aligned is None or outcome.failure:
            raise InputError(outcome.failure)
        estimates.append(outcome.aligned)
    return estimates[0], estimates[1]
