"""The lab's background work on the present design: its plan, its noise by frequency, and what limits it."""

import math

from PySide6.QtCore import QObject, Signal

from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.numerics.threads import checkpoint
from ....core.studies.advice import advice
from ....core.studies.findings import Remark, diagnose
from ....core.studies.mask_search import MaskSearch
from ....core.studies.outlook import Outlook, no_outlook_reason, outlook_of
from ....core.studies.planning import Plan, plan_of
from ...model.jobs import Job, Jobs
from ...model.session import Snapshot

_OUTLOOK, _PLAN, _ADVICE = "lab-outlook", "lab-plan", "lab-advice"
_LARGE = 2**21  # measurements, from which the plan is the quicker, and so comes first
_REST_S = 0.3  # advice costs several plans, so a drag never starts it


class Forecast(QObject):
    """`plan` and `outlook` stay those of the last design until the new ones are there."""

    changed = Signal()

    def __init__(self, jobs: Jobs, parent: QObject, immediate: bool) -> None:
        super().__init__(parent)
        self._jobs, self._immediate = jobs, immediate
        self._scene: Snapshot | None = None
        self._planned: Dataset | None = None
        self._limits: MaskSearch | None = None
        self.plan: Plan | None = None
        self.outlook: Outlook | None = None
        self.advice: list[Remark] | None = None  # None while it is being worked out
        self.reason = ""  # why there is no plan
        self.no_outlook = ""  # and why no outlook

    def is_of(self, dataset: Dataset) -> bool:
        return self.outlook is not None and self.outlook.dataset is dataset

    def plans(self, dataset: Dataset) -> bool:
        return self.plan is not None and self._planned is dataset

    def follow(self, scene: Snapshot, limits: MaskSearch) -> None:
        """Advice keeps to the `limits` of a mask."""
        restated, self._limits = limits != self._limits, limits
        if self._scene is not None and scene.dataset is self._scene.dataset:
            if restated and self.plans(scene.dataset):
                self._advise(scene)
            return
        self._scene, self.advice, self.no_outlook = scene, None, no_outlook_reason(scene.dataset)
        self.reason = (
            self.no_outlook if scene.dataset.truth is None or not any(scene.dataset.truth.noise) else ""
        )
        for channel in (_ADVICE, _PLAN, *[_OUTLOOK] * bool(self.no_outlook)):
            self._jobs.drop(channel)
        self.outlook = None if self.no_outlook else self.outlook
        if self.reason:
            self.plan, self.advice = None, []
        elif self._immediate:
            self.outlook = None if self.no_outlook else outlook_of(scene.dataset)
            self.plan, self._planned = plan_of(scene.experiment), scene.dataset
            self.advice = _advice(scene, self.plan, limits)
        else:
            self._jobs.start(_PLAN, lambda _: plan_of(scene.experiment), self._learn_plan, self._fail)
            if scene.dataset.intensities.size < _LARGE:
                self._predict()

    def _predict(self) -> None:
        """One under way may end, or nothing would move during a drag."""
        scene = self._scene
        if scene is None or self.no_outlook or self.is_of(scene.dataset) or self._jobs.busy(_OUTLOOK):
            return

        def work(job: Job) -> Outlook:
            outlook = outlook_of(scene.dataset)
            if outlook.error_db < math.inf:
                _ = outlook.resolution  # here, and not on the window's thread
            return outlook

        self._jobs.start(_OUTLOOK, work, self._learn_outlook, self._fail)

    def _learn_outlook(self, outlook: Outlook) -> None:
        self.outlook = outlook
        self._predict()
        self.changed.emit()

    def _learn_plan(self, plan: Plan) -> None:
        if scene := self._scene:
            self.plan, self._planned = plan, scene.dataset
            self._predict()
            self._advise(scene)
            self.changed.emit()

    def _advise(self, scene: Snapshot) -> None:
        plan, limits, self.advice = self.plan, self._limits, None

        def work(job: Job) -> list[Remark]:
            job.stop.wait(_REST_S)
            return _advice(scene, plan, limits) if plan else []

        self._jobs.start(
            _ADVICE, work, self._learn_advice, lambda error: self._learn_advice([Remark(str(error))])
        )

    def _learn_advice(self, found: list[Remark]) -> None:
        self.advice = found
        self.changed.emit()

    def _fail(self, error: InputError) -> None:
        self.plan, self.outlook, self.advice = None, None, []
        self.reason = self.no_outlook = str(error).rstrip(".")
        self.changed.emit()


def _advice(scene: Snapshot, plan: Plan, limits: MaskSearch | None) -> list[Remark]:
    checkpoint()
    diagnosis = scene.diagnosis or diagnose(scene.experiment, scene.dataset)
    return list(advice(scene.experiment, scene.dataset, plan, diagnosis.findings, limits))
