"""The cards that edit the experiment. One is open at a time, so that all stay in sight."""

from functools import partial

from PySide6.QtCore import QSize, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QApplication, QWidget

from ...core.calibration.report import report_lines
from ...core.experiments.dataset import Dataset
from ...core.solvers.registry import solver_colours
from ...core.studies.findings import Fix, wide_probe_fix
from ..model.session import Session
from ..model.settings import settings
from ..model.words import light_word, reworded
from ..widgets.basics import Choice, Note, button, column, holder, label, row
from ..widgets.card import Card
from ..widgets.orientation import OrientationCheck
from ..widgets.section import Section
from ..widgets.theme import ERROR, GAP, PANEL
from ..widgets.thumbnails import Thumbnail
from ..widgets.veil import Veil
from .algorithms import Algorithms
from .bound import BoundForm
from .offer import Offer
from .summaries import solver_thumbnail, summaries, thumbnails

_TITLES = {"encoding": "Encoding", "noise": "Noise"}
_PATHS = ("specimen", "encoding", "window", "scan", "detector", "noise", "geometry", "faults", "measured")
_OTHER_WORDS = {
    "pupil": "The objective, the board of LEDs and the camera. An experiment's file calls it the window.",
    "window": "The light on the specimen. At an instrument it is called the probe.",
    "probe": "The light on the specimen. BlockPR's paper, and an experiment's file, call it the window.",
}
_PATIENCE_MS = 300  # data that come sooner than this replace the thumbnails without dimming them first


