"""What the program keeps between launches: settings, recent files, sweeps, and its log."""

import os
from pathlib import Path

from PySide6.QtCore import QSettings, QStandardPaths

_RECENT = 10


def data_folder() -> Path:
    """PTYCHOBENCH_HOME, or the system's place for such data."""
    usual = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation))
    return Path(os.environ.get("PTYCHOBENCH_HOME") or usual / "ptychobench")


def settings() -> QSettings:
    return QSettings(str(data_folder() / "settings.ini"), QSettings.Format.IniFormat)


def recent_files() -> list[Path]:
    stored = settings().value("recent", [])
    return [
        Path(name) for name in (stored if isinstance(stored, list) else [stored]) if isinstance(name, str)
    ]


def remember_file(path: Path) -> None:
    path = path.absolute()
    others = [str(other) for other in recent_files() if other != path]
    settings().setValue("recent", [str(path), *others][:_RECENT])
