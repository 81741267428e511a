"""One sweep at a time, run in the background into a folder of its own."""

import hashlib
import time
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from ....core.errors import InputError
from ....core.folders import data_folder
from ....core.formats.experiment import to_text
from ....core.formats.sweep_folder import continue_sweep, load_sweep, open_sweep
from ....core.resources import IMAGES
from ....core.studies.predicted_sweep import PointPrediction, PredictedSweep
from ....core.studies.sweep import Sweep, Tally, Trial
from ....core.studies.workers import open_workers
from ...model.jobs import Job, Jobs
from ...model.settings import settings

_CHANNEL = "sweep"


class SweepRunner(QObject):
    changed = Signal()
    opened = Signal(object)  # the Tally or PredictedSweep that has taken the last one's place

    def __init__(self, jobs: Jobs, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self.tally: Tally | None = None
        self.predicted: PredictedSweep | None = None
        self.folder: Path | None = None
        self.problem = ""
        self._first: tuple[float, int] | None = None  # when this run's first trial ended, and the count then

    @property
    def running(self) -> bool:
        return bool(self._jobs.busy(_CHANNEL))

    def seconds_left(self) -> float | None:
        if not (self.tally and self._first and self.running) or len(self.tally.trials) < self._first[1] + 2:
            return None
        done = len(self.tally.trials)
        return (time.monotonic() - self._first[0]) / (done - self._first[1]) * (self.tally.sweep.size - done)

    def start(self, sweep: Sweep, scheduler: str) -> None:
        """The same sweep comes to the same folder, and so takes up where it stopped."""
        known = self.folder if self.tally and _same(self.tally.sweep, sweep) else None

        def work(job: Job) -> None:
            folder = known or _folder_for(sweep)
            tally = open_sweep(sweep, folder, IMAGES)
            job.post((Tally(sweep, tally.trials.values()), folder))
            if len(tally.trials) < sweep.size:
                with open_workers(scheduler=scheduler or None) as workers:
                    for trial in continue_sweep(tally, folder, workers, job.stop):
                        job.post(trial)

        self.problem, self._first = "", None
        self._jobs.start(_CHANNEL, work, lambda _: self.changed.emit(), self._fail, self._learn)
        self.changed.emit()

    def predict(self, predicted: PredictedSweep) -> None:
        """It takes seconds, so nothing is saved. The last sweep's trials stay in their folder."""

        def work(job: Job) -> None:
            for found in predicted.predictions():
                job.post(found)

        def learn(found: PointPrediction) -> None:
            predicted.add(found)
            self.changed.emit()

        self.problem, self.predicted, self._first = "", predicted, None
        self._jobs.start(_CHANNEL, work, lambda _: self.changed.emit(), self._fail, learn)
        self.opened.emit(predicted)

    def load(self, folder: Path) -> None:
        self.problem = ""
        self._jobs.start(_CHANNEL, lambda _: (load_sweep(folder, IMAGES), folder), self._learn, self._fail)

    def stop(self) -> None:
        self._jobs.drop(_CHANNEL)
        self.changed.emit()

    def _learn(self, news: Trial | tuple[Tally, Path]) -> None:
        if isinstance(news, tuple):
            self.tally, self.folder = news
            self.opened.emit(self.tally)
        elif self.tally:
            self.tally.add(news)
            self._first = self._first or (time.monotonic(), len(self.tally.trials))
        if self.tally and self.folder:
            whole = len(self.tally.trials) == self.tally.sweep.size
            if whole or isinstance(news, tuple):  # an unfinished sweep is shown again at the next launch
                settings().setValue("sweep", "" if whole else str(self.folder.absolute()))
        self.changed.emit()

    def _fail(self, error: InputError) -> None:
        self.problem = str(error)
        self.changed.emit()


def _same(first: Sweep, second: Sweep) -> bool:
    return first.model_copy(update={"trials": second.trials}) == second


def _folder_for(sweep: Sweep) -> Path:
    text = to_text(sweep.experiment, lambda array: array.digest) + repr(sweep.axes)
    if sweep.code:  # an edited plugin starts afresh
        text += repr(sweep.code)
    name = "-".join(axis.key.rpartition(".")[2] for axis in sweep.axes)
    return data_folder() / "sweeps" / f"{name}-{hashlib.sha256(text.encode()).hexdigest()[:10]}"
