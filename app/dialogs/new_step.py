"""The dialog that turns the window's state into a lesson's step."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize
from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QWidget,
)

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.parameters import hints_of
from ..lessons.lesson import LessonStep, Script, number_type, step_from
from ..model.jobs import Jobs
from ..widgets.basics import Choice, Note, column, row
from ..widgets.fields import parse_number
from ..widgets.theme import ERROR, WIDE
from .step_preview import StepPreview

_Button = QDialogButtonBox.StandardButton


class NewStep(QDialog):
    """`shown` is what the window shows now, as a step's keys: its view, or its pictures and sliders."""

    def __init__(self, parent: QWidget, experiment: Experiment, shown: dict[str, Any], jobs: Jobs) -> None:
        super().__init__(parent)
        self.setWindowTitle("Add this as a step")
        self._experiment, self._shown = experiment, shown
        self.title, self.text = QLineEdit(experiment.title), QPlainTextEdit(tabChangesFocus=True)
        self.equations = QPlainTextEdit(tabChangesFocus=True)
        self.equations.setPlaceholderText(r"One on each line, in TeX:  b = |F (w \cdot x)|^2")
        self.equations.setMaximumHeight(4 * self.fontMetrics().height())
        self.preview = StepPreview(experiment, jobs)
        self.look, self.task, self.answer, self.value = (QLineEdit() for _ in range(4))
        self.look.setPlaceholderText("What to notice in the pictures")
        self.task.setPlaceholderText("What the student is to change")
        self.value.setPlaceholderText("The slider's value after “Show me”")
        self.answer.setPlaceholderText("What that shows")
        pictures = _pictures(experiment)
        self.first = Choice("First picture", [("What the window shows now", None), *pictures])
        self.second = Choice("Second picture", [("Nothing more", None), *pictures])
        self.second.setEnabled(False)
        self.first.activated.connect(lambda: self.second.setEnabled(self.first.value is not None))
        self.slider = Choice("Slider", [("None", None), *_sliders(experiment)])
        self.redraw, self.problem = QCheckBox("Offer other random numbers"), Note(ERROR)
        self.redraw.setChecked(bool(shown.get("redraw")))
        form = QFormLayout()
        for name, field in (
            ("Title", self.title),
            ("Text", self.text),
            ("Equations", self.equations),
            ("Shows", row((self.first, 1), (self.second, 1))),
            ("Look", self.look),
            ("Slider", self.slider),
            ("Try", self.task),
            ("Show me", self.value),
            ("Answer", self.answer),
            ("", self.redraw),
        ):
            form.addRow(name, field)
        self.buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel, self)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        hint = Note(text="Next you choose a file: a lesson to add the step to, or a new one.")
        halves = row((column(form, self.problem, hint), 2), (self.preview, 3))
        halves.setSpacing(WIDE)
        self.setLayout(column((halves, 1), self.buttons, margin=WIDE))
        self.resize(self.screen().availableSize().boundedTo(QSize(78, 38) * self.fontMetrics().height()))
        for entry in (self.title, self.text, self.equations, self.look, self.task, self.answer, self.value):
            entry.textChanged.connect(self._show_preview)
        for choice in (self.first, self.second, self.slider):
            choice.activated.connect(self._show_preview)
        self._show_preview()

    def step(self) -> dict[str, Any]:
        """As it is written in a lesson, less its experiment."""
        step: dict[str, Any] = {"title": self.title.text().strip(), "text": self.text.toPlainText().strip()}
        step |= {"look": self.look.text(), "try": self.task.text(), "answer": self.answer.text()}
        step["equations"] = [
            line.strip() for line in self.equations.toPlainText().splitlines() if line.strip()
        ]
        if self.first.value is None:
            step |= self._shown
        else:
            step["pictures"] = [each for each in (self.first.value, self.second.value) if each]
        if key := self.slider.value:
            step["sliders"] = [key]
            if self.value.text().strip():
                step["try_set"] = {key: self._tried(key)}
        step["redraw"] = self.redraw.isChecked()
        return {name: value for name, value in step.items() if value}

    def _show_preview(self, *_: object) -> None:
        try:
            self.preview.show_step(self._checked())
        except InputError as error:
            self.problem.say(str(error))
        else:
            self.problem.say("")

    def _checked(self) -> LessonStep:
        return step_from(Script.create({"title": ""} | self.step()), self._experiment, Path())

    def _tried(self, key: str) -> float:
        """It may be typed with its unit."""
        value = parse_number(self.value.text(), hints_of(self._experiment.field(key)).unit)
        return int(value) if value.is_integer() else value

    def accept(self) -> None:
        try:
            if "title" not in self.step():
                raise InputError("Give the step a title.")
            if self.value.text().strip() and not self.slider.value:
                raise InputError("Choose the slider that “Show me” is to move.")
            self._checked()
        except InputError as error:
            self.problem.say(str(error))
        else:
            super().accept()


def _pictures(experiment: Experiment) -> list[tuple[str, dict[str, Any]]]:
    """The usual ones. A lesson's file can name more."""
    offered: list[tuple[str, dict[str, Any]]] = []
    if not experiment.measured:
        offered += [
            (f"Specimen: {part}", {"kind": "specimen", "part": part}) for part in ("magnitude", "phase")
        ]
        offered += [("Window", {"kind": "window"}), ("Singular values", {"kind": "singular-values"})]
    offered += [("Coverage", {"kind": "coverage"}), ("A pattern", {"kind": "pattern"})]
    parts = ("magnitude", "phase") if experiment.measured else ("magnitude", "phase", "phase error")
    for label, title in experiment.names:
        offered += [
            (f"{title}: {part}", {"kind": "estimate", "solver": label, "part": part}) for part in parts
        ]
        offered.append((f"{title}: probe", {"kind": "probe", "solver": label}))
    offered.append(("Progress of the residual", {"kind": "progress", "quantity": "residual"}))
    if not experiment.measured:
        offered += [("Progress of the error", {"kind": "progress"}), ("Many draws", {"kind": "draws"})]
    return offered


def _sliders(experiment: Experiment) -> list[tuple[str, str]]:
    offered = []
    for key in experiment.settable_keys():
        field, (section, *rest) = experiment.field(key), key.split(".")
        if number_type(field) and hints_of(field).slider:
            owner = experiment.names[int(rest[0])][1] if section == "solvers" else section.capitalize()
            offered.append((f"{owner}: {field.title}", key))
    return offered
