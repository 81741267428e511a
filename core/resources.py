"""Where the presets, lessons, sample images and icons are."""

from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "resources"
ICONS = _FOLDER / "icons"
IMAGES = _FOLDER / "images"
LESSONS = _FOLDER / "lessons"
PRESETS = _FOLDER / "presets"
