"""The Diagnosis view: what a solver has found wrong with the instrument, and what fitting each flaw did."""

from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtWidgets import QMenu, QPushButton

from ....core.design.faults import fault_key
from ....core.experiments.dataset import Dataset
from ....core.experiments.race import Outcome, Runner
from ....core.optics.blocks import BLOCKS
from ....core.parameters import hints_of
from ....core.solvers.diagnosis import format_misfit
from ....core.solvers.fit_option import Wanted
from ....core.solvers.fitting import smoothness
from ....core.solvers.protocol import Options
from ....core.solvers.registry import solver_colours
from ...illustrations.flaws import flaw_drawings, true_flaws
from ...illustrations.results import error_words
from ...model.display import lit_extent
from ...model.jobs import Job
from ...model.session import LONG, Session, Snapshot
from ...model.words import reworded
from ...widgets.basics import Choice, Note, column, embolden, holder, row, scrolled
from ...widgets.drawing import Drawing, wave_drawing
from ...widgets.printing import hidden
from ...widgets.scales import PHASE, fitted_scale, is_weak_phase
from ...widgets.theme import TEXT, WARNING, WIDE
from ...widgets.wall import Group, Wall
from ..base import View
from .rows import FlawList

_CHANNEL = f"{LONG}-without"
_ITERATIONS = 8  # of a fit without some flaws. It starts from the finished one, and so needs few.


class DiagnosisView(View):
    name, title = "diagnosis", "Diagnosis"
    optional, shows_scene = True, False  # a veil would lie over its own sliders

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.solver, self.headline, self.warning = Choice("Solver"), Note(TEXT), Note(WARNING)
        self.flaws, self.wall = FlawList(session.document), Wall()
        self.more, self.menu = QPushButton("Turn up a flaw"), QMenu(self)
        self.more.setMenu(self.menu)
        embolden(self.headline)
        words = holder(column(self.headline, self.flaws, self.warning, None))
        halves = row((column(self.solver, (scrolled(words), 1), row(self.more, None)), 2), (self.wall, 3))
        halves.setSpacing(WIDE)
        self.sheet = holder(halves)
        self.lay_out(self.sheet)
        self.without: Outcome | None = None  # the fit that lacks the flaws that are switched off
        self._outcome: Outcome | None = None
        for signal in (session.outcomes_changed, self.solver.activated, self.flaws.chosen, session.stopped):
            signal.connect(self.invalidate)
        self.flaws.switched.connect(self._fit_without)
        self.menu.aboutToShow.connect(self.list_faults)

    @classmethod
    def applies(cls, session: Session) -> bool:
        return bool(session.raced and _fitting(session.raced, session.outcomes))

    def scene(self) -> Snapshot | None:
        return self.session.raced

    def list_faults(self) -> None:
        self.menu.clear()
        present = true_flaws(scene.dataset) if (scene := self.scene()) else {}
        for name, kind in BLOCKS.items():
            if kind.fault is not None and name not in present:
                self.menu.addAction(kind.title, partial(self._turn_up, name))

    def draw(self, scene: Snapshot) -> None:
        outcomes, dataset = self.session.outcomes, scene.dataset
        self.solver.offer((outcomes[place].title, place) for place in _fitting(scene, outcomes))
        self.solver.setVisible(self.solver.count() > 1)
        self.more.setVisible(dataset.truth is not None and not self.immediate)
        if (place := self.solver.value) is None:
            self.headline.say("No solver looks for flaws. On the Solvers card, set BlockPR+'s Fit to auto.")
            self.flaws.show_flaws({}, {}, None, True)
            self.wall.hang([])
            return
        if (outcome := outcomes[place]) is not self._outcome:
            self._outcome, self.without = outcome, None
            self.session.jobs.drop(_CHANNEL)
            self.flaws.switch_all_on()
        found, true = {flaw.name: flaw for flaw in outcome.diagnosis}, true_flaws(dataset)
        faults = self.session.document.experiment.faults if dataset.truth else None
        self.flaws.show_flaws(found, true, faults, outcome.done)
        self.headline.say(_headline(outcome, self.session.phase == "stopped"))
        self.warning.say(reworded(outcome.failure or outcome.warning or "", scene.experiment))
        name, colour = self.flaws.current, solver_colours([each.solver for each in outcomes])[place]
        pictures = [(each, "") for each in flaw_drawings(found.get(name), true.get(name), colour)]
        groups = pictures[:2], pictures[2:], self._specimens(outcome, dataset)
        self.wall.hang([group for group in groups if group])

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        undo.enter_context(hidden(each.fault for each in self.flaws.rows.values() if each.fault))
        return []

    def _specimens(self, outcome: Outcome, dataset: Dataset) -> Group:
        """With all that was found, and beside it without what is switched off."""
        if outcome.aligned is None:
            return []
        whole = _specimen("Phase", outcome, dataset)
        if not (off := self.flaws.switched_off):
            return [(whole, "")]
        title = f"Without: {', '.join(flaw.title.lower() for flaw in outcome.diagnosis if flaw.name in off)}"
        busy = self.session.jobs.busy(_CHANNEL)
        if self.without is None or self.without.aligned is None:
            words = "Fitting again…" if busy else "It was stopped."
            other = Drawing(title, words=(self.without and self.without.failure) or words)
        else:
            other = replace(_specimen(title, self.without, dataset), scale=whole.scale)
            if not self.without.done:
                other = replace(other, caption="fitting again…" if busy else "stopped before it had settled")
            elif smoothness.NOTE in outcome.notes:  # or the noise would be blamed on the flaw
                other = replace(other, caption=f"{other.caption}; also without the smoothing")
        return [(replace(whole, title="With all that was found"), ""), (other, "")]

    def _fit_without(self) -> None:
        scene, outcome, off = self.scene(), self._outcome, self.flaws.switched_off
        self.without = None
        self.session.jobs.drop(_CHANNEL)
        if scene is None or outcome is None or not off:
            return
        options = _lacking(scene.experiment.solvers[self.solver.value], outcome, off)

        def work(job: Job) -> Outcome:
            runner = Runner(scene.dataset, options, (outcome.label, outcome.title), start=outcome)
            while runner.advance():
                job.post(runner.outcome)
            return runner.outcome

        def show(without: Outcome) -> None:
            self.without = without
            self.invalidate()

        self.session.jobs.start(_CHANNEL, work, show, progress=show)

    def _turn_up(self, name: str) -> None:
        """To a third of its slider, where it is plain to see and can still be found."""
        document, key = self.session.document, f"faults.{fault_key(name)}"
        _, high = hints_of(document.experiment.field(key)).slider or (0, 1)
        self.flaws.choose(name)
        document.edit({key: float(f"{high / 3:.1g}")}, f"Turn up {BLOCKS[name].title.lower()}")


