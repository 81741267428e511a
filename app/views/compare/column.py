"""One solver's column: its heading with the score, its pictures, and what it has to say."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent, QTextLayout
from PySide6.QtWidgets import QAbstractButton, QPushButton, QSizePolicy, QWidget

from ...widgets.basics import Note, column, holder, row, tip
from ...widgets.icons import paint_icon
from ...widgets.painting import guarded
from ...widgets.plot import Plot
from ...widgets.theme import (
    ACCENT,
    FRAME,
    GAP,
    HEADLINE,
    LARGE,
    MUTED,
    PANEL,
    SMALL,
    TEXT,
    TIGHT,
    WARNING,
    sized,
)
from .pictures import ShownPicture

_ELIDE = Qt.TextElideMode.ElideRight


@dataclass(frozen=True)
class Entry:
    title: str
    colour: str | None  # None for the truth
    picture: ShownPicture | None
    score: str = ""
    standing: str = ""
    waiting: str = ""  # why it has no picture of its own yet. Any that it shows is of an earlier design.
    message: str = ""  # in place of the pictures
    fix: str = ""
    warning: str = ""
    notes: str = ""
    probe_name: str = "probe"

    @property
    def remarks(self) -> str:
        return f"{self.warning} {self.notes}".strip()


class Heading(QAbstractButton):
    """The name over the score. It is a button, which gives the numbers."""

    def __init__(self) -> None:
        super().__init__()
        self.entry, self.chosen = Entry("", None, None), False
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.setCursor(Qt.CursorShape.PointingHandCursor)

    def show_entry(self, entry: Entry, chosen: bool) -> None:
        words = f"{entry.title}: {', '.join(filter(None, [entry.score, entry.standing]))}"
        before, self.entry = (
            (self.accessibleName(), self.entry.colour, self.entry.warning, self.chosen),
            entry,
        )
        if before != (words, entry.colour, entry.warning, chosen):
            self.chosen = chosen
            self.setAccessibleName(words)
            self.setToolTip(tip(f"{words}. Click for all the numbers."))
            self.update()

    @guarded
    def paintEvent(self, e: QPaintEvent) -> None:
        entry, line, colours = self.entry, self.fontMetrics().height(), self.palette()
        with QPainter(self) as painter:

            def write(text: str, left: float, baseline: float) -> float:
                fitted = painter.fontMetrics().elidedText(text, _ELIDE, round(self.width() - left))
                painter.drawText(QPointF(left, baseline * line), fitted)
                return left + painter.fontMetrics().horizontalAdvance(fitted)

            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(QColor(entry.colour) if entry.colour else colours.color(FRAME))
            painter.drawRoundedRect(QRectF(0, 0.2 * line, 0.3 * line, self.height() - 0.6 * line), 2, 2)
            left, name = 0.8 * line, sized(self.font(), LARGE, bold=True)
            if QFontMetrics(name).horizontalAdvance(entry.title) > self.width() - left:
                name = sized(self.font(), SMALL, bold=True)
            name.setUnderline(self.chosen)
            painter.setPen(colours.color(ACCENT if self.hasFocus() else TEXT))
            painter.setFont(name)
            write(entry.title, left, 1.1)
            painter.setPen(colours.color(WARNING if entry.warning else TEXT))
            painter.setFont(sized(self.font(), HEADLINE))
            end = write(entry.score, left, 2.6)
            if entry.warning:
                paint_icon(
                    painter,
                    "warning",
                    QRectF(end + TIGHT, 1.5 * line, 1.3 * line, 1.3 * line),
                    colours.color(WARNING),
                )
                end += 1.3 * line
            painter.setPen(colours.color(MUTED))
            baseline = 2.6
            if entry.score and self.height() >= 4 * line:
                baseline = 3.7
            elif entry.score or entry.warning:
                left = end + GAP
            fits = self.fontMetrics().horizontalAdvance(entry.standing) <= self.width() - left
            painter.setFont(self.font() if fits else sized(self.font(), SMALL))
            write(entry.standing, left, baseline)


class Remarks(QWidget):
    """A warning and notes, in as many lines as there is height for. The tooltip has all of it."""

    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def say(self, text: str, warning: bool) -> None:
        if text != self.text:
            self.text = text
            self.setAccessibleName(text)
            self.setToolTip(tip(text))
            self.setForegroundRole(WARNING if warning else MUTED)
            self.update()

    def lines(self, width: int) -> list[str]:
        layout, lines = QTextLayout(self.text, sized(self.font(), SMALL)), []
        layout.beginLayout()
        while self.text and (line := layout.createLine()).isValid():
            line.setLineWidth(width)
            lines.append(self.text[line.textStart() : line.textStart() + line.textLength()])
        layout.endLayout()
        return lines

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        line, lines = self.fontMetrics().height(), self.lines(self.width())
        most = max(1, self.height() // line)
        with QPainter(self) as painter:
            painter.setFont(sized(self.font(), SMALL))
            for place, text in enumerate([*lines[: most - 1], "".join(lines[most - 1 :])]):
                fitted = painter.fontMetrics().elidedText(text.strip(), _ELIDE, self.width())
                painter.drawText(QRectF(0, TIGHT + place * line, self.width(), line), fitted)


class _Plots(dict[str, Plot]):
    """By part, each made when it is first wanted."""

    def __init__(self, make: Callable[[str], Plot]) -> None:
        self._make = make

    def __missing__(self, part: str) -> Plot:
        self[part] = self._make(part)
        return self[part]


class Column:
    def __init__(self, parent: QWidget, make_plot: Callable[[str], Plot]) -> None:
        self.heading, self.plots, self.remarks = Heading(), _Plots(make_plot), Remarks()
        self.message, self.fix = Note(WARNING), QPushButton("Make it apply…")
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.notice = holder(column(None, self.message, row(None, self.fix, None), None, margin=GAP))
        self.notice.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.notice.setMinimumSize(1, 1)
        self.notice.setBackgroundRole(PANEL)
        self.notice.setAutoFillBackground(True)
        self.drawn: tuple[ShownPicture | None, ShownPicture | None, str | None] = (None, None, None)
        for widget in (self.heading, self.notice, self.remarks):
            widget.setParent(parent)

    def hide(self) -> None:
        for widget in (self.heading, self.notice, self.remarks, *self.plots.values()):
            widget.hide()
