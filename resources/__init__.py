"""Where the presets, lessons and sample images are."""

from pathlib import Path

_HERE = Path(__file__).parent
IMAGES = _HERE / "images"
LESSONS = _HERE / "lessons"
PRESETS = _HERE / "presets"
