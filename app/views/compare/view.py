"""The Compare view, which puts the grid, the charts and the timeline together."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QCheckBox, QStackedWidget

from ....core.arrays import format_shape
from ....core.experiments.race import Outcome
from ....core.experiments.replay import moments, outcome_at
from ....core.figures.looks import best_first, pictured
from ....core.numerics.stopwatch import compiling
from ....core.solvers.registry import solver_colours
from ....core.studies.findings import paper_design
from ...model.display import lit_extent, sample_width
from ...model.session import Session, Snapshot
from ...model.words import in_one_word, reworded
from ...widgets.basics import Choice, column, explained, holder, label, row, scrolled
from ...widgets.buttons import LinkButton, Segments
from ...widgets.changes import apply_changes
from ...widgets.player import Player
from ...widgets.printing import hidden
from ...widgets.scales import ColourScale, is_weak_phase
from ...widgets.theme import MUTED
from ...wording import duration
from ..base import View
from .column import Entry
from .enlarged import Enlarged
from .evidence import FitPanes, FramePair, RingPane, correlate, fit_of, with_misfit_so_far
from .go_on import GoOn
from .grid import ColumnGrid
from .numbers import Numbers
from .pictures import ERRORS, MODES, ShownPicture, parts_for, picture_of, scales_for
from .progress import Progress
from .standing import score, standing

_GRACE_S = 0.4  # a column keeps the last race's picture this long, so that dragging a slider does not flicker
_NAMED_FLAWS = 3
_WAITING_MS = 300  # how often a column without a picture says anew why


@dataclass(frozen=True, eq=False)
class _Frame:
    """All that one drawing shows."""

    scene: Snapshot
    outcomes: Sequence[Outcome]
    whole: Sequence[Outcome]  # the same at the end of the timeline
    truth: ShownPicture | None
    pictures: list[ShownPicture | None]
    scales: dict[str, ColourScale]  # by part
    fit: FramePair | None
    chosen: int  # the place of the solver that the fit and the rings are of


class CompareView(View):
    name, title = "compare", "Compare"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.fit, self.rings, self.progress = FitPanes(), RingPane(), Progress()
        self.sheet = self.grid = ColumnGrid(holder(row((self.progress, 4), (self.rings, 3), (self.fit, 3))))
        self.numbers, self.player = Numbers(self), Player("Timeline")
        self.mode = Segments("Pictures", ((text, mode) for mode, text in MODES.items()))
        self.mode.choose("both")
        self.quantity = Choice("Quantity")
        self.clock = Choice("Against", [("time", "seconds"), ("iteration", "iteration")])
        explained(
            self.clock, "Time is the fair measure: one iteration of BlockPR+ is many passes over the data."
        )
        self.stretch = explained(QCheckBox("Stretch phase"), "Spread the colours over the phases that occur.")
        self.go_on, self.found = GoOn(session), LinkButton("Show the diagnosis.")
        self.found.clicked.connect(lambda: self.wants_view.emit("diagnosis"))
        self.enlarged: Enlarged | None = None  # made when it is first wanted
        self._pages = QStackedWidget()
        self._pages.addWidget(
            holder(
                column(row(self.mode, self.stretch, (self.found, 1), self.go_on), (scrolled(self.grid), 1))
            )
        )
        self.controls = holder(row(self.quantity, label("against", MUTED), self.clock, (self.player, 1)))
        self.lay_out((self._pages, 1), self.controls)
        self._frame: _Frame | None = None
        self._newest: Snapshot | None = None
        self._moments, self._grace_ends = np.empty(0), 0.0
        self._chosen: int | None = None  # the place of the solver whose name was clicked
        self._blind: bool | None = None
        self._faint = False
        self._large: tuple[int, str] | None = None  # the column and the part that are enlarged
        self._correlating: tuple[Snapshot, int] | None = None
        self._waiting = QTimer(self, singleShot=True, interval=_WAITING_MS)
        changes = (self.mode.activated, self.quantity.activated, self.stretch.clicked, self.player.moved)
        for signal in (*changes, session.analysed, session.stopped, self._waiting.timeout):
            signal.connect(self.invalidate)
        self.clock.activated.connect(self._rewind)
        self.grid.fix_wanted.connect(self._fix)
        self.grid.heading_clicked.connect(self._show_numbers)
        self.grid.enlarged.connect(self.enlarge)
        self.numbers.table.itemSelectionChanged.connect(self._choose)
        session.outcomes_changed.connect(self._rewind)
        self._rewind()

    def scene(self) -> Snapshot | None:
        return self.session.raced

    def play(self) -> None:
        (self.session.pause if self.session.phase in ("running", "simulating") else self.session.run)()

    def step(self) -> None:
        self.session.step()

    def go_back(self) -> bool:
        was_enlarged, self._large, self.sheet = self._large is not None, None, self.grid
        if was_enlarged:
            self._pages.setFocus()  # or it would jump to a field in the side bar
        self._pages.setCurrentIndex(0)
        self.invalidate()
        return was_enlarged

    def imitate(self, other: "CompareView") -> None:
        """Take the choices made in another Compare view."""
        for name in ("mode", "quantity", "clock"):
            getattr(self, name).choose(getattr(other, name).value)
        self.stretch.setChecked(other.stretch.isChecked())
        self._chosen = other._chosen
        self._rewind()

    def enlarge(self, place: int, part: str) -> None:
        """One part of the column at that place."""
        if self.enlarged is None:
            self.enlarged = Enlarged()
            self.enlarged.closed.connect(self.go_back)
            self.enlarged.heading.clicked.connect(lambda: self._large and self._show_numbers(self._large[0]))
            self._pages.addWidget(self.enlarged)
        self._large, self.sheet = (place, part), self.enlarged.sheet
        self._pages.setCurrentWidget(self.enlarged)
        self.enlarged.plot.setFocus()
        self.refresh()

    def draw(self, scene: Snapshot) -> None:
        if self._awaits_first_picture(scene):
            return
        dataset, before = scene.dataset, self._frame
        blind, whole, outcomes = dataset.truth is None, self.session.outcomes, self._outcomes_now()
        if before is None or before.scene.dataset is not dataset:
            self._offer_choices(
                blind, weak=dataset.truth is not None and is_weak_phase(dataset.truth.specimen)
            )
        self.stretch.setEnabled(self.mode.value != "complex")
        probes = dataset.probe_is_guess or any(each.probe is not None for each in whole)
        parts, stretch = parts_for(self.mode.value, dataset, probes), self.stretch.isChecked()
        same = (
            before if before and before.scene.dataset is dataset and tuple(before.scales) == parts else None
        )
        known = {id(each.source): each for each in same.pictures if each} if same else {}
        chosen, racing = self._evidence_place(whole), not all(each.done for each in whole)

        def work() -> _Frame:
            truth = same.truth if same else None
            if dataset.truth and not truth:
                own = [part for part in parts if part not in ERRORS]
                truth = picture_of(dataset.truth.specimen, dataset, own, dataset.truth.instrument.probe)
            pictures = [
                None
                if each.aligned is None
                else known.get(id(each.aligned)) or picture_of(each.aligned, dataset, parts, each.probe)
                for each in outcomes
            ]
            errors = [each.error_db for each in whole]
            scales = scales_for(parts, list(filter(None, [truth, *pictures])), errors, blind, stretch)
            fit = fit_of(outcomes[chosen], dataset) if outcomes and blind else None
            scored = [with_misfit_so_far(each, dataset) if blind and racing else each for each in outcomes]
            return _Frame(scene, scored, whole, truth, pictures, scales, fit, chosen)

        self.prepare(np.inf if blind else dataset.scored.size, work, self._show)

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        """A solver without a picture becomes a note. So do remarks, which a column may cut short."""
        if (frame := self._frame) is None or self._large:
            return []
        grid, notes, kept = self.grid, [], []
        chosen = None if grid.chosen is None else grid.entries[grid.chosen].title
        for entry in grid.entries:
            absence = entry.message
            if not absence and (entry.picture is None or entry.waiting):
                absence = "It has no estimate yet."
            if absence or entry.remarks:
                notes.append(f"{entry.title}: {absence or entry.remarks}")
            if not absence:
                kept.append(replace(entry, notes="", warning="⚠" if entry.warning else ""))

        def show(entries: Sequence[Entry]) -> None:
            grid.chosen = next((n for n, entry in enumerate(entries) if entry.title == chosen), None)
            grid.show_entries(entries, frame.scene.dataset, frame.truth, frame.scales, settled=True)
            grid.finish()

        undo.callback(show, grid.entries)
        show(kept)
        undo.enter_context(hidden(each.remarks for each in grid.columns))
        charts = {self.progress: self.progress, self.rings: self.rings, self.fit: self.fit.model}
        undo.enter_context(hidden(chart for chart, pane in charts.items() if pane.plot.is_empty))
        if chosen and self.fit.isVisible():
            notes.append(f"The model pattern and any ring correlation are those of {chosen}.")
        return notes

    def _outcomes_now(self) -> Sequence[Outcome]:
        """At the timeline's moment."""
        if not len(self._moments):
            self.player.caption.setText("")
            return self.session.outcomes
        moment, clock = float(self._moments[self.player.slider.value()]), self.clock.value
        self.player.caption.setText(duration(moment) if clock == "seconds" else f"iteration {moment:,.0f}")
        then = [outcome_at(outcome, clock, moment) for outcome in self.session.outcomes]
        return [each if each.done else replace(each, misfit=None) for each in then]  # which is of its end

    def _evidence_place(self, outcomes: Sequence[Outcome]) -> int:
        """Of the solver that was chosen, or else of the best once all have ended."""
        if self._chosen is not None:
            return min(self._chosen, len(outcomes) - 1)
        ranked = best_first(pictured(outcomes)) if all(each.done for each in outcomes) else []
        return outcomes.index(ranked[0]) if ranked else min(0, len(outcomes) - 1)

    def _offer_choices(self, blind: bool, weak: bool) -> None:
        """Without a truth there is no error, and the evidence takes its place. A faint phase is stretched."""
        if (blind or weak) != self._faint:
            self._faint = blind or weak
            self.stretch.setChecked(self._faint)
        if blind != self._blind:
            self._blind = blind
            self.quantity.offer([("Error", "error_db"), ("Residual", "residual")][blind:])
            self.quantity.setCurrentIndex(0)
            self.mode.buttons["error"].setVisible(not blind)
            if blind and self.mode.value == "error":
                self.mode.choose("both")
            self.fit.setVisible(blind)
            self.rings.setVisible(blind)

    def _awaits_first_picture(self, scene: Snapshot) -> bool:
        """Drawing a race that is superseded, or has nothing to show yet, would only hold that up."""
        if self.session.phase == "simulating" and self._frame and self._frame.scene is scene:
            QTimer.singleShot(100, self, self.invalidate)
            return True
        if scene is not self._newest:
            self._newest, self._grace_ends = scene, time.monotonic() + _GRACE_S
            QTimer.singleShot(round(1000 * _GRACE_S) + 30, self, self.invalidate)
        outcomes = self.session.outcomes
        blank = bool(outcomes) and not any(each.done or len(each.history) for each in outcomes)
        return blank and self._frame is not None and time.monotonic() < self._grace_ends

    def _show(self, frame: _Frame) -> None:
        before, self._frame, scene = self._frame, frame, frame.scene
        alike = before is not None and _alike(before, frame)
        colours = solver_colours([outcome.solver for outcome in frame.outcomes])
        entries, blind = self._entries(frame, colours, alike), frame.truth is None
        self.grid.chosen = frame.chosen if blind and len(entries) > 1 else None
        settled = all(outcome.done for outcome in frame.whole)
        self.grid.show_entries(entries, scene.dataset, frame.truth, frame.scales, settled)
        flaws = dict.fromkeys(flaw.title.lower() for outcome in frame.whole for flaw in outcome.diagnosis)
        self.found.say(_found(list(flaws)))
        self.numbers.show_outcomes(frame.outcomes, colours)
        if frame.outcomes:
            axes = (self.clock.value, self.quantity.value)
            self.progress.draw_race(frame.outcomes, frame.whole, colours, axes, scene.bound)
        else:
            self.progress.say("There is no solver. Add one on the Solvers card.")
        if blind:
            self.fit.draw(frame.fit, scene.dataset)
            self._show_rings(frame)
        self._show_enlarged(frame, entries)
        if self.immediate:
            self.grid.finish()
        elif not settled and any(picture is None for picture in frame.pictures):
            self._waiting.start()

    def _entries(self, frame: _Frame, colours: Sequence[str], alike: bool) -> list[Entry]:
        """If the last frame is `alike`, a column without a picture keeps the one that it had."""
        truth, experiment, entries = frame.truth, frame.scene.experiment, []
        if truth and truth.source.ndim == 2:
            entries.append(Entry("Truth", None, truth, standing=format_shape(truth.source.shape)))
        earlier = {entry.colour: entry.picture for entry in self.grid.entries if alike}
        columns = zip(frame.outcomes, frame.whole, frame.pictures, colours, experiment.solvers, strict=False)
        for outcome, final, picture, colour, options in columns:
            cut_short = final.iterations >= options.iterations or self.session.phase == "stopped"
            entry = Entry(
                outcome.title,
                colour,
                picture,
                score(outcome),
                standing(outcome, frame.scene.bound, cut_short),
            )
            if final.done and not final.failure:
                entry = replace(
                    entry,
                    warning=reworded(final.warning or "", experiment),
                    notes=reworded(" ".join(final.notes), experiment),
                )
            if final.probe is None:
                entry = replace(entry, probe_name="probe, as given")
            elif len(outcome.history) < len(final.history):
                entry = replace(entry, probe_name="final probe")
            if frame.scene.dataset.instrument.propagator.images:
                entry = replace(entry, probe_name=in_one_word(entry.probe_name, "pupil"))
            if outcome.failure:
                fix = paper_design(experiment) if outcome.needs_paper_design else None
                entry = replace(
                    entry, message=reworded(outcome.failure, experiment), fix=fix.label if fix else ""
                )
            elif picture is None and outcome.done:
                entry = replace(entry, message="Stopped before its first estimate.")
            elif picture is None and final.done:  # earlier on the timeline
                entry = replace(entry, waiting="working…")
            elif picture is None:
                kept, word = earlier.get(colour), self._waiting_word()
                fresh = kept is not None and time.monotonic() < self._grace_ends
                entry = replace(entry, picture=kept, standing=word, waiting="" if fresh else word)
            entries.append(entry)
        return entries

    def _waiting_word(self) -> str:
        if self.session.phase == "paused":
            return "paused"
        return "compiling…" if compiling() else "waiting for its first estimate…"

    def _show_enlarged(self, frame: _Frame, entries: Sequence[Entry]) -> None:
        if self._large is None or self.enlarged is None:
            return
        (place, part), dataset = self._large, frame.scene.dataset
        if place >= len(entries) or part not in frame.scales:
            self.go_back()
            return
        extent = None if part == "probe" else lit_extent(dataset)
        self.enlarged.show_part(
            entries[place], part, frame.scales[part], frame.truth, extent, sample_width(dataset)
        )

    def _show_rings(self, frame: _Frame) -> None:
        session, scene, place = self.session, frame.scene, frame.chosen
        waiting = "It is worked out from two half scans, once the run has finished."
        if self._correlating == (scene, place) and not session.jobs.busy("rings"):
            waiting = "It was stopped. Press Run to work it out again."
        elif place >= 0 and place not in scene.rings and session.phase == "finished" and not self.immediate:
            waiting = "Reconstructing two half scans…"
            if self._correlating != (scene, place):
                self._correlating = (scene, place)
                session.jobs.start(
                    "rings",
                    lambda _: scene.rings.update({place: correlate(scene, place, frame.whole[place])}),
                    self.invalidate,
                )
        self.rings.draw_rings(scene.rings.get(place, waiting), scene.dataset)

    def _rewind(self) -> None:
        """Make the timeline that of the session's race, and stand at its end."""
        outcomes = self.session.outcomes
        over = all(outcome.done for outcome in outcomes)
        self._correlating = self._correlating if over else None
        self._moments = moments(outcomes, self.clock.value) if over else np.empty(0)
        self.player.rest_at_end(max(0, len(self._moments) - 1))
        self.invalidate()

    def _show_numbers(self, place: int) -> None:
        solver = sum(entry.colour is not None for entry in self.grid.entries[:place])
        heading = self.enlarged.heading if self._large and self.enlarged else self.grid.columns[place].heading
        self.numbers.pop_up(heading, solver)

    def _choose(self) -> None:
        self._chosen = max(0, self.numbers.table.currentRow())
        self.invalidate()

    def _fix(self) -> None:
        document = self.session.document
        if fix := paper_design(document.experiment):
            apply_changes(self, document, fix.label, fix.changes)


def _found(flaws: Sequence[str]) -> str:
    more = f" and {len(flaws) - _NAMED_FLAWS} more" if len(flaws) > _NAMED_FLAWS else ""
    return f"Found: {', '.join(flaws[:_NAMED_FLAWS])}{more}" if flaws else ""


def _alike(before: _Frame, frame: _Frame) -> bool:
    """Whether the pictures of one can stand in the other's places."""
    old, new = before.scene.dataset, frame.scene.dataset
    comparable = old is new or (old.truth is not None and new.truth is not None)
    return comparable and old.scored.shape == new.scored.shape
