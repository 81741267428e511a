"""Small widgets, and short ways to lay widgets out."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPaintEvent, QPalette, QPixmap
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QMenu,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from .painting import guarded
from .theme import GAP, MUTED, TIGHT, WIDE

Box = TypeVar("Box", bound=QBoxLayout)
W = TypeVar("W", bound=QWidget)
Item = QWidget | QLayout | tuple[QWidget | QLayout, int] | None
"""A widget or a layout, perhaps with its stretch; None is empty space."""


def label(text: str = "", role: QPalette.ColorRole | None = None, *, bold: bool = False) -> QLabel:
    """Always plain text, since names come from users' files."""
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText)
    if role is not None:
        made.setForegroundRole(role)
    if bold:
        embolden(made)
    return made


def embolden(widget: QWidget) -> None:
    font = type(widget.font())()  # only the weight is set, so the size still follows the window's
    font.setBold(True)
    widget.setFont(font)


def tip(text: str) -> str:
    """A tooltip that wraps, and in which text stays text."""
    return f"<p>{html.escape(text)}</p>" if text else ""


class Title(QLabel):
    """One bold, centred line, which is cut short with an ellipsis where it does not fit."""

    overhang = 0  # the pixels on its right that it is not centred over, such as a colour bar's

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        embolden(self)

    def say(self, text: str) -> None:
        if text != self.text():
            self.setText(text)
            self.setToolTip(tip(text))

    @guarded
    def paintEvent(self, arg__1: QPaintEvent) -> None:
        with QPainter(self) as painter:
            fitted = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideRight, self.width())
            spare = self.width() - self.fontMetrics().horizontalAdvance(fitted)
            area = self.rect().adjusted(0, 0, -min(self.overhang, spare), 0)
            painter.drawText(area, Qt.AlignmentFlag.AlignCenter, fitted)


class Caption(QLabel):
    """At least as wide as `widest` is, in whatever font it comes to have."""

    def __init__(self, text: str, widest: str) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText)
        self.widest = widest

    def sizeHint(self) -> QSize:
        return super().sizeHint().expandedTo(QSize(self.fontMetrics().horizontalAdvance(self.widest), 0))

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class Note(QLabel):
    """A few wrapped sentences, which take no room while there are none."""

    def __init__(self, role: QPalette.ColorRole = MUTED, text: str = "") -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText, wordWrap=True)
        self.setForegroundRole(role)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        if not text:
            self.hide()

    def say(self, text: str) -> None:
        self.setText(text)
        self.setVisible(bool(text))

    def say_each(self, paragraphs: Iterable[str]) -> None:
        """With a little space between them. The note then takes no plain text."""
        self.setTextFormat(Qt.TextFormat.RichText)
        self.say("".join(f'<p style="margin: {TIGHT}px 0">{html.escape(text)}</p>' for text in paragraphs))


class Choice(QComboBox):
    """A drop-down list that a wheel scrolls past, unless it has the focus."""

    def __init__(self, name: str, entries: Iterable[tuple[str, Any]] = ()) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setMaxVisibleItems(24)
        self.setItemDelegate(QStyledItemDelegate(self))  # the usual one ignores the style sheet
        self._entries: list[tuple[str, Any]] = []
        self.offer(entries)

    @property
    def value(self) -> Any:
        return self._entries[self.currentIndex()][1] if self.currentIndex() >= 0 else None

    def offer(self, entries: Iterable[tuple[str, Any]]) -> None:
        """Replace the entries, and keep the choice if it is still among them."""
        if (entries := list(entries)) != self._entries:
            before, self._entries = self.value, entries
            self.clear()
            self.addItems([text for text, _ in entries])
            self.choose(before)

    def choose(self, value: Any) -> None:
        if places := [place for place, (_, each) in enumerate(self._entries) if each == value]:
            self.setCurrentIndex(places[0])

    def shrinkable(self, letters: int = 8) -> "Choice":
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(letters)
        return self

    def wheelEvent(self, e: Any) -> None:
        if self.hasFocus():
            super().wheelEvent(e)
        else:
            e.ignore()


