"""Trying a scan's eight orientations, and choosing among them."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QProgressBar, QWidget

from ...core.calibration.pose import better_orientation, check_orientation
from ...core.design.measured import ORIENTATIONS, OTHER_SIGN, Measured
from ...core.errors import InputError
from ..model.jobs import Jobs
from .basics import Note, Table, button, column


class OrientationCheck(QWidget):
    chosen = Signal(int)

    def __init__(self, jobs: Jobs, channel: str, twin: bool = True) -> None:
        """With `twin`, a button offers the other sign of the phase wherever that is undecided."""
        super().__init__()
        self._offers_twin = twin
        self.twin = button(OTHER_SIGN, self._choose_twin, "The scan fits as well when turned by 180°.")
        self._jobs, self._channel = jobs, channel
        self._scan: Measured | None = None
        self._residuals: list[float] = []
        self.button = button("Check orientation", self._check, "Reconstruct briefly in all eight.")
        self.bar, self.verdict = QProgressBar(), Note()
        self.table = Table("Orientations", ("Orientation", "Residual"))
        self.table.cellClicked.connect(self._choose)
        self.table.cellActivated.connect(self._choose)
        self.setLayout(column(self.twin, self.button, self.bar, self.verdict, self.table))
        self._show([])

    def show_scan(self, scan: Measured | None) -> None:
        before, self._scan = self._scan, scan
        same = (
            scan
            and before
            and scan.pose[1:] == before.pose[1:]
            and all(getattr(scan, name) is getattr(before, name) for name in ("frames", "positions", "probe"))
        )
        if not same:
            self._jobs.drop(self._channel)
        if not self._jobs.busy(self._channel):
            self._show(self._residuals if same else [])

    def _check(self) -> None:
        if scan := self._scan:
            self.button.setEnabled(False)
            self.bar.setValue(0)
            self.bar.show()
            self._jobs.start(
                self._channel,
                lambda job: check_orientation(scan, job.post),
                self._show,
                self._fail,
                lambda share: self.bar.setValue(round(100 * share)),
            )

    def _fail(self, error: InputError) -> None:
        self._show([])
        self.verdict.say(str(error))

    def _choose(self, place: int, _: int) -> None:
        self.chosen.emit(place)

    def _choose_twin(self) -> None:
        if self._scan:
            self.chosen.emit(self._scan.pose.twin().orientation)

    def _show(self, residuals: list[float]) -> None:
        self._residuals, scan = residuals, self._scan
        self.bar.hide()
        undecided = scan is not None and any(finding.offer == OTHER_SIGN for finding in scan.findings)
        self.twin.setVisible(self._offers_twin and undecided)
        self.button.setEnabled(scan is not None)
        self.table.setVisible(bool(residuals))
        self.verdict.say("")
        if residuals and scan:
            rows = enumerate(zip(ORIENTATIONS, residuals, strict=True))
            self.table.show_rows([(f"{n}: {name}", f"{fit:.3g}") for n, (name, fit) in rows])
            self.table.fit_height()
            self.table.selectRow(scan.orientation)
            best = better_orientation(residuals, scan.orientation)
            self.verdict.say(
                f"None fits clearly better than {scan.orientation}."
                if best is None
                else f"Orientation {best} fits better. Click it to use it."
            )
