"""One picture at full size, with a wipe between it and the truth, and the values along a line."""

import math
from typing import Literal

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QPainter, QPen
from PySide6.QtWidgets import QGraphicsItem, QGraphicsRectItem, QWidget

from ....core.arrays import Array
from ....core.units import convert
from ...widgets.basics import Note, column, holder, row
from ...widgets.buttons import IconButton
from ...widgets.colour_keys import ColourKeys
from ...widgets.curves import Curve
from ...widgets.fields import Slider
from ...widgets.graphics import ImageItem
from ...widgets.overlays import paint_tag
from ...widgets.pane import Pane
from ...widgets.plot import Extent, Plot, padded
from ...widgets.scales import PHASE, ColourScale
from ...widgets.theme import BEAM, WARNING, WIDE
from ...wording import length
from .column import Entry, Heading
from .grid import draw_part
from .pictures import ShownPicture

_NOTCHES = 1000
_ANY_WIDTH = 2**24 - 1  # Qt's own largest
_PROFILES = {"phase": ("phase", "magnitude"), "error": ("error", "phase")}  # by the part that is shown


class Enlarged(QWidget):
    closed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.heading, self.plot, self.keys = Heading(), Plot("Enlarged picture"), ColourKeys()
        self.back = IconButton("left", "All solvers", "Back to the grid (Esc)", labelled=True)
        self.wipe, self.warning = Slider("Wipe between the truth and this solver", _NOTCHES), Note(WARNING)
        self.wipe.place(_NOTCHES // 2)
        self.profiles = Pane("Along the line"), Pane("")
        self.ends = [0j, 0j]  # of the profile's line, as column + i·row
        self.under = ImageItem()  # the truth, which shows only inside `_window`
        self._window = QGraphicsRectItem()
        self._window.setPen(Qt.PenStyle.NoPen)
        self._window.setFlag(QGraphicsItem.GraphicsItemFlag.ItemClipsChildrenToShape)
        self.under.setParentItem(self._window)
        self.plot.box.addItem(self._window, ignoreBounds=True)
        self._shown: tuple[Entry, str, ColourScale, ShownPicture | None] | None = None
        self._extent: Extent = (0, 0, 0, 0)
        self._aspect: float | None = None  # of a plane: its width over its height
        self._held: Literal["wipe", 0, 1] = "wipe"
        self._side = holder(column(*((pane, 1) for pane in self.profiles)))
        self._main = holder(column(self.heading, self.warning, (self.plot, 1), self.keys))
        halves = row((self._main, 3), (self._side, 2))
        halves.setSpacing(2 * WIDE)
        self.sheet = holder(halves)
        self.hint = Note()
        below = row((self.wipe, 3), (self.hint, 2))
        below.setSpacing(2 * WIDE)
        self.setLayout(column(row(self.back, None), (self.sheet, 1), below))
        self.plot.box.sigResized.connect(self._fit_to_picture)
        self.back.clicked.connect(self.closed)
        self.wipe.valueChanged.connect(self._place_wipe)
        self.plot.recoloured.connect(self._colour_truth)
        self.plot.overlay = self._paint_handles

    def show_part(
        self,
        entry: Entry,
        part: str,
        scale: ColourScale,
        truth: ShownPicture | None,
        extent: Extent | None,
        sample_m: float | None,
    ) -> None:
        """`extent` is the part of a plane to show, if not all."""
        plot, line = self.plot, self.fontMetrics().height()
        self.heading.show_entry(entry, chosen=False)
        self.heading.setFixedHeight(round(3.2 * line))
        self.keys.setFixedHeight(round(1.6 * line))
        self.warning.say(entry.message or entry.warning)
        if entry.picture is None or part not in entry.picture.parts:
            self._shown = None
            self._window.hide()
            plot.clear()
            plot.veil(entry.waiting, plain=True)
            return
        values = entry.picture.parts[part]
        plane, other = values.ndim > 1, truth if truth and entry.colour and part in truth.parts else None
        plot.setAccessibleName(f"{entry.title}: {part}")
        plot.label_axes(*((None, None) if plane else ("sample", scale.label)))
        plot.focus, plot.sample_m, plot.scale_bar = extent, sample_m, True
        plot.tool = self._drag if plane else None
        draw_part(plot, entry, part, scale, truth)
        plot.veil(entry.waiting, dimmed=bool(entry.waiting))
        self._shown = (entry, part, scale, other) if plane else None
        self.keys.show_scales([scale] if plane else [])
        self._side.setVisible(plane)
        self.wipe.setVisible(plane and other is not None)
        self._window.setVisible(plane and other is not None)
        self._aspect = None
        if plane:
            width, height = extent[2:] if extent else values.shape[1::-1]
            self._aspect = width / height
        self._fit_to_picture()
        self.hint.say(f"Drag {'the wipe, or ' if other else ''}either end of the line." if plane else "")
        if not plane:
            return
        extent = extent or (-0.5, -0.5, values.shape[1], values.shape[0])
        if extent != self._extent:
            self._extent = left, top, width, height = extent
            self.ends = [complex(left + share * width, round(top + 0.6 * height)) for share in (0.08, 0.92)]
        if other:
            self._colour_truth()
            self.under.setRect(-0.5, -0.5, values.shape[1], values.shape[0])
        self._place_wipe()
        self._draw_profiles()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.closed.emit()
        else:
            super().keyPressEvent(event)

    def _fit_to_picture(self, *_: object) -> None:
        """The heading and the wipe's slider are as wide as a plane is, and the profiles get the rest."""
        width = _ANY_WIDTH
        if self._aspect:
            width = max(round(self._aspect * self.plot.height()), 20 * self.fontMetrics().height())
        self._main.setMaximumWidth(width)
        self.wipe.setMaximumWidth(width)

    def _colour_truth(self) -> None:
        if self._shown and (truth := self._shown[3]):
            _, part, scale, _ = self._shown
            self.plot.colour(self.under, truth.parts[part], scale, truth.opacity if part == "phase" else None)

    def _wipe_column(self) -> float:
        return self._extent[0] + self._extent[2] * self.wipe.value() / _NOTCHES

    def _place_wipe(self) -> None:
        left, top, _, height = self._extent
        self._window.setRect(left, top, self._wipe_column() - left, height)
        self._window.setBrush(self.palette().window())  # or the solver would show through a faded phase
        self.plot.viewport().update()

    def _drag(self, x: float, y: float, stage: str) -> None:
        left, top, width, height = self._extent
        if stage == "press":
            nearest = 0 if abs(self.ends[0] - complex(x, y)) < abs(self.ends[1] - complex(x, y)) else 1
            end = self.ends[nearest]
            gap = self.plot.to_pixels(end.real, end.imag) - self.plot.to_pixels(x, y)
            on_end = gap.manhattanLength() < 2 * self.fontMetrics().height()
            self._held = nearest if on_end or self.wipe.isHidden() else "wipe"
        if self._held == "wipe":
            self.wipe.setValue(round(_NOTCHES * min(max((x - left) / width, 0), 1)))
            return
        x, y = min(max(x, left + 0.5), left + width - 0.5), min(max(y, top + 0.5), top + height - 0.5)
        self.ends[self._held] = complex(x, y)
        self.plot.viewport().update()
        self._draw_profiles()

    def _draw_profiles(self) -> None:
        """Of the part that is shown, and beneath it of its partner: the phase, or the magnitude."""
        if self._shown is None or (picture := self._shown[0].picture) is None:
            return
        entry, part, scale, truth = self._shown
        span = abs(self.ends[1] - self.ends[0])
        points = np.linspace(self.ends[0], self.ends[1], max(2, math.ceil(span) + 1))
        where = np.round(points.imag).astype(int), np.round(points.real).astype(int)
        size = self.plot.sample_m or 1
        unit, per_unit = _unit(span * size) if self.plot.sample_m else ("samples", 1.0)
        distance = np.linspace(0, max(span, 1) * size / per_unit, len(points))

        def along(picture: ShownPicture, name: str) -> Array:
            if name == part:
                return picture.parts[name][where]
            if part == "probe" and picture.probe is not None:
                values = picture.probe[where]
            else:
                values = picture.source[where] / picture.unit
            return np.angle(values) if name == "phase" else np.abs(values)

        names = _PROFILES.get(part, ("magnitude", "phase"))
        for pane, name in zip(self.profiles, names, strict=True):
            curves = [Curve(along(picture, name), entry.colour or BEAM, distance, entry.title)]
            if truth:
                curves.insert(0, Curve(along(truth, name), None, distance, "truth"))
            known = np.concatenate([curve.y[np.isfinite(curve.y)] for curve in curves])
            heights = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
            label = {"phase": PHASE.label, "error": scale.label}.get(name, name)
            pane.entitle(f"{name.capitalize()} along the line")
            pane.draw_chart(curves, (f"distance ({unit})", label), (0, distance[-1]), padded(heights, 0.1))

    def _paint_handles(self, painter: QPainter) -> None:
        if self._shown is None:
            return
        area, radius = self.plot.picture_rect(), 0.45 * self.fontMetrics().height()
        ends = [self.plot.to_pixels(end.real, end.imag) for end in self.ends]
        x, handles = self.plot.to_pixels(self._wipe_column(), 0).x(), not self.plot.exporting
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for halo in (True, False):
            dark = QColor(0, 0, 0, 130)
            painter.setPen(QPen(dark if halo else QColor(BEAM), 4 if halo else 2))
            painter.setBrush(QColor(BEAM))
            painter.drawLine(*ends)
            for end in ends if handles else ():
                painter.drawEllipse(end, radius, radius)
            if self._shown[3]:
                painter.setPen(QPen(dark if halo else QColor("white"), 4 if halo else 2))
                painter.setBrush(QColor("white"))
                painter.drawLine(QPointF(x, area.top()), QPointF(x, area.bottom()))
                grip = QRectF(x - 0.6 * radius, area.top() + 0.3 * area.height(), 1.2 * radius, 5 * radius)
                if handles:
                    painter.drawRoundedRect(grip, 3, 3)
        if self._shown[3]:
            paint_tag(
                painter, self.font(), QRectF(area.topLeft(), QPointF(x, area.bottom())), "Truth", right=True
            )
            paint_tag(
                painter, self.font(), QRectF(QPointF(x, area.top()), area.bottomRight()), self._shown[0].title
            )


def _unit(metres: float) -> tuple[str, float]:
    """The unit that suits that length, and its size in metres."""
    unit = length(metres).split()[-1]
    return unit, convert(1, unit, "m")
