"""The line-up of solvers."""

from functools import partial

from PySide6.QtWidgets import QFrame, QMenu, QPushButton, QToolButton, QWidget

from ...core.experiments.experiment import Experiment
from ...core.solvers.registry import SOLVERS, solver_colours
from ..model.session import Session
from ..widgets.basics import column, explained, holder, row, tip
from .bound import BoundForm


class Entry(QWidget):
    """One solver's options, beside a stripe of its colour."""

    def __init__(self, session: Session, place: int) -> None:
        super().__init__()
        self.form = BoundForm(session, f"solvers.{place}")
        self.remove = explained(QToolButton(autoRaise=True), "Remove this solver")
        self.remove.setText("✕")
        self.remove.setAccessibleName("Remove this solver")
        self.form.head.addWidget(self.remove, 0, 2)
        self.stripe = QFrame()
        self.stripe.setFixedWidth(4)
        self.setLayout(row(self.stripe, (self.form, 1)))


class Algorithms(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self._session, self._list = session, column()
        self.menu = QMenu(self, toolTipsVisible=True)
        for name, kind in SOLVERS.kinds.items():
            self.menu.addAction(kind.title, partial(self._add, name)).setToolTip(tip(kind.summary()))
        add = QPushButton("Add a solver")
        add.setMenu(self.menu)
        self._list.setSpacing(10)
        self.setLayout(column(holder(self._list), add))

    def follow(self, experiment: Experiment) -> None:
        solvers = experiment.solvers
        while len(self.entries) < len(solvers):
            entry = Entry(self._session, len(self.entries))
            entry.remove.clicked.connect(partial(self._remove, len(self.entries)))
            self.entries.append(entry)
            self._list.addWidget(entry)
        while len(self.entries) > len(solvers):
            entry = self.entries.pop()
            entry.hide()
            entry.deleteLater()
        for entry, colour in zip(self.entries, solver_colours([each.kind for each in solvers]), strict=True):
            entry.form.follow(experiment)
            if (style := f"background: {colour}") != entry.stripe.styleSheet():
                entry.stripe.setStyleSheet(style)

    def _add(self, kind: str) -> None:
        document = self._session.document
        document.edit({"solvers": [*document.experiment.solvers, kind]}, "Add a solver")

    def _remove(self, place: int, *_: object) -> None:
        document = self._session.document
        solvers = document.experiment.solvers
        document.edit({"solvers": solvers[:place] + solvers[place + 1 :]}, "Remove a solver")
