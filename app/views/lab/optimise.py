"""The window optimiser's controls."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from ....core.analysis.optimiser import Search, optimize_window
from ....core.arrays import Array, Frozen
from ....core.design.windows import ArrayWindow
from ....core.errors import InputError
from ....core.experiments.plan import plan
from ...model.jobs import Job
from ...model.session import Session
from ...widgets.basics import button, column, label, row
from ...widgets.form import Form

_CHANNEL = "optimise"


class Optimiser(QWidget):
    applied = Signal(object, object)  # the experiment before, and after

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self.search, self._opening = session, Search(), 0
        self.form, self.bar = Form(session.jobs), QProgressBar()
        self.button = button("Optimise", self._toggle, "Search for the best window of this size, and use it.")
        self.form.show_model(self.search)
        self.form.edited.connect(self._edit)
        self.setLayout(
            column(label("Find a better window", bold=True), self.form, row(self.button, self.bar))
        )
        self._rest()

    def _edit(self, name: str, value: Any, _: object) -> None:
        try:
            self.search = Search.create({**dict(self.search), name: value})
        except InputError as error:
            self.form.show_problem(name, str(error))
        else:
            self.form.show_model(self.search)
            self.form.show_problem("", "")

    def _toggle(self) -> None:
        jobs, search, experiment = self._session.jobs, self.search, self._session.document.experiment
        if jobs.busy(_CHANNEL):
            jobs.drop(_CHANNEL)
            self._rest()
            return

        def work(job: Job) -> Array:
            sizes = plan(experiment)
            return optimize_window(sizes.shape, min(sizes.window), **dict(search), progress=job.post)

        self.form.show_problem("", "")
        self.button.setText("Cancel")
        self.bar.setValue(0)
        self.bar.show()
        self._opening = self._session.document.openings
        jobs.start(
            _CHANNEL, work, self._apply, self._fail, lambda share: self.bar.setValue(round(100 * share))
        )

    def _apply(self, window: Array) -> None:
        self._rest()
        document, search = self._session.document, self.search
        if document.openings == self._opening:
            before = document.experiment
            name = f"Optimised for {search.objective}" + f", {search.constraint} only" * (
                search.constraint != "free"
            )
            document.edit({"window": ArrayWindow(values=Frozen(window, name))}, "Optimise the window")
            self.applied.emit(before, document.experiment)

    def _fail(self, error: InputError) -> None:
        self._rest()
        self.form.show_problem("", str(error))

    def _rest(self) -> None:
        self.button.setText("Optimise")
        self.bar.hide()
