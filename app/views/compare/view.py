"""The Compare view, which puts the grid, the curves, the scores and the timeline together."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QCheckBox, QSplitter

from ....core.experiments.race import Outcome
from ....core.experiments.replay import moments, outcome_at
from ....core.solvers.registry import solver_colours
from ....core.studies.findings import paper_design
from ...model.session import Scene, Session
from ...widgets.basics import Choice, Note, Table, column, explained, holder, label, row, scrolled
from ...widgets.player import Player
from ...widgets.scales import PHASE, Scale, error_scale, fitted_scale, magnitude_scale
from ...widgets.theme import WARNING
from ...wording import COLUMNS, duration, score_row
from ..base import View
from .evidence import Fit, FitPanes, RingPane, correlate, fit_of
from .grid import Entry, Grid
from .pictures import Picture, picture_of
from .progress import Progress

_GRACE_S = 0.4  # a column keeps the last race's picture this long, so that dragging a slider does not flicker


@dataclass(frozen=True, eq=False)
class _Frame:
    """All that one drawing shows."""

    scene: Scene
    outcomes: Sequence[Outcome]
    whole: Sequence[Outcome]  # the same at the end of the timeline
    truth: Picture | None
    pictures: list[Picture | None]
    fit: Fit | None


class CompareView(View):
    name, title = "compare", "Compare"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.grid, self.fit, self.rings, self.progress = Grid(), FitPanes(), RingPane(), Progress()
        self.table, self.notes, self.player = Table("Scores", COLUMNS), Note(WARNING), Player("Timeline")
        self.quantity = Choice("Quantity")
        self.clock = Choice("Against", [("iteration", "iteration"), ("time", "seconds")])
        self.stretch = explained(QCheckBox("Stretch phase"), "Spread the colours over the phases that occur.")
        self.sheet = splitter = QSplitter(Qt.Orientation.Vertical, childrenCollapsible=False)
        self._scores = holder(column((self.table, 1), self.notes))
        splitter.addWidget(holder(row((scrolled(self.grid), 5), (self.fit, 2))))
        splitter.addWidget(holder(row((self.progress, 4), (self.rings, 3), (self._scores, 3))))
        splitter.setSizes([6800, 3200])
        self.controls = holder(
            row(self.quantity, label("against"), self.clock, self.stretch, (self.player, 1))
        )
        self.lay_out((splitter, 1), self.controls)
        self._frame: _Frame | None = None
        self._newest: Scene | None = None
        self._moments, self._grace_ends, self._chosen = np.empty(0), 0.0, 0
        self._correlating: tuple[Scene, int] | None = None
        for signal in (self.quantity.activated, self.stretch.clicked, self.player.moved, session.analysed):
            signal.connect(self.invalidate)
        self.clock.activated.connect(self._rewind)
        self.table.itemSelectionChanged.connect(self._choose)
        self.grid.fix_wanted.connect(self._fix)
        session.outcomes_changed.connect(self._rewind)
        self._rewind()

    def scene(self) -> Scene | None:
        return self.session.raced

    def play(self) -> None:
        (self.session.pause if self.session.phase in ("running", "simulating") else self.session.run)()

    def step(self) -> None:
        self.session.step()

    def imitate(self, other: "CompareView") -> None:
        """Take the choices made in another Compare view."""
        self.quantity.choose(other.quantity.value)
        self.clock.choose(other.clock.value)
        self.stretch.setChecked(other.stretch.isChecked())
        self._rewind()

    def draw(self, scene: Scene) -> None:
        if self._awaits_first_picture(scene):
            return
        whole = outcomes = self.session.outcomes
        self.player.caption.setText("")
        if len(self._moments):
            moment, clock = float(self._moments[self.player.slider.value()]), self.clock.value
            outcomes = [outcome_at(outcome, clock, moment) for outcome in whole]
            self.player.caption.setText(
                duration(moment) if clock == "seconds" else f"iteration {moment:,.0f}"
            )
        dataset, before = scene.dataset, self._frame
        same = before is not None and before.scene.dataset is dataset
        known = {id(each.source): each for each in before.pictures if each} if before and same else {}
        chosen = outcomes[min(self._chosen, len(outcomes) - 1)] if outcomes else None

        def work() -> _Frame:
            truth = (
                before.truth
                if before and same
                else dataset.truth and picture_of(dataset.truth.specimen, dataset, False)
            )
            pictures = [
                None
                if each.aligned is None
                else known.get(id(each.aligned)) or picture_of(each.aligned, dataset)
                for each in outcomes
            ]
            fit = fit_of(chosen, dataset) if chosen and not truth else None
            return _Frame(scene, outcomes, whole, truth, pictures, fit)

        self.prepare(dataset.scored.size if dataset.truth else np.inf, work, self._show)

    def _awaits_first_picture(self, scene: Scene) -> bool:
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
        blind = frame.truth is None
        if before is None or blind != (before.truth is None):
            self.stretch.setChecked(blind)
            self.quantity.offer([("Error", "error_db"), ("Residual", "residual")][blind:])
            self.quantity.setCurrentIndex(0)
            self.table.setColumnHidden(1, blind)
            self.fit.setVisible(blind)
            self.rings.setVisible(blind)
        if before and before.scene is not scene:
            alike = before.scene.dataset.scored.shape == scene.dataset.scored.shape and not blind
            if not alike or before.truth is None:
                self._grace_ends = 0.0
        colours = solver_colours([outcome.solver for outcome in frame.outcomes])
        self.grid.show_entries(self._entries(frame, colours), scene.dataset, frame.truth, self._scales(frame))
        axes = (self.clock.value, self.quantity.value)
        self.progress.draw_race(frame.outcomes, frame.whole, colours, axes, scene.bound)
        self.table.show_rows([score_row(outcome) for outcome in frame.outcomes], colours)
        self._scores.setMinimumWidth(self.table.needed_width())
        remarks: dict[str, list[str]] = {}
        for outcome in frame.outcomes:
            for note in outcome.notes:
                remarks.setdefault(note, []).append(outcome.title)
        lines = [f"{', '.join(titles)}: {note}" for note, titles in remarks.items()]
        self.notes.say(
            "\n".join(lines) if frame.outcomes else "There is no solver. Add one under Algorithms."
        )
        if blind:
            self.fit.draw(frame.fit, scene.dataset)
            self._show_rings(frame)
        if self.immediate:
            self.grid.finish()

    def _entries(self, frame: _Frame, colours: Sequence[str]) -> list[Entry]:
        truth = frame.truth
        entries = [Entry("Truth", None, truth)] if truth and truth.source.ndim == 2 else []
        lingering = {
            entry.colour: entry.picture for entry in self.grid.entries if time.monotonic() < self._grace_ends
        }
        for outcome, picture, colour in zip(frame.outcomes, frame.pictures, colours, strict=True):
            fix = paper_design(frame.scene.experiment) if outcome.needs_paper_design else None
            shown = picture or (None if outcome.done else lingering.get(colour))
            message = outcome.failure or (
                "Stopped before its first estimate." * (outcome.done and not picture)
            )
            entries.append(Entry(outcome.title, colour, shown, message, fix.label if fix else ""))
        return entries

    def _scales(self, frame: _Frame) -> dict[str, Scale]:
        guide = frame.truth or next(filter(None, frame.pictures), None)
        if guide is None:
            return {"magnitude": magnitude_scale(np.ones(1)), "phase": PHASE}
        stretched = fitted_scale(PHASE.label, guide.phase, "cividis") if self.stretch.isChecked() else None
        if frame.truth is None:
            return {
                "magnitude": fitted_scale("magnitude", guide.magnitude, "grey"),
                "phase": stretched or PHASE,
            }
        errors = [outcome.last("error_db") for outcome in frame.whole]
        return {
            "magnitude": magnitude_scale(guide.magnitude),
            "phase": stretched or PHASE,
            "error": error_scale(errors),
        }

    def _show_rings(self, frame: _Frame) -> None:
        session, scene, place = self.session, frame.scene, min(self._chosen, len(frame.outcomes) - 1)
        waiting = "It is worked out from two half scans, once the run has finished."
        if place >= 0 and place not in scene.rings and session.phase == "finished" and not self.immediate:
            waiting = "Reconstructing two half scans…"
            if self._correlating != (scene, place) or not session.jobs.busy("rings"):
                self._correlating = (scene, place)
                session.jobs.start(
                    "rings", lambda _: scene.rings.update({place: correlate(scene, place)}), self.invalidate
                )
        self.rings.draw_rings(scene.rings.get(place, waiting), scene.dataset)

    def _rewind(self) -> None:
        """Make the timeline that of the session's race, and stand at its end."""
        outcomes = self.session.outcomes
        over = all(outcome.done for outcome in outcomes)
        self._moments = moments(outcomes, self.clock.value) if over else np.empty(0)
        self.player.rest_at_end(max(0, len(self._moments) - 1))
        self.invalidate()

    def _choose(self) -> None:
        self._chosen = max(0, self.table.currentRow())
        self.invalidate()

    def _fix(self) -> None:
        if fix := paper_design(self.session.document.experiment):
            self.session.document.edit(fix.changes, fix.label)
