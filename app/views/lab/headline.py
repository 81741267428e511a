"""The three figures that the lab leads with."""

import math

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from ....core.studies.outlook import Outlook
from ...model.display import sample_width
from ...model.session import Scene
from ...widgets.basics import Note, column, explained, label, row
from ...widgets.theme import HEADLINE, MUTED, SMALL, sized
from ...wording import decibels, length


def resolution_text(samples: float, sample_m: float | None) -> str:
    if not math.isfinite(samples):
        return "none" if math.isinf(samples) else "–"
    if sample_m:
        return length(samples * sample_m)
    return "1 sample" if samples < 1.05 else f"{samples:.1f} samples"


def headline_figures(outlook: Outlook) -> list[tuple[str, str]]:
    """The expected error, the distance from the floor, and the resolution, each with a remark."""
    error, floor = outlook.error_db, f"the floor is {decibels(outlook.prediction.floor_db)}"
    if math.isinf(error):
        return [("∞", "too few measurements"), ("∞", floor), ("none", "")]
    remark = f"smoothed, {decibels(outlook.smoothed_db)}" if outlook.bound_says_little else ""
    remark = "a first look; refining…" if outlook.rough else remark
    limit = "sampling" if outlook.resolution <= 0.5 / outlook.rings.frequency[-1:].sum() else "noise"
    return [
        (decibels(error), remark),
        (decibels(outlook.above_floor_db), floor),
        (resolution_text(outlook.resolution, sample_width(outlook.dataset)), f"half period, set by {limit}"),
    ]


class _Figure(QWidget):
    def __init__(self, name: str, explanation: str) -> None:
        super().__init__()
        self.value, self.remark = label("…"), label("", MUTED)
        self.value.setAccessibleName(name)
        self.setLayout(layout := column(label(name, MUTED), self.value, self.remark))
        layout.setSpacing(0)
        for each in self.findChildren(QLabel):
            each.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        explained(self, explanation)
        self._resize_type()

    def _resize_type(self) -> None:
        self.value.setFont(sized(self.font(), HEADLINE * 1.25, bold=True))
        self.remark.setFont(sized(self.font(), SMALL))

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and hasattr(self, "remark"):
            self._resize_type()
        super().changeEvent(event)


class Headline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figures = [
            _Figure("Expected error", "Of the best unbiased estimate, with the probe and positions known."),
            _Figure("Above the floor", "The most that any other window could gain at this dose."),
            _Figure("Expected resolution", "Where the specimen's own spectrum falls to the noise."),
        ]
        self.reason = Note()  # stands in for the figures
        self.setLayout(row(*((figure, 1) for figure in self.figures), self.reason))

    def show_outlook(self, outlook: Outlook | None, scene: Scene, reason: str) -> None:
        texts = headline_figures(outlook) if outlook else [("…", "")] * 3
        self.reason.say(f"The error cannot be predicted: {reason}." if outlook is None and reason else "")
        current = outlook is not None and outlook.dataset is scene.dataset
        if current and scene.bound:
            texts[0] = (
                texts[0][0],
                "; ".join(filter(None, [f"bound {decibels(scene.bound.db)}", texts[0][1]])),
            )
        for figure, (value, remark) in zip(self.figures, texts, strict=True):
            figure.setVisible(not self.reason.text())
            figure.value.setText(value)
            figure.value.setEnabled(current)
            figure.remark.setText(remark)
