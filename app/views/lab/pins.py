"""The experiment's pinned windows in one table, each at the present dose."""

import math
from functools import partial

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QInputDialog, QWidget

from ....core.design.illumination import Illumination, Masks
from ....core.design.pins import Pin, with_pin
from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.experiments.simulate import designed_window
from ....core.studies.dose import at_same_dose
from ....core.studies.rating import Rating, Reconstruction, rate
from ...model.jobs import Job
from ...model.session import Session, Snapshot
from ...model.words import light_word
from ...widgets.basics import Note, Table, button, column, label, row, tip
from ...widgets.theme import ERROR
from ...widgets.thumbnails import complex_thumbnail, paint_thumbnail
from ...wording import decibels, magnitude
from .contest import Contest

_COLUMNS = ("Name", "Expected", "Above floor", "Resolution", "κ", "Reconstructed")


class Pins(QWidget):
    raced = Signal()

    def __init__(self, session: Session, contest: Contest, immediate: bool) -> None:
        super().__init__()
        self._immediate = immediate
        self._session, self._document, self._contest = session, session.document, contest
        self._rated: dict[Illumination, Rating | str] = {}
        self._icons: dict[Illumination, QIcon] = {}
        self._scene: Snapshot | None = None
        self._pins: tuple[Pin, ...] = ()
        self._racing: tuple[object, object] = (None, None)  # the setting and the entrants of the last race
        self.table, self.problem = Table("Pins", _COLUMNS), Note(ERROR)
        self.pin_button = button(
            "Pin", self.pin, "Keep this light with the experiment, to compare it with others."
        )
        self.race = button("Race", self._race, "Reconstruct with each pin, on the same specimen and dose.")
        self.use = button("Use", self._use, "Put the selected pin into the experiment.")
        self.rename, self.unpin = button("Rename…", self._rename), button("Unpin", self._unpin)
        self.heading = label("Pinned windows", bold=True)
        heading = row(
            self.heading,
            None,
            self.pin_button,
            self.use,
            self.rename,
            self.unpin,
            self.race,
        )
        self.setLayout(column(heading, self.problem, self.table))
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.cellActivated.connect(self._use)
        contest.changed.connect(self._fill)
        self._fill()

    def pin(self) -> None:
        experiment = self._document.experiment
        self._keep(with_pin(experiment.pins, experiment.window), "Pin the light")

    def show_scene(self, scene: Snapshot) -> None:
        self.setVisible(scene.dataset.truth is not None)
        self.heading.setText(f"Pinned {light_word(scene.experiment)}s")
        before, self._scene = self._scene, scene
        if (
            before is not None
            and scene.dataset is before.dataset
            and self._pins == self._document.experiment.pins
        ):
            return
        if before is None or _setting(before) != _setting(scene):
            self._rated, self._icons = {}, {}
        self._pins = self._document.experiment.pins
        waiting = [pin.window for pin in self._pins if pin.window not in self._rated]

        def work(job: Job) -> None:
            job.stop.wait(0.15)  # a drag never starts it
            for window in waiting:
                job.post((window, _rating(window, scene)))

        if self._immediate:
            self._rated |= {window: _rating(window, scene) for window in waiting}
        elif waiting and scene.dataset.truth is not None:
            self._session.jobs.start("lab-pins", work, progress=self._learn)
        else:
            self._session.jobs.drop("lab-pins")
        self._fill()

    def _keep(self, pins: tuple[Pin, ...], text: str) -> None:
        try:
            self._document.experiment.replace({"pins": pins})
        except InputError as error:
            self.problem.say(str(error))
        else:
            self.problem.say("")
            self._document.edit({"pins": pins}, text)
            if self._scene:
                self.show_scene(self._scene)

    def _learn(self, pair: tuple[Illumination, Rating | str]) -> None:
        self._rated[pair[0]] = pair[1]
        self._fill()

    def _fill(self) -> None:
        self.table.show_rows([(pin.name, *self._figures(pin)) for pin in self._pins])
        self.table.setIconSize(QSize(1, 1) * round(1.7 * self.fontMetrics().height()))
        for place, pin in enumerate(self._pins):
            if (item := self.table.item(place, 0)) and self._scene:
                if pin.window not in self._icons:
                    self._icons[pin.window] = _thumbnail(self._scene.experiment, pin.window, self.table)
                item.setIcon(self._icons[pin.window])
                if isinstance(failure := self._rated.get(pin.window), str):
                    item.setText(f"{pin.name}: {failure}")
                item.setToolTip(tip(item.text()))
        rows = self.table.rows()
        for place in (_COLUMNS.index("κ"), _COLUMNS.index("Reconstructed")):
            self.table.setColumnHidden(place, all(texts[place] in "–…" for texts in rows))
        self.table.setVisible(bool(self._pins))
        self.table.fit_height(most_rows=3)
        self._enable()

    def _figures(self, pin: Pin) -> tuple[str, ...]:
        rating, scene, (setting, entrants) = self._rated.get(pin.window), self._scene, self._racing
        if not isinstance(rating, Rating) or scene is None:
            return ("–" if rating else "…",) * (len(_COLUMNS) - 1)
        raced = setting == _setting(scene) and entrants is self._contest.names
        result = self._contest.results.get(pin.name) if raced else None
        return (
            decibels(rating.plan.error_db),
            decibels(rating.plan.above_floor_db),
            rating.plan.length(rating.plan.resolution),
            magnitude(rating.spectrum.condition if rating.spectrum else math.nan),
            decibels(result.error_db if isinstance(result, Reconstruction) else math.nan),
        )

    def _enable(self) -> None:
        for each in (self.use, self.rename, self.unpin, self.race):
            each.setVisible(bool(self._pins))
        for each in (self.use, self.rename, self.unpin):
            each.setEnabled(bool(self.table.selectedItems()))

    def _race(self) -> None:
        if (scene := self._scene) is None:
            return

        def entrant(window: Illumination) -> Experiment:
            return scene.experiment.replace(at_same_dose(scene.experiment, {"window": window}))

        self._contest.start([(pin.name, partial(entrant, pin.window)) for pin in self._pins])
        self._racing = _setting(scene), self._contest.names
        self.raced.emit()

    def _use(self, *_: object) -> None:
        self._document.edit({"window": self._pins[self.table.currentRow()].window}, "Use a pin")

    def _rename(self) -> None:
        pins, old = self._pins, self._pins[self.table.currentRow()]
        name, accepted = QInputDialog.getText(self, "Rename the pin", "Name:", text=old.name)
        if accepted and (name := name.replace(",", "").strip()[:200]):
            new = Pin(name=name, window=old.window)
            self._keep(tuple(new if pin is old else pin for pin in pins), "Rename a pin")

    def _unpin(self) -> None:
        place = self.table.currentRow()
        self._keep((*self._pins[:place], *self._pins[place + 1 :]), "Unpin")


def _rating(window: Illumination, scene: Snapshot) -> Rating | str:
    try:
        return rate(window, scene.experiment)
    except InputError as error:
        return str(error)


def _setting(scene: Snapshot) -> object:
    """All that a pin's figures depend on. The experiment's own window counts only through the dose."""
    truth, experiment = scene.dataset.truth, scene.experiment
    if truth is None:
        return None
    others = tuple(part for part in experiment.design if part is not experiment.window)
    dose = truth.noise.sigma / truth.instrument.diagonal.sum() if experiment.noise.kind == "gaussian" else 0
    return others, dose, len(scene.dataset.intensities)


def _thumbnail(experiment: Experiment, window: Illumination, table: Table) -> QIcon:
    try:
        values = designed_window(experiment.replace({"window": window}))
    except InputError:
        return QIcon()
    picture = QPixmap(table.iconSize() * table.devicePixelRatioF())
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        thumbnail = complex_thumbnail(values[0] if isinstance(window, Masks) else values)
        paint_thumbnail(painter, QRectF(picture.rect()), thumbnail, table.palette())
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)
    return icon
