"""The lab's background work on the present design: first its outlook, then what limits it."""

import math

from PySide6.QtCore import QObject, Signal

from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.numerics.threads import checkpoint
from ....core.studies.advice import advice
from ....core.studies.findings import Finding, diagnose
from ....core.studies.outlook import Outlook, no_outlook_reason, outlook_of
from ...model.jobs import Job, Jobs
from ...model.session import Scene

_OUTLOOK, _REFINE, _ADVICE = "lab-outlook", "lab-refine", "lab-advice"
_LARGE = 2**21  # measurements, from which a rough outlook comes first
_REST_S = 0.3  # advice costs several predictions, so a drag never starts it


class Forecast(QObject):
    """`outlook` and `advice` stay those of the last design until the new ones are there."""

    changed = Signal()

    def __init__(self, jobs: Jobs, parent: QObject, immediate: bool) -> None:
        super().__init__(parent)
        self._jobs, self._immediate = jobs, immediate
        self._scene: Scene | None = None
        self.outlook: Outlook | None = None
        self.advice: list[Finding] | None = None  # None while it is being worked out
        self.reason = ""  # why there is no outlook

    def is_of(self, dataset: Dataset) -> bool:
        return self.outlook is not None and self.outlook.dataset is dataset

    def follow(self, scene: Scene) -> None:
        if self._scene is not None and scene.dataset is self._scene.dataset:
            return
        self._scene, self.advice, self.reason = scene, None, no_outlook_reason(scene.dataset)
        if self._immediate:
            self.outlook = None if self.reason else outlook_of(scene.dataset)
            self.advice = _advice(scene, self.outlook) if self.outlook else []
            return
        self._jobs.drop(_ADVICE)
        self._jobs.drop(_REFINE)
        if self.reason:
            self._jobs.drop(_OUTLOOK)
            self.outlook, self.advice = None, []
        elif not self._jobs.busy(_OUTLOOK):  # one under way may end, or nothing would move during a drag
            self._predict(scene)

    def _predict(self, scene: Scene, again: bool = False) -> None:
        rough = not again and scene.dataset.intensities.size >= _LARGE

        def work(job: Job) -> Outlook:
            outlook = outlook_of(scene.dataset, rough=rough)
            if outlook.error_db < math.inf:
                _ = outlook.resolution, outlook.smoothed_db  # here, and not on the window's thread
            return outlook

        self._jobs.start(_REFINE if again else _OUTLOOK, work, self._learn, self._fail)

    def _learn(self, outlook: Outlook) -> None:
        self.outlook, scene = outlook, self._scene
        if scene is None:
            return

        def advise(job: Job) -> list[Finding]:
            job.stop.wait(_REST_S)
            return _advice(scene, outlook)

        if outlook.dataset is scene.dataset and outlook.rough:
            self._predict(scene, again=True)
        elif outlook.dataset is scene.dataset:
            self._jobs.start(
                _ADVICE, advise, self._learn_advice, lambda error: self._learn_advice([Finding(str(error))])
            )
        else:
            self._predict(scene)
        self.changed.emit()

    def _learn_advice(self, found: list[Finding]) -> None:
        self.advice = found
        self.changed.emit()

    def _fail(self, error: InputError) -> None:
        self.outlook, self.advice, self.reason = None, [], str(error).rstrip(".")
        self.changed.emit()


def _advice(scene: Scene, outlook: Outlook) -> list[Finding]:
    checkpoint()
    diagnosis = scene.diagnosis or diagnose(scene.experiment, scene.dataset)
    return list(advice(scene.experiment, outlook, diagnosis.findings))
