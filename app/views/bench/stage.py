"""The bench's sheet: its stations from left to right, the beam between them, and the falling patterns."""

import time
from collections.abc import Callable

from PySide6.QtCore import QEvent, QPointF, QRectF, QSize, Qt, QTimer
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from ...widgets.colour_keys import ColourKeys
from ...widgets.painting import guarded
from ...widgets.theme import BEAM, HEADLINE, LARGE, MUTED, PAGE, TEXT, sized, translucent
from .mosaic import Mosaic
from .stations import SpecimenStation, Station

_FALL_S = 0.35
# Sizes in lines of text.
_CAPTION, _BETWEEN, _KEYS = 2.8, 2.6, 1.8


class _Glass(QWidget):
    """Lies over its siblings, for what is painted across several of them."""

    def __init__(self, parent: QWidget, paint: Callable[[QPainter], None]) -> None:
        super().__init__(parent)
        self._paint = paint
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        with QPainter(self) as painter:
            self._paint(painter)


class Stage(QWidget):
    def __init__(self, easel: QWidget) -> None:
        """The `easel` takes the specimen's place while that is drawn on."""
        super().__init__()
        self.light, self.exit, self.detector, self.coverage = map(
            Station, ("Light", "Exit wave", "Detector", "Coverage")
        )
        self.specimen, self.mosaic, self.keys, self.easel = SpecimenStation(), Mosaic(), ColourKeys(), easel
        self.captions: dict[QWidget, tuple[str, str]] = {}  # a title and a line under it
        self._plane = True
        for part in (
            self.light,
            self.specimen,
            easel,
            self.exit,
            self.detector,
            self.coverage,
            self.mosaic,
            self.keys,
        ):
            part.setParent(self)
        self._glass = _Glass(self, self._paint_beam)
        self._dropped: dict[int, float] = {}  # by stop, the time at which its pattern left the detector
        self._timer = QTimer(self, interval=33)
        self._timer.timeout.connect(self._let_fall)
        self.specimen.plot.zoomed.connect(lambda: self._glass.update())

    def minimumSizeHint(self) -> QSize:
        return QSize(26, 16) * self.fontMetrics().height()

    def arrange(self, plane: bool) -> None:
        self._plane, line = plane, self.fontMetrics().height()
        areas = (_plane_areas if plane else _line_areas)(self.width(), self.height() - _KEYS * line, line)
        parts = (self.light, self.specimen, self.exit, self.detector, self.coverage, self.mosaic)
        for part, area in zip(parts, areas, strict=True):
            part.setGeometry(area.toRect())
        if not plane:  # under the specimen's axis, which has margins for its numbers
            self.mosaic.setGeometry(self.mosaic.geometry().adjusted(line // 2, 0, -round(0.8 * line), 0))
        self.easel.setGeometry(self.specimen.geometry())
        bottom = max(area.bottom() for area in areas)
        self.keys.setGeometry(QRectF(0, bottom, self.width(), _KEYS * line).toRect())
        self._glass.setGeometry(self.rect())
        self.update()

    def show_taken(self, taken: set[int], current: int, animate: bool) -> None:
        """The pattern of the `current` stop falls into place if it is new."""
        self._dropped = {stop: start for stop, start in self._dropped.items() if stop in taken and animate}
        if animate and current in taken - self.mosaic.taken:
            self._dropped[current] = time.monotonic()
            if not self._timer.isActive():
                self._timer.start()
        self.mosaic.taken, self.mosaic.current, self.mosaic.falling = taken, current, set(self._dropped)
        self._glass.update()

    def resizeEvent(self, event: object) -> None:
        self.arrange(self._plane)

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and hasattr(self, "_glass"):
            self.arrange(self._plane)

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        line = self.fontMetrics().height()
        with QPainter(self) as painter:
            for part, texts in self.captions.items():
                styles = ((sized(self.font(), LARGE, bold=True), TEXT, 1.65), (self.font(), MUTED, 0.5))
                left = self._picture(part).left() if part is not self.mosaic else part.x()
                for text, (font, role, above) in zip(texts, styles, strict=True):
                    painter.setFont(font)
                    painter.setPen(self.palette().color(role))
                    width = round(min(part.geometry().right() + (_BETWEEN - 0.5) * line, self.width()) - left)
                    fitted = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, width)
                    painter.drawText(QPointF(left, part.y() - above * line), fitted)

    def _picture(self, part: QWidget) -> QRectF:
        if isinstance(part, Station) and part.plot.isVisible():
            return part.plot.picture_rect().translated(part.plot.mapTo(self, QPointF()))
        return QRectF(part.geometry())

    def _let_fall(self) -> None:
        now = time.monotonic()
        self._dropped = {stop: start for stop, start in self._dropped.items() if now < start + _FALL_S}
        self.mosaic.falling = set(self._dropped)
        if not self._dropped:
            self._timer.stop()
        self._glass.update(self.mosaic.geometry().united(self.detector.geometry()))

    def _paint_beam(self, painter: QPainter) -> None:
        if not self.mosaic.images:
            return
        light, wave, detector = map(self._picture, (self.light, self.exit, self.detector))
        spot = whole = self._picture(self.specimen)
        if self.specimen.isVisible():
            corner = self.specimen.plot.mapTo(self, QPointF())
            spot = self.specimen.footprint().translated(corner).intersected(whole)
        if spot.isEmpty() or not self._plane:
            spot = whole
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for start, end in ((light, spot), (spot, wave), (wave, detector)):
            corners = [start.topRight(), end.topLeft(), end.bottomLeft(), start.bottomRight()]
            cone, specimen = QPainterPath(), QPainterPath()
            cone.addPolygon(QPolygonF(corners))
            specimen.addRect(whole)
            painter.fillPath(cone - specimen, translucent(BEAM, 0.2))
            painter.fillPath(cone & specimen, translucent("white", 0.13))  # amber would pass for a phase
            painter.setPen(QPen(translucent(BEAM, 0.9), 1.3))
            painter.drawLine(*corners[:2])
            painter.drawLine(*corners[2:])
        self._paint_signs(painter, light, whole, wave, detector)
        for stop, start in self._dropped.items():
            share = min((time.monotonic() - start) / _FALL_S, 1) ** 0.5
            cell = self.mosaic.cell(stop).translated(self.mosaic.pos())
            corners = ((detector.topLeft(), cell.topLeft()), (detector.bottomRight(), cell.bottomRight()))
            painter.setOpacity(share)
            painter.drawImage(QRectF(*(a + (b - a) * share for a, b in corners)), self.mosaic.images[stop])

    def _paint_signs(self, painter: QPainter, *pictures: QRectF) -> None:
        """Light × specimen = exit wave → detector."""
        line, height = self.fontMetrics().height(), pictures[0].center().y()
        painter.setFont(sized(self.font(), HEADLINE))
        painter.setBrush(self.palette().color(PAGE))
        for sign, before, after in zip("×=→", pictures, pictures[1:], strict=False):
            disc = QRectF(0, 0, 1.8 * line, 1.8 * line)
            disc.moveCenter(QPointF((before.right() + after.left()) / 2, height))
            painter.setPen(QPen(QColor(BEAM), 1.3))
            painter.drawEllipse(disc)
            painter.setPen(self.palette().color(TEXT))
            painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, sign)


