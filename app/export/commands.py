"""What the Export menu does."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtWidgets import QApplication, QMainWindow

from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.figures.looks import best_first, livelier_part, pictured, shown
from ...core.formats.access import check_writable
from ...core.formats.arrays import write_arrays
from ...core.formats.result import Result, save_curves
from ...core.formats.script import as_python
from ...core.numerics.threads import checkpoint
from ...core.scans.write import write_scan
from ...core.studies.sweep import Tally
from ..model.session import Session, Snapshot
from ..views.base import View
from ..views.sweep.view import SweepView
from ..views.tabs import Tabs
from ..widgets.printing import letters_drawn, warn_of_missing_font
from ..widgets.prompts import ask_to_save, save_with, wait_for, warn
from .animation import save_race
from .ask import CoverDialog, FilmDialog
from .figure import as_figure
from .page.document import Cover
from .page.result import result_page
from .page.sweep import sweep_page
from .picture import KINDS, encoded, image_of, save_bytes
from .waiting import Progress, patiently

T = TypeVar("T")


class Exports:
    def __init__(self, window: QMainWindow, session: Session, tabs: Tabs) -> None:
        self._window, self._session, self._tabs = window, session, tabs

    def view(self) -> None:
        view = self._tabs.current
        if (letters := self._draw(view, partial(_letters, view))) is None:
            return
        path = ask_to_save(self._window, "Export this view", f"{self._name()}-{view.name}", KINDS)
        if path and (content := self._draw(view, partial(encoded, view.sheet, path.suffix.lower()))):
            self._write(path, lambda path: save_bytes(content, path))
            warn_of_missing_font(self._window, letters)

    def copy_view(self) -> None:
        view = self._tabs.current
        if drawn := self._draw(view, lambda notes: (image_of(view.sheet, 2, notes), _letters(view, notes))):
            image, letters = drawn
            QApplication.clipboard().setImage(image)
            self._tell("The view is on the clipboard.")
            warn_of_missing_font(self._window, letters)

    def animation(self) -> None:
        if (result := self._result()) is None:
            return
        solved = best_first(pictured(result.outcomes))
        if not (all(each.done for each in result) and any(each.replay for each in solved)):
            reason = "An animation replays a race that has ended. Press Run, and let it finish or stop it."
            warn(self._window, reason)
            return
        dialog = FilmDialog(self._window, livelier_part(shown(solved[0].aligned, result.dataset)))
        if film := dialog.answer():
            write = partial(save_race, result, film)
            if self._save_slowly("Export the race", {".gif": "Animated GIF"}, "Drawing the race…", write):
                warn_of_missing_font(self._window, "".join(each.title for each in result))

    def share(self) -> None:
        """The sweep while its tab is open, and else the race."""
        view = self._tabs.current
        if isinstance(view, SweepView) and (running := view.runner.tally):
            tally = Tally(running.sweep, running.trials.values())
            self._share(tally.sweep.experiment, "the sweep", partial(sweep_page, tally))
        elif (result := self._result()) and (scene := self._session.raced):
            rings = dict(scene.rings)
            self._share(result.experiment, "the result", lambda cover, _: result_page(result, cover, rings))

    def arrays(self) -> None:
        kinds = {".npz": "NumPy", ".mat": "MATLAB", ".tif": "TIFF"}
        if result := self._result():
            self._save("Export the arrays", kinds, lambda path: write_arrays(path, result.arrays()))

    def curves(self) -> None:
        if result := self._result():
            self._save(
                "Export the curves", {".csv": "Table"}, lambda path: save_curves(result.outcomes, path)
            )

    def scan(self) -> None:
        if scene := self._scene():
            kinds = {".cxi": "CXI", ".hdf5": "PtyLab"}
            self._save(
                "Export the data", kinds, lambda path: write_scan(scene.experiment, scene.dataset, path)
            )

    def copy_python(self) -> None:
        if scene := self._scene():
            try:
                script = wait_for(
                    self._window,
                    self._session.jobs,
                    "Writing…",
                    lambda: as_python(scene.experiment, scene.dataset),
                )
            except InputError as error:
                warn(self._window, str(error))
            else:
                QApplication.clipboard().setText(script)
                self._tell("The script is on the clipboard.")

    def _share(self, experiment: Experiment, subject: str, page: Callable[[Cover, Progress], bytes]) -> None:
        def write(cover: Cover, path: Path, progress: Progress) -> Path:
            content = page(cover, progress)
            checkpoint()
            save_bytes(content, path)
            return path

        if cover := CoverDialog(self._window, experiment, subject).answer():
            self._save_slowly("Share", {".html": "Web page"}, "Making the page…", partial(write, cover))

    def _save_slowly(
        self, title: str, kinds: dict[str, str], text: str, write: Callable[[Path, Progress], Path]
    ) -> bool:
        """Whether the file was written. The user can cancel."""

        def work(path: Path, progress: Progress) -> Path:
            check_writable(path)
            return write(path, progress)

        path = ask_to_save(self._window, title, self._name(), kinds)
        if saved := path and patiently(self._window, self._session.jobs, text, partial(work, path)):
            self._tell(f"Saved {saved}, {saved.stat().st_size / 1e6:.1f} MB.")
        return bool(saved)

    def _draw(self, view: View, draw: Callable[[list[str]], T]) -> T | None:
        """`draw` is given the figure's notes. None if there is no figure, and the user has been told why."""
        try:
            with as_figure(view) as notes:
                return draw(notes)
        except InputError as error:
            warn(self._window, str(error))
            return None

    def _result(self) -> Result | None:
        if (result := self._session.result) is None:
            warn(self._window, "There is no result yet. Press Run first.")
        return result

    def _scene(self) -> Snapshot | None:
        if (scene := self._session.scene) is None:
            warn(self._window, "There are no data yet. Press Run first.")
        return scene

    def _name(self) -> str:
        return Path(self._session.document.name).stem

    def _save(self, title: str, kinds: dict[str, str], write: Callable[[Path], object]) -> None:
        self._write(ask_to_save(self._window, title, self._name(), kinds), write)

    def _write(self, path: Path | None, write: Callable[[Path], object]) -> None:
        if save_with(self._window, self._session.jobs, path, write):
            self._tell(f"Saved {path}.")

    def _tell(self, message: str) -> None:
        self._window.statusBar().showMessage(message, 5000)


def _letters(view: View, notes: list[str]) -> str:
    return letters_drawn(view.sheet) + "".join(notes)
