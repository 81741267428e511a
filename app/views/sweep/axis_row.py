"""Choosing one axis of a sweep: a parameter, and its values."""

from typing import Literal, get_args, get_origin

from PySide6.QtWidgets import QLineEdit, QWidget

from ....core.arrays import Frozen
from ....core.experiments.experiment import SECTIONS, Experiment
from ....core.files.axes import parse_axis
from ....core.parameters import hints_of, table_of
from ....core.studies.charts import axis_label, tick_names
from ....core.studies.sweep import Axis
from ...widgets.basics import Choice, explained, row

_HELP = "A list, as in 4, 8, 12. Or first:last:count, as in 10:50:5, with :log after it for even ratios."


class AxisRow(QWidget):
    """Without a `first` key the axis may be left out."""

    def __init__(self, name: str, first: str | None) -> None:
        super().__init__()
        self.key, self.values = Choice(name).shrinkable(16), explained(QLineEdit(), _HELP)
        self.values.setAccessibleName(f"{name}: values")
        self._first, self._experiment = first, None
        self.key.activated.connect(self._suggest)
        self.setLayout(row((self.key, 1), (self.values, 1)))

    def follow(self, experiment: Experiment) -> None:
        before, fresh, self._experiment = self.key.value, self._experiment is None, experiment
        keys = [
            key
            for key in experiment.settable_keys()
            if experiment.field(key).annotation not in (str, Frozen | None)
        ]
        entries = [(axis_label(experiment, key), key) for key in keys]
        kinds = [name for name in SECTIONS if table_of(experiment.field(name)) and not experiment.measured]
        entries += [(f"{name.capitalize()}: Kind", f"{name}.kind") for name in kinds]
        self.key.offer([("Nothing else", None)] * (self._first is None) + entries)
        self.key.view().setMinimumWidth(self.key.view().sizeHintForColumn(0) + 30)
        if fresh or self.key.value != before:
            self.key.choose(self._first)
            self._suggest()

    def axis(self) -> Axis | None:
        return None if self.key.value is None else parse_axis(self.key.value, self.values.text())

    def show_axis(self, axis: Axis | None) -> None:
        self.key.choose(axis and axis.key)
        self.values.setEnabled(self.key.value is not None)
        if axis is None:
            self.values.clear()
        elif self.key.value == axis.key:
            exact = (
                repr(v) if isinstance(v, float) else name
                for v, name in zip(axis.values, tick_names(axis), strict=True)
            )
            self.values.setText(", ".join(exact))
            self.values.setCursorPosition(0)

    def _suggest(self) -> None:
        key, experiment = self.key.value, self._experiment
        self.values.setEnabled(key is not None)
        self.values.setText(_usual_values(experiment, key) if key and experiment else "")


def _usual_values(experiment: Experiment, key: str) -> str:
    if key.endswith(".kind"):
        table = table_of(experiment.field(key.removesuffix(".kind")))
        return ", ".join(list(table.kinds)[:4]) if table else ""
    field = experiment.field(key)
    if field.annotation is bool or get_origin(field.annotation) is Literal:
        return ", ".join(str(value) for value in get_args(field.annotation) or (False, True))
    hints, whole, now = (
        hints_of(field),
        int in (field.annotation, *get_args(field.annotation)),
        experiment.get(key) or 4,
    )
    if hints.slider and not whole:
        return f"{hints.slider[0]:g}:{hints.slider[1]:g}:5" + ":log" * hints.log
    values = (max(1, round(now * share)) if whole else now * share for share in (0.25, 0.5, 1, 1.5, 2))
    return ", ".join(f"{value:.10g}" for value in dict.fromkeys(values))
