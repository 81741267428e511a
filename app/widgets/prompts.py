"""Questions and messages, and waiting for work without freezing the window."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QFileDialog, QInputDialog, QMessageBox, QProgressDialog, QWidget

from ...core.errors import OUT_OF_MEMORY, CancelledError, InputError
from ...core.formats.access import check_writable
from ..model.jobs import Jobs
from ..model.settings import settings
from .basics import label
from .icons import icon as drawn_icon
from .theme import ERROR, WARNING

T = TypeVar("T")
Answer = QMessageBox.StandardButton

_ICON_COLOURS = {QMessageBox.Icon.Warning: WARNING, QMessageBox.Icon.Critical: ERROR}


def message_box(parent: QWidget, icon: QMessageBox.Icon, text: str) -> QMessageBox:
    """Only a warning or an error has a picture, and that is the window's own."""
    box = QMessageBox(QMessageBox.Icon.NoIcon, "Ptychobench", text, parent=parent)
    if icon in _ICON_COLOURS:
        sign = drawn_icon("warning", parent.palette().color(_ICON_COLOURS[icon]))
        box.setIconPixmap(sign.pixmap(2 * parent.fontMetrics().height()))
    box.setTextFormat(Qt.TextFormat.PlainText)
    return box


def ask(
    parent: QWidget, text: str, answers: Answer, icon: QMessageBox.Icon = QMessageBox.Icon.Question
) -> Answer:
    box = message_box(parent, icon, text)
    box.setStandardButtons(answers)
    answer = Answer(box.exec())
    box.deleteLater()
    return answer


def warn(parent: QWidget, text: str) -> None:
    ask(parent, text, Answer.Ok, QMessageBox.Icon.Warning)


def ask_which(parent: QWidget, text: str, names: list[str]) -> str | None:
    name, accepted = QInputDialog.getItem(parent, "Ptychobench", text, names, editable=False)
    return name if accepted else None


def ask_to_open(parent: QWidget, title: str, kinds: str = "All files (*)") -> Path | None:
    return _remembered(QFileDialog.getOpenFileName(parent, title, _folder(), kinds)[0])


def ask_for_folder(parent: QWidget, title: str) -> Path | None:
    return _remembered(QFileDialog.getExistingDirectory(parent, title, _folder()))


def ask_to_save(parent: QWidget, title: str, name: str, kinds: dict[str, str]) -> Path | None:
    """`kinds` maps each suffix to its description. A name without one of them gets the chosen one."""
    filters = {f"{words} (*{suffix})": suffix for suffix, words in kinds.items()}
    stem = re.sub(r"[^\w-]+", "-", name).strip("-")[:80] or "untitled"
    chosen, kind = QFileDialog.getSaveFileName(parent, title, str(Path(_folder()) / stem), ";;".join(filters))
    path = _remembered(chosen)
    if path and path.suffix.lower() not in kinds:
        path = path.with_name(path.name + filters.get(kind, next(iter(kinds))))
        replace = f"{path.name} already exists. Replace it?"
        if path.exists() and ask(parent, replace, Answer.Yes | Answer.No) != Answer.Yes:
            return None
    return path


def wait_for(parent: QWidget, jobs: Jobs, text: str, work: Callable[[], T]) -> T:
    """Do `work` on a worker while the window goes on drawing, and give its value or raise its error."""
    loop, ending = QEventLoop(), list[tuple[Any, Exception | None]]()

    def attempt(_: object) -> tuple[Any, Exception | None]:
        try:
            return work(), None
        except MemoryError:
            return None, InputError(OUT_OF_MEMORY)
        except Exception as error:
            return None, error

    def end(pair: tuple[Any, Exception | None]) -> None:
        ending.append(pair)
        loop.quit()

    jobs.start("files", attempt, end)
    patience = QTimer(singleShot=True, interval=300)
    patience.timeout.connect(loop.quit)
    patience.start()
    loop.exec(QEventLoop.ProcessEventsFlag.ExcludeUserInputEvents)
    patience.stop()
    if not ending:
        dialog = progress_dialog(parent, text, 0, cancellable=False)
        loop.exec()
        dialog.hide()
        dialog.deleteLater()
    if not ending:  # the program is quitting
        raise CancelledError
    value, error = ending[0]
    if error:
        raise error
    return value


def save_with(parent: QWidget, jobs: Jobs, path: Path | None, write: Callable[[Path], object]) -> bool:
    """Write to a path that the user chose, if they did. A failure is shown."""
    if path is None:
        return False
    try:
        check_writable(path)
        wait_for(parent, jobs, f"Saving {path.name}…", lambda: write(path))
    except InputError as error:
        warn(parent, str(error))
        return False
    return True


class _Progress(QProgressDialog):
    """Without a Cancel button it stays, whatever is pressed: it is what keeps edits out."""

    stays = False

    def reject(self) -> None:
        if not self.stays:
            super().reject()

    def closeEvent(self, event: Any) -> None:
        if self.stays:
            event.ignore()
        else:
            super().closeEvent(event)


def progress_dialog(parent: QWidget, text: str, steps: int, *, cancellable: bool) -> QProgressDialog:
    dialog = _Progress(parent, maximum=steps)
    dialog.setWindowTitle("Ptychobench")
    dialog.setWindowModality(Qt.WindowModality.ApplicationModal)
    dialog.setLabel(label(text))
    if not cancellable:
        dialog.stays = True
        dialog.setCancelButton(None)
    dialog.show()
    return dialog


def _folder() -> str:
    return str(settings().value("folder", ""))


def _remembered(name: str) -> Path | None:
    if name:
        settings().setValue("folder", str(Path(name).parent))
    return Path(name) if name else None
