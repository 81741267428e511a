"""Several designs reconstructed from fresh noise, each beside its prediction."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QWidget

from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.studies.rating import Reconstruction, reconstruct_afresh
from ...model.jobs import Job
from ...model.session import Session
from ...widgets.basics import Note, Title, clear, column, holder
from ...widgets.colour_keys import ColourBar
from ...widgets.pane import Pane
from ...widgets.scales import ColourScale, error_map, error_scale
from ...widgets.theme import TEXT, TIGHT, WARNING
from ...wording import decibels

CHANNEL = "lab-long-contest"
_MOST_SHOWN = 6
_EMPTY = "Optimise, or race the pins: the designs are then reconstructed here from fresh noise."

Entrant = tuple[str, Callable[[], Experiment]]
"""A name, and what gives its experiment. That is called in the background."""


class Contest(QWidget):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._draws = session, 0
        self.names: list[str] = []
        self.results: dict[str, Reconstruction | str] = {}  # text is a failure
        self.note, self._opening = Note(text=_EMPTY), 0
        self.panes: list[Pane] = []
        self._grid = QGridLayout()
        self._grid.setSpacing(TIGHT)
        self.note.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.setLayout(column(self.note, (holder(self._grid), 1)))
        session.stopped.connect(self._stopped)
        session.document.changed.connect(self._forget)

    def start(self, entrants: Sequence[Entrant]) -> None:
        self._draws, self._opening = self._draws + 1, self._session.document.openings
        self.names, self.results, draw = [name for name, _ in entrants], {}, self._draws

        def work(job: Job) -> None:
            for name, experiment in entrants:
                try:
                    job.post((name, reconstruct_afresh(experiment(), draw)))
                except InputError as error:
                    job.post((name, str(error)))

        self._session.jobs.start(
            CHANNEL, work, failed=lambda error: self._stopped(str(error)), progress=self._learn
        )
        self._session.status_changed.emit()
        self._show()

    def _forget(self) -> None:
        """Another experiment has been opened."""
        if self.names and self._opening != self._session.document.openings:
            self._session.jobs.drop(CHANNEL)
            self.names, self.results = [], {}
            self._show()
            self.note.say(_EMPTY)

    def _learn(self, news: tuple[str, Reconstruction | str]) -> None:
        self.results[news[0]] = news[1]
        self._show()

    def _stopped(self, why: str = "Stopped.") -> None:
        if len(self.results) < len(self.names):
            self.results = dict.fromkeys(self.names, why) | self.results
            self._show()

    def _show(self) -> None:
        done = {name: each for name, each in self.results.items() if isinstance(each, Reconstruction)}
        shown = self.names
        if len(shown) > _MOST_SHOWN:
            errors = {name: np.nan_to_num(each.error_db, nan=math.inf) for name, each in done.items()}
            shown = sorted(shown, key=lambda name: errors.get(name, math.inf))[:_MOST_SHOWN]
        solvers = " and ".join(dict.fromkeys(each.solver for each in done.values()))
        by = f" by {solvers}" if solvers else ""
        text = f"Each estimate{by} from fresh noise, at the same dose, with its error below it."
        self.note.say(f"{text} These are the best {len(shown)}." if shown is not self.names else text)
        clear(self._grid)
        scale, self.panes = error_scale([each.error_db for each in done.values()]), []
        for place in range(_MOST_SHOWN):
            self._grid.setColumnStretch(place, int(place < len(shown)))
        for place, name in enumerate(shown):
            self._add_column(place, name, scale)
        if any(each.truth.ndim == 2 for each in done.values()):
            self._grid.addWidget(bar := ColourBar(), 3, len(shown))
            bar.show_scale(scale)
        self.changed.emit()

    def _add_column(self, place: int, name: str, scale: ColourScale) -> None:
        result = self.results.get(name, "Reconstructing…")
        title, score, picture, errors, remark = (
            Title(),
            Note(TEXT),
            Pane("Estimate"),
            Pane("Error"),
            Note(WARNING),
        )
        for line, widget in enumerate((title, score, picture, errors, remark)):
            self._grid.addWidget(widget, line, place)
            self._grid.setRowStretch(line, int(isinstance(widget, Pane)))
        self.panes += [picture, errors]
        title.say(name)
        score.setAlignment(Qt.AlignmentFlag.AlignCenter)
        for pane in (picture, errors):
            pane.title.hide()
        if isinstance(result, str) or result.estimate is None:
            picture.say(result if isinstance(result, str) else result.remark)
            errors.say(" ")
            return
        score.say(f"{decibels(result.error_db)} (predicted {decibels(result.predicted_db)})")
        remark.say(result.remark)
        picture.draw_complex(
            result.estimate * result.scored,
            float(np.abs(result.truth).max()),
            bar=False,
            sample_m=result.sample_m,
        )
        errors.draw(
            np.where(result.scored, error_map(result.estimate, result.truth), np.nan),
            scale,
            bar=False,
            sample_m=result.sample_m,
        )
