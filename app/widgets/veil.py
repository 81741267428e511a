"""A sheet over pictures that are out of date, with a line that says why."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from .painting import guarded
from .theme import CARD, FRAME, PAGE, RADIUS, TEXT, WIDE, translucent


class Veil(QWidget):
    """The mouse reaches through it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.text = ""
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def say(self, text: str) -> None:
        """With no text it is lifted."""
        if text != self.text:
            self.text = text
            self.setAccessibleName(text)
            self.setVisible(bool(text))
            self.raise_()
            self.update()

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        colours, flags = self.palette(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), translucent(colours.color(PAGE), 0.62))
            most = QRectF(self.rect()).adjusted(3 * WIDE, 0, -3 * WIDE, 0)
            words = painter.boundingRect(most, flags, self.text)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(colours.color(FRAME))
            painter.setBrush(colours.color(CARD))
            painter.drawRoundedRect(words.adjusted(-WIDE, -0.7 * WIDE, WIDE, 0.7 * WIDE), RADIUS, RADIUS)
            painter.setPen(colours.color(TEXT))
            painter.drawText(most, flags, self.text)
