"""The keys of the actions that have a function key. Each has an ordinary one too, for a Mac or a laptop."""

import sys

from PySide6.QtGui import QKeySequence

_KEYS = {
    "Run": ("F5", "Ctrl+Return"),
    "Pause": ("F6", "Ctrl+P"),
    "Step": ("F7", "Ctrl+T"),
    "Stop": ("F8", "Ctrl+."),
    "Panels": ("F9", "Ctrl+B"),
    "Learn": ("F1", "Ctrl+Shift+L"),
    "Presentation mode": ("F11", "Ctrl+Shift+F"),
}


def keys_of(action: str) -> list[QKeySequence]:
    """The first is the one that menus show."""
    function, ordinary = _KEYS[action]
    if sys.platform != "darwin":
        return [QKeySequence(function), QKeySequence(ordinary)]
    # macOS keeps F11 for itself, and its other function keys need Fn.
    return [QKeySequence(keys) for keys in (ordinary, function) if keys != "F11"]


def native(keys: QKeySequence | str) -> str:
    """As the platform names them: "Ctrl+L" is "⌘L" on a Mac."""
    return QKeySequence(keys).toString(QKeySequence.SequenceFormat.NativeText)


def key_name(action: str) -> str:
    return native(keys_of(action)[0])


def both_keys(action: str) -> str:
    return " or ".join(map(native, keys_of(action)))
