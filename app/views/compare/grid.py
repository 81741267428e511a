"""A column of pictures for each solver, and a row for each of magnitude, phase and error."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QGridLayout, QPushButton, QSizePolicy, QWidget

from ....core.experiments.dataset import Dataset
from ...model.display import sample_width
from ...widgets.basics import Note, Title, column, holder, tip
from ...widgets.curves import Curve
from ...widgets.legends import ColourBar, SideLabel
from ...widgets.pane import draw_values
from ...widgets.plot import Link, Plot
from ...widgets.scales import Scale
from ...widgets.theme import WARNING
from .pictures import PARTS, Picture, lit_extent

_TURN_S = 0.012  # drawing pauses after this long, so that the window can answer


@dataclass(frozen=True)
class Entry:
    title: str
    colour: str | None  # None for the truth
    picture: Picture | None
    message: str = ""  # in place of the picture
    fix: str = ""


class Column:
    def __init__(self, parent: QWidget, link: Link) -> None:
        self.title, self.rule = Title(), QWidget()
        self.rule.setFixedHeight(3)
        heading = column(self.title, self.rule)
        heading.setSpacing(1)
        self.head, self.plots = holder(heading), {part: Plot(part) for part in PARTS}
        self.message, self.fix = Note(WARNING), QPushButton("Make it apply")
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.notice = holder(column(None, self.message, self.fix, None, margin=6))
        self.notice.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.drawn: tuple[Picture | None, Picture | None, str | None] = (None, None, None)
        for widget in self.widgets:
            widget.setParent(parent)
        for plot in self.plots.values():
            link.add(plot)

    @property
    def widgets(self) -> list[QWidget]:
        return [self.head, self.notice, *self.plots.values()]


class Grid(QWidget):
    fix_wanted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.columns: list[Column] = []  # those past the entries are hidden, and kept for later
        self.entries: Sequence[Entry] = ()
        self.sides = {part: SideLabel(part) for part in PARTS}
        self.bars = {part: ColourBar() for part in PARTS}
        self._key = SideLabel("the truth is grey", bold=False)
        self._layout, self._link = QGridLayout(self), Link()
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(4)
        self._arrangement: object = None
        self._scales: dict[str, Scale] = {}
        self._truth: Picture | None = None
        self._next, self._timer = 0, QTimer(self, singleShot=True, interval=1)
        self._timer.timeout.connect(self._draw_some)

    def show_entries(
        self, entries: Sequence[Entry], dataset: Dataset, truth: Picture | None, scales: dict[str, Scale]
    ) -> None:
        """`scales` has one for each row."""
        self.entries, self._truth, self._scales = entries, truth, scales
        self._arrange(dataset.scored.ndim == 2)
        focus = lit_extent(dataset)
        for place, (each, entry) in enumerate(zip(self.columns, entries, strict=False)):
            each.title.say(entry.title)
            if (style := f"background: {entry.colour or 'grey'}") != each.rule.styleSheet():
                each.rule.setStyleSheet(style)
            each.message.say(entry.message)
            each.fix.setVisible(bool(entry.fix))
            each.fix.setToolTip(tip(entry.fix))
            each.notice.setVisible(bool(entry.message))
            for part, plot in each.plots.items():
                plot.setAccessibleName(f"{entry.title}: {part}")
                plot.setVisible(
                    part in scales and not entry.message and (part != "error" or bool(entry.colour))
                )
                plot.focus, plot.sample_m = focus, sample_width(dataset)
                plot.scale_bar = place == 0 and part == "magnitude"
        for part, scale in scales.items():
            self.bars[part].show_scale(scale)
        self._draw_some()

    def finish(self) -> None:
        while self._timer.isActive():
            self._draw_some()

    def _draw_some(self) -> None:
        self._timer.stop()
        until = time.monotonic() + _TURN_S
        for _ in self.entries:
            if time.monotonic() > until:
                self._timer.start()
                return
            self._next = (self._next + 1) % len(self.entries)
            self._draw(self.columns[self._next], self.entries[self._next])

    def _draw(self, each: Column, entry: Entry) -> None:
        fresh = each.drawn != (entry.picture, self._truth, entry.colour)
        each.drawn = (entry.picture, self._truth, entry.colour)
        for part, plot in each.plots.items():
            values, truth = getattr(entry.picture, part, None), getattr(self._truth, part, None)
            if values is None or part not in self._scales:
                plot.clear()
            elif fresh:
                behind = None if truth is None else Curve(truth, name="truth")
                draw_values(plot, values, self._scales[part], entry.colour or "", entry.title, behind)
            else:
                plot.rescale(self._scales[part])

    def _arrange(self, plane: bool) -> None:
        count, parts, layout = len(self.entries), list(self._scales), self._layout
        if (count, parts, plane) == self._arrangement:
            return
        self._arrangement = (count, parts, plane)
        while len(self.columns) < count:
            self.columns.append(Column(self, self._link))
            self.columns[-1].fix.clicked.connect(self.fix_wanted)
        while item := layout.takeAt(0):
            if widget := item.widget():
                widget.hide()
        for place in range(max(layout.columnCount(), layout.rowCount())):
            layout.setColumnStretch(place, 0)
            layout.setRowStretch(place, 0)
        for each in self.columns[count:]:
            self._draw(each, Entry("", None, None))
        abreast = count == 1 and plane  # a lone solver's pictures are larger side by side
        for number, part in enumerate(parts):
            down, left = (1, 3 * number) if abreast else (1 + number, 0)
            layout.setRowStretch(down, 1)
            self.sides[part].text = part if plane else self._scales[part].label
            for widget, across in ((self.sides[part], left), (self.bars[part], left + count + 1)):
                layout.addWidget(widget, down, across)
                widget.setVisible(plane or across == left)
            for across, each in enumerate(self.columns[:count], left + 1):
                layout.addWidget(each.plots[part], down, across)
                layout.setColumnStretch(across, 1)
                each.plots[part].label_axes(
                    *((None, None) if plane else ("sample" if part == parts[-1] else None, ""))
                )
        if not plane:
            layout.addWidget(self._key, 1, count + 2, 2, 1)
            self._key.show()
        for across, each in enumerate(self.columns[:count], 1):
            span = 3 * len(parts) - 2 if abreast else 1
            layout.addWidget(each.head, 0, across, 1, span)
            layout.addWidget(each.notice, 1, across, 1 if abreast else len(parts), span)
            each.head.show()
        self.setMinimumWidth((count + 1) * 5 * self.fontMetrics().height())
