"""An LED microscope from the side, with the light of one LED. Its angles are true, but magnified together."""

import math

import numpy as np
from PySide6.QtCore import QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from ....core.units import format_length
from ...illustrations.microscope import Board
from ...widgets.painting import guarded
from ...widgets.theme import BEAM, FRAME, INK, MUTED, TEXT, translucent

_CAMERA, _LENS, _SPECIMEN, _BOARD = 0.07, 0.33, 0.58, 0.93  # shares of the height, from the top
_DRAWN = 0.56  # of the width; the rest is for the words
_ROW = 0.3  # of the aperture: LEDs this near to the plane of the drawing are in it


class SideView(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("The microscope from the side")
        self.board: Board | None = None
        self.led = 0

    def minimumSizeHint(self) -> QSize:
        return QSize(15, 12) * self.fontMetrics().height()

    def show_led(self, board: Board, led: int) -> None:
        self.board, self.led = board, led
        self.update()

    @guarded
    def paintEvent(self, event: QPaintEvent) -> None:
        if (board := self.board) is None:
            return
        optics, line = board.microscope.propagator.optics, self.fontMetrics().height()
        camera, lens, specimen, floor = (self.height() * each for each in (_CAMERA, _LENS, _SPECIMEN, _BOARD))
        tangents, edge = board.leds_m / optics.height_m, math.tan(math.asin(board.microscope.aperture))
        half = _DRAWN * self.width() / 2
        stretch = (half - line / 2) / max(np.hypot(*tangents.T).max(), 1.5 * edge) / (floor - specimen)
        # The drawing's plane turns to hold the lit LED.
        lit = math.copysign(math.hypot(*tangents[self.led]), tangents[self.led, 1])
        along = tangents[self.led] / lit if lit else np.array([0.0, 1.0])
        in_plane = (tangents @ along)[np.abs(tangents @ [along[1], -along[0]]) < _ROW * edge]

        def at(tangent: float, y: float) -> QPointF:
            """On the ray through the specimen from an LED at this tangent."""
            return QPointF(half + stretch * tangent * (y - specimen), y)

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            ink, left, right = self.palette().color(TEXT), at(edge, lens), at(-edge, lens)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(translucent(BEAM, 0.22))
            painter.drawPolygon(QPolygonF([at(0, specimen), left, at(0, camera), right]))
            painter.setPen(QPen(QColor(BEAM), 2.5, c=Qt.PenCapStyle.RoundCap))
            painter.drawLine(at(lit, floor), at(lit, lens))
            if board.inside[self.led]:
                painter.drawLine(at(lit, lens), at(0, camera))

            painter.setPen(QPen(ink, 3, c=Qt.PenCapStyle.FlatCap))
            painter.drawLine(QPointF(0, lens), left)
            painter.drawLine(right, QPointF(2 * half, lens))
            painter.setPen(QPen(QColor(INK), 1.5))
            painter.setBrush(translucent(INK, 0.25))
            painter.drawEllipse(QPointF(half, lens), half - left.x(), 0.4 * line)
            painter.drawRoundedRect(QRectF(0.45 * half, specimen - 2.5, 1.1 * half, 5), 2, 2)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(ink)
            painter.drawRoundedRect(
                QRectF(half - 1.3 * line, camera - 0.7 * line, 2.6 * line, 0.7 * line), 3, 3
            )
            painter.setBrush(self.palette().color(FRAME))
            painter.drawRoundedRect(QRectF(0, floor + 0.2 * line, 2 * half, 0.35 * line), 2, 2)
            painter.setBrush(self.palette().color(MUTED))
            for tangent in in_plane:
                painter.drawEllipse(at(tangent, floor), 0.17 * line, 0.17 * line)
            painter.setBrush(QColor(BEAM))
            painter.drawEllipse(at(lit, floor), 0.33 * line, 0.33 * line)

            for y, name, detail in (
                (camera, "Camera", f"{format_length(optics.pixel_m, 3)} a pixel"),
                (lens, "Objective", f"aperture {board.microscope.aperture:.3g}"),
                (specimen, "Specimen", f"lit at {math.degrees(math.atan(abs(lit))):.1f}°"),
                (floor, "LEDs", f"{format_length(optics.height_m, 3)} below"),
            ):
                for text, role, down in ((name, TEXT, -0.2), (detail, MUTED, 0.8)):
                    painter.setPen(self.palette().color(role))
                    painter.drawText(QPointF(2 * half + line / 2, y + down * line), text)
