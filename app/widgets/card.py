"""A card: a thumbnail, a title and a summary, which opens on its controls."""

from PySide6.QtCore import QEvent, QRectF, QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QAbstractButton, QScrollArea, QSizePolicy, QWidget

from .basics import Item, column, holder, tip
from .icons import paint_icon
from .painting import guarded
from .theme import ACCENT, CARD, ERROR, GAP, HAIRLINE, MUTED, RADIUS, TEXT, sized
from .thumbnails import Thumbnail, paint_thumbnail

_LINES = 2.7  # a thumbnail's side, in lines of text


class CardHeader(QAbstractButton):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.setText(title)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.thumbnail, self.summary = Thumbnail(), ""
        self._explanation = ""
        self.opened = self.dimmed = self.faulty = False

    def describe(self, summary: str, *, dimmed: bool = False) -> None:
        """The thumbnail is `dimmed` while it is of another design than the summary."""
        if (summary, dimmed) != (self.summary, self.dimmed):
            self.summary, self.dimmed = summary, dimmed
            self.setToolTip(tip(summary) + tip(self._explanation))
            self.setAccessibleDescription(summary)
            self.update()

    def rename(self, title: str, explanation: str) -> None:
        self._explanation = explanation
        self.setText(title)
        self.setToolTip(tip(self.summary) + tip(explanation))

    def show_thumbnail(self, thumbnail: Thumbnail) -> None:
        self.thumbnail = thumbnail
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(100, round(_LINES * self.fontMetrics().height()) + 2 * GAP)

    @guarded
    def paintEvent(self, e: QPaintEvent) -> None:
        line, side, colours = self.fontMetrics().height(), self.height() - 2 * GAP, self.palette()
        left, middle = side + 2.25 * GAP, self.height() / 2
        with QPainter(self) as painter:
            painter.setOpacity(0.25 if self.dimmed else 1)
            paint_thumbnail(painter, QRectF(GAP, GAP, side, side), self.thumbnail, colours)
            painter.setOpacity(1)
            chevron = QRectF(self.width() - GAP - line, middle - line - 1, line, line)
            paint_icon(painter, "up" if self.opened else "down", chevron, colours.color(MUTED))
            width = self.width() - round(left) - GAP
            painter.setPen(colours.color(ERROR if self.faulty else MUTED))
            summary = self.fontMetrics().elidedText(self.summary, Qt.TextElideMode.ElideRight, width)
            painter.drawText(QRectF(left, middle + 1, width, line), summary)
            painter.setPen(colours.color(TEXT))
            painter.setFont(sized(self.font(), bold=True))
            painter.drawText(QRectF(left, middle - line - 1, width, line), self.text())
            if self.hasFocus() and self.window().testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange):
                painter.setPen(QPen(colours.color(ACCENT), 2))
                painter.drawRoundedRect(QRectF(self.rect()).adjusted(2, 2, -2, -2), RADIUS, RADIUS)


class _Body(QScrollArea):
    """As tall as its content, or less where the other cards need the space."""

    def __init__(self, content: QWidget) -> None:
        super().__init__(widgetResizable=True)
        self._content = content
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
        self.setWidget(content)
        content.setAutoFillBackground(False)
        self.viewport().setAutoFillBackground(False)

    def sizeHint(self) -> QSize:
        # As if the scroll bar were there. Once it is, it wraps more text, and would then have to stay.
        wrapped = self._content.heightForWidth(self.width() - self.verticalScrollBar().sizeHint().width())
        return QSize(0, wrapped if wrapped >= 0 else self._content.sizeHint().height())

    def minimumSizeHint(self) -> QSize:
        return QSize(0, min(self.sizeHint().height(), 4 * self.fontMetrics().height()))

    def event(self, arg__1: QEvent) -> bool:
        if arg__1.type() in (QEvent.Type.LayoutRequest, QEvent.Type.Resize):
            self.updateGeometry()
        return super().event(arg__1)


class Card(QWidget):
    def __init__(self, title: str, *items: Item) -> None:
        super().__init__()
        content = holder(column(*items, None))
        content.setContentsMargins(GAP + 2, 2, GAP + 2, 2)
        self.header, self.body = CardHeader(title), _Body(content)
        layout = column(self.header, self.body)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.unfold(False)

    @property
    def opened(self) -> bool:
        return self.header.opened

    def unfold(self, opened: bool) -> None:
        self.header.opened = opened
        self.header.update()
        self.body.setVisible(opened)
        self.setContentsMargins(0, 0, 0, GAP if opened else 0)

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(self.palette().color(ERROR if self.header.faulty else HAIRLINE))
            painter.setBrush(self.palette().color(CARD))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), RADIUS, RADIUS)
