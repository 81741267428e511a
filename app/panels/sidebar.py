"""All panels that edit the experiment, one under another."""

import numpy as np
from PySide6.QtCore import QSize, QTimer
from PySide6.QtWidgets import QWidget

from ..model.display import illumination_of, measured_frame, middle_shift
from ..model.session import Session
from ..widgets.basics import Note, column, holder, scrolled
from ..widgets.orientation import OrientationCheck
from ..widgets.scales import linear_scale, log_scale, logarithm
from ..widgets.section import Section
from ..widgets.theme import ERROR
from ..widgets.thumbnails import Thumbnails, complex_tiles, thinned
from ..wording import inferred
from .algorithms import Algorithms
from .bound import BoundForm

_TITLES = {"encoding": "Encoding", "noise": "Noise"}
_PATHS = ("specimen", "encoding", "window", "scan", "detector", "noise", "geometry", "faults", "measured")


class Sidebar(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._refusal = session, ("", "")
        self._problem = ("", "")
        self.forms = forms = {path: BoundForm(session, path, _TITLES.get(path, "")) for path in _PATHS}
        self.previews = previews = {path: Thumbnails() for path in ("specimen", "window", "scan", "noise")}
        self.algorithms, self.note, self.inferred = Algorithms(session), Note(ERROR), Note()
        self.orientation = OrientationCheck(session.jobs, "orientation")
        self._simulated = [
            Section("Specimen", previews["specimen"], forms["specimen"], forms["encoding"]),
            Section("Window", previews["window"], forms["window"]),
            Section("Shifts", previews["scan"], forms["scan"]),
            Section(
                "Detector and noise",
                previews["noise"],
                forms["noise"],
                forms["detector"],
                Section("Geometry", forms["geometry"], opened=False, minor=True),
                Section("Faults", forms["faults"], opened=False, minor=True),
            ),
        ]
        self._measured = Section("Measured scan", self.inferred, forms["measured"], self.orientation)
        sections = (*self._simulated, self._measured, Section("Algorithms", self.algorithms))
        content = holder(column(self.note, *sections, None, margin=4))
        content.setObjectName("forms")
        self._area = scrolled(content)
        self.setLayout(column(self._area))
        document = session.document
        document.changed.connect(self._follow)
        document.refused.connect(self._refuse)
        session.status_changed.connect(self._show_problem)
        session.scene_changed.connect(self._preview)
        self.orientation.chosen.connect(lambda number: document.edit({"measured.orientation": number}))
        self._follow()

    def sizeHint(self) -> QSize:
        return QSize(21 * self.fontMetrics().height(), 600)

    def form_for(self, key: str) -> BoundForm | None:
        forms = (*self.forms.values(), *(entry.form for entry in self.algorithms.entries))
        return next((form for form in forms if form.owns(key)), None)

    def _follow(self) -> None:
        experiment = self._session.document.experiment
        scan = experiment.measured
        for section in self._simulated:
            section.setVisible(scan is None)
        self._measured.setVisible(scan is not None)
        for path, form in self.forms.items():
            if (path == "measured") == (scan is not None):
                form.follow(experiment)
        self.algorithms.follow(experiment)
        self.orientation.show_scan(scan)
        if scan:
            self.inferred.say(inferred(scan))
        self._problem = ("?", "")  # a field may show a message of its own
        self._refuse("", "")

    def _refuse(self, key: str, message: str) -> None:
        self._refusal = key, message
        self._show_problem()

    def _show_problem(self) -> None:
        error = self._session.problem
        problem = self._refusal if self._refusal[1] or error is None else (error.field, str(error))
        if problem == self._problem:
            return
        self._problem = key, message = problem
        owner = self.form_for(key) if message else None
        for form in (*self.forms.values(), *(entry.form for entry in self.algorithms.entries)):
            form.show_problem(key.removeprefix(f"{form.path}."), message if form is owner else "")
        self.note.say("" if owner else message)
        if message:
            self._reveal(next(note for note in owner.notes.values() if note.text()) if owner else self.note)

    def _reveal(self, note: QWidget) -> None:
        for section in self.findChildren(Section):
            if section.isAncestorOf(note):
                section.unfold()
        # A drag must not have its slider scrolled away from under it.
        if not any(form.dragging() for form in self.forms.values()):
            QTimer.singleShot(30, note, lambda: self._area.ensureWidgetVisible(note))

    def _preview(self) -> None:
        scene = self._session.scene
        if scene is None or (truth := scene.dataset.truth) is None:
            return
        dataset, instrument = scene.dataset, scene.dataset.instrument
        illumination = thinned(instrument.diagonal)
        shift = middle_shift(instrument) if len(instrument.layout) < 2**16 else 0
        frame = thinned(np.nan_to_num(measured_frame(dataset, shift)))
        scale = log_scale("intensity", frame)
        self.previews["specimen"].show_tiles(complex_tiles(truth.specimen))
        self.previews["window"].show_tiles(complex_tiles(illumination_of(instrument)[1]))
        self.previews["scan"].show_tiles(
            [
                (
                    f"coverage by {len(instrument.layout):,} shifts",
                    illumination,
                    linear_scale("light", illumination),
                )
            ]
        )
        self.previews["noise"].show_tiles([("one frame, log scale", logarithm(frame, scale), scale)])
