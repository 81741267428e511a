"""Keeps data and results in step with the document: simulate, then race, diagnose, and bound."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from PySide6.QtCore import QObject, Signal

from ...core.analysis.frc import RingCorrelation
from ...core.api.tiles import TileRunner, Tiles
from ...core.errors import InputError
from ...core.experiments.dataset import Dataset
from ...core.experiments.experiment import Experiment
from ...core.experiments.race import Outcome, Runner, runners
from ...core.experiments.scheduler import Race
from ...core.experiments.simulate import simulate
from ...core.experiments.sizes import Sizes, memory_needed, sizes_of
from ...core.formats.result import Result
from ...core.numerics.threads import CORES, single_threaded
from ...core.optics.fisher import Bound
from ...core.studies.findings import Diagnosis, diagnose
from .document import Document
from .jobs import IDLE, Job, Jobs

Phase = Literal["idle", "simulating", "running", "paused", "stopping", "stopped", "finished"]

REPLAY_BYTES = 128_000_000
_UNASKED_BYTES = 2_000_000_000  # a design that needs more waits for Run, so that a slip fills no memory
_FRAME_S = 1 / 30
_HEAD_START_S = 0.2  # the longest that the other solvers wait for the first one's picture
LONG = "lab-long"  # how the names of other channels begin that Stop ends
_QUICK_BOUND = 2**18  # measurements; with more, the bound waits longer for the edits to end
_WORKERS = [f"race-{n}" for n in range(CORES)]


@dataclass(eq=False)
class Snapshot:
    """An experiment with its data, and what has been worked out about them so far."""

    experiment: Experiment
    dataset: Dataset
    diagnosis: Diagnosis | None = None
    bound: Bound | None = None
    bound_stopped: bool = False  # by Stop; `Session.find_bound` goes on
    rings: dict[int, RingCorrelation | str] = field(default_factory=dict)  # by solver; text is a failure


class Session(QObject):
    scene_changed = Signal()
    analysed = Signal()  # the scene has gained its diagnosis or its bound
    outcomes_changed = Signal()
    status_changed = Signal()
    stopped = Signal()

    def __init__(self, document: Document, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.document, self.jobs = document, Jobs(self)
        self.scene: Snapshot | None = None  # of the newest design that was possible
        self.raced: Snapshot | None = None  # the one that the outcomes belong to
        self.outcomes: Sequence[Outcome] = ()
        self.planned: Sequence[int] = ()  # for each solver of the race, its most steps or its tiles
        self.problem: InputError | None = None
        self.memory = 0  # of the document's design; 0 if that is impossible
        self.sizes: Sizes | None = None  # likewise, and None for a measured scan
        self.edited_at = 0.0  # by time.monotonic
        self.live = True
        self.phase: Phase = "idle"
        self._race: Race | None = None
        self._followed: Experiment | None = None  # the document's, when it was last acted on
        self._wanted: Literal["", "run", "step"] = ""  # what to do once the data are there
        self._shown_at, self._opens_at, self._restoring = 0.0, 0.0, False
        document.changed.connect(self._follow)
        self.jobs.polled.connect(self._collect)

    @property
    def result(self) -> Result | None:
        return self.raced and Result(self.raced.experiment, self.raced.dataset, self.outcomes)

    @property
    def outdated(self) -> bool:
        """Whether the outcomes are of another experiment than the document's."""
        return self.raced is not None and self.raced.experiment is not self.document.experiment

    @property
    def stoppable(self) -> bool:
        working = self.jobs.busy(IDLE, "rings") or self.jobs.named(LONG)
        return bool(working) or self.phase in ("running", "simulating", "paused")

    @property
    def current(self) -> Snapshot | None:
        """The scene, once it is of the document's design."""
        return self.scene if self.scene and not self.is_earlier(self.scene) else None

    def is_earlier(self, scene: Snapshot) -> bool:
        """Whether its data are of another design than the document's."""
        experiment = self.document.experiment
        return scene.experiment is not experiment and scene.experiment.design != experiment.design

    def set_live(self, live: bool) -> None:
        self.live = live
        if live and (self.outdated or self.raced is None):
            self.run()

    def run(self) -> None:
        """Go on after a pause, or start again."""
        if self._race and self.phase == "paused" and not self.outdated:
            self._race.pause(False)
            self._enter("running")
        else:
            self._prepare("run")

    @property
    def can_go_on(self) -> bool:
        over = self.phase in ("finished", "stopped") and not self.outdated
        if self.raced and Tiles().apply_to(self.raced.experiment):  # Run goes on from the finished tiles
            return False
        return over and any(each.estimate is not None for each in self.outcomes)

    def going_on(self) -> list[int]:
        """The places of the solvers that can go on from their own results."""
        solvers = self.raced.experiment.solvers if self.raced else ()
        pairs = enumerate(zip(self.outcomes, solvers, strict=False))
        return [n for n, (each, options) in pairs if each.estimate is not None and options.can_go_on()]

    def go_on(self) -> None:
        """Each solver from its own result, for as many iterations again. The others keep theirs."""
        if self.raced and self.can_go_on:
            self._go_on(self.raced, {place: self.outcomes[place] for place in self.going_on()})

    def go_on_with(self, place: int, kind: str) -> None:
        """Add a solver of that kind, which starts from the result at that place."""
        if not (self.raced and self.can_go_on):
            return
        earlier = self.raced.experiment
        try:
            experiment = earlier.replace({"solvers": [*earlier.solvers, kind]})
            self._measure(experiment)
        except InputError as error:
            self._measure(earlier)
            self.document.refused.emit("solvers", str(error))
            return
        self._restoring, self._followed = True, experiment
        self.document.replace(experiment, "Continue with another solver")
        self._restoring = False
        scene = Snapshot(experiment, self.raced.dataset, bound=self.raced.bound)
        self._go_on(scene, {len(earlier.solvers): self.outcomes[place]})
        self._show(scene)

    def simulate_again(self) -> None:
        """The same design now means other data, as when a block's code has changed."""
        self.scene = None
        self._prepare("run")

    def pause(self) -> None:
        if self._race and self.phase == "running":
            self._race.pause(True)
            self._enter("paused")
        elif self.phase == "simulating":
            self._wanted = "step"

    def step(self) -> None:
        """One iteration of each solver."""
        if self._race and self.phase in ("running", "paused") and not self.outdated:
            self._race.step()
            self._enter("paused")
        else:
            self._prepare("step")

    def stop(self) -> None:
        bounding = self.jobs.busy(IDLE)
        for channel in (IDLE, "rings", *self.jobs.named(LONG)):
            self.jobs.drop(channel)
        if bounding and self.scene:
            self.scene.bound_stopped = True
            self.analysed.emit()
        self.stopped.emit()
        if self.phase == "simulating":
            self.jobs.drop("simulate")
            self._wanted = ""
            self._enter("stopped")
        elif self._race:
            self._race.halt()
            for channel in _WORKERS:
                self.jobs.hurry(channel)
            self._enter("stopping")

    def find_bound(self, patience_s: float = 0.0) -> None:
        """Of the scene, on one thread at the lowest priority. It can take many seconds."""
        if (scene := self.scene) is None or scene.bound is not None:
            return

        def work(job: Job) -> Bound | None:
            with single_threaded():
                return None if job.stop.wait(patience_s) else scene.dataset.bound()

        def learn(bound: Bound | None) -> None:
            scene.bound = bound
            self.analysed.emit()

        scene.bound_stopped = False
        if not scene.dataset.no_bound_reason():
            self.jobs.start(IDLE, work, learn)

    def restore(self, result: Result) -> None:
        """Show a saved result, without running it again. The caller then names the document."""
        self._end_race()
        self.jobs.drop("simulate")
        self._measure(result.experiment)
        self._restoring, self._followed = True, result.experiment
        self.document.open(result.experiment)
        self._restoring, self.problem, self._wanted = False, None, ""
        self._show(Snapshot(result.experiment, result.dataset))
        self.raced, self.outcomes = self.scene, result.outcomes
        self._enter("finished")
        self.outcomes_changed.emit()

    def close(self) -> bool:
        self._end_race()
        return self.jobs.close()

    def _follow(self) -> None:
        experiment, scene = self.document.experiment, self.scene
        self.edited_at = time.monotonic()
        if self._restoring:
            return
        if (
            scene
            and self._followed is scene.experiment
            and _differ_only_in_pins(experiment, scene.experiment)
        ):
            self._followed = scene.experiment = experiment
            self.scene_changed.emit()
        else:
            self._prepare("run" if self.live else "", asked=False)

    def _prepare(self, wanted: Literal["", "run", "step"], asked: bool = True) -> None:
        experiment, scene = self.document.experiment, self.scene
        self._followed = experiment
        self.jobs.drop("simulate")
        try:
            self._measure(experiment)
        except InputError as error:
            self._refuse(error)
            return
        if not asked and self.memory > _UNASKED_BYTES and not experiment.measured:
            wanted = ""
        self.problem, self._wanted = None, wanted
        if wanted:
            self._end_race()
        if scene and scene.experiment is experiment:
            self._simulated(scene)
        elif scene and scene.experiment.design == experiment.design:
            self._simulated(Snapshot(experiment, scene.dataset, bound=scene.bound))
        elif wanted or self.memory <= _UNASKED_BYTES:
            self.jobs.drop("analyse")
            self.jobs.drop(IDLE)
            self.jobs.start(
                "simulate",
                lambda _: Snapshot(experiment, simulate(experiment)),
                self._simulated,
                self._refuse,
            )
            self._enter("simulating" if wanted else self._resting())
        else:
            self._enter(self._resting())

    def _measure(self, experiment: Experiment) -> None:
        self.memory, self.sizes = 0, None
        self.memory = memory_needed(experiment)
        self.sizes = None if experiment.measured else sizes_of(experiment)

    def _resting(self) -> Phase:
        return "stopped" if self.phase == "simulating" else self.phase

    def _refuse(self, error: InputError) -> None:
        self.problem, self._wanted = error, ""
        if self.scene and not self.jobs.busy("analyse", IDLE):
            self._analyse(self.scene)
        self._enter(self._resting())

    def _simulated(self, scene: Snapshot) -> None:
        wanted, self._wanted = self._wanted, ""
        if wanted:
            self._start_race(scene, _entrants(scene), wanted == "step")
        if scene is not self.scene:
            self._show(scene)
        elif not self.jobs.busy("analyse", IDLE):
            self._analyse(scene)
        self._enter(self._resting())

    def _show(self, scene: Snapshot) -> None:
        self.scene = scene
        self._analyse(scene)
        self.scene_changed.emit()

    def _analyse(self, scene: Snapshot) -> None:
        """The first pictures come first, and a drag starts neither the diagnosis nor the bound."""

        def work(job: Job) -> Diagnosis | None:
            return None if job.stop.wait(0.04) else diagnose(scene.experiment, scene.dataset)

        def learn(diagnosis: Diagnosis | None) -> None:
            scene.diagnosis = diagnosis
            self.analysed.emit()

        self.jobs.drop(IDLE)
        if scene.diagnosis is None:
            self.jobs.start("analyse", work, learn)
        self.find_bound(0.25 if scene.dataset.intensities.size < _QUICK_BOUND else 1.0)

    def _go_on(self, scene: Snapshot, starts: Mapping[int, Outcome]) -> None:
        experiment, entrants = scene.experiment, []
        for place, pair in enumerate(zip(experiment.solvers, experiment.names, strict=True)):
            entrants.append(
                Runner(scene.dataset, *pair, REPLAY_BYTES // len(experiment.solvers), starts.get(place))
            )
            if place not in starts:
                entrants[-1].outcome = self.outcomes[place]
        self._end_race()
        self._start_race(scene, entrants, paused=False)
        self._enter("running")

    def _start_race(self, scene: Snapshot, entrants: Sequence[Runner], paused: bool) -> None:
        self._race = race = Race(entrants, paused)
        self.planned = [
            each.count if isinstance(each, TileRunner) else options.iterations
            for each, options in zip(entrants, scene.experiment.solvers, strict=True)
        ]
        if paused:
            race.step()
        for channel in _WORKERS[: race.workers]:
            self.jobs.start(channel, lambda job: race.work(job.stop))
        self.raced, self.outcomes, self._shown_at = scene, race.outcomes, 0.0
        self._opens_at = time.monotonic() + _HEAD_START_S
        self.phase = "paused" if paused else "running"
        self.outcomes_changed.emit()

    def _end_race(self) -> None:
        for channel in (*_WORKERS, "rings"):
            self.jobs.drop(channel)
        if self._race:
            self._race.halt()
            self._race, self.phase = None, "stopped"

    def _collect(self) -> None:
        if self._race is None:
            return
        # While the lab predicts, only the first solver competes with it.
        if time.monotonic() >= self._opens_at and not self.jobs.busy("lab-outlook", "lab-plan"):
            self._race.open()
        ended, outcomes = not self.jobs.busy(*_WORKERS), self._race.outcomes
        if ended:  # a solver that had to be abandoned has not said so itself
            outcomes = [each if each.done else replace(each, done=True) for each in outcomes]
        fresh = any(new is not old for new, old in zip(outcomes, self.outcomes, strict=True))
        if ended or (fresh and time.monotonic() >= self._shown_at + _FRAME_S):
            self.outcomes, self._shown_at = outcomes, time.monotonic()
            self._opens_at = min(self._opens_at, self._shown_at + _FRAME_S)
            if ended:
                self._race = None
                self._enter("stopped" if self.phase == "stopping" else "finished")
            self.outcomes_changed.emit()

    def _enter(self, phase: Phase) -> None:
        self.phase = phase
        self.status_changed.emit()


def _entrants(scene: Snapshot) -> Sequence[Runner]:
    experiment = scene.experiment
    if not Tiles().apply_to(experiment):
        return runners(experiment, scene.dataset, REPLAY_BYTES)
    pairs = zip(experiment.solvers, experiment.names, strict=True)
    return [TileRunner(experiment, scene.dataset, *pair) for pair in pairs]


def _differ_only_in_pins(first: Experiment, second: Experiment) -> bool:
    """Pinned windows are notes on the design, and change neither data nor results."""
    return [name for name, value in first if value != getattr(second, name)] == ["pins"]
