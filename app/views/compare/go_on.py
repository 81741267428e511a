"""The button that goes on from a finished race, with the same solvers or with another."""

from functools import partial

from PySide6.QtWidgets import QMenu, QPushButton

from ....core.solvers.registry import SOLVERS
from ...model.session import Session
from ...widgets.basics import keep_space, tip


class GoOn(QPushButton):
    def __init__(self, session: Session) -> None:
        super().__init__("Continue")
        self._session, self.entries = session, QMenu(self)
        self.setMenu(self.entries)
        self.setToolTip(tip("Go on from these results, and not from the start."))
        keep_space(self)
        self.entries.aboutToShow.connect(self.list_entries)
        for signal in (session.status_changed, session.outcomes_changed):
            signal.connect(self._follow)
        self._follow()

    def list_entries(self) -> None:
        session, menu = self._session, self.entries
        for inner in menu.findChildren(QMenu):
            inner.deleteLater()
        menu.clear()
        menu.addAction("Each with its own solver", session.go_on).setEnabled(bool(session.going_on()))
        menu.addSeparator()
        for place, outcome in enumerate(session.outcomes):
            if outcome.estimate is not None:
                inner = menu.addMenu(f"From {outcome.title.replace('&', '&&')}, with")
                for name, kind in SOLVERS.kinds.items():
                    if kind.model_construct().can_go_on():
                        inner.addAction(
                            kind.title.replace("&", "&&"), partial(session.go_on_with, place, name)
                        )

    def _follow(self) -> None:
        self.setVisible(self._session.can_go_on)
