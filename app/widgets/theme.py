"""The look: every colour, spacing and type size, for the light and the dark theme.

Widgets and plots take their colours from the palette, by the roles named here, and follow its changes.
Type sizes are factors on the application's font, so that presentation mode scales them all.
"""

from string import Template

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication, QWidget

from ...core.resources import ICONS

Role = QPalette.ColorRole
TEXT, MUTED, ERROR, WARNING = Role.WindowText, Role.PlaceholderText, Role.BrightText, Role.LinkVisited
PAGE, PANEL, CARD = Role.Window, Role.AlternateBase, Role.Base  # behind a view, the side bar, and a field
FRAME, HAIRLINE, ACCENT = Role.Mid, Role.Midlight, Role.Highlight
REFERENCE = Role.Shadow  # the wide line of the truth, behind a solver's
THEMES = ("system", "light", "dark")

# These lie on pictures and plots, and are the same in both themes.
INK = "#2f7fc1"  # a curve that belongs to no solver
MARK = "#f0364a"  # what must be noticed: a blind spot, the anchor
BEAM = "#ffb020"  # the light, and its footprint

TIGHT, GAP, WIDE = 4, 8, 16  # pixels: within a control, between neighbours, between groups
RADIUS = 6
SMALL, LARGE, HEADLINE = 0.9, 1.15, 1.45

_COLOURS = {  # light, then dark
    (PAGE,): ("#ffffff", "#16181c"),
    (PANEL,): ("#f2f4f7", "#1d2025"),
    (CARD, Role.ToolTipBase): ("#ffffff", "#262a30"),
    (Role.Button,): ("#f2f4f7", "#32373f"),
    (TEXT, Role.Text, Role.ButtonText, Role.ToolTipText): ("#1c2128", "#e4e7eb"),
    (ACCENT, Role.Accent): ("#1769aa", "#3d8fd1"),
    (Role.HighlightedText,): ("#ffffff", "#ffffff"),
    (Role.Link,): ("#1769aa", "#6db3ec"),
    (FRAME,): ("#c3c9d1", "#4d545e"),
    (HAIRLINE,): ("#e2e5ea", "#33383f"),
    (REFERENCE,): ("#adb4be", "#737c88"),
    (MUTED,): ("#5b6470", "#a2abb6"),
    (ERROR,): ("#b3261e", "#ff8f85"),
    (WARNING,): ("#8a5a00", "#f0c060"),
}
_DISABLED = ("#9aa1ab", "#6f7782")

_CONTROLS = Template("""
QToolBar { background: $page; border: none; border-bottom: 1px solid $hairline; padding: 0 6px; spacing: 2px }
QMenuBar, QStatusBar { background: $panel; border: none }
QMenu { background: $card; border: 1px solid $frame; padding: 4px }
QMenu::item { padding: 4px 24px 4px 10px; border-radius: 4px }
QMenu::item:selected { background: $accent; color: white }
QMenu::item:disabled { color: $disabled }
QMenu::separator { height: 1px; background: $hairline; margin: 4px }
QStatusBar::item { border: none }
QMainWindow::separator { background: $hairline; width: 1px; height: 1px }
QPushButton { background: $button; border: 1px solid $frame; border-radius: $radius; padding: 4px 12px }
QPushButton:hover, QComboBox:hover, QLineEdit:hover { border-color: $muted }
QPushButton:pressed, QPushButton:checked { background: $hairline }
QPushButton:default, QPushButton[primary="true"] { background: $accent; border-color: $accent; color: white }
QPushButton:disabled { background: $panel; border-color: $hairline; color: $disabled }
QPushButton::menu-indicator {
    image: url("$icons/down.svg");
    width: 14px; height: 14px; subcontrol-position: right center; left: -4px
}
QToolButton { background: none; border: 1px solid transparent; border-radius: $radius; padding: 3px }
QToolButton:hover, QToolButton:checked { background: $hairline }
QToolButton[link="true"] { background: transparent; color: $link }
QToolButton[segment="true"] { color: $muted; padding: 3px 8px }
QToolButton[segment="true"]:checked { background: $card; border-color: $frame; color: $text }
#segments { background: $panel; border-radius: $radius }
QLineEdit, QComboBox { background: $card; border: 1px solid $frame; border-radius: 5px; padding: 3px 5px }
QLineEdit:disabled, QComboBox:disabled { border-color: $hairline; color: $disabled }
QAbstractSpinBox { background: $card; border: 1px solid $frame; border-radius: 5px; padding: 3px 2px }
QAbstractSpinBox:disabled { border-color: $hairline; color: $disabled }
QAbstractSpinBox:focus { border-color: $accent }
QAbstractSpinBox::up-button, QAbstractSpinBox::down-button { border: none; width: 16px }
QAbstractSpinBox::up-arrow { image: url("$icons/up.svg"); width: 12px; height: 12px }
QAbstractSpinBox::down-arrow { image: url("$icons/down.svg"); width: 12px; height: 12px }
QDialogButtonBox { dialogbuttonbox-buttons-have-icons: 0 }
#popup { background: $card; border: 1px solid $muted }
QComboBox { combobox-popup: 0 }
QComboBox QListView::item { padding: 2px 4px }
QComboBox QListView::item:disabled { background: $panel; color: $muted }
QComboBox QListView::item:selected { background: $accent; color: white }
QComboBox::drop-down { border: none; width: 20px }
QComboBox::down-arrow { image: url("$icons/down.svg"); width: 14px; height: 14px }
QComboBox QListView { border: 1px solid $frame }
QLineEdit:focus, QComboBox:focus, QPushButton:focus, QToolButton:focus { border-color: $accent }
QCheckBox::indicator {
    width: 14px; height: 14px; background: $card; border: 1px solid $muted; border-radius: 4px
}
QCheckBox::indicator:checked { background: $accent; border-color: $accent; image: url("$icons/tick.svg") }
QCheckBox::indicator:focus { border-color: $text }
QCheckBox::indicator:disabled { background: $hairline; border-color: $frame }
QSlider:horizontal { min-height: 18px }
QSlider::groove:horizontal { height: 4px; background: $hairline; border-radius: 2px }
QSlider::sub-page:horizontal { background: $accent; border-radius: 2px }
QSlider::handle:horizontal {
    width: 10px; margin: -5px 0; background: $card; border: 2px solid $accent; border-radius: 7px
}
QSlider::handle:horizontal:hover, QSlider::handle:horizontal:focus { background: $accent }
QSlider::sub-page:horizontal:disabled { background: $frame }
QSlider::handle:horizontal:disabled { border-color: $frame }
QTabBar::tab { color: $muted; padding: 10px 11px 8px; border: none; border-bottom: 3px solid transparent }
QTabBar::tab:hover { color: $text }
QTabBar::tab:selected { color: $text; border-bottom-color: $accent }
QTabBar::tab:focus { background: $panel }
QScrollBar { background: transparent; border: none }
QScrollBar:vertical { width: 10px }
QScrollBar:horizontal { height: 10px }
QScrollBar::handle { background: $frame; border-radius: 3px; margin: 2px; min-width: 6px; min-height: 6px }
QScrollBar::handle:vertical { min-height: 24px }
QScrollBar::handle:horizontal { min-width: 24px }
QScrollBar::add-line, QScrollBar::sub-line { width: 0; height: 0 }
QScrollBar::add-page, QScrollBar::sub-page { background: transparent }
QTableView, QListView { background: $card; border: 1px solid $hairline }
QHeaderView::section {
    background: $card; color: $muted; border: none; border-bottom: 1px solid $hairline; padding: 2px 4px
}
QProgressBar { background: $hairline; border: none; border-radius: 3px; text-align: center }
QProgressBar::chunk { background: $progress; border-radius: 3px }
""")


