"""The lab's background work on the present design: its plan, its noise by frequency, and what limits it."""

import math
from functools import partial

from PySide6.QtCore import QObject, Signal

from ....core.errors import InputError
from ....core.experiments.dataset import Dataset
from ....core.experiments.experiment import Experiment
from ....core.experiments.sizes import sizes_of
from ....core.numerics.threads import checkpoint
from ....core.studies.advice import advice
from ....core.studies.findings import Remark, diagnose
from ....core.studies.mask_search import MaskSearch
from ....core.studies.outlook import Outlook, no_outlook_reason, outlook_of
from ....core.studies.patch import ROUGH_BUDGET
from ....core.studies.planning import Plan, plan_of
from ...model.jobs import Job, Jobs
from ...model.session import Snapshot

_OUTLOOK, _PLAN, _ADVICE = "lab-outlook", "lab-plan", "lab-advice"
_LARGE = 2**21  # measurements, from which the plan is the quicker, and so comes first
_ROUGH_FRAMES = 48  # a trial on fewer is hardly quicker than the full one
_REST_S = 0.3  # advice costs several plans, so a drag never starts it


class Forecast(QObject):
    """`plan` and `outlook` stay those of the last design until the new ones are there."""

    changed = Signal()

    def __init__(self, jobs: Jobs, parent: QObject, immediate: bool) -> None:
        super().__init__(parent)
        self._jobs, self._immediate = jobs, immediate
        self._scene: Snapshot | None = None
        self._planned: Dataset | None = None
        self._ahead: Experiment | None = None  # being planned, while its data are still simulated
        self._early: tuple[Plan, bool] | None = None  # what has been found of that
        self._limits: MaskSearch | None = None
        self.plan: Plan | None = None
        self.rough = False  # whether the plan is from a smaller trial, and a better one is on its way
        self.outlook: Outlook | None = None
        self.advice: list[Remark] | None = None  # None while it is being worked out
        self.reason = ""  # why there is no plan
        self.no_outlook = ""  # and why no outlook

    def is_of(self, dataset: Dataset) -> bool:
        return self.outlook is not None and self.outlook.dataset is dataset

    def plans(self, dataset: Dataset) -> bool:
        return self.plan is not None and self._planned is dataset

    def expect(self, experiment: Experiment) -> None:
        """Begin on the design that is being simulated. A plan does not need its data."""
        if experiment.measured or experiment is self._ahead:
            return
        self._jobs.drop(_ADVICE)
        if self._scene and self._scene.dataset.intensities.size >= _LARGE:
            self._jobs.drop(_OUTLOOK)
        self._scene, self._ahead, self._early = None, experiment, None
        self._start_plan(experiment)

    def follow(self, scene: Snapshot, limits: MaskSearch) -> None:
        """Advice keeps to the `limits` of a mask."""
        restated, self._limits = limits != self._limits, limits
        if self._scene is not None and scene.dataset is self._scene.dataset:
            if restated and self.plans(scene.dataset) and not self.rough:
                self._advise(scene)
            return
        self._scene, self.advice, self.no_outlook = scene, None, no_outlook_reason(scene.dataset)
        self.reason = (
            self.no_outlook if scene.dataset.truth is None or not any(scene.dataset.truth.noise) else ""
        )
        begun = scene.experiment is self._ahead and not self.reason
        early, self._ahead, self._early = self._early if begun else None, None, None
        for channel in (_ADVICE, *[_PLAN] * (not begun), *[_OUTLOOK] * bool(self.no_outlook)):
            self._jobs.drop(channel)
        self.outlook = None if self.no_outlook else self.outlook
        if self.reason:
            self.plan, self.advice = None, []
        elif self._immediate:
            self.outlook = None if self.no_outlook else outlook_of(scene.dataset)
            self.plan, self._planned = plan_of(scene.experiment), scene.dataset
            self.advice = _advice(scene, self.plan, limits)
        else:
            if early:
                self._learn_plan(*early)
            elif not self._jobs.busy(_PLAN):
                self._start_plan(scene.experiment)
            if scene.dataset.intensities.size < _LARGE:
                self._predict()

    def _start_plan(self, experiment: Experiment) -> None:
        def work(job: Job) -> Plan:
            sizes = sizes_of(experiment)
            if sizes.measurements >= _LARGE and _ROUGH_FRAMES * math.prod(sizes.pixels) <= ROUGH_BUDGET:
                job.post(plan_of(experiment, ROUGH_BUDGET))
            return plan_of(experiment)

        self._jobs.start(_PLAN, work, self._learn_plan, self._fail, partial(self._learn_plan, rough=True))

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

    def _learn_plan(self, plan: Plan, rough: bool = False) -> None:
        if (scene := self._scene) is None:
            self._early = plan, rough
            return
        self.plan, self.rough, self._planned = plan, rough, scene.dataset
        if not rough:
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
        if self._scene is None:  # it is planned again with its scene, if the simulation gives one
            self._early = None
            return
        self.plan, self.outlook, self.advice = None, None, []
        self.reason = self.no_outlook = str(error).rstrip(".")
        self.changed.emit()


def _advice(scene: Snapshot, plan: Plan, limits: MaskSearch | None) -> list[Remark]:
    checkpoint()
    diagnosis = scene.diagnosis or diagnose(scene.experiment, scene.dataset)
    return list(advice(scene.experiment, scene.dataset, plan, diagnosis.findings, limits))
