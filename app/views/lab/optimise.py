"""The optimiser's controls: a phase mask, fields of the design, or the window for BlockPR."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QProgressBar, QWidget

from ....core.analysis.optimiser import WindowSearch, optimize_window
from ....core.arrays import Frozen
from ....core.design.pins import MAX_PINS, with_pin
from ....core.design.windows import ArrayWindow
from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.experiments.sizes import sizes_of
from ....core.parameters import Parameters
from ....core.studies.dose import at_same_dose
from ....core.studies.field_search import best_fields, searchable
from ....core.studies.findings import has_lift
from ....core.studies.mask_search import MaskSearch, best_mask, stated_limits
from ....core.studies.planning import FIGURES
from ....core.studies.rating import Reconstruction
from ....core.studies.trial_patch import trial_patch
from ...model.jobs import Job
from ...model.session import Session, Snapshot
from ...widgets.basics import Choice, Note, button, clear, column, explained, holder, row
from ...widgets.changes import changed_fields
from ...widgets.form import Form
from ...widgets.theme import ERROR, TEXT
from ...wording import decibels
from .contest import Contest

_CHANNEL = "lab-long-optimise"
_GOALS = (("A phase mask", "mask"), ("Fields that I tick", "fields"), ("BlockPR's κ", "lift"))
_LEAST_GAIN_DB = 0.05
_X_RAYS_BELOW_M = 100e-9  # where a material is given by δ and β

Progress = Callable[[float], object]


class _Found(NamedTuple):
    before: Experiment
    changes: dict[str, Any]  # empty if nothing was better
    errors_db: tuple[float, float]  # predicted, before and after


class _SearchForm(Form):
    def __init__(self, session: Session, search: Parameters) -> None:
        super().__init__(session.jobs)
        self.search: Any = search
        self.show_model(search)
        self.edited.connect(self._edit)

    def _edit(self, name: str, value: Any, _: object) -> None:
        try:
            self.search = self.search.create({**dict(self.search), name: value})
        except InputError as error:
            self.show_problem(name, str(error))
        else:
            self.show_model(self.search)
            self.show_problem("", "")


class Optimiser(QWidget):
    applied, restated = Signal(), Signal()

    def __init__(self, session: Session, contest: Contest) -> None:
        super().__init__()
        self._session, self._contest, self._opening = session, contest, 0
        self._suited: tuple[int, bool] | None = None  # what the goal was last chosen for
        self._report: tuple[str, object] = ("", None)  # the last result, and the contest that confirms it
        self.goal = Choice("What to optimise", _GOALS)
        self.forms = {
            "mask": _SearchForm(session, MaskSearch()),
            "lift": _SearchForm(session, WindowSearch()),
        }
        self.ticks: dict[str, QCheckBox] = {}
        self._tick_list = column()
        best = ((f"for the best {figure.title}", name) for name, figure in FIGURES.items())
        self.figure = explained(
            Choice("Goal", best), "No design that has more warnings than this one can win."
        )
        self._pages = {**self.forms, "fields": holder(column(self.figure, self._tick_list))}
        self._stated: tuple[object, ...] = ()  # what the limits of the mask were last taken from
        self.forms["mask"].edited.connect(lambda: self.restated.emit())
        self.bar, self.problem, self.result = QProgressBar(), Note(ERROR), Note(TEXT)
        self.button = button("Optimise", self._toggle, "Search at this dose, and use the best.", primary=True)
        self.setLayout(
            column(
                self.goal, *self._pages.values(), row(self.button, (self.bar, 1)), self.problem, self.result
            )
        )
        self.goal.activated.connect(self._turn)
        session.stopped.connect(self._rest)
        contest.changed.connect(self._confirm)
        self._turn()
        self._rest()

    def show_scene(self, scene: Snapshot) -> None:
        experiment, instrument = scene.experiment, scene.dataset.instrument
        self.setEnabled(scene.dataset.truth is not None)
        suited = self._session.document.openings, has_lift(instrument) and max(instrument.layout.window) <= 32
        if suited != self._suited:
            self._suited = suited
            self.goal.choose("lift" if suited[1] else "mask")
            self._turn()
        self._state_limits(experiment)
        ranges = {} if experiment.measured else searchable(experiment)
        if list(ranges) != list(self.ticks):
            ticked = {key for key, box in self.ticks.items() if box.isChecked()}
            clear(self._tick_list)
            self.ticks = {key: QCheckBox(_field_name(experiment, key)) for key in ranges}
            for key, box in self.ticks.items():
                box.setChecked(key in ticked)
                self._tick_list.addWidget(box)
        for key, span in ranges.items():
            explained(self.ticks[key], f"It is searched from {span.low:g} to {span.high:g}.")

    @property
    def limits(self) -> MaskSearch:
        return self.forms["mask"].search

    def _state_limits(self, experiment: Experiment) -> None:
        """They start as the design suggests, and follow it until they are edited or another is opened."""
        form, opening = self.forms["mask"], self._session.document.openings
        stated = stated_limits(experiment)
        if self._stated[:1] != (opening,) or form.search == self._stated[-1]:
            form.search, self._stated = stated, (opening, stated)
            form.show_model(stated)
        real = bool(
            experiment.geometry.wavelength_m and not experiment.geometry.missing(experiment.detector.near)
        )
        soft = (experiment.geometry.wavelength_m or 0) < _X_RAYS_BELOW_M
        idle = {"index"} if soft else {"delta", "beta"}
        idle |= {"feature"} if real and form.search.pitch_um else set()
        idle |= {"distance_mm"} if form.search.plane == "pupil" else set()
        form.leave_out(idle if real else {"distance_mm", "pitch_um", "index", "delta", "beta"})

    def _turn(self) -> None:
        for goal, page in self._pages.items():
            page.setVisible(goal == self.goal.value)

    def _toggle(self) -> None:
        session, scene = self._session, self._session.scene
        if session.jobs.busy(_CHANNEL):
            session.jobs.drop(_CHANNEL)
            self._rest()
            return
        if scene is None or scene.experiment.design != session.document.experiment.design:
            self.problem.say("This design has no data yet. Fix it or run it first.")
            return
        search, always = self._search(), self.goal.value != "mask"
        experiment, goal = scene.experiment, self.goal.value

        def work(job: Job) -> _Found:
            changes = search(experiment, job.post)
            changes = changes if goal == "fields" else at_same_dose(experiment, changes)
            before, after = (trial_patch(each).error_db for each in (experiment, experiment.replace(changes)))
            return _Found(
                experiment, changes if always or after < before - _LEAST_GAIN_DB else {}, (before, after)
            )

        self._say("")
        self.problem.say("")
        self.button.setText("Cancel")
        self.bar.setValue(0)
        self.bar.show()
        self._opening = session.document.openings
        session.jobs.start(
            _CHANNEL, work, self._apply, self._fail, lambda share: self.bar.setValue(round(100 * share))
        )
        session.status_changed.emit()

    def _search(self) -> Callable[[Experiment, Progress], dict[str, Any]]:
        """The search that the controls now describe, to be called in the background."""
        if self.goal.value == "fields":
            keys = [key for key, box in self.ticks.items() if box.isChecked()]
            return partial(_best_fields, keys, self.figure.value)
        search = self.forms[self.goal.value].search
        if self.goal.value == "mask":
            return lambda experiment, progress: best_mask(experiment, search, progress)
        return lambda experiment, progress: _window_for_blockpr(experiment, search, progress)

    def _apply(self, found: _Found) -> None:
        self._rest()
        document, (before, changes, errors) = self._session.document, found
        if document.openings != self._opening:
            return
        if not changes:
            self._say("Nothing better was found, so the design stays as it is.")
            return
        after, pins = before.replace(changes), document.experiment.pins
        if after.window != before.window and len(pins) <= MAX_PINS - 2:
            pins = with_pin(with_pin(pins, before.window), after.window)
        if document.experiment.design != before.design:
            document.edit({"pins": pins}, "Pin the optimum")
            self._say("The design changed during the search, so the result was not put into it.")
            return
        document.edit(changes | {"pins": pins}, "Optimise the design")
        lines = changed_fields(before, changes) if self.goal.value == "fields" else []
        if math.isfinite(sum(errors)):
            lines.append(_step("Predicted", *errors))
        self._contest.start([("Before", lambda: before), ("Optimised", lambda: after)])
        self._say("\n".join(lines), self._contest.names)
        self.applied.emit()

    def _say(self, text: str, entrants: object = None) -> None:
        self._report = text, entrants
        self.result.say(text)
        self._confirm()

    def _confirm(self) -> None:
        text, entrants = self._report
        if entrants is not self._contest.names:
            if entrants is not None:  # another contest has taken the page
                self._say("")
            return
        results = list(self._contest.results.values())
        errors = [each.error_db for each in results if isinstance(each, Reconstruction)]
        if len(results) < 2:
            verdict = "Checking by reconstruction…"
        elif len(errors) < 2 or math.isnan(sum(errors)):
            verdict = "It was not checked by reconstruction."
        else:
            verdict = _step("Reconstructed", *errors)
        self.result.say(f"{text}\n\n{verdict}".strip())

    def _fail(self, error: InputError) -> None:
        self._rest()
        self.problem.say(str(error))

    def _rest(self) -> None:
        self.button.setText("Optimise")
        self.bar.hide()


def _best_fields(keys: list[str], goal: str, experiment: Experiment, progress: Progress) -> dict[str, Any]:
    return best_fields(experiment, keys, progress, goal=goal)


def _window_for_blockpr(experiment: Experiment, search: WindowSearch, progress: Progress) -> dict[str, Any]:
    sizes = sizes_of(experiment)
    values = optimize_window(sizes.shape, min(sizes.window), **dict(search), progress=progress)
    name = f"Optimised for {search.objective}"
    if search.constraint != "free":
        name += f" ({search.constraint} only)"
    return {"window": ArrayWindow(values=Frozen(values, name))}


def _step(how: str, before: float, after: float) -> str:
    change = "gain" if after <= before else "loss"
    return f"{how} {change}: {decibels(abs(before - after))}\nfrom {decibels(before)} to {decibels(after)}"


def _field_name(experiment: Experiment, key: str) -> str:
    section, _, name = key.partition(".")
    title = experiment.field(key).title or name
    if section == "window":
        return title
    return f"{section.capitalize()}: {title}"
