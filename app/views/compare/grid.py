"""The sheet of the Compare view: a column of pictures for each solver, their keys, and the charts."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial, reduce

from PySide6.QtCore import QEvent, QRectF, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QBoxLayout, QWidget

from ....core.experiments.dataset import Dataset
from ...model.display import lit_extent, sample_width
from ...widgets.basics import tip
from ...widgets.colour_keys import ColourKeys
from ...widgets.curves import Curve
from ...widgets.pane import draw_values
from ...widgets.plot import Extent, Link, Plot
from ...widgets.scales import DOMAIN, PHASE, ColourScale, is_uniform, uniform_word
from ...widgets.theme import TIGHT
from .arrangement import Arrangement, Needs, arrange
from .column import Column, Entry
from .pictures import ERRORS, PROBE_PHASE, ShownPicture

_TURN_S = 0.012  # drawing pauses after this long, so that the window can answer
_MOST_REMARKS = 4  # lines
_LINES_A_REMARK = {False: 14, True: 18}  # of the view's height. A scan with no truth has taller charts.


class ColumnGrid(QWidget):
    fix_wanted = Signal()
    heading_clicked = Signal(int)  # the column
    enlarged = Signal(int, str)  # the column and the part

    def __init__(self, charts: QWidget) -> None:
        super().__init__()
        self.columns: list[Column] = []  # those past the entries are hidden, and kept for later
        self.entries: Sequence[Entry] = ()
        self.scales: dict[str, ColourScale] = {}  # by part
        self.truth: ShownPicture | None = None
        self.chosen: int | None = None  # the column that the charts are about, if they are about one
        self.keys, self.charts = ColourKeys(), charts
        self.keys.setParent(self)
        charts.setParent(self)
        self._links = {"specimen": Link(), "probe": Link()}
        self._dataset: Dataset | None = None
        self._focus: Extent | None = None
        self._footer_lines = 0
        self._placed: object = None
        self._next, self._timer = 0, QTimer(self, singleShot=True, interval=1)
        self._timer.timeout.connect(self._draw_some)

    def show_entries(
        self,
        entries: Sequence[Entry],
        dataset: Dataset,
        truth: ShownPicture | None,
        scales: dict[str, ColourScale],
        settled: bool,
    ) -> None:
        """Until a race has `settled`, the space for remarks does not shrink, so the pictures hold still."""
        if dataset is not self._dataset:
            self._dataset, self._focus = dataset, lit_extent(dataset)
        if settled or len(entries) != len(self.entries):
            self._footer_lines = 0
        self.entries, self.truth, self.scales = entries, truth, scales
        while len(self.columns) < len(entries):
            self._add_column()
        for place, (each, entry) in enumerate(zip(self.columns, entries, strict=False)):
            each.heading.show_entry(entry, place == self.chosen)
            each.remarks.say(entry.remarks, bool(entry.warning))
            each.message.say(entry.message)
            each.notice.setToolTip(tip(entry.message))
            each.fix.setVisible(bool(entry.fix))
            each.fix.setToolTip(tip(entry.fix))
        told = PHASE in scales.values() or DOMAIN in scales.values()  # by a key with the same colours
        keys = [scale for scale in scales.values() if scale != PROBE_PHASE or not told]
        self.keys.show_scales(list(dict.fromkeys(keys)) if self._focus else [])
        self._place()
        self._draw_some()

    def finish(self) -> None:
        while self._timer.isActive():
            self._draw_some()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._footer_lines = 0
        self._place()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and hasattr(self, "_timer"):
            self._place()

    def _add_column(self) -> None:
        place = len(self.columns)
        self.columns.append(each := Column(self, partial(self._make_plot, place)))
        each.fix.clicked.connect(self.fix_wanted)
        each.heading.clicked.connect(lambda: self.heading_clicked.emit(place))

    def _make_plot(self, place: int, part: str) -> Plot:
        plot = Plot(part)
        plot.setParent(self)
        plot.setMinimumSize(1, 1)
        plot.enlargeable = True
        plot.enlarged.connect(lambda: self.enlarged.emit(place, part))
        self._links["probe" if part == "probe" else "specimen"].add(plot)
        return plot

    def _parts(self, entry: Entry) -> tuple[str, ...]:
        return tuple(part for part in self.scales if entry.colour or part not in ERRORS)

    def _arrangement(self, dataset: Dataset) -> Arrangement:
        line, blind = self.fontMetrics().height(), dataset.truth is None
        viewport = self.parentWidget() or self  # in a scroll area, this itself may be taller
        least_chart = 12 * line if blind else min(9 * line, max(7 * line, 0.25 * viewport.height()))
        needs = Needs(
            width=self.width(),
            height=viewport.height(),
            line=line,
            columns=tuple(map(self._parts, self.entries)),
            has_truth=any(entry.colour is None for entry in self.entries),
            aspect=min(max(self._focus[2] / self._focus[3], 0.4), 4) if self._focus else None,
            footer=0,
            charts=max(least_chart, 0.17 * viewport.height()),
            several_charts=blind,
        )
        most = min(_MOST_REMARKS, max(1, viewport.height() // (_LINES_A_REMARK[blind] * line)))
        while True:  # space for remarks can narrow the columns, and so lengthen the remarks
            made = arrange(
                replace(needs, footer=self._footer_lines * line + TIGHT if self._footer_lines else 0)
            )
            blocks = zip(self.columns, made.blocks, strict=False)
            lines = [len(each.remarks.lines(int(block.footer.width()))) for each, block in blocks if block]
            if (wanted := min(max(lines, default=0), most)) <= self._footer_lines:
                return made
            self._footer_lines = wanted

    def _place(self) -> None:
        if (dataset := self._dataset) is None:
            return
        viewport = self.parentWidget() or self
        words = [
            (each.title, each.colour, each.remarks, each.message, each.probe_name) for each in self.entries
        ]
        state = (self.width(), viewport.height(), self.font(), list(self.scales), self._focus, words)
        if (state, self._footer_lines, sample_width(dataset)) == self._placed:
            return
        arrangement = self._arrangement(dataset)
        self._placed = (state, self._footer_lines, sample_width(dataset))
        self.setMinimumHeight(int(arrangement.height) if arrangement.height > viewport.height() + 2 else 0)
        self.keys.setGeometry(arrangement.keys.toRect())
        if isinstance(box := self.charts.layout(), QBoxLayout):
            upright = arrangement.charts.height() > arrangement.charts.width()
            box.setDirection(
                QBoxLayout.Direction.TopToBottom if upright else QBoxLayout.Direction.LeftToRight
            )
        self.charts.setGeometry(arrangement.charts.toRect())
        for each in self.columns[len(self.entries) :]:
            each.hide()
            self._draw(each, Entry("", None, None))
        named: set[str] = set()
        lone = sum(entry.colour is not None for entry in self.entries) == 1
        for each, entry, block in zip(self.columns, self.entries, arrangement.blocks, strict=False):
            if block is None:
                each.hide()
                continue
            areas = {} if entry.message else block.pictures
            for part, plot in each.plots.items():
                if part not in areas:
                    plot.hide()
            for part, area in areas.items():
                plot, first = each.plots[part], part not in named
                plot.setAccessibleName(f"{entry.title}: {part}")
                plot.focus, plot.sample_m = None if part == "probe" else self._focus, sample_width(dataset)
                plot.scale_bar = (
                    first
                    and (not named or part == "probe")
                    and area.width() > 9 * self.fontMetrics().height()
                )
                self._label(plot, part, entry, first or lone)
                named.add(part)
                plot.setGeometry(area.toRect())
                plot.show()
            body = reduce(QRectF.united, block.pictures.values())
            body.setLeft(block.heading.left())
            for widget, area in (
                (each.heading, block.heading),
                (each.remarks, block.footer),
                (each.notice, body),
            ):
                widget.setGeometry(area.toRect())
                widget.setVisible(widget is not each.notice or bool(entry.message))

    def _label(self, plot: Plot, part: str, entry: Entry, first: bool) -> None:
        """A row is named once, in the corner of its first plot."""
        if self._focus is None:
            lowest = [each for each in self.scales if each != "probe"][-1]
            plot.label_axes("" if part in (lowest, "probe") else None, "")
        else:
            plot.label_axes(None, None)
        plot.leave_margin(top=0 if self._focus else self.fontMetrics().height())
        name = self.scales[part].label if self._focus is None else part
        if self._focus is None and self.truth and part == next(iter(self.scales)):
            name += ", truth in grey"
        plot.tag = name if first else ""
        if part == "probe" and (first or entry.probe_name != "probe"):
            plot.tag = entry.probe_name
        plot.viewport().update()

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
        fresh = each.drawn != (entry.picture, self.truth, entry.colour)
        each.drawn = (entry.picture, self.truth, entry.colour)
        parts = entry.picture.parts if entry.picture else {}
        for part in {*each.plots, *(self._parts(entry) if entry.title else ())}:
            plot, values, scale = each.plots[part], parts.get(part), self.scales.get(part)
            if values is None or scale is None:
                if fresh:
                    plot.clear()
                plot.veil(entry.waiting, plain=True)
            elif fresh or entry.waiting or plot.dimmed:
                draw_part(plot, entry, part, scale, self.truth)
            else:
                plot.rescale(scale)


def draw_part(plot: Plot, entry: Entry, part: str, scale: ColourScale, truth: ShownPicture | None) -> None:
    """A curve has the truth's behind it."""
    assert entry.picture is not None
    values, true = entry.picture.parts[part], truth.parts.get(part) if truth else None
    behind = None if true is None or true.shape != values.shape else Curve(true, name="truth")
    opacity = entry.picture.opacity if part == "phase" else None
    draw_values(plot, values, scale, entry.colour or "", entry.title, behind, opacity)
    if entry.waiting:
        plot.veil(entry.waiting, dimmed=True)
    elif values.ndim == 2 and part != "error" and is_uniform(values, scale):
        plot.veil(uniform_word(scale), plain=True)
    else:
        plot.veil()
