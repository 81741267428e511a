"""The list of flaws: each with its switch, its sentence, and in a simulation the truth and a slider."""

import re
from collections.abc import Mapping, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QCheckBox, QToolButton, QWidget

from ....core.design.faults import Faults, fault_key
from ....core.experiments.relevance import overridden_keys
from ....core.solvers.diagnosis import Flaw
from ...model.document import Document
from ...widgets.basics import Note, column, embolden, explained, row
from ...widgets.fields import NumberEditor
from ...widgets.painting import guarded
from ...widgets.theme import ACCENT, ERROR, GAP, HAIRLINE, RADIUS, TEXT, TIGHT


class FlawRow(QWidget):
    chosen = Signal()

    def __init__(self, name: str, title: str, document: Document) -> None:
        super().__init__()
        self.current, self._key, self._document = False, fault_key(name), document
        self.heading = QToolButton()
        self.heading.setText(title.replace("&", "&&"))
        self.heading.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.heading.clicked.connect(self.chosen)
        embolden(self.heading)
        self.switch = explained(
            QCheckBox("Fitted"), "Switch it off to see the picture that a fit without it gives."
        )
        self.switch.setChecked(True)
        self.sentence, self.truth, self.problem = Note(TEXT), Note(), Note(ERROR)
        for note in (self.sentence, self.truth):  # so that a click on the words chooses the row
            note.setTextInteractionFlags(Qt.TextInteractionFlag.NoTextInteraction)
        layout = column(row(self.heading, None, self.switch), self.sentence, self.truth, margin=GAP)
        layout.setSpacing(TIGHT)
        self.fault = NumberEditor(field, float) if (field := Faults.model_fields.get(self._key)) else None
        if self.fault:
            explained(self.fault, f"How large it is in the simulation. {self.fault.field.description}")
            self.fault.edited.connect(
                lambda size, gesture: document.edit({f"faults.{self._key}": size}, gesture=gesture)
            )
            self.fault.refused.connect(self.problem.say)
            layout.addWidget(self.fault)
            layout.addWidget(self.problem)
        self.setLayout(layout)

    @property
    def dragging(self) -> bool:
        return bool(self.fault and self.fault.slider and self.fault.slider.isSliderDown())

    def show_flaw(self, found: Flaw | None, true: Flaw | None, faults: Faults | None, settled: bool) -> None:
        """`faults` are a simulation's. The solver has `settled` once it has stopped looking."""
        self.switch.setVisible(found is not None)
        self.switch.setEnabled(settled)
        self.sentence.say(found.sentence if found else "Not found." if settled else "Not found yet.")
        self.truth.say(
            f"Truth: {_first_sentence(true.sentence) if true else 'There is none.'}" if faults else ""
        )
        if self.fault:
            overridden = f"faults.{self._key}" in overridden_keys(self._document.experiment)  # by a length
            self.fault.setVisible(faults is not None and not overridden)
            if faults and not self.fault.entry.isModified():
                self.fault.show_value(getattr(faults, self._key))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.chosen.emit()

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QPen(self.palette().color(ACCENT if self.current else HAIRLINE), 1 + self.current))
            painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), RADIUS, RADIUS)


class FlawList(QWidget):
    """Rows are kept, so that a slider outlives the races that it starts."""

    chosen = Signal()
    switched = Signal()

    def __init__(self, document: Document) -> None:
        super().__init__()
        self.rows: dict[str, FlawRow] = {}
        self.names: Sequence[str] = ()  # of the rows in sight, from the top
        self._document, self._wanted, self._layout = document, "", column()
        self.setLayout(self._layout)

    @property
    def current(self) -> str:
        return self._wanted if self._wanted in self.names else next(iter(self.names), "")

    @property
    def switched_off(self) -> frozenset[str]:
        return frozenset(name for name in self.names if not self.rows[name].switch.isChecked())

    def choose(self, name: str) -> None:
        self._wanted = name
        self.chosen.emit()

    def switch_all_on(self) -> None:
        for each in self.rows.values():
            each.switch.setChecked(True)

    def show_flaws(
        self, found: Mapping[str, Flaw], true: Mapping[str, Flaw], faults: Faults | None, settled: bool
    ) -> None:
        flaws = {**found, **{name: flaw for name, flaw in true.items() if name not in found}}
        if list(flaws) != self.names and not any(each.dragging for each in self.rows.values()):
            self.names = list(flaws)
            for name, each in self.rows.items():
                each.setVisible(name in flaws)
            for place, (name, flaw) in enumerate(flaws.items()):
                self._layout.insertWidget(place, self.rows.get(name) or self._add(flaw))
        for name in self.names:
            self.rows[name].show_flaw(found.get(name), true.get(name), faults, settled)
            self.rows[name].current = name == self.current
        self.update()

    def _add(self, flaw: Flaw) -> FlawRow:
        name = flaw.name
        self.rows[name] = made = FlawRow(name, flaw.title, self._document)
        made.chosen.connect(lambda: self.choose(name))
        made.switch.clicked.connect(lambda: (self.switched.emit(), self.choose(name)))
        return made


def _first_sentence(text: str) -> str:
    """It gives the size. The others say what cannot be known, which is no concern of the truth's."""
    return re.split(r"(?<=\.) (?=[A-Z])", text)[0]