class Sidebar(QWidget):
    import_wanted = Signal(dict)  # to read the measured scan again, with these changes to its options

    def __init__(self, session: Session) -> None:
        super().__init__(autoFillBackground=True)
        self.setObjectName("forms")
        self.setBackgroundRole(PANEL)
        self._session, self._refusal, self._problem = session, ("", ""), ("", "")
        self._pictured: tuple[object, ...] | None = None  # the design that the thumbnails are of
        self._dataset: Dataset | None = None
        document = session.document
        self.forms = forms = {path: BoundForm(session, path, _TITLES.get(path, "")) for path in _PATHS}
        self.algorithms, self.note, self.inferred = Algorithms(session), Note(ERROR), Note()
        self.orientation = OrientationCheck(session.jobs, "orientation")
        self.offer = Offer(
            document, "A probe this wide needs far fewer shifts.", "Use this scan and detector"
        )
        self.propagation = Choice("Propagation", [("far field", False), ("near field", True)])
        self.import_options = button(
            "Import options…", lambda: self.import_wanted.emit({}), "Read the scan again, with other options."
        )
        self._propagation_line = holder(row(label("Propagation"), (self.propagation, 1)))
        reading = column(self._propagation_line, self.import_options)
        self.geometry_section, self._has_camera = Section("Geometry", forms["geometry"]), False
        optional = self.geometry_section, Section("Faults", forms["faults"])
        self.cards = {
            "specimen": Card("Specimen", forms["specimen"], forms["encoding"]),
            "window": Card("Window", forms["window"], self.offer),
            "scan": Card("Shifts", forms["scan"]),
            "detector": Card("Detector", forms["noise"], forms["detector"], *optional),
            "measured": Card("Measured scan", reading, forms["measured"], self.orientation, self.inferred),
            "solvers": Card("Solvers", self.algorithms),
        }
        layout = column(self.note, *self.cards.values(), margin=GAP)
        layout.addStretch(0)
        self.setLayout(layout)
        self.veil = Veil(self)
        for name, card in self.cards.items():
            card.header.clicked.connect(partial(self._toggle, name))
        self.open_card(str(settings().value("card", "window")))
        self._patience = QTimer(self, singleShot=True, interval=_PATIENCE_MS)
        self._patience.timeout.connect(self._describe)
        document.changed.connect(self._follow)
        document.refused.connect(self._refuse)
        session.status_changed.connect(self._show_problem)
        session.scene_changed.connect(self._preview)
        session.analysed.connect(self._describe)
        self.propagation.activated.connect(self._switch_field)
        self.orientation.chosen.connect(lambda number: document.edit({"measured.orientation": number}))
        self._follow()

    def sizeHint(self) -> QSize:
        return self.minimumSizeHint()

    def minimumSizeHint(self) -> QSize:
        return QSize(20 * self.fontMetrics().height(), super().minimumSizeHint().height())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.veil.setGeometry(self.rect())

    def open_card(self, name: str) -> None:
        """That one and no other. With "" all are closed."""
        for key, card in self.cards.items():
            card.unfold(key == name)

    def form_for(self, key: str) -> BoundForm | None:
        return next((form for form in self._all_forms() if form.owns(key)), None)

    def _all_forms(self) -> list[BoundForm]:
        return [*self.forms.values(), *(entry.form for entry in self.algorithms.entries)]

    def _toggle(self, name: str, *_: object) -> None:
        name = "" if self.cards[name].opened else name
        self.open_card(name)
        settings().setValue("card", name)

    def _switch_field(self) -> None:
        """The frames are prepared in another way for each, so the scan is read again."""
        scan, near = self._session.document.experiment.measured, self.propagation.value
        if scan and near != (scan.spread is not None):
            self.propagation.choose(not near)  # until that has been done
            self.import_wanted.emit({"near_field": near, "far_field": not near})

    def _follow(self) -> None:
        experiment = self._session.document.experiment
        scan = experiment.measured
        for name, card in self.cards.items():
            card.setVisible(name == "solvers" or (name == "measured") == (scan is not None))
        word = light_word(experiment)
        microscope = word == "pupil"  # it has all these of its own
        for part in (self.forms["detector"], self.forms["encoding"], self.geometry_section):
            part.setHidden(microscope)
        if microscope:
            self.cards["scan"].hide()
        if any(card.opened and card.isHidden() for card in self.cards.values()):
            self.open_card("measured" if scan else "window")
        self.cards["window"].header.rename(
            "Microscope" if microscope else word.capitalize(), _OTHER_WORDS[word]
        )
        for path, form in self.forms.items():
            if (path == "measured") == (scan is not None):
                form.follow(experiment)
                form.call_light(word)
        if bool(experiment.detector.camera) > self._has_camera:  # a bench's lengths are no option
            self.geometry_section.unfold()
        self._has_camera = bool(experiment.detector.camera)
        self.algorithms.follow(experiment)
        colours = solver_colours([each.kind for each in experiment.solvers])
        self.cards["solvers"].header.show_thumbnail(solver_thumbnail(colours))
        self.orientation.show_scan(scan)
        if scan:
            self._propagation_line.setHidden(scan.optics is not None)  # an LED microscope has neither
            self.forms["measured"].leave_out({"probe"} if scan.optics else ())
            self.propagation.choose(scan.spread is not None)
            self.inferred.say_each(report_lines(scan, "words"))
        self.offer.setEnabled(False)  # until it is known to suit this design
        self._session.jobs.start("offer", lambda _: wide_probe_fix(experiment), self._show_offer)
        self._patience.start()
        self._describe()
        self._refuse("", "")

    def _show_offer(self, fix: Fix | None) -> None:
        new = fix is not None and self.offer.isHidden()
        self.offer.show_fix(fix)
        self.offer.setEnabled(True)
        if new and not self.forms["window"].dragging():
            QTimer.singleShot(
                60, self, lambda: self.cards["window"].body.ensureWidgetVisible(self.offer.button)
            )

    def _describe(self) -> None:
        session, experiment = self._session, self._session.document.experiment
        earlier = self._pictured != experiment.design
        for name, text in summaries(experiment, session.sizes, session.current).items():
            header = self.cards[name].header
            overdue = header.dimmed or not self._patience.isActive()
            header.describe(text, dimmed=earlier and overdue and name != "solvers")

    def _preview(self) -> None:
        if (scene := self._session.scene) is None or scene.dataset is self._dataset:
            return
        self._dataset = dataset = scene.dataset

        def show(made: dict[str, Thumbnail]) -> None:
            self._pictured = scene.experiment.design
            for name, thumbnail in made.items():
                self.cards[name].header.show_thumbnail(thumbnail)
            self._describe()

        self._session.jobs.start("thumbnails", lambda _: thumbnails(dataset), show)

    def _refuse(self, key: str, message: str) -> None:
        self._refusal, self._problem = (key, message), ("?", "")  # a field may show a message of its own
        self._show_problem()

    def _show_problem(self) -> None:
        error = self._session.problem
        problem = self._refusal if self._refusal[1] or error is None else (error.field, str(error))
        if problem == self._problem:
            return
        self._problem = key, message = problem
        owner, message = (
            self.form_for(key) if message else None,
            reworded(message, self._session.document.experiment),
        )
        typing = QApplication.focusWidget()
        in_use = next(
            (card for card in self.cards.values() if typing and card.body.isAncestorOf(typing)), None
        )
        elsewhere = owner is not None and in_use is not None and not in_use.isAncestorOf(owner)
        for form in self._all_forms():
            form.show_problem(key.removeprefix(f"{form.path}."), message if form is owner else "")
        self.note.say("" if owner and not elsewhere else message)
        for name, card in self.cards.items():
            faulty = owner is not None and card.isAncestorOf(owner)
            if faulty != card.header.faulty:
                card.header.faulty = faulty
                card.update()
            if owner and faulty and not elsewhere:  # a card that is being typed in stays open
                self._reveal(name, next(note for note in owner.notes.values() if note.text()))

    def _reveal(self, name: str, note: QWidget) -> None:
        if any(form.dragging() for form in self._all_forms()):  # a drag must not lose its slider
            QTimer.singleShot(200, note, lambda: note.isHidden() or self._reveal(name, note))
            return
        self.open_card(name)
        for section in self.findChildren(Section):
            if section.isAncestorOf(note):
                section.unfold()
        self.algorithms.reveal(note)
        QTimer.singleShot(30, note, lambda: self.cards[name].body.ensureWidgetVisible(note))
