"""The sliders of a lesson's step, and its button for other random numbers."""

from dataclasses import replace
from functools import partial
from typing import Any

from pydantic.fields import FieldInfo
from PySide6.QtWidgets import QGridLayout, QWidget

from ....core.errors import InputError
from ....core.parameters import hints_of
from ...lessons.course import Course
from ...lessons.lesson import Control, number_type
from ...model.jobs import Jobs
from ...widgets.basics import Note, button, clear, column, label, row
from ...widgets.fields import Editor, NumberEditor, editor_for
from ...widgets.theme import ERROR


class Controls(QWidget):
    """In a `narrow` place each slider has its name above it, and the buttons are below."""

    def __init__(self, course: Course, jobs: Jobs, narrow: bool = False) -> None:
        super().__init__()
        self._course, self._jobs, self._narrow = course, jobs, narrow
        self.editors: dict[str, Editor] = {}
        self.problem, self._grid = Note(ERROR), QGridLayout()
        self._grid.setColumnStretch(0 if narrow else 1, 1)
        self.another = button(
            "Draw another", course.draw_another, "The same design, with other random numbers."
        )
        self.reset = button("Reset", course.reset, "Go back to how the step began.")
        if narrow:
            self.setLayout(column(self._grid, row(self.another, None, self.reset), self.problem))
        else:
            self.setLayout(column(self.problem, row((self._grid, 9), None, self.another, self.reset)))
        course.stepped.connect(self._build)
        course.changed.connect(self._follow)
        self._build()

    def _build(self) -> None:
        clear(self._grid)
        self.editors, step = {}, self._course.step
        if step is None:
            return
        for line, control in enumerate(step.script.sliders):
            field = step.start.field(control.key)
            self.editors[control.key] = editor = self._editor(control, field)
            editor.edited.connect(partial(self._edit, control.key))
            editor.refused.connect(self.problem.say)
            name = label(control.label or field.title or control.key)
            self._grid.addWidget(name, 2 * line, 0)
            place = (2 * line + 1, 0) if self._narrow else (2 * line, 1)
            self._grid.addLayout(row(editor) if number_type(field) else row(editor, None), *place)
        self.another.setVisible(step.script.redraw)
        self._follow()

    def _editor(self, control: Control, field: FieldInfo) -> Editor:
        if (kind := number_type(field)) is None:
            return editor_for(field, self._jobs)
        hints = hints_of(field)
        span = control.range or hints.slider
        ranged = FieldInfo(title=control.label or field.title, default=field.default)
        ranged.metadata.append(
            replace(hints, slider=span, log=hints.log and span is not None and span[0] > 0)
        )
        editor = NumberEditor(ranged, kind)
        editor.entry.setMaximumWidth(editor.entry.minimumSizeHint().width() * 3 // 2)
        return editor

    def _follow(self) -> None:
        now = self._course.now
        self.problem.say("")
        self.reset.setEnabled(now != self._course.before)
        for key, editor in self.editors.items():
            try:
                editor.show_value(now.get(key))
                editor.setEnabled(True)
            except InputError:  # the field has gone with a change of kind
                editor.setEnabled(False)

    def _edit(self, key: str, value: Any, gesture: object) -> None:
        try:
            self._course.edit({key: value}, gesture)
        except InputError as error:
            self.problem.say(str(error))