def palette(dark: bool) -> QPalette:
    made = QPalette(QColor(_COLOURS[Role.Button,][dark]), QColor(_COLOURS[PAGE,][dark]))
    for roles, pair in _COLOURS.items():
        for role in roles:
            made.setColor(role, QColor(pair[dark]))
    for role in (TEXT, Role.Text, Role.ButtonText):
        made.setColor(QPalette.ColorGroup.Disabled, role, QColor(_DISABLED[dark]))
    return made


def style_sheet(dark: bool) -> str:
    """The shapes of the controls, in the palette's colours."""
    roles = {"page": PAGE, "panel": PANEL, "card": CARD, "button": Role.Button, "link": Role.Link}
    roles |= {"text": TEXT, "muted": MUTED, "frame": FRAME, "hairline": HAIRLINE, "accent": ACCENT}
    colours = palette(dark)
    return _CONTROLS.substitute(
        {name: colours.color(role).name() for name, role in roles.items()},
        progress=translucent(colours.color(ACCENT), 0.6).name(QColor.NameFormat.HexArgb),
        disabled=_DISABLED[dark],
        radius=f"{RADIUS}px",
        icons=ICONS.as_posix(),
    )


def sized(font: QFont, size: float = 1.0, *, bold: bool = False) -> QFont:
    """`font` at SMALL, LARGE or HEADLINE."""
    made = QFont(font)
    made.setPointSizeF(size * font.pointSizeF())
    made.setBold(bold)
    return made


def translucent(colour: QColor | str, opacity: float) -> QColor:
    made = QColor(colour)
    made.setAlphaF(opacity)
    return made


class Theme(QObject):
    """Dresses a window, and the dialogs that it opens."""

    def __init__(self, choice: str, window: QWidget) -> None:
        super().__init__(window)
        self.choice, self._window = choice if choice in THEMES else "system", window
        if QApplication.style().name() != "fusion":  # the one style that heeds a palette everywhere
            QApplication.setStyle("Fusion")
        # Without this, a style sheet stops fonts and palettes from reaching a widget's children.
        QApplication.setAttribute(Qt.ApplicationAttribute.AA_UseStyleSheetPropagationInWidgetStyles)
        QApplication.styleHints().colorSchemeChanged.connect(self.apply)
        self.apply()

    def choose(self, choice: str) -> None:
        self.choice = choice
        self.apply()

    def apply(self) -> None:
        system_dark = QApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
        dark = self.choice == "dark" or (self.choice == "system" and system_dark)
        QApplication.setPalette(palette(dark))
        self._window.setPalette(palette(dark))
        self._window.setStyleSheet(style_sheet(dark))
