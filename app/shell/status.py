"""The status bar: the design in a line, its memory, and what the program is doing."""

import math

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from ...core.arrays import Shape, format_shape
from ...core.limits import format_bytes
from ...core.numerics.stopwatch import compiling
from ..model.display import counted, sample_width
from ..model.session import Session
from ..model.words import light_word
from ..widgets.basics import label, tip
from ..widgets.theme import ERROR, GAP, MUTED, WARNING
from ..wording import length, magnitude

_SYMBOLS = (
    "d is the size of the specimen and δ that of the light, in samples. D is the number of intensities. "
    "κ is the condition number of BlockPR's linear system: how much it can amplify noise."
)
_PHASES = {
    "idle": "",
    "simulating": "Preparing the data…",
    "running": "Running",
    "paused": "Paused",
    "stopping": "Stopping…",
    "stopped": "Stopped",
    "finished": "Finished",
}


class Status(QStatusBar):
    def __init__(self, session: Session) -> None:
        super().__init__(sizeGripEnabled=False)
        self._silent = False
        self._session, self.summary, self.activity = session, label(role=MUTED), label()
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.summary.setIndent(GAP)
        self.activity.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.bar = QProgressBar(textVisible=False, maximum=1000)
        self.bar.setFixedSize(90, 6)
        self.setContentsMargins(0, 0, GAP, 0)
        self.addWidget(self.summary, 1)
        self.messageChanged.connect(lambda text: self.summary.setHidden(bool(text)))
        self.addPermanentWidget(self.activity)
        self.addPermanentWidget(self.bar)
        for signal in (session.status_changed, session.scene_changed, session.analysed):
            signal.connect(self.refresh)
        self._timer = QTimer(self, interval=250)
        self._timer.timeout.connect(self._show_activity)
        self._timer.start()

    def set_silent(self, silent: bool) -> None:
        """While what is on the screen has nothing to do with the experiment."""
        if silent != self._silent:
            self._silent = silent
            self.refresh()

    def refresh(self) -> None:
        """Every figure is of the document's design. Those that need its data wait for them."""
        session, current, parts = self._session, self._session.current, []
        experiment = session.document.experiment
        physical = bool(
            experiment.measured or experiment.detector.camera or light_word(experiment) == "pupil"
        )  # and so is not spoken of in symbols
        if current and physical:
            count, *frame = current.dataset.intensities.shape
            parts.append(f"{counted(count, 'frames')} of {format_shape(frame)}")
            parts += [f"sample {length(width)}" for width in [sample_width(current.dataset)] if width]
        elif current:
            instrument = current.dataset.instrument
            parts += _sizes(instrument.shape, instrument.layout.window, current.dataset.intensities.size)
        elif (sizes := session.sizes) and not physical:
            parts += _sizes(sizes.shape, sizes.window, sizes.measurements)
        if current and (diagnosis := current.diagnosis):
            parts.append(f"overlap {100 * diagnosis.overlap:.0f} %")
            if not (physical or math.isnan(diagnosis.condition)):
                parts.append(f"κ = {magnitude(diagnosis.condition)}")
        if session.memory:
            parts.append(f"needs about {format_bytes(session.memory)}")
        self.summary.setText("" if self._silent else "  ·  ".join(parts))
        self.summary.setToolTip("" if physical else tip(_SYMBOLS))
        self._show_activity()

    def _show_activity(self) -> None:
        session, role = self._session, MUTED
        text, busy = _PHASES[session.phase], session.phase in ("simulating", "running", "paused")
        waits = session.raced is None or session.outdated
        if session.problem:
            text, role = "This design is not possible. The last good one is shown.", ERROR
        elif compiling():
            text, role = "Compiling kernels, which is needed only once…", WARNING
        elif waits and session.memory and session.phase != "simulating":
            text, role = (
                f"Press Run to solve this design, in about {format_bytes(session.memory)} of memory.",
                WARNING,
            )
        self.activity.setText("" if self._silent else text)
        self.activity.setToolTip(tip(str(session.problem or "")))
        if role != self.activity.foregroundRole():
            self.activity.setForegroundRole(role)
        self.bar.setVisible(busy)
        if busy:
            self.bar.setValue(round(1000 * self._share_done()))

    def _share_done(self) -> float:
        session = self._session
        if session.raced is None or session.phase == "simulating":
            return 0
        pairs = zip(session.outcomes, session.planned, strict=False)
        shares = [1 if outcome.done else len(outcome.history) / steps for outcome, steps in pairs]
        return sum(shares) / max(1, len(shares))


def _sizes(shape: Shape, window: Shape, measurements: int) -> list[str]:
    return [
        f"d = {format_shape(shape)}",
        f"δ = {format_shape(dict.fromkeys(window))}",
        f"D = {magnitude(measurements / math.prod(shape))}·d",
    ]
