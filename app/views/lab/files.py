"""The lab's files: the mask, its sheet, and the window as it reaches the specimen."""

from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from ....core.design.illumination import Window
from ....core.errors import InputError
from ....core.experiments.simulate import designed_window
from ....core.formats.arrays import write_arrays
from ....core.formats.mask_sheet import save_sheet
from ....core.formats.masks import export_mask, import_mask, plate_of
from ...model.session import Session, Snapshot
from ...model.words import light_word, reworded
from ...widgets.basics import row
from ...widgets.prompts import ask_to_open, ask_to_save, save_with, wait_for, warn

_ARRAYS = {".npy": "NumPy", ".mat": "MATLAB", ".csv": "Table"}
_IMAGES = {".png": "PNG, for a light modulator", ".tif": "TIFF", ".bmp": "Bitmap"}


class Files(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._scene = session, None
        self.button, menu = QPushButton("Files"), QMenu(self)
        self.button.setMenu(menu)
        self.mask_file = menu.addAction("Export the mask…", self.export_mask)
        self.sheet = menu.addAction("Export the mask's sheet…", self.export_sheet)
        self.opener = menu.addAction("Import a mask…", self.import_mask)
        self.light = menu.addAction("Export the window…", self.export_window)
        self.setLayout(row(self.button))

    def show_scene(self, scene: Snapshot) -> None:
        self._scene, window = scene, scene.experiment.window
        designed = scene.dataset.truth is not None and isinstance(window, Window)
        for action in (self.mask_file, self.sheet):
            action.setEnabled(designed and getattr(window, "mask", None) is not None)
        self.opener.setEnabled(designed)
        self.light.setText(f"Export the {light_word(scene.experiment)}…")

    def export_window(self) -> None:
        if scene := self._scene:
            simulated = scene.dataset.truth is not None
            values = designed_window(scene.experiment) if simulated else scene.dataset.instrument.window
            word = light_word(scene.experiment)
            path = ask_to_save(self, f"Export the {word}", word, _ARRAYS | {".tif": "TIFF"})
            save_with(self, self._session.jobs, path, lambda path: write_arrays(path, {"window": values}))

    def export_mask(self) -> None:
        if scene := self._scene:
            etched = getattr(scene.experiment.window, "mask_pitch_um", None)
            gds = {".gds": "GDSII, for a workshop"}
            path = ask_to_save(
                self, "Export the mask", "mask", (gds | _IMAGES if etched else _IMAGES | gds) | _ARRAYS
            )
            save_with(self, self._session.jobs, path, lambda path: export_mask(path, scene.experiment))

    def export_sheet(self) -> None:
        if (scene := self._scene) is None:
            return
        try:
            plate_of(scene.experiment)
        except InputError as error:
            warn(self, reworded(str(error), scene.experiment))
            return
        path = ask_to_save(self, "Export the mask's sheet", "mask-sheet", {".pdf": "PDF", ".png": "PNG"})
        save_with(self, self._session.jobs, path, lambda path: save_sheet(path, scene.experiment))

    def import_mask(self) -> None:
        document = self._session.document
        if path := ask_to_open(self, "Import a mask"):
            experiment = document.experiment
            try:
                changes = wait_for(
                    self, self._session.jobs, f"Reading {path.name}…", lambda: import_mask(path, experiment)
                )
            except InputError as error:
                warn(self, str(error))
            else:
                document.edit(changes, "Import a mask")
