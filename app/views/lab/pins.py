"""Pinned windows in one table, at equal energy."""

from PySide6.QtWidgets import QWidget

from ....core.arrays import format_shape
from ....core.design.windows import Given, Illumination
from ....core.errors import InputError
from ....core.experiments.experiment import Experiment
from ....core.studies.rating import Rating, rate
from ...model.jobs import Job
from ...model.session import Scene, Session
from ...widgets.basics import Note, Table, button, column, label, row
from ...wording import decibels, magnitude

_COLUMNS = ("Window", "δ", "κ", "Noise gain", "Blind spots", "Bound")


def window_name(window: Illumination) -> str:
    if isinstance(window, Given):
        return (window.values and window.values.source) or "Drawn"
    changed = window.model_dump(exclude_defaults=True, exclude={"size"})
    return ", ".join([window.title, *(f"{name} = {value}" for name, value in changed.items())])


class Pins(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.windows: list[Illumination] = []
        self._rated: dict[Illumination, Rating | str] = {}
        self._scene: Scene | None = None
        self.table = Table("Pinned windows", _COLUMNS)
        self.hint = Note(text="Pin a window, change it, and pin again to compare them here at equal energy.")
        self.pin_button = button("Pin this window", lambda: self.pin(session.document.experiment))
        self.use = button("Use", self._use, "Put the selected window into the experiment.")
        self.unpin = button("Unpin", self._unpin)
        heading = row(label("Pinned windows", bold=True), None, self.pin_button, self.use, self.unpin)
        self.setLayout(column(heading, self.hint, self.table))
        self.table.itemSelectionChanged.connect(self._enable)
        self.table.cellActivated.connect(self._use)
        self._fill()

    def pin(self, experiment: Experiment) -> None:
        if experiment.window not in self.windows:
            self.windows.append(experiment.window)
            self._rate()

    def show_scene(self, scene: Scene) -> None:
        self.setEnabled(scene.dataset.truth is not None)
        if self._scene is None or scene.dataset is not self._scene.dataset:
            self._scene, self._rated = scene, {}
            self._rate()

    def _rate(self) -> None:
        scene, waiting = self._scene, [window for window in self.windows if window not in self._rated]

        def work(job: Job) -> None:
            if scene is None or job.stop.wait(0.15):  # a drag never starts it
                return
            for window in waiting:
                try:
                    job.post((window, rate(window, scene.experiment, scene.dataset)))
                except InputError as error:
                    job.post((window, str(error)))

        if waiting and self.isEnabled():
            self._session.jobs.start("pins", work, progress=self._learn)
        self._fill()

    def _learn(self, pair: tuple[Illumination, Rating | str]) -> None:
        self._rated[pair[0]] = pair[1]
        self._fill()

    def _fill(self) -> None:
        self.table.show_rows([_row(window_name(window), self._rated.get(window)) for window in self.windows])
        self.table.setVisible(bool(self.windows))
        self.table.fit_height(most_rows=5)
        self.hint.setVisible(not self.windows)
        self._enable()

    def _enable(self) -> None:
        for each in (self.use, self.unpin):
            each.setEnabled(bool(self.table.selectedItems()))

    def _use(self, *_: object) -> None:
        self._session.document.edit({"window": self.windows[self.table.currentRow()]}, "Use a pinned window")

    def _unpin(self) -> None:
        del self.windows[self.table.currentRow()]
        self._fill()


def _row(name: str, rating: Rating | str | None) -> tuple[str, ...]:
    if not isinstance(rating, Rating):
        return (f"{name}: {rating}" if rating else name, *["–" if rating else "…"] * 5)
    lift = rating.spectrum
    figures = (
        (magnitude(lift.condition), decibels(lift.noise_gain_db), f"{lift.blind_spots:,}")
        if lift
        else ("–",) * 3
    )
    return (name, format_shape(rating.size), *figures, decibels(rating.bound_db))
