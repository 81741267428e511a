"""The line-up of solvers."""

from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QMenu, QPushButton, QWidget

from ...core.experiments.experiment import Experiment
from ...core.solvers.registry import SOLVERS, solver_colours
from ..model.session import Session
from ..widgets.basics import column, holder, row, tip
from ..widgets.buttons import IconButton
from .bound import BoundForm


class SolverRow(QWidget):
    """One solver beside a stripe of its colour. Its options fold away."""

    def __init__(self, session: Session, place: int) -> None:
        super().__init__()
        self.form = BoundForm(session, f"solvers.{place}")
        self.options = IconButton("options", "This solver's options")
        self.options.setCheckable(True)
        self.remove = IconButton("close", "Remove this solver")
        self.form.head.addWidget(self.options, 0, 2)
        self.form.head.addWidget(self.remove, 0, 3)
        self.form.head.setHorizontalSpacing(2)
        self.stripe = QFrame()
        self.stripe.setFixedWidth(4)
        self.setLayout(row(self.stripe, (self.form, 1)))
        self.unfold(False)

    def unfold(self, opened: bool) -> None:
        self.options.setChecked(opened)
        self.form.details.setVisible(opened)


class Algorithms(QWidget):
    new_wanted = Signal()
    load_wanted = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.entries: list[SolverRow] = []
        self._session, self._list = session, column()
        self.menu = QMenu(self, toolTipsVisible=True)
        self.menu.aboutToShow.connect(self.list_kinds)
        self.list_kinds()
        add = QPushButton("Add a solver")
        add.setMenu(self.menu)
        self.setLayout(column(holder(self._list), add))

    def list_kinds(self) -> None:
        """Fill the menu from the table of solvers, which a plugin can add to."""
        self.menu.clear()
        for name, kind in SOLVERS.kinds.items():
            self.menu.addAction(kind.title, partial(self._add, name)).setToolTip(tip(kind.summary()))
        self.menu.addSeparator()
        self.menu.addAction("New solver…", self.new_wanted.emit)
        self.menu.addAction("Load a solver…", self.load_wanted.emit)

    def follow(self, experiment: Experiment) -> None:
        solvers, before = experiment.solvers, len(self.entries)
        while len(self.entries) < len(solvers):
            entry, place = SolverRow(self._session, len(self.entries)), len(self.entries)
            entry.remove.clicked.connect(partial(self._remove, place))
            entry.options.clicked.connect(partial(self._toggle, place))
            self.entries.append(entry)
            self._list.addWidget(entry)
        while len(self.entries) > len(solvers):
            entry = self.entries.pop()
            entry.hide()
            entry.deleteLater()
        if len(solvers) != before:
            self._open(0 if len(solvers) == 1 else None)
        for entry, colour in zip(self.entries, solver_colours([each.kind for each in solvers]), strict=True):
            entry.form.follow(experiment)
            if (style := f"background: {colour}; border-radius: 2px") != entry.stripe.styleSheet():
                entry.stripe.setStyleSheet(style)

    def reveal(self, widget: QWidget) -> None:
        """Open the options that hold it, if any do."""
        for place, entry in enumerate(self.entries):
            if entry.isAncestorOf(widget):
                self._open(place)

    def _open(self, chosen: int | None) -> None:
        for place, entry in enumerate(self.entries):
            entry.unfold(place == chosen)

    def _toggle(self, place: int, *_: object) -> None:
        self._open(place if self.entries[place].options.isChecked() else None)

    def _add(self, kind: str) -> None:
        document = self._session.document
        document.edit({"solvers": [*document.experiment.solvers, kind]}, "Add a solver")
        self._open(len(self.entries) - 1)

    def _remove(self, place: int, *_: object) -> None:
        document = self._session.document
        solvers = document.experiment.solvers
        document.edit({"solvers": solvers[:place] + solvers[place + 1 :]}, "Remove a solver")
