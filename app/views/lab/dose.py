"""“What dose do I need?”, for a chosen error or resolution."""

import math

from PySide6.QtWidgets import QLineEdit, QWidget

from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.studies.dose import dose_for_error, dose_for_resolution
from ....core.studies.findings import Remark
from ....core.studies.planning import Plan
from ....core.units import convert, split_quantity
from ...model.session import Session
from ...widgets.basics import Choice, Note, button, column, label, row
from ...widgets.changes import apply_changes
from ...widgets.theme import ERROR, TEXT

_CHANNEL = "lab-dose"
_EXAMPLES = {"error": "−40 dB", "resolution": "2 samples"}


class DoseQuestion(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._found = session, Remark("")
        self._subject: tuple[Experiment, Plan] | None = None
        self.goal = Choice("Goal", (("for an error of", "error"), ("for a resolution of", "resolution")))
        self.entry, self.answer, self.problem = QLineEdit(), Note(TEXT), Note(ERROR)
        self.entry.setAccessibleName("The error or resolution that you need")
        self.apply = button("", self._apply)
        heading = label("What dose do I need?", bold=True)
        self.setLayout(
            column(heading, row(self.goal, (self.entry, 1)), self.problem, self.answer, self.apply)
        )
        self.goal.activated.connect(self._start_afresh)
        self.entry.editingFinished.connect(self._ask)
        self._start_afresh()

    def show_plan(self, experiment: Experiment, plan: Plan | None) -> None:
        """`plan` is None unless it is that of this experiment."""
        self.setEnabled(plan is not None or self.entry.hasFocus())
        if plan is not (self._subject and self._subject[1]):
            self._subject = plan and (experiment, plan)
            self._show_example()
            self._ask()

    def _start_afresh(self) -> None:
        self.entry.clear()
        self._show_example()
        self._ask()

    def _show_example(self) -> None:
        plan = self._subject[1] if self._subject and self.goal.value == "resolution" else None
        self.entry.setPlaceholderText(
            plan.length(2) if plan and plan.sample_m else _EXAMPLES[self.goal.value]
        )

    def _ask(self) -> None:
        self._session.jobs.drop(_CHANNEL)
        self._show(Remark(""))
        if self._subject is None or not self.entry.text().strip():
            return
        experiment, plan = self._subject
        find = dose_for_error if self.goal.value == "error" else dose_for_resolution
        try:
            wanted = self._wanted(plan.sample_m)
        except InputError as error:
            self._fail(error)
        else:
            self._show(Remark("Working it out…"))
            self._session.jobs.start(_CHANNEL, lambda _: find(experiment, wanted), self._show, self._fail)

    def _wanted(self, sample_m: float | None) -> float:
        """In dB, or in samples."""
        text = self.entry.text().strip().replace("−", "-")
        number, unit = split_quantity(text) or (text, "")
        if self.goal.value == "resolution" and unit and not unit.startswith("sample"):
            if sample_m is None:
                raise InputError(
                    "A length needs a geometry. Fill that in, or give the resolution in samples."
                )
            return convert(float(number), unit, "m") / sample_m
        try:
            wanted = float(number)
        except ValueError:
            wanted = math.nan
        if self.goal.value == "error" and not (wanted < 0 and unit.lower() in ("", "db")):
            raise InputError(f"Give an error below 0 dB, such as {_EXAMPLES['error']}.")
        if math.isnan(wanted):
            raise InputError(f"Give a half period, such as {_EXAMPLES['resolution']}.")
        return wanted

    def _show(self, found: Remark) -> None:
        self._found = found
        self.problem.say("")
        self.answer.say(found.text)
        self.apply.setVisible(found.fix is not None)
        self.apply.setText(found.fix.label if found.fix else "")

    def _fail(self, error: InputError) -> None:
        self._show(Remark(""))
        self.problem.say(str(error))

    def _apply(self) -> None:
        if fix := self._found.fix:
            apply_changes(self, self._session.document, fix.label, fix.changes)
