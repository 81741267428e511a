"""What an export asks before it asks for a file."""

from dataclasses import dataclass

from PySide6.QtWidgets import (
    QCheckBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QPlainTextEdit,
    QSpinBox,
    QWidget,
)

from ...core.experiments.experiment import Experiment
from ..widgets.basics import Choice, Note, explained, label, row
from ..widgets.theme import MUTED
from .page.document import LEAST_MEGABYTES, MEGABYTES, MOST_MEGABYTES, Cover

_SIZES = {
    "Half a slide": (960, 540),
    "A slide": (1280, 720),
    "A slide, sharper": (1920, 1080),
    "A 4:3 slide": (1024, 768),
}
_LEAST_PIXELS, _MOST_PIXELS = 320, 2560  # along a side. All of an animation's frames are held at once.


@dataclass(frozen=True)
class Film:
    pixels: tuple[int, int]  # width and height
    parts: tuple[str, ...]
    with_curves: bool


class _Question(QDialog):
    """A sentence, some fields, and Save."""

    def _lay_out(self, title: str, sentence: str, fields: dict[str, object]) -> None:
        self.setWindowTitle(title)
        form = QFormLayout(self)
        form.addRow(Note(MUTED, sentence))
        for name, field in fields.items():
            form.addRow(name, field)  # pyright: ignore[reportCallIssue, reportArgumentType]
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel, self)
        buttons.addButton("Save…", QDialogButtonBox.ButtonRole.AcceptRole).setDefault(True)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        form.addRow(buttons)
        width = 36 * self.fontMetrics().height()
        self.resize(width, form.totalHeightForWidth(width))


class CoverDialog(_Question):
    def __init__(self, parent: QWidget, experiment: Experiment, subject: str) -> None:
        super().__init__(parent)
        self.title, self.note = QLineEdit(experiment.title), QPlainTextEdit(experiment.description)
        self.note.setTabChangesFocus(True)
        self.note.setFixedHeight(6 * self.fontMetrics().height())
        self.megabytes = QSpinBox(minimum=round(LEAST_MEGABYTES), maximum=round(MOST_MEGABYTES), suffix=" MB")
        self.megabytes.setValue(round(MEGABYTES))
        explained(self.megabytes, "The page says what it left out to stay under this.")
        self._lay_out(
            "Share",
            f"This writes {subject} as one web page, which can be explored with no program and no network.",
            {"Title": self.title, "Note": self.note, "At most": row(self.megabytes, None)},
        )

    def answer(self) -> Cover | None:
        agreed = self.exec()
        self.deleteLater()
        title, note = self.title.text().strip(), self.note.toPlainText().strip()
        return Cover(title, note, self.megabytes.value()) if agreed else None


class FilmDialog(_Question):
    def __init__(self, parent: QWidget, part: str) -> None:
        super().__init__(parent)
        self.preset = Choice("Size", [*_SIZES.items(), ("Another size", None)])
        self.sides = [QSpinBox(minimum=_LEAST_PIXELS, maximum=_MOST_PIXELS) for _ in range(2)]
        for side, name in zip(self.sides, ("Width", "Height"), strict=True):
            side.setAccessibleName(name)
            side.valueChanged.connect(self._name_size)
        self.preset.activated.connect(lambda: self._set_size(self.preset.value))
        self._set_size(_SIZES["A slide"])
        self.parts = Choice(
            "Pictures",
            [("Magnitude", ("magnitude",)), ("Phase", ("phase",)), ("Both", ("magnitude", "phase"))],
        )
        self.parts.choose((part,))
        self.curves = QCheckBox("With the solvers' curves")
        self.curves.setChecked(True)
        size = row(self.preset, self.sides[0], label("×"), self.sides[1], label("pixels"), None)
        self._lay_out(
            "Export the race",
            "This writes an animated GIF on white, which a slide plays by itself.",
            {"Size": size, "Pictures": row(self.parts, self.curves, None)},
        )

    def answer(self) -> Film | None:
        agreed = self.exec()
        self.deleteLater()
        width, height = (side.value() for side in self.sides)
        return Film((width, height), self.parts.value, self.curves.isChecked()) if agreed else None

    def _set_size(self, pixels: tuple[int, int] | None) -> None:
        for side, length in zip(self.sides, pixels or (), strict=False):
            side.setValue(length)

    def _name_size(self) -> None:
        pixels = tuple(side.value() for side in self.sides)
        self.preset.choose(pixels if pixels in _SIZES.values() else None)
