"""A form generated from a parameter model."""

from collections.abc import Collection, Mapping
from functools import partial
from itertools import pairwise
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLayout, QScrollArea, QToolButton, QWidget

from ...core.parameters import Kind, OneOf, Parameters, hints_of
from ..model.jobs import Jobs
from ..model.words import in_one_word, with_titles
from .basics import Caption, Choice, Note, clear, column, holder, row, tip
from .fields import Editor, NumberEditor, Slider, editor_for
from .theme import ERROR, TIGHT


class Form(QWidget):
    """With `kinds`, a list of them comes first, labelled `title` if there is one."""

    edited = Signal(str, object, object)  # the field's name, its value, and the gesture

    def __init__(self, jobs: Jobs, kinds: OneOf[Any] | None = None, title: str = "") -> None:
        super().__init__()
        self.editors: dict[str, Editor] = {}
        self.notes = {"": Note(ERROR)}  # by field; "" is for the form as a whole
        self.kind = Choice(title or "Kind").shrinkable()
        self.more = QToolButton(autoRaise=True)
        self.more.setCheckable(True)
        self.more.setProperty("link", True)
        self._jobs, self._kinds = jobs, kinds
        self._type: tuple[type[Parameters], list[FieldInfo]] | None = None
        self._model: Parameters | None = None
        self._lines: dict[str, list[QWidget]] = {}  # by field: its caption, its editor, and any slider
        self._idle: set[str] = set()
        self._touched: set[str] = set()  # fields that may show what was typed, and not what was taken
        self._word = ""
        self._listed: dict[str, type[Kind]] = {}
        self._grid, self.head = _grid(), (head := _grid())
        if kinds:
            self._list_kinds(kinds.kinds)
            head.addWidget(self.kind, 0, int(bool(title)), 1, 2 - bool(title))
            if title:
                head.addWidget(_caption(title), 0, 0)
            self.kind.activated.connect(lambda: self.edited.emit("kind", self.kind.value, None))
        self._body = holder(self._grid)
        self.details = holder(column(self._body, row(self.more, None)))  # all but the list of kinds
        self.setLayout(column(head, self.notes[""], self.details))
        self.more.toggled.connect(self._fold)

    def _list_kinds(self, kinds: Mapping[str, type[Kind]]) -> None:
        if kinds != self._listed:
            self._listed = dict(kinds)
            self.kind.offer((kind.title, name) for name, kind in kinds.items())
            for place, kind in enumerate(kinds.values()):
                self.kind.setItemData(place, tip(kind.summary()), Qt.ItemDataRole.ToolTipRole)

    def show_model(self, model: Parameters, before: Parameters | None = None) -> None:
        """Given the model shown `before`, only what changed is touched, so that typing is not disturbed."""
        if (
            type(model),
            list(type(model).model_fields.values()),
        ) != self._type:  # a plugin's block adds a field
            self._build(type(model))
            before = None
        if isinstance(model, Kind):
            if self._kinds:  # a plugin can add to the table, and a file can name a solver that is missing
                self._list_kinds({**self._kinds.kinds, model.kind: type(model)})
            self.kind.choose(model.kind)
            self.kind.setToolTip(tip(model.summary()))
        self._model, touched, self._touched = model, self._touched, set()
        for name, editor in self.editors.items():
            if before is None or getattr(before, name) != getattr(model, name) or name in touched:
                editor.show_value(getattr(model, name))

    def leave_out(self, names: Collection[str]) -> None:
        """The fields that do not apply just now."""
        if set(names) != self._idle:
            self._idle = set(names)
            self._fold()

    def call_light(self, word: str) -> None:
        """In the captions: "window" or "probe"."""
        self._word = word
        for name, (caption, *_) in self._lines.items():
            caption.setProperty("text", in_one_word(self.editors[name].field.title or name, word))

    def show_problem(self, name: str, message: str) -> None:
        """Beside the field of that name, or at the top if there is none. An empty message clears all."""
        chosen = name if name in self.notes else ""
        for key, note in self.notes.items():
            note.say(self._reworded(message) if key == chosen else "")
        for key in self._touched - {chosen if message else ""}:  # what was typed goes with its message
            self.editors[key].show_value(getattr(self._model, key))
            self._touched.remove(key)
        if message and chosen and self.editors[chosen].hints.advanced:
            self.more.setChecked(True)
        if message and chosen in self._idle:
            self._fold()

    def show_overridden(self, reasons: Mapping[str, str]) -> None:
        """Disable the fields of those names, and give each its reason as a tooltip."""
        for name, editor in self.editors.items():
            if editor.isEnabled() == (name in reasons):
                editor.setEnabled(name not in reasons)
                editor.setToolTip(tip(reasons.get(name, editor.field.description or "")))
                if isinstance(editor, NumberEditor) and editor.slider:
                    editor.slider.setEnabled(name not in reasons)

    def dragging(self) -> bool:
        return any(slider.isSliderDown() for slider in self.findChildren(Slider))

    def _reworded(self, message: str) -> str:
        """With this form's captions where the message has a command-line flag or a parameter's name."""
        titles = {name: editor.field.title or name for name, editor in self.editors.items()}
        return with_titles(message, titles)

    def _build(self, model: type[Parameters]) -> None:
        clear(self._grid)
        self._type = model, list(model.model_fields.values())
        self.editors, self.notes, self._lines = {}, {"": self.notes[""]}, {}
        self._touched = set()
        fields = [(name, field) for name, field in model.model_fields.items() if not hints_of(field).hidden]
        fields.sort(key=lambda pair: (hints_of(pair[1]).advanced, pair[0] == "seed"))
        for place, (name, field) in enumerate(fields):
            caption, editor, note = (
                _caption(field.title or name),
                editor_for(field, self._jobs),
                Note(ERROR),
            )
            self.editors[name], self.notes[name] = editor, note
            editor.edited.connect(partial(self._pass_on, name))
            editor.refused.connect(lambda _, name=name: self._touched.add(name))
            editor.refused.connect(note.say)
            for side, widget in enumerate((caption, editor)):
                widget.setToolTip(tip(field.description or ""))
                self._grid.addWidget(widget, 3 * place, side)
            widgets: list[QWidget] = [caption, editor]
            if isinstance(editor, NumberEditor) and editor.slider:  # on a line of its own, to be long enough
                self._grid.addWidget(editor.slider, 3 * place + 1, 0, 1, 2)
                widgets.append(editor.slider)
            self._grid.addWidget(note, 3 * place + 2, 0, 1, 2)
            self._lines[name] = widgets
        self._line_up_entries()
        self._body.setVisible(bool(fields))
        if self._word:
            self.call_light(self._word)
        self._fold()
        order_tabs(self.window())

    def _pass_on(self, name: str, value: object, gesture: object) -> None:
        self._touched.add(name)
        self.edited.emit(name, value, gesture)

    def _line_up_entries(self) -> None:
        """Each unit gets as much space as the longest that is always in sight."""
        numbers = [each for each in self.editors.values() if isinstance(each, NumberEditor)]
        longest = max((each.hints.unit for each in numbers if not each.hints.advanced), key=len, default="")
        for each in numbers if longest else ():
            each.unit.widest = longest
            each.unit.show()

    def _fold(self) -> None:
        self.more.setText("Fewer options" if self.more.isChecked() else "More options…")
        advanced = {name for name, editor in self.editors.items() if editor.hints.advanced}
        self.more.setVisible(bool(advanced - self._idle))
        for name, widgets in self._lines.items():
            shown = (name not in self._idle or bool(self.notes[name].text())) and (
                self.more.isChecked() or name not in advanced
            )
            for widget in widgets:
                widget.setVisible(shown)


