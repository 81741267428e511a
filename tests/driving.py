"""Working the window as a person does."""

from PySide6.QtCore import QMimeData, QPointF, Qt, QTimer, QUrl
from PySide6.QtGui import QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QFileDialog, QMessageBox

PATIENCE_MS = 180_000  # kernels may have to compile first


class Driver:
    def __init__(self, qtbot, monkeypatch, window):
        self.qtbot, self.monkeypatch, self.window = qtbot, monkeypatch, window
        self.session, self.document = window.session, window.session.document
        self.asked, self.answers = [], []
        self._failures = []  # of what was done in a dialog
        monkeypatch.setattr(QMessageBox, "exec", lambda box: self._answer(box))

    def _answer(self, box):
        self.asked.append(box.text())
        return self.answers.pop(0) if self.answers else QMessageBox.StandardButton.Discard

    def until(self, condition):
        self.qtbot.waitUntil(lambda: bool(self._failures or condition()), timeout=PATIENCE_MS)
        if self._failures:
            raise self._failures[0]

    def _assert_idle(self):
        session = self.session
        assert not session.jobs.busy(), (session.phase, session.problem, list(session.jobs._jobs))
        return True

    def settle(self):
        """Until all work is done and drawn."""
        for _ in range(3):
            self.until(self._assert_idle)
            self.qtbot.wait(15)

    def open(self, experiment):
        self.document.open(experiment)
        self.settle()

    def view(self, name):
        view = self.window.tabs.turn_to(name)
        self.settle()
        return view

    def editor(self, key):
        return self.window.sidebar.form_for(key).editors[key.rpartition(".")[2]]

    def note(self, key):
        return self.window.sidebar.form_for(key).notes[key.rpartition(".")[2]].text()

    def type(self, entry, text):
        entry = self.editor(entry).entry if isinstance(entry, str) else entry
        entry.selectAll()
        QTest.keyClicks(entry, text)
        QTest.keyClick(entry, Qt.Key.Key_Return)

    def choose(self, choice, value):
        choice.choose(value)
        choice.activated.emit(choice.currentIndex())

    def click(self, button):
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def press(self, action):
        self.click(self.window.toolbar.widgetForAction(action))

    def menu(self, text):
        next(
            action for action in self.window.actions() if action.text().replace("&", "").startswith(text)
        ).trigger()

    def drag(self, plot, *points):
        """Through points in the plot's own coordinates. One point is a click."""
        places = [plot.mapFromScene(plot.box.mapViewToScene(QPointF(*point))) for point in points]
        QTest.mousePress(plot.viewport(), Qt.MouseButton.LeftButton, pos=places[0])
        for place in places[1:]:
            QTest.mouseMove(plot.viewport(), place)
        QTest.mouseRelease(plot.viewport(), Qt.MouseButton.LeftButton, pos=places[-1])

    def will_choose(self, path):
        for name in ("getSaveFileName", "getOpenFileName"):
            self.monkeypatch.setattr(QFileDialog, name, lambda *_: (str(path), ""))
        self.monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        return path

    def drop(self, *paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(path) for path in paths])
        held = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        self.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *held))

    def in_dialog(self, kind, act):
        """Once a dialog of that kind is open, call `act` with it."""

        def look():
            if not isinstance(dialog := QApplication.activeModalWidget(), kind):
                QTimer.singleShot(10, self.window, look)
                return
            try:
                act(dialog)
            except Exception as failure:
                self._failures.append(failure)
                raise
            finally:
                if dialog.isVisible():
                    dialog.reject()

        look()
