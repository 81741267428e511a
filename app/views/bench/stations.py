"""The pictures along the bench: a complex wave, and the specimen with the scan on it."""

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from ....core.arrays import Array
from ...model.display import centres, illumination_of, lit_extent, sample_width
from ...widgets.graphics import pg
from ...widgets.overlays import paint_footprint
from ...widgets.pane import Pane
from ...widgets.scales import (
    DOMAIN,
    PHASE,
    ColourScale,
    coloured,
    linear_scale,
    magnitude_scale,
    phase_of,
    phase_opacity,
    specimen_scale,
)
from ...widgets.theme import BEAM, FRAME, INK, translucent
from ...widgets.thumbnails import as_image, thinned
from .setup import Setup

_MOST_DOTS = 600  # of a denser scan, only the stops are marked
_MOST_FILLED = 2048  # samples of a line; past this its phases are too fine to see


class Station(Pane):
    """A pane that the bench captions. A complex line is its magnitude, filled with its phase's colours."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.title.hide()
        self.plot.overlay = self.paint_over
        self._line: Array | None = None

    def draw_wave(self, values: Array, peak: float | None = None) -> None:
        if values.ndim == 2:
            self._line = None
            self.draw_complex(values, peak, bar=False)
        else:
            scale = magnitude_scale(np.abs(values) if peak is None else np.array(peak))
            self.draw_real(np.abs(values), scale)
            self._line = values if len(values) <= _MOST_FILLED else None
        self.plot.scale_bar = False

    def draw_real(self, values: Array, scale: ColourScale, opacity: Array | None = None) -> None:
        self._line = None
        self.draw(values, scale, "", bar=False, opacity=opacity, axes=(None, None))

    def paint_over(self, painter: QPainter) -> None:
        if self.plot.values is None:  # a picture has a frame already
            painter.setPen(self.palette().color(FRAME))
            painter.drawRect(self.plot.picture_rect().toRect().adjusted(0, 0, -1, -1))
        if (values := self._line) is None:
            return
        origin, unit = self.plot.to_pixels(0, 0), self.plot.to_pixels(1, 1) - self.plot.to_pixels(0, 0)
        x, y = origin.x() + unit.x() * np.arange(len(values)), origin.y() + unit.y() * np.abs(values)
        under = pg.arrayToQPath(np.r_[x[0], x, x[-1]], np.r_[origin.y(), y, origin.y()])
        strip = QRectF(x[0] - unit.x() / 2, 0, unit.x() * len(values), self.plot.height())
        painter.save()
        painter.setClipPath(under, Qt.ClipOperation.IntersectClip)
        painter.drawImage(strip, as_image(coloured(phase_of(values)[None], PHASE)))
        painter.restore()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.strokePath(pg.arrayToQPath(x, y), QPen(QColor(INK), 1.5 if len(x) <= 160 else 0))


class SpecimenStation(Station):
    """With the scan's path, and the light's footprint at one shift."""

    def __init__(self) -> None:
        super().__init__("Specimen")
        self._setup: Setup | None = None
        self._shift = 0
        self._taken: set[int] = set()
        self._dots: Array = np.empty((0, 2))
        self._stop_of_dot = self._glow = np.empty(0)

    def draw_setup(self, setup: Setup, part: str) -> ColourScale:
        """`part` is "complex", "magnitude" or "phase". The coverage stands in for an unknown specimen."""
        self._setup, dataset, specimen = setup, setup.dataset, setup.specimen
        few = len(setup.instrument.layout) <= (_MOST_DOTS if len(setup.instrument.shape) == 2 else 0)
        self._dots = centres(setup.instrument, slice(None) if few else setup.stops)
        self._stop_of_dot = ((self._dots[:, None] - setup.places) ** 2).sum(axis=2).argmin(axis=1)
        self.plot.focus = None if dataset.truth else lit_extent(dataset)
        if specimen is None:
            coverage = setup.instrument.diagonal
            self.draw_real(coverage, scale := linear_scale("coverage", coverage, "grey"))
        elif part == "magnitude":
            size = np.abs(specimen)
            self.draw_real(size, scale := specimen_scale(np.minimum(size, setup.peak)))
        elif part == "phase":
            self.draw_real(phase_of(specimen), scale := setup.phase, phase_opacity(np.abs(specimen)))
        elif setup.colours is None:
            self.draw_wave(specimen, setup.peak)
            scale = PHASE
        else:
            self.draw_real(setup.colours, scale := DOMAIN if setup.phase == PHASE else setup.phase)
        if len(setup.instrument.shape) == 1:
            self.plot.label_axes("", None)
        self.plot.veil()  # even a flat specimen has the scan on it
        self.plot.scale_bar, self.plot.sample_m = True, sample_width(dataset)
        light = np.abs(illumination_of(setup.instrument)[1])
        light = thinned(light) if light.ndim == 2 else light[None, :: len(light) // 512 + 1]
        self._glow = np.full((*light.shape, 4), QColor(BEAM).getRgb(), np.uint8)
        self._glow[..., 3] = 130 * (light - light.min()) / (light.max() or 1)  # an even light would only tint
        if len(setup.instrument.layout) == 1:  # and so would one that covers everything
            self._glow[..., 3] = 0
        return scale

    def move_light(self, shift: int, taken: set[int]) -> None:
        """The dots near the stops that are `taken` are lit."""
        self._shift, self._taken = shift, taken
        self.plot.viewport().update()

    def footprint(self) -> QRectF:
        """In the plot's pixels. It may reach over an edge, where a periodic specimen wraps it round."""
        if self._setup is None:
            return QRectF()
        instrument, area = self._setup.instrument, self.plot.picture_rect()
        middle, half = centres(instrument, np.array([self._shift]))[0], np.array(instrument.layout.window) / 2
        first, last = (self.plot.to_pixels(point[-1], point[0]) for point in (middle - half, middle + half))
        if len(middle) == 1:
            return QRectF(first.x(), area.top(), max(last.x() - first.x(), 2), area.height())
        return QRectF(first, last)

    def paint_over(self, painter: QPainter) -> None:
        super().paint_over(painter)
        if (setup := self._setup) is None:
            return
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setClipRect(self.plot.picture_rect())
        shape = setup.instrument.shape
        self._paint_path(painter, len(shape) == 2)
        period = self.plot.to_pixels(shape[-1], shape[0]) - self.plot.to_pixels(0, 0)
        turns = (-1, 0, 1) if setup.instrument.periodic and len(setup.instrument.layout) > 1 else (0,)
        glow, footprint = as_image(self._glow), self.footprint()
        for down in turns if len(shape) == 2 else (0,):
            for across in turns:
                area = footprint.translated(across * period.x(), down * period.y())
                painter.drawImage(area, glow)
                paint_footprint(painter, area)

    def _paint_path(self, painter: QPainter, plane: bool) -> None:
        """The positions, joined where one follows its neighbour. A leap would only be clutter."""
        if self._setup is None or len(self._dots) < 2:
            return
        floor = self.plot.picture_rect().bottom() - 4
        points = [self.plot.to_pixels(x, y) for x, y in zip(self._dots[:, -1], self._dots[:, 0], strict=True)]
        points = points if plane else [QPointF(point.x(), floor) for point in points]
        steps = np.linalg.norm(np.diff(self._dots, axis=0), axis=1)
        longest = 1.3 * np.median(steps) if self._setup.instrument.layout.grid else 2 * self._setup.pitch
        joined = np.flatnonzero(steps < longest) if plane else []
        painter.setPen(QPen(translucent("white", 0.6), 1))
        painter.drawLines([QLineF(points[n], points[n + 1]) for n in joined])
        painter.setPen(QPen(translucent("black", 0.45), 1))
        radius = (0.17 if len(points) < 200 else 0.11) * self.fontMetrics().height()
        for point, stop in zip(points, self._stop_of_dot.tolist(), strict=True):
            painter.setBrush(QColor(BEAM if stop in self._taken else "white"))
            painter.drawEllipse(point, radius, radius)
