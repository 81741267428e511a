"""An editor for each type of parameter."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from types import NoneType
from typing import Any, ClassVar, Literal, get_args, get_origin

from pydantic.fields import FieldInfo
from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QCheckBox, QLineEdit, QMenu, QPushButton, QSizePolicy, QSlider, QWidget

from ...core.arrays import Frozen
from ...core.errors import InputError
from ...core.formats.arrays import SeveralArraysError, read_array
from ...core.formats.experiment import sample_image
from ...core.optics.blocks import BLOCKS
from ...core.parameters import hints_of
from ...core.resources import IMAGES
from ...core.solvers.fit_option import FitChoice, named_blocks
from ...core.units import dimension, in_unit
from ..model.display import unit_for
from ..model.jobs import Jobs
from .basics import Caption, Choice, button, row, tip
from .prompts import ask_to_open, ask_which, wait_for
from .theme import MUTED

_NOTCHES = 200


class Editor(QWidget):
    edited = Signal(object, object)  # the value, and the gesture that it is part of, if any
    refused = Signal(str)

    def __init__(self, field: FieldInfo) -> None:
        super().__init__()
        self.field, self.hints = field, hints_of(field)

    def show_value(self, value: Any) -> None:
        raise NotImplementedError

    def _hold(self, control: QWidget, *layout: Any) -> None:
        control.setAccessibleName(self.field.title or "")
        self.setFocusProxy(control)
        self.setLayout(row(*(layout or (control,))))


def editor_for(field: FieldInfo, jobs: Jobs) -> Editor:
    if get_args(FitChoice)[1] in field.metadata:
        return FitEditor(field)
    if get_origin(field.annotation) is Literal:
        return ChoiceEditor(field)
    (kind,) = set(get_args(field.annotation) or [field.annotation]) - {NoneType}
    if kind is Frozen:
        return ArrayEditor(field, jobs)
    if kind is bool:
        return SwitchEditor(field)
    return TextEditor(field) if kind is str else NumberEditor(field, int if kind is int else float)


class SwitchEditor(Editor):
    def __init__(self, field: FieldInfo) -> None:
        super().__init__(field)
        self.box = QCheckBox()
        self.box.clicked.connect(lambda checked: self.edited.emit(checked, None))
        self._hold(self.box)

    def show_value(self, value: bool) -> None:
        self.box.setChecked(value)


class ChoiceEditor(Editor):
    def __init__(self, field: FieldInfo) -> None:
        super().__init__(field)
        self.choice = Choice("", ((str(value), value) for value in get_args(field.annotation)))
        self.choice.activated.connect(lambda: self.edited.emit(self.choice.value, None))
        self._hold(self.choice)

    def show_value(self, value: object) -> None:
        self.choice.choose(value)


class FitEditor(Editor):
    """Which of the instrument's flaws to fit: a word for all, or a tick beside each."""

    _WORDS: ClassVar = {
        None: "Default: auto for a measured scan, and else none",
        "auto": "Auto: let the data decide",
        "none": "None",
    }

    def __init__(self, field: FieldInfo) -> None:
        super().__init__(field)
        self.button, self.menu = QPushButton(autoDefault=False), QMenu(self)
        self.button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.button.setMenu(self.menu)
        self._value: str | None = None
        self.menu.aboutToShow.connect(self.list_entries)
        self._hold(self.button)

    def show_value(self, value: str | None) -> None:
        self._value, names = value, named_blocks(value)
        self.button.setText(f"{len(names)} flaws" if len(names) > 1 else value or "default")

    def list_entries(self) -> None:
        def add(text: str, ticked: bool, value: object) -> None:
            action = self.menu.addAction(text.replace("&", "&&"), lambda: self.edited.emit(value, None))
            action.setCheckable(True)
            action.setChecked(ticked)

        self.menu.clear()
        for word, text in self._WORDS.items():
            add(text, word == self._value, word)
        self.menu.addSeparator()
        names = set(named_blocks(self._value))
        for name, kind in BLOCKS.items():
            add(kind.title, name in names, [each for each in BLOCKS if each in names ^ {name}])


