"""The views, each made when it is first wanted."""

from PySide6.QtCore import QSize, Qt
from PySide6.QtWidgets import QStackedWidget, QTabBar

from ..model.session import Session
from ..widgets.basics import column, holder
from .base import View
from .bench.view import BenchView
from .compare.view import CompareView
from .data import DataView
from .diagnosis.view import DiagnosisView
from .inside.view import InsideView
from .lab.view import LabView
from .lesson.view import LessonView
from .microscope.view import MicroscopeView
from .slices import SlicesView
from .sweep.view import SweepView

VIEWS: dict[str, type[View]] = {
    view.name: view
    for view in (
        BenchView,
        MicroscopeView,
        DataView,
        CompareView,
        DiagnosisView,
        SlicesView,
        LabView,
        SweepView,
        InsideView,
        LessonView,
    )
}
NUMBERED = [name for name, view in VIEWS.items() if not view.optional]
"""The views that are always there, and so have a key."""

_LEAST_LINES = QSize(40, 26)


class Tabs(QStackedWidget):
    """Its `bar` is for the tool bar to hold."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self.bar = QTabBar(drawBase=False, expanding=False, usesScrollButtons=False)
        self.bar.setElideMode(Qt.TextElideMode.ElideRight)  # or a narrow tool bar would hide it altogether
        self.bar.setAccessibleName("Views")
        self.bar.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self._session, self._places = session, {name: column() for name in VIEWS}
        self._views: dict[str, View] = {}
        for name, view in VIEWS.items():
            self.addWidget(holder(self._places[name]))
            self.bar.setTabVisible(self.bar.addTab(view.title), not view.optional)
        self.bar.currentChanged.connect(self.setCurrentIndex)
        self.currentChanged.connect(self.bar.setCurrentIndex)
        self.currentChanged.connect(lambda: self.current)
        self._microscope = False
        self._stood_in_for = ""  # what was asked for while the last design, a microscope, was still shown
        session.scene_changed.connect(self._follow_instrument)
        session.outcomes_changed.connect(self._offer_what_applies)

    def minimumSizeHint(self) -> QSize:
        """A view that wants more is squeezed. Otherwise opening it would push the window off the screen."""
        return super().minimumSizeHint().boundedTo(_LEAST_LINES * self.fontMetrics().height())

    @property
    def current(self) -> View:
        return self.view(list(VIEWS)[self.currentIndex()])

    def view(self, name: str) -> View:
        if name not in self._views:
            self._views[name] = view = VIEWS[name](self._session)
            view.wants_view.connect(self.turn_to)
            self._places[name].addWidget(view)
        return self._views[name]

    def turn_to(self, name: str) -> View:
        """`name` may go on to a page of the view, as in "inside/matrix"."""
        wanted, (name, _, page) = name, name.partition("/")
        name = BenchView.name if name == "bench" else name
        if self._microscope and name in MicroscopeView.stands_in_for:
            self._stood_in_for, name, page = wanted, MicroscopeView.name, ""
        self.offer(name, True)
        self.setCurrentIndex(list(VIEWS).index(name))
        view = self.view(name)
        if page:
            view.turn_to(page)
        return view

    def _follow_instrument(self) -> None:
        """An LED microscope has one view in place of those that show a scanned beam."""
        if self._microscope == (microscope := MicroscopeView.suits(self._session)):
            return
        self._microscope, own, others = microscope, (MicroscopeView.name,), MicroscopeView.stands_in_for
        come, gone = (own, others) if microscope else (others, own)
        if list(VIEWS)[self.currentIndex()] in gone:
            self.turn_to(self._stood_in_for or come[0])
        self._stood_in_for = ""
        for name in (*come, *gone):
            self.offer(name, name in come)

    def turn_by(self, count: int) -> None:
        shown = [place for place in range(self.count()) if self.bar.isTabVisible(place)]
        self.setCurrentIndex(shown[(shown.index(self.currentIndex()) + count) % len(shown)])

    def offer(self, name: str, offered: bool) -> None:
        """Show or hide the tab of an optional view."""
        place = list(VIEWS).index(name)
        if not offered and place == self.currentIndex():
            self.turn_to(CompareView.name)
        if offered != self.bar.isTabVisible(place):
            self.bar.setTabVisible(place, offered)
            self.bar.updateGeometry()

    def _offer_what_applies(self) -> None:
        for name, view in VIEWS.items() if not self._session.outdated else ():
            if (applies := view.applies(self._session)) is not None:
                self.offer(name, applies)
