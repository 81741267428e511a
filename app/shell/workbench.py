"""The window's parts, put together."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import QByteArray, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QDockWidget, QMainWindow, QWidget

from ...core.formats.presets import DEFAULT, load_preset
from ..dialogs.gallery import Gallery
from ..export.commands import Exports
from ..model.document import Document
from ..model.recovery import Recovery
from ..model.session import Session
from ..model.settings import settings
from ..model.shortcuts import key_name, keys_of
from ..panels.learn import Learn
from ..panels.sidebar import Sidebar
from ..panels.welcome import Welcome
from ..views.lab.benches import choose_bench
from ..views.lesson.view import LessonView
from ..views.sweep.view import SweepView
from ..views.tabs import NUMBERED, Tabs
from ..widgets.basics import column, holder
from ..widgets.icons import application_icon
from ..widgets.theme import Theme
from .file_actions import FileActions
from .presentation import Presentation
from .status import Status
from .teaching import Teaching
from .toolbar import ToolBar


class Workbench(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self.setAcceptDrops(True)
        self.theme = Theme(str(settings().value("theme", "system")), self)
        self.setWindowIcon(application_icon())
        document = Document(load_preset(DEFAULT), self)
        self._first_solvers = document.experiment.solvers
        self.session = session = Session(document, self)
        self.recovery, self.file_actions = Recovery(document, session.jobs, self), FileActions(self, session)
        self.tabs, self.status = Tabs(session), Status(session)
        self.toolbar = ToolBar(session, self.tabs.bar)
        self.sidebar, self.learn = Sidebar(session), Learn(session, self.file_actions.may_discard)
        self.teaching = Teaching(self, session, self.tabs)
        self.exports = Exports(self, session, self.tabs)
        self.side_dock = self._dock("Panels", self.sidebar, Qt.DockWidgetArea.LeftDockWidgetArea)
        self.learn_dock = self._dock("Learn", self.learn, Qt.DockWidgetArea.RightDockWidgetArea)
        self.learn_dock.hide()
        self.welcome = Welcome()
        self.setCentralWidget(holder(middle := column(self.welcome, (self.tabs, 1))))
        middle.setSpacing(0)
        self.addToolBar(self.toolbar)
        self.setStatusBar(self.status)
        keys = {"Space": lambda: self.tabs.current.play(), "S": lambda: self.tabs.current.step()}
        keys |= {"T": self.learn.reveal, "Esc": self._go_back}
        keys |= dict.fromkeys(("Right", "PgDown"), lambda: self._turn(1))
        keys |= dict.fromkeys(("Left", "PgUp"), lambda: self._turn(-1))
        keys |= {str(number): partial(self.tabs.turn_to, name) for number, name in enumerate(NUMBERED, 1)}
        self.presentation = Presentation(self, (self.menuBar(), self.toolbar, self.side_dock), keys)
        present = f"Present ({key_name('Presentation mode')}): full screen, large type and no panels."
        self.toolbar.add("present", self.presentation.action, present)
        lessons = f"The lessons ({key_name('Learn')})"
        self.toolbar.add("learn", self.learn_dock.toggleViewAction(), lessons, labelled=True)
        self.toolbar.gallery.triggered.connect(self.open_gallery)
        self._gallery: Gallery | None = None
        self.toolbar.preset_chosen.connect(self.file_actions.open_preset)
        self.sidebar.algorithms.new_wanted.connect(self.file_actions.solvers.new)
        self.sidebar.algorithms.load_wanted.connect(self.file_actions.solvers.browse)
        self.sidebar.import_wanted.connect(self.file_actions.import_again)
        self.addAction(
            self.learn_dock.toggleViewAction()
        )  # so that its keys work while the tool bar is hidden
        self.learn_dock.toggleViewAction().triggered.connect(self._show_lessons)
        self.welcome.learn_wanted.connect(lambda: self._show_lessons(True))
        self.welcome.bench_wanted.connect(self.design_bench)
        self.welcome.scan_wanted.connect(self.file_actions.browse)
        for signal in (document.changed, self.tabs.currentChanged, self.learn.course.changed):
            signal.connect(self._follow_subject)
        self.learn.wants_view.connect(self.tabs.turn_to)
        self.learn.course.stepped.connect(self._offer_lessons)
        self.file_actions.lesson_found.connect(self.learn.open)
        self.file_actions.sweep_found.connect(self._open_sweep)
        self.file_actions.opened.connect(lambda: self.tabs.turn_to("compare"))
        document.renamed.connect(self._entitle)
        self._entitle()
        self._restore_layout()
        self.tabs.turn_to("compare")
        self.tabs.setFocus()  # so that no button starts with a ring round it
        self.presentation.action.toggled.connect(self._follow_subject)
        self.presentation.action.toggled.connect(lambda: self.tabs.setFocus())

    def begin(self, path: Path | None = None) -> None:
        """Run the given file, or else work that was never saved, or else the default preset."""
        document = self.session.document
        if path:
            self.file_actions.open(path)
        elif unsaved := self.recovery.adopt():
            document.open(unsaved, kept=False)
            self.status.showMessage("Work that was not saved has been restored.", 15_000)
        if not document.openings:
            self.session.run()
            self.welcome.over = False
            self._follow_subject()

    def design_bench(self) -> None:
        if (name := choose_bench(self)) and self.file_actions.open_preset(name):
            self.tabs.turn_to("lab/layout")

    def open_gallery(self) -> None:
        self._gallery = self._gallery or Gallery(self, self.session.jobs)
        if self._gallery.exec():
            self.file_actions.open_preset(self._gallery.chosen)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        if files := [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]:
            event.acceptProposedAction()
            # Not at once, or the file manager would wait for any dialog that opens.
            QTimer.singleShot(0, self, lambda: self.file_actions.open_one_of(files))

    def closeEvent(self, event: QCloseEvent) -> None:
        if not self.file_actions.may_discard():
            event.ignore()
            return
        self.presentation.action.setChecked(False)
        stored = settings()
        stored.setValue("geometry", self.saveGeometry())
        stored.setValue("layout", self.saveState())
        self.session.close()
        self.recovery.discard()

    def _dock(self, title: str, content: QWidget, side: Qt.DockWidgetArea) -> QDockWidget:
        dock = QDockWidget(title, self, features=QDockWidget.DockWidgetFeature.DockWidgetClosable)
        dock.setObjectName(title)
        dock.setWidget(content)
        dock.setTitleBarWidget(QWidget())
        dock.toggleViewAction().setShortcuts(keys_of(title))
        self.addDockWidget(side, dock)
        return dock

    def _restore_layout(self) -> None:
        geometry, layout = settings().value("geometry"), settings().value("layout")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            screen = self.screen().availableGeometry()
            self.resize(min(1500, screen.width()), min(960, screen.height()))
            if screen.width() < 1540 or screen.height() < 1000:
                self.setWindowState(Qt.WindowState.WindowMaximized)
        if isinstance(layout, QByteArray):
            self.restoreState(layout)
            self.tabs.offer(LessonView.name, not self.learn_dock.isHidden())

    def _offer_lessons(self) -> None:
        self.learn_dock.show()
        self.tabs.offer(LessonView.name, True)

    def _show_lessons(self, shown: bool) -> None:
        """The pane with a lesson's words and the tab with its pictures come and go together."""
        self.learn_dock.setVisible(shown)
        self.tabs.offer(LessonView.name, shown)
        if shown:
            self.learn.show_scene()

    def _follow_subject(self) -> None:
        """Say nothing of the first race, or of the experiment, while something else is on the screen."""
        view, course = self.tabs.current, self.learn.course
        if self.session.document.openings or self.session.document.experiment.solvers != self._first_solvers:
            self.welcome.end()
        presenting = self.presentation.action.isChecked()
        self.welcome.setVisible(not self.welcome.over and view.name == "compare" and not presenting)
        toy = isinstance(view, LessonView) and course.shows_toy
        self.status.set_silent(toy)
        self.sidebar.veil.say("This step's picture does not use these." if toy else "")

    def _entitle(self) -> None:
        document = self.session.document
        self.setWindowTitle(f"{document.name.replace('[*]', '[*][*]')}[*] – Ptychobench")
        self.setWindowModified(document.modified)

    def _go_back(self) -> None:
        if not self.tabs.current.go_back():
            self.presentation.action.setChecked(False)

    def _turn(self, count: int) -> None:
        """Through the lesson, if one is on show, or else through the views."""
        (self.learn.move_by if self.learn_dock.isVisible() else self.tabs.turn_by)(count)

    def _open_sweep(self, folder: Path) -> None:
        if isinstance(view := self.tabs.turn_to("sweep"), SweepView):
            view.runner.load(folder)
