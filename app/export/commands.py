"""What the Export menu does."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QApplication, QMainWindow

from ...core.errors import InputError
from ...core.files.arrays import write_arrays
from ...core.files.result import Result, save_curves
from ...core.files.scans.write import write_scan
from ...core.files.script import as_python
from ...core.studies.findings import diagnose
from ..model.session import Scene, Session
from ..views.bench.view import BenchView
from ..views.compare.evidence import correlate
from ..views.compare.view import CompareView
from ..views.data import DataView
from ..views.tabs import Tabs
from ..widgets.prompts import ask_to_save, progress_dialog, save_with, wait_for, warn
from ..widgets.theme import palette
from .animation import FRAMES, race_frames, save_gif
from .copies import unseen
from .picture import KINDS, encoded, image_of, save_bytes
from .report import report

_PAGE = (66, 44)  # in lines of text


class Exports:
    def __init__(self, window: QMainWindow, session: Session, tabs: Tabs) -> None:
        self._window, self._session, self._tabs = window, session, tabs

    def view(self) -> None:
        view = self._tabs.current
        if path := ask_to_save(self._window, "Export this view", f"{self._name()}-{view.name}", KINDS):
            content = encoded(view.sheet, path.suffix.lower())
            self._write(path, lambda path: save_bytes(content, path))

    def copy_view(self) -> None:
        QApplication.clipboard().setImage(image_of(self._tabs.current.sheet))
        self._tell("The view is on the clipboard.")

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
            with unseen(CompareView, self._session, _PAGE, self._window.palette()) as view:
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
            self._write(path, lambda path: save_gif(frames, path))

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
        wait_for(self._window, session.jobs, "Completing the analysis…", lambda: _complete(scene))
        views = {"The reconstructions": CompareView}
        if scene is session.scene:
            views |= {"The design": BenchView, "The data": DataView}
        pictures = {}
        for heading, kind in views.items():
            with unseen(kind, session, _PAGE, palette(dark=False)) as view:
                pictures[heading] = encoded(view.sheet, ".png")
        page = report(scene, session.outcomes, pictures).encode()
        self._write(path, lambda path: save_bytes(page, path))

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


def _complete(scene: Scene) -> None:
    """Work out what the background has not reached yet."""
    scene.diagnosis = scene.diagnosis or diagnose(scene.experiment, scene.dataset)
    scene.bound = scene.bound or scene.dataset.bound()
    if scene.dataset.truth is None and scene.experiment.solvers and 0 not in scene.rings:
        scene.rings[0] = correlate(scene, 0)
