"""The three figures that the lab leads with."""

from PySide6.QtCore import QEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from ....core.studies.planning import Plan
from ...model.session import Snapshot
from ...widgets.basics import Note, column, explained, label, row
from ...widgets.theme import HEADLINE, MUTED, SMALL, sized
from ...wording import decibels
from .forecast import Forecast


def headline_figures(plan: Plan, bound: str) -> list[tuple[str, str]]:
    """The expected error, the distance from the floor, and the resolution, each with a remark."""
    return [
        (decibels(plan.error_db), bound),
        (decibels(plan.above_floor_db), f"the floor is {decibels(plan.floor_db)}"),
        (plan.length(plan.resolution), f"half period, set by the {plan.limited_by}"),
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
            _Figure(
                "Expected error",
                "What BlockPR+ with Denoise will get. The bound is that of an unbiased estimate.",
            ),
            _Figure("Above the floor", "About the most that any other light could gain at this dose."),
            _Figure("Expected resolution", "Where the specimen's own spectrum falls to the noise."),
        ]
        self.reason = Note()  # stands in for the figures
        self.setLayout(row(*((figure, 1) for figure in self.figures), self.reason))

    def show_forecast(self, forecast: Forecast, scene: Snapshot) -> None:
        current, bound = forecast.plans(scene.dataset), ""
        if current and scene.bound:
            bound = f"unsmoothed, the bound is {decibels(scene.bound.db)}"
        elif current and forecast.outlook and forecast.is_of(scene.dataset):
            bound = f"unsmoothed, the bound is ≈ {decibels(forecast.outlook.error_db)}"
        texts = headline_figures(forecast.plan, bound) if forecast.plan else [("…", "")] * 3
        self.reason.say(f"The error cannot be predicted: {forecast.reason}." if forecast.reason else "")
        for figure, (value, remark) in zip(self.figures, texts, strict=True):
            figure.setVisible(not self.reason.text())
            figure.value.setText(f"≈ {value}" if forecast.rough and forecast.plan else value)
            figure.value.setEnabled(current)
            figure.remark.setText(remark)
