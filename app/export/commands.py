"""What the Export menu does."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

from PySide6.QtWidgets import QApplication, QMainWindow

from ...core.errors import InputError
from ...core.formats.arrays import write_arrays
from ...core.formats.result import Result, save_curves
from ...core.formats.script import as_python
from ...core.scans.write import write_scan
from ...core.studies.findings import diagnose
from ...core.studies.outlook import Outlook, no_outlook_reason, outlook_of
from ..model.session import Scene, Session
from ..views.base import View
from ..views.bench.view import BenchView
from ..views.compare.evidence import correlate
from ..views.compare.view import CompareView
from ..views.data import DataView
from ..views.lab.noise import NoisePage
from ..views.tabs import Tabs
from ..widgets.printing import letters_drawn, warn_of_missing_font
from ..widgets.prompts import ask_to_save, progress_dialog, save_with, wait_for, warn
from ..widgets.theme import palette
from .animation import FRAMES, cropped, race_frames, save_gif
from .copies import off_screen, unseen
from .figure import as_figure
from .picture import KINDS, encoded, image_of, save_bytes
from .report import NOISE, RECONSTRUCTIONS, report

T = TypeVar("T")

_PAGE, _TALL_PAGE, _CHARTS = (66, 44), (66, 56), (66, 36)  # width and height, in lines of text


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
        result = self._result()
        if result and not (
            all(each.done for each in result.outcomes) and any(each.replay for each in result.outcomes)
        ):
            warn(
                self._window,
                "An animation replays a race that has ended. Press Run, and let it finish or stop it.",
            )
        elif result and (
            path := ask_to_save(self._window, "Export the race", self._name(), {".gif": "Animated GIF"})
        ):
            dialog, frames = (
                progress_dialog(self._window, "Drawing the race…", FRAMES + 1, cancellable=True),
                [],
            )
            with unseen(CompareView, self._session, _PAGE, palette(dark=False)) as view:
                if isinstance(model := self._tabs.view(CompareView.name), CompareView):
                    view.imitate(model)
                for frame in race_frames(view):
                    frames.append(frame)
                    dialog.setValue(len(frames))
                    if dialog.wasCanceled():
                        path = None
                        break
            dialog.hide()
            dialog.deleteLater()
            self._write(path, lambda path: save_gif(cropped(frames), path))
            if path:
                warn_of_missing_font(self._window, "".join(each.title for each in result))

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

    def report(self) -> None:
        session = self._session
        if not self._result() or not (
            path := ask_to_save(self._window, "Export a report", self._name(), {".html": "Web page"})
        ):
            return
        if (scene := session.raced) is None:
            return
        outlook = wait_for(self._window, session.jobs, "Completing the analysis…", lambda: _complete(scene))
        if scene is not session.raced:
            warn(self._window, "Another run began meanwhile. Export the report again.")
            return
        outcomes, pictures = session.outcomes, _report_pictures(session, scene, outlook)
        self._write(path, lambda path: save_bytes(report(scene, outcomes, pictures, outlook).encode(), path))
        warn_of_missing_font(self._window, "".join(each.title for each in outcomes))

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

    def _scene(self) -> Scene | None:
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


def _report_pictures(session: Session, scene: Scene, outlook: Outlook | None) -> dict[str, bytes]:
    views, pictures = {RECONSTRUCTIONS: CompareView}, {}
    if scene is session.scene:
        views |= {"The experiment": BenchView, "The data": DataView}
    for heading, kind in views.items():
        # A view with no picture is left out. The notes on the solvers stand in the report's text.
        lines = _TALL_PAGE if kind is CompareView else _PAGE
        with (
            unseen(kind, session, lines, palette(dark=False)) as view,
            suppress(InputError),
            as_figure(view) as notes,
        ):
            pictures[heading] = encoded(view.sheet, ".png", () if kind is CompareView else notes)
    if outlook:
        with off_screen(NoisePage(), _CHARTS) as page:
            page.show_outlook(outlook, scene.bound)
            if not page.curves.plot.is_empty:
                pictures[NOISE] = encoded(page, ".png")
    return pictures


def _complete(scene: Scene) -> Outlook | None:
    """Work out what the background has not reached yet, and the lab's prediction if there can be one."""
    scene.diagnosis = scene.diagnosis or diagnose(scene.experiment, scene.dataset)
    scene.bound = scene.bound or scene.dataset.bound()
    if scene.dataset.truth is None and scene.experiment.solvers and 0 not in scene.rings:
        scene.rings[0] = correlate(scene, 0)
    with suppress(InputError):
        return None if no_outlook_reason(scene.dataset) else outlook_of(scene.dataset)
    return None
