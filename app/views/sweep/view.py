"""The Sweep view: its controls, and the results as they arrive."""

from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QDoubleSpinBox, QFileDialog, QLineEdit, QProgressBar, QSpinBox

from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.files.figures import save_figure
from ....core.files.sweep_folder import DEFINITION, save_trials
from ....core.studies.charts import (
    METRICS,
    axis_label,
    positions,
    sweep_chart,
    sweep_heat_map,
    tick_names,
)
from ....core.studies.sweep import MAX_TRIALS, Point, Sweep, Tally
from ...model.session import Session
from ...model.settings import data_folder, settings
from ...widgets.basics import Choice, Note, button, explained, holder, label, menu_button, row, tip
from ...widgets.prompts import ask_to_save, save_with
from ...widgets.theme import ERROR, WARNING
from ...wording import duration
from ..base import View
from .axis_row import AxisRow
from .figure import Figure
from .runner import SweepRunner

_REDRAW_MS = 250
_EMPTY = (
    "Choose a parameter and its values above, "
    "and press Start.\nEvery solver of the experiment runs on the same data in each trial."
)


class SweepView(View):
    name, title = "sweep", "Sweep"

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.runner, self.figure = SweepRunner(session.jobs, self), Figure()
        self.axes = AxisRow("First axis", "noise.snr"), AxisRow("Second axis", None)
        self.trials = QSpinBox(minimum=1, maximum=MAX_TRIALS, value=20, suffix=" trials")
        self.scheduler = explained(
            QLineEdit(placeholderText="this machine"), "Or a Dask scheduler's address."
        )
        self.start = button("Start", self._toggle, "A stopped sweep goes on from its last finished trial.")
        self.bar, self.problem, self.reasons = QProgressBar(), Note(ERROR), Note(WARNING)
        self.measure = Choice("Measure", ((text, metric) for metric, text in METRICS.items()))
        self.threshold = QDoubleSpinBox(
            minimum=-300, maximum=0, value=-20, decimals=0, prefix="below ", suffix=" dB"
        )
        self.part = Choice("What to draw").shrinkable(20)
        self.point, self.trial = Choice("Point").shrinkable(10), QSpinBox(prefix="trial ")
        exports = menu_button(
            "Export", [("This figure…", self.export_figure), ("Every trial as CSV…", self.export_trials)]
        )
        opener = button(
            "Open in Compare", self._open_trial, "A click on the figure opens a point's median trial."
        )
        self.results = holder(
            row(
                self.measure,
                self.threshold,
                (self.part, 2),
                None,
                (self.point, 1),
                self.trial,
                opener,
                exports,
            )
        )
        self.sheet = self.figure
        self._unedited: Experiment | None = None
        self.lay_out(
            row(label("Vary"), (self.axes[0], 1), label("and"), (self.axes[1], 1)),
            row(
                self.trials,
                label("on"),
                (self.scheduler, 1),
                self.start,
                (self.bar, 3),
                button("Open…", self._browse),
            ),
            self.problem,
            (self.figure, 1),
            self.reasons,
            self.results,
        )
        self._stack.setCurrentIndex(1)
        self._pacer = QTimer(self, singleShot=True, interval=_REDRAW_MS)
        self._pacer.timeout.connect(self.invalidate)
        self.runner.changed.connect(self._pace)
        self.runner.opened.connect(self._take_over)
        self.figure.plot.clicked.connect(self._click)
        for signal in (
            self.measure.activated,
            self.part.activated,
            self.threshold.valueChanged,
            session.document.changed,
        ):
            signal.connect(self.invalidate)
        if (last := settings().value("sweep", "")) and (Path(str(last)) / DEFINITION).exists():
            self.runner.load(Path(str(last)))  # it was cut short

    def refresh(self) -> None:
        runner, tally = self.runner, self.runner.tally
        for axis in self.axes:
            axis.follow(self._subject())
        self.start.setText("Stop" if runner.running else "Start")
        self.problem.say(runner.problem)
        self.results.setEnabled(tally is not None)
        self.threshold.setVisible(self.measure.value == "success")
        self.bar.setEnabled(tally is not None)
        if tally is None:
            self.figure.entitle("")
            self.figure.say(_EMPTY)
            return
        left = runner.seconds_left()
        self.bar.setRange(0, tally.sweep.size)
        self.bar.setValue(len(tally.trials))
        self.bar.setFormat(
            "%v of %m trials" + (f", about {duration(max(left, 1))} left" if left is not None else "")
        )
        self.bar.setToolTip(tip(f"Trials are saved in {runner.folder} as they end."))
        self._draw(tally)

    def export_figure(self) -> None:
        if chart := self.figure.chart:
            path = ask_to_save(
                self,
                "Export the figure",
                "sweep",
                {".png": "PNG", ".pdf": "PDF", ".svg": "SVG", ".csv": "Table"},
            )
            save_with(self, self.session.jobs, path, lambda path: save_figure(chart, path))

    def export_trials(self) -> None:
        if live := self.runner.tally:
            tally = Tally(live.sweep, live.trials.values())
            path = ask_to_save(self, "Export the trials", "trials", {".csv": "Table"})
            save_with(self, self.session.jobs, path, lambda path: save_trials(tally, path))

    def _draw(self, tally: Tally) -> None:
        (kind, place), metric, success = self.part.value, self.measure.value, self.threshold.value()
        reasons = tally.reasons
        if kind == "map":
            self.figure.draw_heat(sweep_heat_map(tally, metric, place, success))
        else:
            reasons = {point: reason for point, reason in reasons.items() if point[1:] in ((), (place,))}
            invalid = positions(tally.sweep.axes[0])[[point[0] for point in reasons]]
            self.figure.draw_curves(sweep_chart(tally, metric, success, place), invalid)
        places: dict[str, list[Point]] = {}
        for point, reason in sorted(reasons.items()):
            places.setdefault(reason, []).append(point)
        lines = []
        for reason, (first, *others) in places.items():
            more = f" and {len(others)} more" if others else ""
            lines.append(f"✕ At {_point_name(tally.sweep, first)}{more}: {reason}")
        self.reasons.say(
            "\n".join(lines[:3] + ["Click any other cross to see its reason."] * (len(lines) > 3))
        )

    def _subject(self) -> Experiment:
        """The experiment to sweep. That of the sweep on show stays so until the document is edited."""
        experiment, tally = self.session.document.experiment, self.runner.tally
        return tally.sweep.experiment if tally and experiment is self._unedited else experiment

    def _toggle(self) -> None:
        if self.runner.running:
            self.runner.stop()
            return
        try:
            axes = tuple(filter(None, (axis.axis() for axis in self.axes)))
            sweep = Sweep.create({"experiment": self._subject(), "axes": axes, "trials": self.trials.value()})
        except InputError as error:
            self.runner.problem = str(error)
        else:
            self.runner.start(sweep, self.scheduler.text().strip())
        self.refresh()

    def _take_over(self) -> None:
        """Set the controls to the runner's sweep."""
        if (tally := self.runner.tally) is None:
            return
        sweep, document = tally.sweep, self.session.document
        self._unedited = document.experiment
        for each, axis in zip(self.axes, (*sweep.axes, None), strict=False):
            each.follow(sweep.experiment)
            each.show_axis(axis)
        self.trials.setValue(sweep.trials)
        self.trial.setMaximum(sweep.trials - 1)
        if len(sweep.axes) == 1:
            self.part.offer([("Curves", ("curves", 0))])
        else:
            maps = [(f"Map of {title}", ("map", n)) for n, (_, title) in enumerate(sweep.experiment.names)]
            second = axis_label(sweep.experiment, sweep.axes[1].key)
            self.part.offer(
                maps
                + [
                    (f"Curves at {second} = {tick}", ("curves", n))
                    for n, tick in enumerate(tick_names(sweep.axes[1]))
                ]
            )
        self.part.setCurrentIndex(0)
        self.point.offer((_point_name(sweep, point), point) for point in np.ndindex(sweep.shape))
        if sweep.experiment.measured:
            self.measure.choose("residual")
        self.invalidate()

    def _click(self, x: float, y: float) -> None:
        if (tally := self.runner.tally) is None:
            return
        (kind, part), (first, second) = (
            self.part.value,
            self.figure.nearest(x, y, positions(tally.sweep.axes[0])),
        )
        point, solver = (
            ((first, second), part) if kind == "map" else ((first, part)[: len(tally.sweep.axes)], second)
        )
        self.point.choose(point)
        if (number := tally.typical_trial(point, solver)) is None:
            self.problem.say(
                f"At {self.point.currentText()}: {tally.reasons.get(point, 'No trial has ended yet.')}"
            )
        else:
            self.trial.setValue(number)
            self._open_trial()

    def _open_trial(self) -> None:
        if (tally := self.runner.tally) is None:
            return
        try:
            experiment = tally.sweep.at(self.point.value, self.trial.value())
        except InputError as error:
            self.problem.say(f"At {self.point.currentText()}: {error}")
            return
        self._unedited = experiment
        self.session.document.replace(experiment, "Open a sweep's trial")
        self.session.run()
        self.wants_view.emit("compare")

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(
            self, "Open a sweep's folder", str(data_folder() / "sweeps")
        ):
            self.runner.load(Path(folder))

    def _pace(self) -> None:
        if not self._pacer.isActive():
            self._pacer.start()


def _point_name(sweep: Sweep, point: Point) -> str:
    names = (
        f"{axis.key.rpartition('.')[2]} = {tick_names(axis)[n]}"
        for axis, n in zip(sweep.axes, point, strict=True)
    )
    return ", ".join(names)
