"""An unexpected error is logged and shown, and the window lives on."""

import logging
import sys
from logging.handlers import RotatingFileHandler
from pathlib import Path
from types import TracebackType

from PySide6.QtWidgets import QMessageBox, QWidget

from ...core.folders import data_folder
from ..widgets.prompts import message_box


def start_log() -> Path | None:
    """The log's file; None if it cannot be written, and the log goes to the terminal."""
    path = data_folder() / "ptychobench.log"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(path, maxBytes=1_000_000, backupCount=1, encoding="utf-8")
    except OSError:
        return None
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.getLogger("ptychobench").addHandler(handler)
    return path


def report_errors(window: QWidget, log: Path | None) -> None:
    box = message_box(window, QMessageBox.Icon.Critical, "Something went wrong in Ptychobench.")
    box.setModal(False)

    def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        logging.getLogger("ptychobench").error("Unexpected error", exc_info=(kind, error, trace))
        if not box.isVisible():  # an error in every repaint must not pile up boxes
            where = f"The details are in {log}." if log else "The details were printed in the terminal."
            box.setInformativeText(f"{kind.__name__}: {error!s:.300}\n\nYour work is kept. {where}")
            box.show()

    sys.excepthook = report
