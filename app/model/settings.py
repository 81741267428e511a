"""What the program keeps between launches: settings, recent files, sweeps, and its log."""

from pathlib import Path

from PySide6.QtCore import QSettings

from ...core.folders import data_folder

_RECENT = 10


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
