"""Copying and saving one picture."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtGui import QImage
from PySide6.QtWidgets import QApplication, QMenu, QWidget

from ...core.errors import InputError
from ...core.formats.access import writing
from .printing import letters_drawn, warn_of_missing_font
from .prompts import ask_to_save, warn


def picture_menu(parent: QWidget, name: str, snapshot: Callable[[], QImage]) -> QMenu:
    menu = QMenu(parent)
    menu.addAction("Copy the picture", lambda: _copy(parent, snapshot()))
    menu.addAction("Save the picture…", lambda: _save(parent, name, snapshot()))
    return menu


def _copy(source: QWidget, image: QImage) -> None:
    QApplication.clipboard().setImage(image)
    warn_of_missing_font(source.window(), letters_drawn(source))


def _save(source: QWidget, name: str, image: QImage) -> None:
    window, letters = source.window(), letters_drawn(source)
    if path := ask_to_save(window, "Save the picture", name, {".png": "PNG"}):
        try:
            _write(image, path)
        except InputError as error:
            warn(window, str(error))
        else:
            warn_of_missing_font(window, letters)


def _write(image: QImage, path: Path) -> None:
    with writing(path) as temporary:
        if not image.save(str(temporary), "PNG"):  # pyright: ignore[reportArgumentType, reportCallIssue]
            raise InputError(f"{path.name} could not be written. Choose another folder, or free some space.")
