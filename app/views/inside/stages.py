"""A solver's stages in a row with arrows between them, and the current one large."""

from collections.abc import Sequence

from PySide6.QtCore import QPointF, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QKeyEvent, QMouseEvent, QPainter, QPaintEvent, QPen, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...illustrations.inside.parts import SolverStage
from ...widgets.basics import Note, column
from ...widgets.frame import Frame
from ...widgets.painting import guarded
from ...widgets.theme import ACCENT, GAP, MUTED, RADIUS, SMALL, TEXT, TIGHT, sized
from ...widgets.wall import Wall


class Strip(QWidget):
    """A click or the arrow keys choose a stage."""

    chosen = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.names: list[str] = []
        self.current = 0
        self._thumbnails: list[Frame] = []
        self.setAccessibleName("Stages")
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_stages(self, stages: Sequence[SolverStage], current: int) -> None:
        while len(self._thumbnails) < len(stages):
            self._thumbnails.append(thumbnail := Frame(small=True))
            thumbnail.setParent(self)
            thumbnail.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
            thumbnail.plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for place, thumbnail in enumerate(self._thumbnails):
            thumbnail.setVisible(place < len(stages))
        for thumbnail, stage in zip(self._thumbnails, stages, strict=False):
            thumbnail.draw(stage.drawings[0])
        self.names, self.current = [stage.name for stage in stages], current
        self._arrange()
        self.update()

    def cell(self, place: int) -> QRectF:
        arrow = 1.2 * self.fontMetrics().height()
        pitch = (self.width() + arrow - 2) / len(self.names)
        return QRectF(1 + place * pitch, 1, pitch - arrow, self.height() - 2)

    def sizeHint(self) -> QSize:
        line = self.fontMetrics().height()
        return QSize(30 * line, 2 * line + 68)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if count := len(self.names):
            self.chosen.emit(min(count - 1, int(event.position().x() * count / self.width())))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        step = {Qt.Key.Key_Left: -1, Qt.Key.Key_Right: 1}.get(Qt.Key(event.key()))
        if step and self.names:
            self.chosen.emit((self.current + step) % len(self.names))
        else:
            super().keyPressEvent(event)

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        colours, line = self.palette(), self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for place, name in enumerate(self.names):
                cell, current = self.cell(place), place == self.current
                if current:
                    painter.setPen(QPen(colours.color(ACCENT), 2))
                    painter.drawRoundedRect(cell, RADIUS, RADIUS)
                painter.setPen(colours.color(TEXT if current else MUTED))
                painter.setFont(sized(self.font(), SMALL))
                words = painter.fontMetrics().elidedText(
                    f"{place + 1}. {name}", Qt.TextElideMode.ElideRight, int(cell.width())
                )
                painter.drawText(cell.adjusted(0, 2, 0, 0), Qt.AlignmentFlag.AlignHCenter, words)
                if place:
                    tip = QPointF(cell.left() - TIGHT, cell.center().y() + line / 2)
                    painter.setPen(QPen(colours.color(MUTED), line / 9, c=Qt.PenCapStyle.RoundCap))
                    for tail in (QPointF(0.75, 0), QPointF(0.28, 0.25), QPointF(0.28, -0.25)):
                        painter.drawLine(tip - tail * line, tip)

    def _arrange(self) -> None:
        for place, thumbnail in enumerate(self._thumbnails[: len(self.names)]):
            area = self.cell(place).adjusted(GAP, self.fontMetrics().height() + TIGHT, -GAP, -GAP)
            thumbnail.setGeometry(area.toRect())


class StagesPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.strip, self.text, self.wall = Strip(), Note(TEXT), Wall()
        self.text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(column(self.strip, self.text, (self.wall, 1)))

    def show_stages(self, stages: Sequence[SolverStage], current: int) -> None:
        self.strip.show_stages(stages, current)
        self.text.say(stages[current].text)
        self.wall.hang([[(drawing, "")] for drawing in stages[current].drawings])