def _plane_areas(width: float, height: float, line: float) -> list[QRectF]:
    """Of the light, the specimen, the exit wave, the detector, the coverage and the mosaic."""
    caption, between = _CAPTION * line, _BETWEEN * line
    drop = caption + line  # from a small picture to the one under it
    # The specimen is as tall as a small picture and the mosaic, which is as wide as two small ones.
    small = (height - caption - drop - between) / 3
    small = max(min(small, (width - 4 * between - drop) / 6), line) // 1
    large = 3 * small + between + drop
    left, top = (width - 3 * small - large - 3 * between) // 2, (height - large + caption) // 2
    right = left + small + large + 2 * between
    return [
        QRectF(left, top, small, small),
        QRectF(left + small + between, top, large, large),
        QRectF(right, top, small, small),
        QRectF(right + small + between, top, small, small),
        QRectF(left, top + large - small, small, small),
        QRectF(right, top + small + drop, 2 * small + between, 2 * small + between),
    ]


def _line_areas(width: float, height: float, line: float) -> list[QRectF]:
    """As `_plane_areas`, with the mosaic under the specimen."""
    caption, between = _CAPTION * line, _BETWEEN * line
    small = (width - 3 * between) // 6.5
    large, upper = width - 3 * small - 3 * between, 0.42 * (height - 2 * caption - line) // 1
    short = upper - 1.3 * line - 3  # without the specimen's axis
    right, lower = small + large + 2 * between, upper + 2 * caption + line
    return [
        QRectF(0, caption, small, short),
        QRectF(small + between, caption, large, upper),
        QRectF(right, caption, small, short),
        QRectF(right + small + between, caption, small, short),
        QRectF(right, lower, 2 * small + between, min(short, height - lower)),
        QRectF(small + between, lower, large, height - lower),
    ]