def order_tabs(window: QWidget) -> None:
    """Qt tabs through widgets in the order of their making. This puts the forms' in the order of reading."""
    for root in window.findChildren(QWidget, "forms"):
        for first, second in pairwise(_stops(root)):
            QWidget.setTabOrder(first, second)


def _stops(node: QWidget | QLayout) -> list[QWidget]:
    # Not by `QLayout.itemAt`: PySide keeps its wrapper of an item that Qt has deleted, and later crashes.
    if isinstance(node, QWidget) and node.focusPolicy() & Qt.FocusPolicy.TabFocus:
        return [node]
    if isinstance(node, QScrollArea) and (content := node.widget()):
        return _stops(content)
    layout = node if isinstance(node, QLayout) else node.layout()
    if layout is None or (owner := layout.parentWidget()) is None:
        return []
    parts = [each for each in owner.children() if isinstance(each, QWidget)]
    parts += [each for each in layout.children() if isinstance(each, QLayout)]
    places = {layout.indexOf(part): part for part in parts}
    return [stop for place in sorted(places) if place >= 0 for stop in _stops(places[place])]


def _caption(text: str) -> Caption:
    return Caption(text, "Oversampling γ")


def _grid() -> QGridLayout:
    grid = QGridLayout()
    grid.setContentsMargins(0, 0, 0, 0)
    grid.setVerticalSpacing(TIGHT)
    grid.setColumnStretch(1, 1)
    return grid
