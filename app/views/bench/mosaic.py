"""The patterns taken so far, each where the light stood."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from ...widgets.overlays import paint_footprint
from ...widgets.painting import guarded
from ...widgets.theme import FRAME, HAIRLINE, PANEL
from ...widgets.thumbnails import as_image
from .setup import Setup


class Mosaic(QWidget):
    picked = Signal(int)  # the stop under the mouse

    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("The patterns taken so far")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.images: list[QImage] = []
        self.taken: set[int] = set()
        self.falling: set[int] = set()  # taken, but still on their way from the detector
        self.current = 0
        self._setup: Setup | None = None
        self._cells: list[QRectF] = []

    def show_setup(self, setup: Setup) -> None:
        self._setup, self.images = setup, [as_image(tile) for tile in setup.tiles]
        self._lay_tiles()

    def cell(self, stop: int) -> QRectF:
        return self._cells[stop]

    def resizeEvent(self, event: object) -> None:
        self._lay_tiles()

    def _lay_tiles(self) -> None:
        """On a line they keep to the specimen's axis. On a plane the scanned part fills the space."""
        if (setup := self._setup) is None:
            return
        places, width, height = setup.places, self.width() - 1, self.height() - 1
        if places.shape[1] == 1:
            zoom = width / setup.instrument.shape[0]
            lefts = (places[:, 0] + 0.5 - setup.pitch / 2) * zoom
            self._cells = [QRectF(left, 0, max(setup.pitch * zoom, 2), height) for left in lefts.tolist()]
        else:
            corners = places - places.min(axis=0)
            extent = corners.max(axis=0) + setup.pitch
            zoom = float(min(np.array([height, width]) / extent))
            corners = corners * zoom + (np.array([height, width]) - extent * zoom) / 2
            side = setup.pitch * zoom
            self._cells = [QRectF(x, y, side, side).adjusted(1, 1, -1, -1) for y, x in corners.tolist()]
        self.update()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._cells:
            gaps = [cell.center() - event.position() for cell in self._cells]
            self.picked.emit(int(np.argmin([QPointF.dotProduct(gap, gap) for gap in gaps])))

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        if (setup := self._setup) is None:
            return
        colours, plane, landed = self.palette(), setup.places.shape[1] == 2, self.taken - self.falling
        with QPainter(self) as painter:
            painter.setPen(colours.color(HAIRLINE if plane else FRAME))
            painter.setBrush(colours.color(PANEL))
            empty = [cell for stop, cell in enumerate(self._cells) if stop not in landed]
            for area in empty if plane else [QRectF(self.rect()).adjusted(0, 0, -1, -1)]:
                painter.drawRect(area)
            for stop in sorted(landed):
                smooth = self.images[stop].width() > self._cells[stop].width()
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, smooth)
                painter.drawImage(self._cells[stop], self.images[stop])
            paint_footprint(painter, self._cells[self.current])