class Table(QTableWidget):
    """Rows of text: a name, then figures. Cells are updated in place."""

    def __init__(self, name: str, columns: Sequence[str]) -> None:
        super().__init__(0, len(columns))
        self.setAccessibleName(name)
        self.setHorizontalHeaderLabels(list(columns))
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        for place in range(len(columns)):
            if title := self.horizontalHeaderItem(place):
                title.setTextAlignment(_alignment(place))
        self._colours: list[str] = []

    def show_rows(self, rows: Sequence[Sequence[str]], colours: Sequence[str] = ()) -> None:
        self.setRowCount(len(rows))
        for place, texts in enumerate(rows):
            for column, text in enumerate(texts):
                if (item := self.item(place, column)) is None:
                    self.setItem(place, column, item := QTableWidgetItem())
                    item.setTextAlignment(_alignment(column))
                item.setText(text)
                if column == 0 and colours and colours != self._colours:
                    item.setIcon(swatch(colours[place]))
        self._colours = list(colours)

    def sizeHintForColumn(self, column: int) -> int:
        return super().sizeHintForColumn(column) + self.fontMetrics().height() // 2

    def needed_width(self) -> int:
        """For the names in full, unless they are very long, and figures of the usual length."""
        metrics, header = self.fontMetrics(), self.horizontalHeader()
        names = min(self.sizeHintForColumn(0), 15 * metrics.height())
        figures = (header.sectionSize(place) for place in range(1, self.columnCount()))
        return 8 * -(-(names + sum(figures) + 6) // 8)

    def fit_height(self, most_rows: int = 100) -> None:
        """Be just tall enough for the rows."""
        self.resizeRowsToContents()
        head = 0 if self.horizontalHeader().isHidden() else self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(
            head + sum(map(self.rowHeight, range(min(most_rows, self.rowCount())))) + 2 * self.frameWidth()
        )

    def rows(self) -> list[list[str]]:
        cells = [[self.item(r, c) for c in range(self.columnCount())] for r in range(self.rowCount())]
        return [[cell.text() if cell else "" for cell in each] for each in cells]


def _alignment(column: int) -> Qt.AlignmentFlag:
    """Names to the left, and figures to the right."""
    side = Qt.AlignmentFlag.AlignRight if column else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter


def swatch(colour: str) -> QIcon:
    """Edged in white, so that it shows in a selected row."""
    square = QPixmap(14, 14)
    square.fill(Qt.GlobalColor.white)
    with QPainter(square) as painter:
        painter.fillRect(1, 1, 12, 12, QColor(colour))
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)
    return icon


def keep_space(widget: QWidget) -> None:
    """While it is hidden, so that its neighbours do not move."""
    policy = widget.sizePolicy()
    policy.setRetainSizeWhenHidden(True)
    widget.setSizePolicy(policy)


def explained(widget: W, explanation: str) -> W:
    widget.setToolTip(tip(explanation))
    return widget


def button(
    text: str, pressed: Callable[[], object], explanation: str = "", *, primary: bool = False
) -> QPushButton:
    """A `primary` button is the one to press in its view, and is filled with the accent colour."""
    made = explained(QPushButton(text.replace("&", "&&"), autoDefault=False), explanation)
    made.setProperty("primary", primary)
    made.clicked.connect(lambda: pressed())
    return made


def menu_button(text: str, entries: Iterable[tuple[str, Callable[[], object]]]) -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    menu = QMenu(made)
    for name, chosen in entries:
        menu.addAction(name, chosen)
    made.setMenu(menu)
    return made


def grid(*rows: Sequence[QWidget]) -> QGridLayout:
    """Cells of equal size."""
    made = QGridLayout()
    made.setContentsMargins(0, 0, 0, 0)
    made.setSpacing(WIDE)
    for down, widgets in enumerate(rows):
        made.setRowStretch(down, 1)
        for across, widget in enumerate(widgets):
            made.setColumnStretch(across, 1)
            made.addWidget(widget, down, across)
    return made


def row(*items: Item, margin: int = 0) -> QHBoxLayout:
    return _filled(QHBoxLayout(), items, margin)


def column(*items: Item, margin: int = 0) -> QVBoxLayout:
    return _filled(QVBoxLayout(), items, margin)


def holder(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def scrolled(widget: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(widget)
    widget.setAutoFillBackground(False)
    area.viewport().setAutoFillBackground(False)
    return area


def clear(layout: QLayout) -> None:
    while item := layout.takeAt(0):
        if widget := item.widget():
            widget.hide()
            widget.deleteLater()
        elif inner := item.layout():
            clear(inner)
            inner.deleteLater()


def _filled(box: Box, items: Iterable[Item], margin: int) -> Box:
    box.setContentsMargins(margin, margin, margin, margin)
    box.setSpacing(GAP)
    for item in items:
        part, stretch = item if isinstance(item, tuple) else (item, 0)
        if part is None:
            box.addStretch(1)
        elif isinstance(part, QLayout):
            box.addLayout(part, stretch)
        else:
            box.addWidget(part, stretch)
    return box
