"""Long work for an export, with a progress bar and a way out."""

from collections.abc import Callable
from typing import TypeVar

from PySide6.QtCore import QEventLoop
from PySide6.QtWidgets import QWidget

from ...core.errors import InputError
from ..model.jobs import Jobs
from ..widgets.prompts import progress_dialog, warn

T = TypeVar("T")
Progress = Callable[[int, int], object]
"""Is told how many steps are done, and of how many."""

_CHANNEL = "export"


def patiently(parent: QWidget, jobs: Jobs, text: str, work: Callable[[Progress], T]) -> T | None:
    """Do `work` on a worker. None if it was cancelled, or if it failed and the user has been told why."""
    loop, endings = QEventLoop(), list[T | InputError]()
    dialog = progress_dialog(parent, text, 0, cancellable=True)
    dialog.canceled.connect(loop.quit)

    def end(ending: T | InputError) -> None:
        endings.append(ending)
        loop.quit()

    def advance(progress: tuple[int, int]) -> None:
        dialog.setMaximum(progress[1])
        dialog.setValue(progress[0])

    jobs.start(_CHANNEL, lambda job: work(lambda *progress: job.post(progress)), end, end, advance)
    loop.exec()
    jobs.drop(_CHANNEL)
    dialog.hide()
    dialog.deleteLater()
    ending = endings[0] if endings else None
    if isinstance(ending, InputError):
        warn(parent, str(ending))
        return None
    return ending
