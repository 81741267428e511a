"""The Sweep view: its controls, and the results as they arrive."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import (
    QCheckBox,
    QDoubleSpinBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QProgressBar,
    QSpinBox,
)

from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.folders import data_folder
from ....core.formats.charts import save_figure
from ....core.formats.sweep_folder import DEFINITION, save_trials
from ....core.studies.charts import (
    METRICS,
    axis_label,
    centre_label,
    positions,
    sweep_chart,
    sweep_heat_map,
    tick_names,
)
from ....core.studies.planning import FIGURES
from ....core.studies.predicted_sweep import METRICS as PREDICTED
from ....core.studies.predicted_sweep import PredictedSweep
from ....core.studies.sweep import MAX_TRIALS, Metric, Sweep, Tally
from ...model.display import unit_for
from ...model.session import Session
from ...model.settings import settings
from ...widgets.basics import (
    Choice,
    Note,
    button,
    explained,
    holder,
    keep_space,
    label,
    menu_button,
    row,
    tip,
)
from ...widgets.printing import letters_drawn, warn_of_missing_font
from ...widgets.prompts import ask_to_save, save_with
from ...widgets.theme import ERROR, TIGHT, WARNING
from ...wording import duration
from ..base import View
from .axis_row import AxisRow
from .figure import Figure
from .remarks import MORE_REASONS, failure_lines, point_name, reason_lines
from .runner import SweepRunner
from .subject import can_hold_dose, for_sweep

_REDRAW_MS = 250
_TRIALS = 20
_MEASURES = (
    (centre_label("error"), "error"),
    (centre_label("error", median=True), "median"),
    *((centre_label(metric), metric) for metric in METRICS if metric != "error"),
    *((f"predicted {FIGURES[name].title}, without trials", metric) for metric, name in PREDICTED.items()),
)
_EMPTY = (
    "Choose a parameter and its values above, "
    "and press Start.\nEvery solver of the experiment runs on the same data in each trial."
)
_UNPREDICTED = (
    "Choose a parameter and its values above, and press Start.\n"
    "Each point is a plan, which takes a second or two."
)


class SweepView(View):
    name, title = "sweep", "Sweep"
    shows_scene = False

    def __init__(self, session: Session, immediate: bool = False) -> None:
        super().__init__(session, immediate)
        self.runner, self.figure = SweepRunner(session.jobs, self), Figure()
        self.axes = AxisRow("First axis"), AxisRow("Second axis", optional=True)
        self.trials = QSpinBox(minimum=1, maximum=MAX_TRIALS, value=_TRIALS, suffix=" trials")
        self.trials.valueChanged.connect(lambda count: self.trials.setSuffix(f" {unit_for(count, 'trials')}"))
        self.scheduler = explained(
            QLineEdit(placeholderText="this machine"), "Or a Dask scheduler's address."
        )
        self.start = button(
            "Start", self._toggle, "A stopped sweep goes on from its last finished trial.", primary=True
        )
        self.start.setMinimumWidth(5 * self.fontMetrics().height())  # it holds still when it says Stop
        self.bar, self.problem, self.reasons = QProgressBar(), Note(ERROR), Note(WARNING)
        self.measure = Choice("Measure", _MEASURES).shrinkable(22)
        self.hold = explained(
            QCheckBox("Hold the dose"), "Keep the photons of the whole scan, not those of a frame."
        )
        self.threshold = QDoubleSpinBox(
            minimum=-300, maximum=0, value=-20, decimals=0, prefix="below ", suffix=" dB"
        )
        self.part = Choice("What to draw").shrinkable(20)
        self.point, self.trial = Choice("Point").shrinkable(24), QSpinBox(prefix="trial ")
        exports = menu_button(
            "Export", [("This figure…", self.export_figure), ("Every trial as CSV…", self.export_trials)]
        )
        opener = button("Open it", self._open_trial, "A click on the figure opens the trial clicked.")
        self.results = holder(
            row(
                (self.part, 2),
                None,
                self.point,
                self.trial,
                opener,
                exports,
            )
        )
        self._runs = holder(row(label("of"), self.trials, label("on"), self.scheduler))
        keep_space(self.bar)
        self.sheet = self.figure
        self._unedited: Experiment | None = None
        self._swept: Experiment | None = None
        self._measured = False  # whether the controls were last set for a measured scan
        self.lay_out(
            row(_level(label("Vary")), (self.axes[0], 1), _level(label("and")), (self.axes[1], 1)),
            row(
                label("Plot"),
                self.measure,
                self.threshold,
                self._runs,
                self.hold,
                self.start,
                (self.bar, 1),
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
        self.measure.activated.connect(self._offer_parts)
        self.figure.plot.clicked.connect(self._click)
        for signal in (
            self.measure.activated,
            self.part.activated,
            *(axis.key.activated for axis in self.axes),
            self.threshold.valueChanged,
            session.document.changed,
        ):
            signal.connect(self.invalidate)
        if (last := settings().value("sweep", "")) and (Path(str(last)) / DEFINITION).exists():
            self.runner.load(Path(str(last)))  # it was cut short

    @property
    def shown(self) -> Tally | PredictedSweep | None:
        return self.runner.predicted if self.measure.value in PREDICTED else self.runner.tally

    def refresh(self) -> None:
        runner, shown, subject = self.runner, self.shown, self._subject()
        for axis in self.axes:
            axis.follow(subject)
        self._suit(subject)
        self.start.setText("Stop" if runner.running else "Start")
        self.problem.say(runner.problem)
        self.results.setVisible(shown is not None)
        self.threshold.setVisible(self.measure.value == "success")
        for each in (self._runs, self.trial):
            each.setVisible(self.measure.value not in PREDICTED)
        self.hold.setVisible(can_hold_dose(subject, [axis.key.value or "" for axis in self.axes]))
        self.bar.setVisible(shown is not None)
        if shown is None:
            self.bar.reset()
            self.figure.chart = None
            self.figure.entitle("")
            self.figure.say(_UNPREDICTED if self.measure.value in PREDICTED else _EMPTY)
            self.reasons.say("")
            return
        self.bar.setRange(0, shown.sweep.size)
        if isinstance(shown, Tally):
            left = runner.seconds_left()
            self.bar.setValue(len(shown.trials))
            self.bar.setFormat(
                "%v of %m trials" + ("" if left is None else f", about {duration(max(left, 1))} left")
            )
            self.bar.setToolTip(tip(f"Trials are saved in {runner.folder} as they end."))
        else:
            self.bar.setValue(shown.count)
            self.bar.setFormat("%v of %m points")
        self._draw(shown)

    def prepare_figure(self, undo: ExitStack) -> list[str]:
        return [line for line in self.reasons.text().splitlines() if line != MORE_REASONS]

    def export_figure(self) -> None:
        if chart := self.figure.chart:
            path = ask_to_save(
                self,
                "Export the figure",
                "sweep",
                {".png": "PNG", ".pdf": "PDF", ".svg": "SVG", ".csv": "Table"},
            )
            saved = save_with(self, self.session.jobs, path, lambda path: save_figure(chart, path))
            if saved and path and path.suffix.lower() != ".csv":
                warn_of_missing_font(self.window(), letters_drawn(self.figure))

    def export_trials(self) -> None:
        if live := self.runner.tally:
            tally = Tally(live.sweep, live.trials.values())
            path = ask_to_save(self, "Export the trials", "trials", {".csv": "Table"})
            save_with(self, self.session.jobs, path, lambda path: save_trials(tally, path))

    def _suit(self, subject: Experiment) -> None:
        """A measured scan has no error to plot, and no noise to draw again."""
        measured = subject.measured is not None
        if measured != self._measured and self.shown is None:
            self.measure.choose("residual" if measured else "error")
            self.trials.setValue(1 if measured else _TRIALS)
        self._measured = measured

    def _metric(self) -> tuple[Metric, bool]:
        """And whether its median is wanted."""
        return ("error", True) if self.measure.value == "median" else (self.measure.value, False)

    def _draw(self, shown: Tally | PredictedSweep) -> None:
        (kind, place), (metric, median), success = self.part.value, self._metric(), self.threshold.value()
        points = [
            point for point in np.ndindex(shown.sweep.shape) if kind == "map" or point[1:] in ((), (place,))
        ]
        if kind == "map":
            tried = isinstance(shown, Tally)
            self.figure.draw_heat(
                sweep_heat_map(shown, metric, place, success, median)
                if tried
                else shown.heat_map(PREDICTED[self.measure.value])
            )
        else:
            chart = (
                sweep_chart(shown, metric, success, place, median)
                if isinstance(shown, Tally)
                else shown.chart(place, PREDICTED[self.measure.value])
            )
            invalid = positions(shown.sweep.axes[0])[[point[0] for point in points if point in shown.reasons]]
            self.figure.draw_curves(chart, invalid)
        lines = reason_lines(
            shown.sweep, {point: shown.reasons[point] for point in points if point in shown.reasons}
        )
        self.reasons.say(
            "\n".join(lines + (failure_lines(shown, points) if isinstance(shown, Tally) else []))
        )

    def _subject(self) -> Experiment:
        """The experiment to sweep. That of the sweep on show stays so until the document is edited."""
        experiment = self.session.document.experiment
        if self._swept is None or experiment is not self._unedited:
            return experiment
        return self._swept if self._swept.pins else self._swept.model_copy(update={"pins": experiment.pins})

    def _toggle(self) -> None:
        if self.runner.running:
            self.runner.stop()
            return
        try:
            axes = tuple(filter(None, (axis.axis() for axis in self.axes)))
            subject = for_sweep(self._subject(), [axis.key for axis in axes], self.hold.isChecked())
            if self.measure.value in PREDICTED:
                self.runner.predict(PredictedSweep(subject, axes))
            else:
                sweep = Sweep.create({"experiment": subject, "axes": axes, "trials": self.trials.value()})
                self.runner.start(sweep, self.scheduler.text().strip())
        except InputError as error:
            self.runner.problem = str(error)
        self.refresh()

    def _take_over(self, opened: Tally | PredictedSweep) -> None:
        """Set the controls to this sweep."""
        sweep = opened.sweep
        self._unedited, self._swept = self.session.document.experiment, sweep.experiment
        for each, axis in zip(self.axes, (*sweep.axes, None), strict=False):
            each.follow(sweep.experiment, axis and axis.key)
            each.show_axis(axis)
        if isinstance(opened, Tally):
            self.trials.setValue(sweep.trials)
            self.trial.setMaximum(sweep.trials - 1)
            if sweep.experiment.measured or self.measure.value in PREDICTED:
                self.measure.choose("residual" if sweep.experiment.measured else "error")
        self.part.offer([])
        self._offer_parts()
        self.invalidate()

    def _offer_parts(self) -> None:
        if (shown := self.shown) is None:
            return
        sweep, parts = shown.sweep, [("Curves", ("curves", 0))]
        if len(sweep.axes) == 2:
            titles = (
                [title for _, title in sweep.experiment.names]
                if isinstance(shown, Tally)
                else ["the prediction"]
            )
            second, ticks = axis_label(sweep.experiment, sweep.axes[1].key), tick_names(sweep.axes[1])
            parts = [(f"Map of {title}", ("map", n)) for n, title in enumerate(titles)]
            parts += [(f"Curves at {second} = {tick}", ("curves", n)) for n, tick in enumerate(ticks)]
        self.part.offer(parts)
        self.part.setVisible(len(parts) > 1)
        self.point.offer((point_name(sweep, point), point) for point in np.ndindex(sweep.shape))

    def _click(self, x: float, y: float) -> None:
        if (shown := self.shown) is None:
            return
        (kind, part), places = self.part.value, positions(shown.sweep.axes[0])
        first, second = self.figure.nearest(x, y, places)
        point, solver = (
            ((first, second), part) if kind == "map" else ((first, part)[: len(shown.sweep.axes)], second)
        )
        self.point.choose(point)
        if isinstance(shown, PredictedSweep):
            number = 0 if point in shown.plans else None
        elif (dot := self.figure.nearest_dot(x, y)) and np.argsort(places)[dot[1]] == first:
            number = dot[2]
        else:
            number = shown.typical_trial(point, solver, *self._metric())
        if number is None:
            self.problem.say(
                f"At {self.point.currentText()}: {shown.reasons.get(point, 'There is no result yet.')}"
            )
        else:
            self.trial.setValue(number)
            self._open_trial()

    def _open_trial(self) -> None:
        if (shown := self.shown) is None:
            return
        tried, document = isinstance(shown, Tally), self.session.document
        try:
            experiment = shown.sweep.at(self.point.value, self.trial.value() if tried else 0)
        except InputError as error:
            self.problem.say(f"At {self.point.currentText()}: {error}")
            return
        self._unedited = experiment = experiment.model_copy(
            update={"pins": document.experiment.pins or experiment.pins}
        )
        document.replace(experiment, "Open a sweep's trial")
        self.session.run()
        self.wants_view.emit("compare" if tried else "lab")

    def _browse(self) -> None:
        if folder := QFileDialog.getExistingDirectory(
            self, "Open a sweep's folder", str(data_folder() / "sweeps")
        ):
            self.runner.load(Path(folder))

    def _pace(self) -> None:
        if not self._pacer.isActive():
            self._pacer.start()


def _level(caption: QLabel) -> QLabel:
    """Level with the controls of an axis, and not with the list of values below them."""
    caption.setAlignment(Qt.AlignmentFlag.AlignTop)
    caption.setContentsMargins(0, TIGHT, 0, 0)
    return caption
