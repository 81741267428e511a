"""Starting a solver of one's own, and loading one."""

from pathlib import Path

from PySide6.QtCore import QObject, QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QMessageBox, QWidget

from ...core.formats.plugin import write_new_solver
from ..model.plugins import Plugins
from ..model.session import Session
from ..widgets.prompts import Answer, ask, ask_to_open, ask_to_save, message_box, save_with, warn


class SolverActions(QObject):
    def __init__(self, window: QWidget, session: Session) -> None:
        super().__init__(window)
        self._window, self._session = window, session
        self.plugins = Plugins(session, self)
        self.plugins.refused.connect(self._refuse)

    def new(self) -> None:
        path = ask_to_save(self._window, "New solver", "my_solver", {".py": "Python"})
        if path is None or not save_with(self._window, self._session.jobs, path, write_new_solver):
            return
        self.plugins.load(path)
        text = (
            f"Your solver is in {path}. It starts as Gerchberg–Saxton, and has joined the race.\n\n"
            "Open it in any editor. Each time you save it, the race runs again."
        )
        box = message_box(self._window, QMessageBox.Icon.Information, text)
        box.addButton(Answer.Ok)
        # Not the file itself: some systems run a .py file that they are asked to open.
        folder = QUrl.fromLocalFile(str(path.parent))
        show = box.addButton("Show its folder", QMessageBox.ButtonRole.ActionRole)
        show.clicked.connect(lambda: QDesktopServices.openUrl(folder))
        box.exec()
        box.deleteLater()

    def browse(self) -> None:
        if path := ask_to_open(self._window, "Load a solver", "Python (*.py)"):
            self.plugins.load(path)

    def offer(self, path: Path) -> bool:
        """For a file that was opened or dropped as if it held data."""
        question = f"{path.name} is a program. Run it, and add its solvers to the race?"
        agreed = ask(self._window, question, Answer.Yes | Answer.No) == Answer.Yes
        if agreed:
            self.plugins.load(path)
        return agreed

    def _refuse(self, message: str) -> None:
        warn(self._window, f"{message}\n\nThe file is loaded again when you save it.")
