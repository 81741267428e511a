"""Light and dark. Every widget and plot takes its colours from the palette, and follows its changes."""

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QColor, QPalette
from PySide6.QtWidgets import QApplication

Role = QPalette.ColorRole
MUTED, ERROR, WARNING = Role.PlaceholderText, Role.BrightText, Role.LinkVisited
THEMES = ("system", "light", "dark")

_COLOURS = {  # light, then dark
    (Role.Window,): ("#f2f3f5", "#25282d"),
    (Role.Base, Role.ToolTipBase): ("#ffffff", "#1a1c20"),
    (Role.AlternateBase,): ("#f6f7f9", "#22252a"),
    (Role.Button,): ("#fafbfc", "#353940"),
    (Role.WindowText, Role.Text, Role.ButtonText, Role.ToolTipText): ("#1c2128", "#e4e7eb"),
    (Role.Highlight, Role.Accent): ("#1769aa", "#3d8fd1"),
    (Role.HighlightedText,): ("#ffffff", "#ffffff"),
    (Role.Link,): ("#1769aa", "#6db3ec"),
    (Role.Mid,): ("#c5cad1", "#4a5059"),
    (MUTED,): ("#5b6470", "#a2abb6"),
    (ERROR,): ("#b3261e", "#ff8f85"),
    (WARNING,): ("#8a5a00", "#f0c060"),
}


def palette(dark: bool) -> QPalette:
    made = QPalette(QColor(_COLOURS[Role.Button,][dark]), QColor(_COLOURS[Role.Window,][dark]))
    for roles, pair in _COLOURS.items():
        for role in roles:
            made.setColor(role, QColor(pair[dark]))
    for role in (Role.WindowText, Role.Text, Role.ButtonText):
        made.setColor(QPalette.ColorGroup.Disabled, role, QColor("#6f7782" if dark else "#9aa1ab"))
    return made


class Theme(QObject):
    def __init__(self, choice: str, parent: QObject) -> None:
        super().__init__(parent)
        self.choice = choice if choice in THEMES else "system"
        if QApplication.style().name() != "fusion":  # the one style that heeds a palette everywhere
            QApplication.setStyle("Fusion")
        QApplication.styleHints().colorSchemeChanged.connect(self._apply)
        self._apply()

    def choose(self, choice: str) -> None:
        self.choice = choice
        self._apply()

    def _apply(self) -> None:
        system_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        dark = self.choice == "dark" or (self.choice == "system" and system_dark)
        colours = palette(dark)
        QApplication.setPalette(colours)
        if dark:  # where Fusion's outline of an empty box cannot be seen
            colours.setColor(Role.Base, colours.color(Role.Mid))
        QApplication.setPalette(colours, "QCheckBox")  # pyright: ignore[reportArgumentType, reportCallIssue]
