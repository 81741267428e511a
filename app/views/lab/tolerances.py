"""How good the bench must be: for each flaw, the size that costs 3 dB."""

from PySide6.QtWidgets import QProgressBar, QWidget

from ....core.errors import InputError
from ....core.studies.tolerances import COLUMNS, COST_DB, Tolerance, Tolerances
from ....core.studies.workers import open_workers
from ...model.jobs import Job
from ...model.session import Session, Snapshot
from ...model.words import reworded
from ...widgets.basics import Note, Table, button, column, keep_space, row
from ...widgets.theme import TEXT, WARNING

_CHANNEL = "lab-long-tolerances"
_ABOUT = (
    f"How large may each flaw be before it costs {COST_DB:g} dB, if the solver ignores it and if it fits it? "
    "Each figure takes several trials, so a large design takes minutes."
)


class TolerancePage(QWidget):
    """Those that were found stay after Stop, and Start then goes on with the others."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.found: Tolerances | None = None
        self.table, self.remarks, self.bar = Table("Tolerances", COLUMNS), Note(WARNING), QProgressBar()
        self.button = button("Start", self._toggle, "On one process for each core.", primary=True)
        self.bar.setFormat("%v of %m")
        keep_space(self.bar)
        self.setLayout(
            column(Note(TEXT, _ABOUT), row(self.button, (self.bar, 1)), self.table, self.remarks, None)
        )
        session.stopped.connect(self._show)

    def show_scene(self, scene: Snapshot) -> None:
        experiment, found = scene.experiment, self.found
        if found is None or (found.experiment.design, found.experiment.solvers) != (
            experiment.design,
            experiment.solvers,
        ):
            self._session.jobs.drop(_CHANNEL)
            self.found = None if experiment.measured else Tolerances(experiment)
            self._show()

    def _toggle(self) -> None:
        jobs, found = self._session.jobs, self.found

        def work(job: Job) -> None:
            with open_workers() as workers:
                for each in found.searches(workers, job.stop) if found else ():
                    job.post(each)

        if jobs.busy(_CHANNEL):
            jobs.drop(_CHANNEL)
        else:
            jobs.start(_CHANNEL, work, lambda _: self._end(), self._fail, self._learn)
        self._end()

    def _learn(self, tolerance: Tolerance) -> None:
        if self.found:
            self.found.add(tolerance)
        self._show()

    def _end(self) -> None:
        self._session.status_changed.emit()
        self._show()

    def _fail(self, error: InputError) -> None:
        self._end()
        self.remarks.say(str(error))

    def _show(self) -> None:
        if (found := self.found) is None:
            return
        busy = bool(self._session.jobs.busy(_CHANNEL))
        self.button.setText("Stop" if busy else "Start")
        self.button.setEnabled(busy or len(found.found) < found.size)
        self.bar.setVisible(busy)
        self.bar.setRange(0, found.size)
        self.bar.setValue(len(found.found))
        self.table.show_rows(found.rows("…" if busy else ""))
        self.table.fit_height()
        self.remarks.say_each(reworded(each, found.experiment) for each in found.remarks())
