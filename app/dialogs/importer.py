"""Importing a measured scan: a preview, the report of its checks, and the options that overrule them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QSize, QTimer
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLineEdit, QProgressBar, QWidget

from ...core.arrays import Array
from ...core.calibration.parts import mean_frame
from ...core.design.measured import Measured, Pose
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.parameters import hints_of
from ...core.scans.led_options import LedOptions
from ...core.scans.options import ImportOptions
from ...core.scans.raw import RawScan
from ...core.scans.read import SOURCE_OPTIONS, as_experiment, checked_scan, read_scan, unchecked_scan
from ...core.scans.source import naming
from ...core.units import standard_name
from ..model.jobs import Job, Jobs
from ..widgets.basics import Note, column, holder, label, row, scrolled
from ..widgets.fields import NumberEditor
from ..widgets.form import Form
from ..widgets.orientation import OrientationCheck
from ..widgets.theme import ERROR, GAP, TIGHT, WIDE
from .scan_preview import ScanPreview
from .scan_report import ScanReport

_CHANNEL, _FRAME_CHANNEL = "import", "import-frame"
# Those that need no second reading of the frames.
_LATE_OPTIONS = (*Pose._fields, "keep_frames", "flux", "frame_order")

_ALSO_FOR_LEDS = (
    *Pose._fields,
    *("wavelength_nm", "pixel_um", "positions", "position_unit", "crop"),
    *("dark", "mask", "flat", "saturation", "frames", "frame_axes"),
)


@dataclass(frozen=True, eq=False)
class _Read:
    """What has been read with these options."""

    options: ImportOptions
    raw: RawScan | None = None
    first_frame: Array | None = None
    unchecked: Measured | None = None
    mean: Array | None = None

    def still_valid_for(self, options: ImportOptions) -> "_Read":
        changed = {name for name, value in options if value != getattr(self.options, name)}
        if changed <= set(_LATE_OPTIONS):
            return replace(self, options=options)
        return _Read(options) if changed & set(SOURCE_OPTIONS) else _Read(options, self.raw, self.first_frame)


class Importer(QDialog):
    """`raw` is the file as read with default options, if that worked."""

    def __init__(self, parent: QWidget, jobs: Jobs, path: Path, raw: RawScan | None) -> None:
        super().__init__(parent)
        self.setWindowTitle(f"Import {path.name}")
        self._jobs, self._path, self.options = jobs, path, ImportOptions()
        self._read = _Read(self.options, raw)
        self.experiment: Experiment | None = None
        self.preview, self.report, self.problem = ScanPreview(), ScanReport(), Note(ERROR)
        self.inferred = self.report.facts
        self.form, self.orientation = Form(jobs), OrientationCheck(jobs, "import-orientation", twin=False)
        self.activity, self.bar = label(), QProgressBar(textVisible=False)
        self.buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel, self)
        self.confirm = self.buttons.addButton("Reconstruct", QDialogButtonBox.ButtonRole.AcceptRole)
        self.confirm.setProperty("primary", True)
        self.buttons.button(QDialogButtonBox.StandardButton.Cancel).setAutoDefault(False)
        side = holder(column(self.form, self.orientation, None, margin=TIGHT))
        side.setObjectName("forms")
        line, self._side = self.fontMetrics().height(), scrolled(side)
        self._side.setFixedWidth(22 * line)
        words = scrolled(holder(column(self.problem, self.report, None)))
        main = column((self.preview, 5), label("What was found", bold=True), (words, 4))
        body = row((main, 1), self._side)
        body.setSpacing(WIDE)
        self.setLayout(
            column((body, 1), row(self.activity, (self.bar, 1), None, self.buttons), margin=GAP + TIGHT)
        )
        self.resize(self.screen().availableSize().boundedTo(QSize(80 * line, 42 * line)))
        self.buttons.accepted.connect(self.accept)
        self.buttons.rejected.connect(self.reject)
        self.form.edited.connect(lambda name, value, _: self.change({name: value}))
        self.orientation.chosen.connect(lambda number: self.change({"orientation": number}))
        self.report.chosen.connect(self.change)
        self.preview.stored_frame_wanted.connect(self._fetch_frame)
        self.form.show_model(self.options)
        self._prepare()

    def done(self, arg__1: int) -> None:
        self._jobs.drop(_CHANNEL)
        self._jobs.drop(_FRAME_CHANNEL)
        self.orientation.show_scan(None)
        super().done(arg__1)

    def change(self, values: Mapping[str, Any]) -> None:
        """Set these options, and read or check again as far as they call for."""
        try:
            options = ImportOptions.create({**dict(self.options), **values})
        except InputError as error:
            self.form.show_problem(next(iter(values)), str(error))
            return
        before, self.options = self.options, options
        self.form.show_model(options)
        if any(hints_of(ImportOptions.model_fields[name]).advanced for name in values):
            self.form.more.setChecked(True)  # so that what a button has set can be seen, and set back
        if options != before:
            self._prepare()
        elif self.experiment:
            self.form.show_problem("", "")

    def _prepare(self) -> None:
        path, options = self._path, self.options
        self._read = known = self._read.still_valid_for(options)

        def work(job: Job) -> tuple[Experiment, Array]:
            raw = known.raw or read_scan(path, options)
            read = replace(known, raw=raw)
            if read.first_frame is None:
                job.post(read := replace(read, first_frame=_stored_frame(path, raw, 0)))
            scan = read.unchecked or unchecked_scan(path, raw, options, lambda n: job.post(("Reading…", n)))
            if read.unchecked is None:
                job.post(replace(read, unchecked=scan, mean=mean_frame(scan)))
            job.post(("Checking…", 0.0))
            scan = checked_scan(scan, raw, options, lambda share: job.post(("Checking…", share)))
            return as_experiment(path, scan, raw, options), mean_frame(scan)

        self.experiment = None
        self.confirm.setEnabled(False)
        self.report.setEnabled(False)
        self.problem.say("")
        self.form.show_problem("", "")
        self._progress(("Reading…", 0.0))
        self._jobs.start(_CHANNEL, work, lambda pair: self._show(*pair), self._fail, self._progress)

    def _progress(self, news: _Read | tuple[str, float]) -> None:
        if not isinstance(news, _Read):
            self.activity.setText(news[0])
            self.bar.setValue(round(100 * news[1]))
            self.bar.setVisible(bool(news[0]))
            return
        self._read = news
        self._jobs.drop(_FRAME_CHANNEL)
        self._show_stored_geometry()
        self.form.leave_out(self._idle_fields())
        if news.unchecked and news.mean is not None:
            self.preview.show_scan(news.unchecked, news.unchecked, news.mean)
        else:
            self._show_first_frame()

    def _idle_fields(self) -> list[str]:
        """An LED microscope has no use for a probe's fields, nor a scan for an LED's. What is set stays."""
        raw, idle = self._read.raw, ()
        if raw and raw.leds:
            idle = set(ImportOptions.model_fields) - {*LedOptions.model_fields, *_ALSO_FOR_LEDS}
        elif raw and (raw.step or raw.electrons or raw.geometry.distance_m):
            idle = LedOptions.model_fields
        return [
            name for name in idle if getattr(self.options, name) == ImportOptions.model_fields[name].default
        ]

    def _show_first_frame(self) -> None:
        self.preview.show_stored(
            self._read.first_frame, 0, len(self._read.raw.frames) if self._read.raw else 1
        )

    def _fetch_frame(self, number: int) -> None:
        if raw := self._read.raw:
            self._jobs.start(
                _FRAME_CHANNEL,
                lambda _: _stored_frame(self._path, raw, number),
                lambda frame: self.preview.show_stored(frame, number, len(raw.frames)),
                lambda error: self.problem.say(str(error)),
            )

    def _show_stored_geometry(self) -> None:
        """An empty field says what the file holds."""
        if not (raw := self._read.raw):
            return
        stored = dict(raw.geometry)
        if leds := raw.leds:
            self.form.more.setChecked(True)  # where its fields are
            stored |= {"na": leds.aperture, "objective_magnification": leds.magnification}
            stored |= {"led_height": leds.height_m and 1000 * leds.height_m}
        for name, value in stored.items():
            if value and isinstance(editor := self.form.editors[name], NumberEditor):
                editor.entry.setPlaceholderText(f"{value:.5g} in the file")
        if (step := raw.step) and (entry := self.form.editors["step"].findChild(QLineEdit)):
            sizes = " by ".join(dict.fromkeys(f"{abs(size):.5g}" for size in step.sizes))
            entry.setPlaceholderText(f"{sizes} {standard_name(step.unit)} in the file")

    def _show(self, experiment: Experiment, mean: Array) -> None:
        self.experiment, scan = experiment, experiment.measured
        assert scan is not None
        assert self._read.unchecked is not None
        self._progress(("", 0.0))
        self.preview.show_scan(self._read.unchecked, scan, mean)
        self.report.show_scan(scan)
        self.report.setEnabled(True)
        self.orientation.setVisible(scan.optics is None)
        self.orientation.show_scan(None if scan.optics else scan)
        self.confirm.setEnabled(True)

    def _fail(self, error: InputError) -> None:
        self._progress(("", 0.0))
        self.report.show_scan(None)
        self.orientation.show_scan(None)
        if self._read.unchecked is None:
            self._show_first_frame()
        message = str(error).removeprefix(f"{self._path.name}: ")
        if not (editor := self.form.editors.get(error.field)):
            self.problem.say(message)
            return
        self.form.show_problem(error.field, message)
        self.problem.say(f"See the message at “{editor.field.title}”, on the right.")
        note = self.form.notes[error.field]
        QTimer.singleShot(0, self, lambda: self._side.ensureWidgetVisible(note))  # once it is laid out


def _stored_frame(path: Path, raw: RawScan, number: int) -> Array:
    with naming(path):
        return raw.frames[number]
