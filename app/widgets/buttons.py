"""A button with an icon, one that is a link, and a row of buttons of which one is chosen."""

from collections.abc import Iterable
from typing import Any

from PySide6.QtCore import QEvent, QSize, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPalette
from PySide6.QtWidgets import QAbstractButton, QButtonGroup, QFrame, QSizePolicy, QToolButton

from .basics import row, tip
from .icons import icon
from .painting import guarded
from .theme import TEXT


class IconButton(QToolButton):
    """Its icon follows the theme and the font. `text` shows only if `labelled`, but is always its name."""

    def __init__(self, name: str, text: str, explanation: str = "", *, labelled: bool = False) -> None:
        super().__init__()
        self.setText(text)
        self.setAccessibleName(text)
        self.setToolTip(tip(explanation or text))
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        if labelled:
            self.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.show_icon(name)

    def show_icon(self, name: str) -> None:
        self._name, side = name, round(1.25 * self.fontMetrics().height())
        self.setIcon(icon(name, self.palette().color(QPalette.ColorGroup.Active, TEXT)))
        self.setIconSize(QSize(side, side))

    def changeEvent(self, e: QEvent) -> None:
        if e.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange) and hasattr(self, "_name"):
            self.show_icon(self._name)
        super().changeEvent(e)


class Segments(QFrame):
    """A few alternatives, all in sight. It is used as a `Choice` is."""

    activated = Signal(int)

    def __init__(self, name: str, entries: Iterable[tuple[str, Any]]) -> None:
        super().__init__()
        self.setObjectName("segments")
        self.setAccessibleName(name)
        self.buttons: dict[Any, QToolButton] = {}
        self._group = QButtonGroup(self)
        for place, (text, value) in enumerate(entries):
            self.buttons[value] = made = QToolButton()
            made.setText(text)
            made.setCheckable(True)
            made.setChecked(place == 0)
            made.setProperty("segment", True)
            made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            self._group.addButton(made, place)
        layout = row(*self.buttons.values(), margin=2)
        layout.setSpacing(0)
        self.setLayout(layout)
        self._group.idClicked.connect(self.activated)

    @property
    def value(self) -> Any:
        return list(self.buttons)[self.currentIndex()]

    def currentIndex(self) -> int:
        return self._group.checkedId()

    def choose(self, value: Any) -> None:
        self.buttons[value].setChecked(True)


class LinkButton(QAbstractButton):
    """One line in a link's colour. It is cut short where it does not fit, and keeps its place if empty."""

    def __init__(self, explanation: str) -> None:
        super().__init__()
        self._explanation = explanation
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setEnabled(False)

    def say(self, text: str) -> None:
        self.setText(text)
        self.setEnabled(bool(text))
        self.setToolTip(tip(text and f"{text}. {self._explanation}"))

    @guarded
    def paintEvent(self, e: QPaintEvent) -> None:
        with QPainter(self) as painter:
            font = self.font()
            font.setUnderline(self.hasFocus())
            painter.setFont(font)
            painter.setPen(self.palette().link().color())
            fitted = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, fitted)
