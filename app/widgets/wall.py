"""A few drawings, as large as the space allows, over one line of colour keys."""

import itertools
from collections.abc import Iterator, Sequence

from PySide6.QtCore import QEvent, QRect
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from .colour_keys import ColourKeys
from .drawing import Drawing
from .frame import Frame
from .theme import GAP, WIDE

Group = Sequence[tuple[Drawing, str]]
"""Drawings that must stand side by side, each with the tag in its corner."""

_CHART_ASPECTS = (0.9, 2.6)  # the narrowest and the widest that a chart is drawn
_LISTING_ASPECTS = (2.6, 4.0)


class Wall(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.keys = ColourKeys()
        self.keys.setParent(self)
        self._pool: list[Frame] = []
        self.groups: list[list[Frame]] = []

    @property
    def frames(self) -> list[Frame]:
        return [frame for group in self.groups for frame in group]

    def hang(self, groups: Sequence[Group]) -> None:
        hung = [pair for group in groups for pair in group]
        while len(self._pool) < len(hung):
            self._pool.append(frame := Frame())
            frame.setParent(self)
        for frame, (drawing, tag) in zip(self._pool, hung, strict=False):
            frame.draw(drawing, tag)
        for place, frame in enumerate(self._pool):
            frame.setVisible(place < len(hung))
        frames = iter(self._pool)
        self.groups = [[next(frames) for _ in group] for group in groups]
        scales = (drawing.scale for drawing, _ in hung if drawing.scale and drawing.scale.label)
        self.keys.show_scales(list(dict.fromkeys(scales)))
        self.keys.setVisible(bool(self.keys.scales))
        self._arrange()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and hasattr(self, "groups"):
            self._arrange()
        super().changeEvent(event)

    def _arrange(self) -> None:
        """In the rows that make the smallest picture largest."""
        if not self.groups:
            return
        keys = self.fontMetrics().height() + GAP if self.keys.scales else 0

        def smallest(rows: list[list[Frame]]) -> float:
            sizes = self._sizes(rows, self.height() - keys)
            return min(
                width * (height - frame.spare_height(width)) for frame, (width, height) in sizes.items()
            )

        rows = max(self._ways(), key=smallest)
        for row in rows:  # an empty caption keeps its line, so that neighbours stay level
            for frame in row:
                frame.caption.setVisible(any(each.drawing.caption for each in row))
        sizes = self._sizes(rows, self.height() - keys)
        heights = [max(sizes[frame][1] for frame in row) for row in rows]
        top = (self.height() - keys - sum(heights) - GAP * (len(rows) - 1)) // 2
        for row, height in zip(rows, heights, strict=True):
            cell = (self.width() + WIDE) // len(row)
            cell = min(cell, max(sizes[frame][0] for frame in row) + 8 * self.fontMetrics().height())
            left = (self.width() + WIDE - cell * len(row)) // 2
            for place, frame in enumerate(row):
                width, own_height = sizes[frame]
                if frame.drawing.aspect and frame.drawing.extent is None:  # it centres its samples itself
                    width = cell - WIDE
                frame.setGeometry(
                    QRect(left + place * cell + (cell - WIDE - width) // 2, top, width, own_height)
                )
            top += height + GAP
        self.keys.setGeometry(0, top - GAP, self.width(), keys)

    def _ways(self) -> Iterator[list[list[Frame]]]:
        """Every way to break the groups into rows. A listing needs one of its own."""
        for breaks in itertools.product((False, True), repeat=len(self.groups) - 1):
            rows = [list(self.groups[0])]
            for broken, group in zip(breaks, self.groups[1:], strict=True):
                if broken:
                    rows.append([])
                rows[-1] += group
            if not any(len(row) > 1 and frame.drawing.code for row in rows for frame in row) or all(breaks):
                yield rows

    def _sizes(self, rows: list[list[Frame]], whole_height: int) -> dict[Frame, tuple[int, int]]:
        sizes = {}
        for row in rows:
            width, height = (self.width() + WIDE) // len(row) - WIDE, (whole_height + GAP) // len(rows) - GAP
            for frame in row:
                spare, aspect = frame.spare_height(width), frame.drawing.aspect
                narrowest, widest = (aspect, aspect) if aspect else _CHART_ASPECTS
                if frame.drawing.code:
                    narrowest, widest = _LISTING_ASPECTS
                free = max(height - spare, 1)
                sizes[frame] = round(min(width, free * widest)), round(min(free, width / narrowest)) + spare
        return sizes