def _fitting(scene: Snapshot, outcomes: Collection[Outcome]) -> list[int]:
    """The places of the solvers that look for flaws or have found some, the former first."""
    instrument = scene.dataset.instrument
    looking = [
        each.handles_blocks and bool(Wanted.of(getattr(each, "fit", "none"), instrument))
        for each in scene.experiment.solvers
    ]
    places = [place for place, outcome in enumerate(outcomes) if looking[place] or outcome.diagnosis]
    return sorted(places, key=lambda place: not looking[place])


def _lacking(options: Options, outcome: Outcome, off: Collection[str]) -> Options:
    changes = {"fit": [name for name in outcome.fitted if name not in off], "iterations": _ITERATIONS}
    changes |= {"modes": 1} if "modes" in off else {}
    changes |= {"slices": 1, "thickness": None, "spread": None} if "thickness" in off else {}
    changes |= {"correct_positions": False} if "positions" in off else {}
    return options.create({name: changes.get(name, value) for name, value in options})


def _headline(outcome: Outcome, stopped: bool) -> str:
    count = len(outcome.diagnosis)
    found = f"{count or 'no'} flaw{'s' * (count > 1)}"
    if not outcome.done:
        return f"{outcome.title}: {found} so far, and still looking."
    words = f"{outcome.title}: {found} found{' before Stop' * stopped}."
    if outcome.misfit is None:
        return words
    return f"{words} The misfit is {format_misfit(outcome.misfit)} times what noise explains."


def _specimen(title: str, outcome: Outcome, dataset: Dataset) -> Drawing:
    assert outcome.aligned is not None
    drawn = wave_drawing(title, np.where(dataset.scored, outcome.aligned, np.nan), "phase")
    if drawn.values is not None and (dataset.truth is None or is_weak_phase(dataset.truth.specimen)):
        drawn = replace(drawn, scale=fitted_scale(PHASE.label, drawn.values, "cividis"))
    misfit = "" if outcome.misfit is None else f"misfit {format_misfit(outcome.misfit)}"
    return replace(
        drawn,
        caption=", ".join(filter(None, (error_words(outcome.error_db), misfit))),
        focus=lit_extent(dataset),
    )
