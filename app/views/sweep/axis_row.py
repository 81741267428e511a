"""Choosing one axis of a sweep: a parameter, and its values."""

from typing import Literal, cast, get_args, get_origin

from PySide6.QtWidgets import QLineEdit, QSizePolicy, QWidget

from ....core.errors import InputError
from ....core.experiments.experiment import SECTIONS, Experiment
from ....core.experiments.relevance import likely_axes
from ....core.formats.axes import parse_axis
from ....core.parameters import hints_of, table_of
from ....core.studies.charts import axis_label, tick_names
from ....core.studies.sweep import Axis
from ...model.display import counted
from ...widgets.basics import Choice, column, explained, keep_space, label, row, tip
from ...widgets.theme import ERROR, MUTED, TIGHT

_MOST_LISTED = 12
_HELP = "A list, as in 4, 8, 12. Or first:last:count, as in 10:50:5, with :log after it for even ratios."


class AxisRow(QWidget):
    """It lists the keys that apply, the likeliest first. An `optional` one starts on none."""

    def __init__(self, name: str, optional: bool = False) -> None:
        super().__init__()
        self.key, self.values = Choice(name).shrinkable(16), explained(QLineEdit(), _HELP)
        self.values.setAccessibleName(f"{name}: values")
        keep_space(self.values)
        self._optional, self._experiment = optional, None
        self._also: str | None = None
        self.listed = label("", MUTED)
        self.listed.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.key.activated.connect(self._suggest)
        self.values.textChanged.connect(self._list)
        self.setLayout(layout := column(row((self.key, 1), (self.values, 1)), self.listed))
        layout.setSpacing(TIGHT)

    def follow(self, experiment: Experiment, also: str | None = None) -> None:
        """The key `also` is listed even if it does not apply."""
        before, fresh, self._experiment = self.key.value, self._experiment is None, experiment
        keys = likely_axes(experiment)
        self._also = also or self._also
        keys += [key for key in experiment.settable_keys() if key == self._also and key not in keys]
        entries = [(axis_label(experiment, key), key) for key in keys]
        kinds = [name for name in SECTIONS if table_of(experiment.field(name)) and not experiment.measured]
        entries += [(f"{name.capitalize()}: Kind", f"{name}.kind") for name in kinds]
        if experiment.pins and not experiment.measured:
            entries.append((axis_label(experiment, "pin"), "pin"))
        if self._optional:
            entries = [("Nothing else", None), *entries]
        self.key.offer(entries)
        self.key.view().setMinimumWidth(self.key.view().sizeHintForColumn(0) + 30)
        if fresh or self.key.value != before:
            self.key.choose(entries[0][1])
            self._suggest()
        self._list()

    def axis(self) -> Axis | None:
        if self.key.value is None:
            return None
        axis = parse_axis(self.key.value, self.values.text())
        if axis.key != "pin":
            return axis
        names = self._pin_names()  # they are typed by number, and charted by name
        if not all(type(value) is int and 1 <= value <= len(names) for value in axis.values):
            raise InputError(f"Give the pins by their numbers, from 1 to {len(names)}.", "axes")
        return Axis(key="pin", values=tuple(names[cast(int, value) - 1] for value in axis.values))

    def show_axis(self, axis: Axis | None) -> None:
        self.key.choose(axis and axis.key)
        self.values.setVisible(self.key.value is not None)
        if axis is None:
            self.values.clear()
        elif axis.key == "pin":
            numbers = {name: str(number) for number, name in enumerate(self._pin_names(), 1)}
            self.values.setText(", ".join(numbers.get(name, name) for name in tick_names(axis)))
        elif self.key.value == axis.key:
            exact = (
                repr(v) if isinstance(v, float) else name
                for v, name in zip(axis.values, tick_names(axis), strict=True)
            )
            self.values.setText(", ".join(exact))
            self.values.setCursorPosition(0)

    def _pin_names(self) -> list[str]:
        return [pin.name for pin in self._experiment.pins] if self._experiment else []

    def _list(self) -> None:
        """The values as they will be run, or what is wrong with the text so far."""
        try:
            axis = self.axis()
        except InputError as error:
            text, role = str(error), ERROR
        else:
            names, role = tick_names(axis) if axis else (), MUTED
            shown = names if len(names) <= _MOST_LISTED else (*names[: _MOST_LISTED - 2], "…", *names[-1:])
            text = f"{counted(len(names), 'values')}: {', '.join(shown)}" if names else ""
        self.listed.setText(text)
        self.listed.setToolTip(tip(text))
        self.listed.setForegroundRole(role)

    def _suggest(self) -> None:
        key, experiment = self.key.value, self._experiment
        self.values.setVisible(key is not None)
        self.values.setText(_usual_values(experiment, key) if key and experiment else "")


def _usual_values(experiment: Experiment, key: str) -> str:
    if key == "pin":
        return ", ".join(str(number + 1) for number in range(len(experiment.pins)))
    if key.endswith(".kind"):
        table = table_of(experiment.field(key.removesuffix(".kind")))
        return ", ".join(list(table.kinds)[:4]) if table else ""
    if key == "measured.orientation":
        return ", ".join(map(str, range(8)))
    field = experiment.field(key)
    if field.annotation is bool or get_origin(field.annotation) is Literal:
        return ", ".join(str(value) for value in get_args(field.annotation) or (False, True))
    hints, whole, now = (
        hints_of(field),
        int in (field.annotation, *get_args(field.annotation)),
        experiment.get(key) or 4,
    )
    if key == "detector.binning" or (whole and key.endswith(("bits", "levels"))):
        return "8, 10, 12, 14, 16" if key.endswith("bits") else "2, 4, 8"
    if hints.slider and not whole:
        span = f"{hints.slider[0]:g}:{hints.slider[1]:g}:5"
        return f"{span}:log" if hints.log else span
    values = (max(1, round(now * share)) if whole else now * share for share in (0.25, 0.5, 1, 1.5, 2))
    return ", ".join(f"{value:.10g}" for value in dict.fromkeys(values))
