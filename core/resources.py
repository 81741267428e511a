"""Where the presets, lessons and sample images are."""

from pathlib import Path

_FOLDER = Path(__file__).parents[1] / "resources"
IMAGES = _FOLDER / "images"
LESSONS = _FOLDER / "lessons"
PRESETS = _FOLDER / "presets"
