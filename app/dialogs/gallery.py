"""The presets by subject, each with two thumbnails and one line."""

from functools import partial

import numpy as np
from PySide6.QtCore import QRectF, QSize, Qt
from PySide6.QtGui import QKeyEvent, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QDialog, QDialogButtonBox, QGridLayout, QWidget

from ...core.experiments.simulate import simulate
from ...core.formats.presets import load_preset
from ..model.display import all_frames, measured_frame, middle_shift
from ..model.jobs import Job, Jobs
from ..model.preset_groups import preset_groups
from ..widgets.basics import column, holder, label, scrolled
from ..widgets.painting import guarded
from ..widgets.scales import log_scale, logarithm
from ..widgets.theme import ACCENT, CARD, GAP, HAIRLINE, MUTED, RADIUS, TEXT, TIGHT, WIDE, sized
from ..widgets.thumbnails import Thumbnail, complex_thumbnail, paint_thumbnail, real_thumbnail

_CHANNEL = "gallery"
_ABREAST = 2


class PresetButton(QAbstractButton):
    def __init__(self, title: str, description: str) -> None:
        super().__init__()
        self.setText(title)
        self.setAccessibleDescription(description)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.thumbnails = (Thumbnail(), Thumbnail())

    def minimumSizeHint(self) -> QSize:
        line = self.fontMetrics().height()
        return QSize(30 * line, round(4.3 * line) + 2 * GAP)

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    @guarded
    def paintEvent(self, e: QPaintEvent) -> None:
        colours, side = self.palette(), self.height() - 2 * GAP
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(
                QPen(colours.color(ACCENT if self.hasFocus() or self.underMouse() else HAIRLINE), 1)
            )
            painter.setBrush(colours.color(CARD))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), RADIUS, RADIUS)
            for place, thumbnail in enumerate(self.thumbnails):
                paint_thumbnail(
                    painter, QRectF(GAP + place * (side + TIGHT), GAP, side, side), thumbnail, colours
                )
            words = QRectF(self.rect()).adjusted(2 * side + 3 * GAP, GAP, -GAP, 0)
            painter.setPen(colours.color(MUTED))
            below = words.adjusted(0, self.fontMetrics().height() + 2, 0, 0)
            painter.drawText(below, Qt.TextFlag.TextWordWrap, self.accessibleDescription())
            painter.setPen(colours.color(TEXT))
            painter.setFont(sized(self.font(), bold=True))
            painter.drawText(words, self.text())


class Gallery(QDialog):
    """A click opens a preset, which is then `chosen`."""

    def __init__(self, parent: QWidget, jobs: Jobs) -> None:
        super().__init__(parent)
        self.setWindowTitle("Presets")
        self.buttons: dict[str, PresetButton] = {}
        self.chosen, self.pictured = "", 0
        page = column()
        for heading, names in preset_groups().items():
            grid = QGridLayout()
            for place, name in enumerate(names):
                preset = load_preset(name)
                self.buttons[name] = PresetButton(preset.title, preset.description)
                self.buttons[name].clicked.connect(partial(self._choose, name))
                grid.addWidget(self.buttons[name], *divmod(place, _ABREAST))
            for across in range(_ABREAST):
                grid.setColumnStretch(across, 1)
            page.addWidget(label(heading, bold=True))
            page.addLayout(grid)
            page.addSpacing(GAP)
        cancel = QDialogButtonBox(self)
        cancel.addButton(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        cancel.rejected.connect(self.reject)
        self.setLayout(column(scrolled(holder(page)), cancel, margin=WIDE))
        self.resize(QSize(68, 42) * self.fontMetrics().height())
        jobs.start(_CHANNEL, partial(_make_thumbnails, list(self.buttons)), progress=self._show)

    def keyPressEvent(self, arg__1: QKeyEvent) -> None:
        focused = self.focusWidget()
        if arg__1.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and isinstance(focused, QAbstractButton):
            focused.click()
        else:
            super().keyPressEvent(arg__1)

    def _choose(self, name: str, *_: object) -> None:
        self.chosen = name
        self.accept()

    def _show(self, thumbnails: tuple[Thumbnail, Thumbnail]) -> None:
        button = list(self.buttons.values())[self.pictured]
        button.thumbnails = thumbnails
        button.update()
        self.pictured += 1


def _make_thumbnails(names: list[str], job: Job) -> None:
    """Each preset's specimen, and a pattern; or all its intensities, where a pattern is a line."""
    for name in names:
        dataset = simulate(load_preset(name))
        assert dataset.truth is not None
        frames = np.nan_to_num(measured_frame(dataset, middle_shift(dataset.instrument)))
        if frames.ndim == 1 and len(dataset.instrument.layout) > 1:
            frames = all_frames(dataset)
        frames = frames[: frames.shape[-1]] if len(dataset.instrument.detector) == 3 else frames
        scale = log_scale("intensity", frames, 5)
        job.post((complex_thumbnail(dataset.truth.specimen), real_thumbnail(logarithm(frames, scale), scale)))
