"""What the Teach menu does: open a lesson, add a step to one, and make a handout."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QFileDialog, QMainWindow

from ...core.errors import CancelledError, InputError
from ...core.formats.access import check_writable
from ..dialogs.new_step import NewStep
from ..export.handout import WorkedStep, handout, worked_out
from ..export.picture import save_bytes
from ..lessons.course import Course
from ..lessons.lesson import LessonStep
from ..lessons.writer import append_step, picture_table
from ..model.session import Session
from ..model.settings import settings
from ..views.inside.view import InsideView
from ..views.lab.view import LabView
from ..views.lesson.view import LessonView
from ..views.tabs import Tabs
from ..widgets.prompts import ask_to_open, ask_to_save, progress_dialog, save_with, warn

_LESSONS = "Lessons (*.toml)"


class Teaching:
    def __init__(self, window: QMainWindow, session: Session, tabs: Tabs) -> None:
        self._window, self._session, self._tabs, self._course = window, session, tabs, Course.of(session)
        self._last: Path | None = None  # the lesson that a step was last added to

    def browse(self) -> None:
        if path := ask_to_open(self._window, "Open a lesson", _LESSONS):
            self._course.open(path)

    def add_step(self) -> None:
        """If the file will not take it, the dialog comes back with all that was typed."""
        in_scene = isinstance(self._tabs.current, LessonView) and self._course.step
        experiment = self._course.now.experiment if in_scene else self._session.document.experiment
        dialog = NewStep(self._window, experiment, self._shown(), self._session.jobs)
        while dialog.exec():
            path, step = self._ask_for_lesson(), dialog.step()
            if path and save_with(
                self._window,
                self._session.jobs,
                path,
                lambda path, step=step: append_step(path, step, experiment),
            ):
                self._last = path
                self._course.reread(path)
                self._tell(f"The step is now the last of {path}.")
                break
        dialog.deleteLater()

    def export_handout(self, answers: bool) -> None:
        if (lesson := self._course.lesson) is None:
            warn(self._window, "No lesson is open. Press Learn, and choose one first.")
            return
        name = f"{lesson.title}-{'teacher' if answers else 'student'}"
        if (path := ask_to_save(self._window, "Export a handout", name, {".html": "Web page"})) is None:
            return
        jobs, loop = self._session.jobs, QEventLoop()
        dialog = progress_dialog(
            self._window, "Working through the lesson…", len(lesson.steps), cancellable=True
        )
        dialog.canceled.connect(loop.quit)

        def work(step: LessonStep) -> WorkedStep:
            endings: list[WorkedStep | InputError] = []

            def end(ending: WorkedStep | InputError) -> None:
                endings.append(ending)
                loop.quit()

            dialog.setValue(lesson.steps.index(step))
            if not dialog.wasCanceled():
                jobs.start("handout", lambda _: worked_out(step), end, end)
                loop.exec()
                jobs.drop("handout")
            if not endings:
                raise CancelledError
            if isinstance(endings[0], InputError):
                raise endings[0]
            return endings[0]

        try:
            check_writable(path)
            save_bytes(handout(lesson, work, answers).encode(), path)
            self._tell(f"Saved {path}.")
        except CancelledError:
            self._tell("No handout was saved.")
        except InputError as error:
            dialog.hide()
            warn(self._window, str(error))
        finally:
            dialog.hide()
            dialog.deleteLater()

    def _shown(self) -> dict[str, Any]:
        view, step = self._tabs.current, self._course.step
        if isinstance(view, InsideView):
            return {"view": f"{view.name}/{view.page.value}/{view.stage + 1}"}
        if isinstance(view, LabView):
            return {"view": f"{view.name}/{view.page.value}"}
        if not isinstance(view, LessonView):
            return {"view": view.name}
        if step is None:
            return {}
        return {
            "pictures": [picture_table(picture) for picture in self._course.now.pictures],
            "sliders": [control.model_dump(exclude_defaults=True) for control in step.script.sliders],
            "redraw": step.script.redraw,
        }

    def _ask_for_lesson(self) -> Path | None:
        """An existing file is added to, so there is no question of replacing it."""
        start = self._last or Path(str(settings().value("folder", ""))) / "lesson.toml"
        keep = QFileDialog.Option.DontConfirmOverwrite
        name, _ = QFileDialog.getSaveFileName(self._window, "Add to a lesson", str(start), _LESSONS, "", keep)
        if not name:
            return None
        return Path(name if name.lower().endswith(".toml") else f"{name}.toml")

    def _tell(self, text: str) -> None:
        self._window.statusBar().showMessage(text, 10_000)
