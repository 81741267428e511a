"""The presets, each with a thumbnail and one line."""

from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QListWidgetItem, QWidget

from ...core.experiments.simulate import simulate
from ...core.files.presets import load_preset, preset_names
from ..model.display import all_frames
from ..model.jobs import Job, Jobs
from ..widgets.basics import column
from ..widgets.scales import log_scale, logarithm
from ..widgets.thumbnails import Tile, complex_tiles, paint_tile

_CHANNEL = "gallery"


class Gallery(QDialog):
    def __init__(self, parent: QWidget, jobs: Jobs) -> None:
        super().__init__(parent)
        self.setWindowTitle("Presets")
        line, self.names = self.fontMetrics().height(), preset_names()
        self.list = QListWidget()
        self.list.setWordWrap(True)
        self.list.setAlternatingRowColors(True)
        self.list.setIconSize(QSize(12 * line, 4 * line))
        self.list.setAccessibleName("Presets")
        blank = QPixmap(self.list.iconSize())
        blank.fill(Qt.GlobalColor.transparent)
        for preset in map(load_preset, self.names):
            self.list.addItem(QListWidgetItem(QIcon(blank), f"{preset.title}\n{preset.description}"))
        self.list.setCurrentRow(0)
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel
        )
        self.setLayout(column(self.list, buttons, margin=8))
        self.resize(50 * line, 38 * line)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.list.itemActivated.connect(self.accept)
        self.pictured = 0
        jobs.start(_CHANNEL, _make_tiles, progress=self._paint)

    @property
    def chosen(self) -> str:
        return self.names[self.list.currentRow()]

    def _paint(self, tiles: list[Tile]) -> None:
        picture = QPixmap(self.list.iconSize() * 2)
        picture.fill(self.palette().base().color())
        side = picture.height()
        with QPainter(picture) as painter:
            for place, (_, values, scale) in enumerate(tiles):
                paint_tile(
                    painter, QRectF(place * side + 4, 4, side - 8, side - 8), values, scale, fill=place == 2
                )
        icon = QIcon(picture)
        icon.addPixmap(picture, QIcon.Mode.Selected)
        self.list.item(self.pictured).setIcon(icon)
        self.pictured += 1


def _make_tiles(job: Job) -> None:
    """Each preset's specimen and intensities."""
    for name in preset_names():
        dataset = simulate(load_preset(name))
        assert dataset.truth is not None
        frames = all_frames(dataset)
        scale = log_scale("intensity", frames)
        job.post([*complex_tiles(dataset.truth.specimen), ("", logarithm(frames, scale), scale)])
