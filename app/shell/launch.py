"""Opening the window, or saying why that cannot be done here."""

import gc
import os
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .qt_libraries import missing_libraries

if TYPE_CHECKING:
    from ..model.session import Session

_WITHOUT_WINDOW = "Without a window, `ptychobench run PRESET` works; see `ptychobench --help`."


def open_window(file: str | None, plugins: Sequence[str] = ()) -> int:
    """The exit status."""
    if reason := _obstacle(file, plugins):
        print(f"ptychobench: {reason}", file=sys.stderr)
        return 2
    gc.disable()  # importing makes much that lives for ever, and nothing to collect
    try:
        from PySide6.QtCore import QTimer, QtMsgType, qInstallMessageHandler
        from PySide6.QtWidgets import QApplication
    except ImportError as error:
        reason = missing_libraries() or f"Qt cannot load: {error}. Install what that names. "
        print(f"ptychobench: {reason}{_WITHOUT_WINDOW}", file=sys.stderr)
        return 2

    def refuse(kind: QtMsgType, _: object, message: str) -> None:
        if kind == QtMsgType.QtFatalMsg:  # Qt would abort next
            reason = missing_libraries() or "The display cannot be reached, so the window cannot open. "
            print(f"ptychobench: {reason}{_WITHOUT_WINDOW}", file=sys.stderr, flush=True)
            os._exit(2)

    qInstallMessageHandler(refuse)
    application = QApplication(["ptychobench"])
    qInstallMessageHandler(None)
    application.setApplicationName("Ptychobench")

    from ...core.numerics.background import quick_start
    from .crash import report_errors, start_log
    from .main_window import MainWindow

    log, window = start_log(), MainWindow()
    report_errors(window, log)
    window.show()
    application.processEvents()
    settle_interpreter(window.session)

    def begin() -> None:
        window.begin(Path(file) if file else None)
        for plugin in plugins:
            window.file_actions.solvers.plugins.load(Path(plugin))

    QTimer.singleShot(0, begin)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # unsaved work is restored at the next launch
    with quick_start():
        status = application.exec()
    if not window.session.jobs.close(2.0):  # a kernel is still compiling, and cannot be interrupted
        os._exit(status)
    return status


def settle_interpreter(session: "Session") -> None:
    """Let the window's thread in sooner, and keep the libraries out of garbage collections.

    numba loads along with the first scene, so the freeze is repeated then.
    """
    from PySide6.QtCore import Qt

    sys.setswitchinterval(0.001)
    gc.freeze()
    session.scene_changed.connect(gc.freeze, Qt.ConnectionType.SingleShotConnection)


def _obstacle(file: str | None, plugins: Sequence[str]) -> str:
    for plugin in plugins:
        if not os.path.isfile(plugin):  # noqa: PTH113 - a Path raises on a name that is too long
            return f"There is no file {plugin}. Check its name and folder."
    if file and not os.path.exists(file):  # noqa: PTH110
        return f"There is no file or command called {file!r}. See `ptychobench --help`."
    if sys.platform == "linux" and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    ):
        return f"There is no display, so the window cannot open. {_WITHOUT_WINDOW}"
    return ""
