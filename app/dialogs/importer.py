"""Importing a measured scan: previews of frames and positions, what was inferred, and overrides."""

from pathlib import Path
from typing import Any

import numpy as np
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QWidget

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.files.scans.options import ImportOptions
from ...core.files.scans.raw import RawScan
from ...core.files.scans.read import SOURCE_OPTIONS, import_scan, read_scan
from ..model.jobs import Job, Jobs
from ..widgets.basics import Note, column, grid, holder, label, row, scrolled
from ..widgets.fields import Slider
from ..widgets.form import Form
from ..widgets.orientation import OrientationCheck
from ..widgets.pane import INK, Pane
from ..widgets.plot import padded
from ..widgets.scales import log_scale, logarithm
from ..widgets.theme import ERROR
from ..wording import inferred

_CHANNEL = "import"


class Importer(QDialog):
    """`raw` is the file as read with default options, if that worked."""

    def __init__(self, parent: QWidget, jobs: Jobs, path: Path, raw: RawScan | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {path.name}")
        self._jobs, self._path, self.options = jobs, path, ImportOptions()
        self._raw = (self._source(), raw)
        self.experiment: Experiment | None = None
        self.frame, self.mean, self.scan = Pane("One frame"), Pane("The mean frame"), Pane("The scan")
        self.slider, self.inferred, self.problem = Slider("Frame"), Note(), Note(ERROR)
        self.form, self.orientation = Form(jobs), OrientationCheck(jobs, "import-orientation")
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self.confirm = self.buttons.addButton("Reconstruct", QDialogButtonBox.ButtonRole.AcceptRole)
        side = holder(column(self.form, self.orientation, None, margin=4))
        side.setObjectName("forms")
        line, area = self.fontMetrics().height(), scrolled(side)
        area.setFixedWidth(21 * line)
        words = holder(column(label("What was inferred", bold=True), self.problem, self.inferred, None))
        panes = grid((self.frame, self.mean), (self.scan, scrolled(words)))
        self.setLayout(
            column(
                (row((column((panes, 1), row(label("Frame"), self.slider)), 1), area), 1),
                self.buttons,
                margin=8,
            )
        )
        self.resize(64 * line, 40 * line)
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.form.edited.connect(self._edit)
        self.orientation.chosen.connect(lambda number: self._edit("orientation", number))
        self.slider.valueChanged.connect(self._draw_frame)
        self.form.show_model(self.options)
        self._prepare()

    def done(self, arg__1: int) -> None:
        self._jobs.drop(_CHANNEL)
        self.orientation.show_scan(None)
        super().done(arg__1)

    def _source(self) -> tuple[object, ...]:
        return tuple(getattr(self.options, name) for name in SOURCE_OPTIONS)

    def _edit(self, name: str, value: Any, _: object = None) -> None:
        try:
            options = ImportOptions.create({**dict(self.options), name: value})
        except InputError as error:
            self.form.show_problem(name, str(error))
            return
        before, self.options = self.options, options
        self.form.show_model(options)
        if name == "orientation" and self.experiment:  # the frames stay, and so does a check's table
            self._show(self.experiment.replace({"measured.orientation": value}))
        elif options != before or self.experiment:
            self._prepare()

    def _prepare(self) -> None:
        path, options, source = self._path, self.options, self._source()
        known = self._raw[1] if self._raw[0] == source else None

        def work(job: Job) -> tuple[Experiment, Array]:
            raw = known or read_scan(path, options)
            job.post((source, raw))
            experiment = import_scan(path, options, raw)
            assert experiment.measured is not None
            return experiment, experiment.measured.frames.values.mean(axis=0)

        self.experiment = None
        self.confirm.setEnabled(False)
        self.inferred.say("Reading…")
        self._jobs.start(
            _CHANNEL, work, lambda pair: self._show(*pair), self._fail, lambda raw: setattr(self, "_raw", raw)
        )

    def _show(self, experiment: Experiment, mean: Array | None = None) -> None:
        self.experiment, scan = experiment, experiment.measured
        assert scan is not None
        count, warnings = len(scan.frames.values), tuple(n for n in scan.inferred if n.startswith("Warning"))
        others = tuple(note for note in scan.inferred if note not in warnings)
        self.inferred.say(inferred(scan.model_copy(update={"inferred": others})))
        self.problem.say("\n".join(warnings))
        self.form.show_problem("", "")
        self.confirm.setEnabled(True)
        self.orientation.show_scan(scan)
        if mean is not None:
            self._draw(self.mean, mean, 0)
        rows, columns = scan.oriented(scan.orientation).T
        spans = (padded((float(along.min()), float(along.max()))) for along in (columns, rows))
        self.scan.draw_chart([], ("column (samples)", "row (samples)"), *spans)
        self.scan.plot.draw_marks(columns, rows, colour=INK)
        self.slider.place(min(self.slider.value(), count - 1), count - 1)
        self._draw_frame()

    def _fail(self, error: InputError) -> None:
        self.inferred.say("")
        beside = error.field in self.form.notes
        self.form.show_problem(error.field, str(error) if beside else "")
        self.problem.say("See the message beside the option." if beside and error.field else str(error))
        self.orientation.show_scan(None)
        self.scan.say("No positions yet.")
        self.mean.say("No frames yet.")
        if raw := self._raw[1]:
            self.slider.place(0, len(raw.frames) - 1)
        self._draw_frame()

    def _draw_frame(self) -> None:
        scan, number = self.experiment and self.experiment.measured, self.slider.value()
        self.frame.entitle(f"Frame {number}" + ", as stored" * (scan is None))
        if scan:
            self._draw(self.frame, scan.frames.values[number], number)
        elif raw := self._raw[1]:
            self._draw(self.frame, np.nan_to_num(raw.frames[number].astype(float), posinf=0), number)
        else:
            self.frame.say("No frames yet.")

    def _draw(self, pane: Pane, frame: Array, number: int) -> None:
        """With bad pixels blank, and zero frequency in the middle."""
        scan = self.experiment and self.experiment.measured
        if scan and scan.valid:
            frame = np.where(
                scan.valid.values[number] if scan.valid.values.ndim == 3 else scan.valid.values, frame, np.nan
            )
        frame = np.fft.fftshift(frame) if scan and scan.spread is None else frame
        scale = log_scale("intensity", frame, 6)
        pane.draw(logarithm(frame, scale), scale, "detector pixel")
