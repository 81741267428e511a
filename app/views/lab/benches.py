"""“Design a bench”: the choice of one to start from."""

from functools import partial

from PySide6.QtWidgets import QCommandLinkButton, QDialog, QDialogButtonBox, QWidget

from ....core.formats.presets import load_preset
from ...widgets.basics import Note, column
from ...widgets.theme import TEXT, WIDE

BENCHES = ("laser-bench", "zone-plate-bench", "electron-bench", "led-microscope")


class BenchChoice(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Design a bench")
        self.chosen: str | None = None
        self.buttons: dict[str, QCommandLinkButton] = {}
        for name in BENCHES:
            preset = load_preset(name)
            self.buttons[name] = QCommandLinkButton(preset.title, preset.description)
            self.buttons[name].setAutoDefault(False)
            self.buttons[name].clicked.connect(partial(self._choose, name))
        cancel = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel, self)
        cancel.buttons()[0].setProperty("autoDefault", False)
        cancel.rejected.connect(self.reject)
        lead = Note(TEXT, "Start from the one that is nearest to yours. Every length can then be changed.")
        self.setLayout(column(lead, *self.buttons.values(), cancel, margin=WIDE))
        self.setMinimumWidth(30 * self.fontMetrics().height())

    def _choose(self, name: str, *_: object) -> None:
        self.chosen = name
        self.accept()


def choose_bench(parent: QWidget) -> str | None:
    """The name of its preset."""
    dialog = BenchChoice(parent)
    dialog.exec()
    dialog.deleteLater()
    return dialog.chosen