class TextEditor(Editor):
    def __init__(self, field: FieldInfo) -> None:
        super().__init__(field)
        self.entry = QLineEdit()
        self.entry.editingFinished.connect(lambda: self.edited.emit(self.entry.text().strip(), None))
        browse = [button("Choose…", self._browse)] if self.hints.holds == "path" else []
        self._hold(self.entry, self.entry, *browse)

    def show_value(self, value: str) -> None:
        if value != self.entry.text():
            self.entry.setText(value)

    def _browse(self) -> None:
        if path := ask_to_open(self, self.field.title or ""):
            self.edited.emit(str(path), None)


class Slider(QSlider):
    """A slider that a wheel scrolls past, unless it has the focus."""

    def __init__(self, name: str, most: int = 0) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self.setMaximum(most)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)

    def place(self, value: int, most: int | None = None) -> None:
        """Move without a signal."""
        self.blockSignals(True)
        self.setMaximum(self.maximum() if most is None else most)
        self.setValue(value)
        self.blockSignals(False)

    def wheelEvent(self, e: Any) -> None:
        if self.hasFocus():
            super().wheelEvent(e)
        else:
            e.ignore()


class _Entry(QLineEdit):
    stepped = Signal(int)

    def minimumSizeHint(self) -> QSize:
        return QSize(self.fontMetrics().horizontalAdvance("00000000"), super().minimumSizeHint().height())

    def keyPressEvent(self, arg__1: QKeyEvent) -> None:
        if step := {Qt.Key.Key_Up: 1, Qt.Key.Key_Down: -1}.get(Qt.Key(arg__1.key())):
            self.stepped.emit(step)
        else:
            super().keyPressEvent(arg__1)


class NumberEditor(Editor):
    """Any number can be typed, so that the model, not the widget, says what is wrong with it."""

    def __init__(self, field: FieldInfo, kind: type) -> None:
        super().__init__(field)
        self._whole, self._gesture = kind is int, None
        self._value: float | None = None
        self.entry = _Entry(placeholderText=self.hints.unset if field.default is None else "")
        self.entry.editingFinished.connect(self._typed)
        self.entry.stepped.connect(self._step)
        self.slider = Slider(field.title or "", _NOTCHES) if self.hints.slider else None
        items: list[Any] = [(self.entry, 2)]
        if self.slider and (span := self.hints.slider):
            if self._whole and not self.hints.log:
                self.slider.setMaximum(min(_NOTCHES, int(span[1] - span[0])))
            self.slider.sliderPressed.connect(lambda: setattr(self, "_gesture", object()))
            self.slider.valueChanged.connect(self._slid)
            items = [(self.slider, 3), *items]
            self.slider.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.unit = Caption(self.hints.unit, self.hints.unit)
        self.unit.setForegroundRole(MUTED)
        self._hold(self.entry, *items, self.unit)
        self.unit.setVisible(bool(self.hints.unit))

    def show_value(self, value: float | None) -> None:
        self._value = value
        self.entry.setText("" if value is None else _written(value, self._whole))
        self.unit.setText(unit_for(value, self.hints.unit))
        self.entry.setCursorPosition(0)
        if self.slider and value is not None and not self.slider.isSliderDown():
            low, high = self._ends()
            along = math.log(max(value, 1e-300)) if self.hints.log else value
            notch = round(min(max((along - low) / (high - low), 0), 1) * self.slider.maximum())
            if self._at(self.slider.value()) != value:  # or keys could not cross notches of one value
                self.slider.place(notch)

    def _ends(self) -> tuple[float, float]:
        low, high = self.hints.slider or (0, 1)
        return (math.log(low), math.log(high)) if self.hints.log else (low, high)

    def _at(self, notch: int) -> float:
        low, high = self._ends()
        along = low + (high - low) * notch / (self.slider.maximum() if self.slider else 1)
        if self._whole:
            return round(math.exp(along) if self.hints.log else along)
        digits = 2 - math.floor(math.log10(high - low))
        return float(f"{math.exp(along):.2g}") if self.hints.log else round(along, digits)

    def _slid(self, notch: int) -> None:
        self.edited.emit(
            self._at(notch), self._gesture if self.slider and self.slider.isSliderDown() else None
        )

    def _step(self, direction: int) -> None:
        value = self._value or 0
        step = 1 if self._whole else 10.0 ** (math.floor(math.log10(abs(value) or 1)) - 1)
        self.edited.emit(
            value + direction if self._whole else float(f"{value + direction * step:.12g}"), None
        )

    def _typed(self) -> None:
        if not self.entry.isModified():
            return
        self.entry.setModified(False)
        text = self.entry.text().strip()
        if self.field.default is None and text.lower() in ("", "auto", "none", self.hints.unset):
            self.edited.emit(None, None)
            return
        try:
            value = parse_number(text, self.hints.unit)
        except InputError as error:
            if dimension(self.hints.unit) is None and dimension(text.lstrip("-+.0123456789 ")) == "length":
                self.edited.emit(text, None)  # the model may have a twin of this field that takes a length
            else:
                self.refused.emit(str(error))
            return
        if not self._whole and math.isfinite(value):
            self.entry.setText(_written(value, whole=False))  # in the unit that stands beside it
        self.edited.emit(int(value) if self._whole and value.is_integer() else value, None)


def parse_number(text: str, unit: str) -> float:
    """A number in `unit`, from what a person types: "0,5", "1e6", "8 samples" or "3.65 mm"."""
    compact = text.replace("−", "-").replace(" ", "")
    if re.match(r"[-+]?[1-9]\d{0,2}(,\d{3})+(?!\d)", compact):
        raise InputError(
            f"The comma in {text} could mark decimals or thousands. Leave it out, or use a point."
        )
    compact = compact.replace(",", ".")
    converted = in_unit(compact, unit)
    if isinstance(converted, float):
        return converted
    for suffix in (unit, unit_for(1, unit)):
        with suppress(ValueError):
            return float(compact.removesuffix(suffix.replace(" ", "")))
    examples = f"12, 0.5 or 1e6 {unit}".strip()
    raise InputError(f"{text!r} is not a number. Type one, as in {examples}.")


def _written(value: float, whole: bool) -> str:
    if whole:
        return str(value)
    if abs(value) < 1e5:
        return f"{value:.12g}"
    digits, exponent = f"{value:.11e}".split("e")
    return f"{digits.rstrip('0').rstrip('.')}e{int(exponent)}"


class ArrayEditor(Editor):
    def __init__(self, field: FieldInfo, jobs: Jobs) -> None:
        super().__init__(field)
        self._jobs, self.button = jobs, QPushButton(autoDefault=False)
        self.button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.menu = QMenu(self)
        self.menu.addAction("From a file…", self.browse)
        for image in sorted(IMAGES.glob("*.png")) if self.hints.holds == "image" else ():
            self.menu.addAction(
                f"Sample: {image.stem}", self._giving(lambda n=image.stem: sample_image(n, IMAGES))
            )
        self.menu.addAction("None", self._giving(lambda: None))
        self.button.setMenu(self.menu)
        self._hold(self.button)

    def show_value(self, value: Frozen | None) -> None:
        metrics, text = self.fontMetrics(), str(value or "Choose…")
        width = round(7.5 * metrics.height())
        # The shape comes after the last comma, and is the first thing to go.
        short = text if metrics.horizontalAdvance(text) <= width else text.rsplit(", ", 1)[0]
        fitted = metrics.elidedText(short, Qt.TextElideMode.ElideRight, width)
        self.button.setText(fitted.replace("&", "&&"))
        self.button.setToolTip(tip(text if value else ""))

    def browse(self) -> None:
        if path := ask_to_open(self, self.field.title or ""):
            self._read(str(path))

    def _giving(self, make: Callable[[], Frozen | None]) -> Callable[[], None]:
        return lambda: self.edited.emit(make(), None)

    def _read(self, reference: str) -> None:
        try:
            array = wait_for(self, self._jobs, "Reading…", lambda: read_array(reference, self.hints.holds))
        except SeveralArraysError as error:
            if name := ask_which(self, "The file holds several arrays. Which one?", error.names):
                self._read(f"{reference}::{name}")
        except InputError as error:
            self.refused.emit(str(error))
        else:
            self.edited.emit(array, None)
