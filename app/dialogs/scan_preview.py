"""A scan's frames and positions, with all that is left out marked in red."""

from dataclasses import replace

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Signal
from PySide6.QtGui import QColor, QImage, QPainter, QPen
from PySide6.QtWidgets import QWidget

from ...core.arrays import Array
from ...core.calibration.frames import stray_positions
from ...core.calibration.parts import centred, good_pixels
from ...core.design.measured import Measured
from ..widgets.basics import Note, column, grid, label, row
from ..widgets.fields import Slider
from ..widgets.pane import Pane
from ..widgets.plot import padded
from ..widgets.scales import log_scale, logarithm
from ..widgets.theme import BEAM, INK, MARK

_FEW_RINGS, _MOST_RINGS = 8, 40


class FramePane(Pane):
    """Bad pixels are filled in, and the lone ones ringed, since a pixel may be too small to see."""

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.bad = np.zeros((1, 1), bool)
        self._tint = QImage()
        self.plot.overlay = self._paint_bad_pixels

    def draw_frame(self, frame: Array, bad: Array) -> None:
        from scipy import ndimage

        frame = np.where(bad, np.nan, frame)
        scale = replace(log_scale("intensity", frame, 6), colours="grey")  # in which nothing else is red
        self.bad, tint = bad, np.where(bad, QColor(MARK).rgba(), 0).astype(np.uint32, order="C")
        self._tint = QImage(tint.data, tint.shape[1], tint.shape[0], QImage.Format.Format_ARGB32).copy()
        self.draw(logarithm(frame, scale), scale, "detector pixel")
        groups = ndimage.find_objects(ndimage.label(bad)[0])  # pyright: ignore[reportIndexIssue]
        lone = [group for group in groups if all(side.stop - side.start <= 3 for side in group)]
        middles = [[(side.start + side.stop - 1) / 2 for side in group] for group in lone]
        rows, columns = np.reshape(middles if len(middles) <= _MOST_RINGS else [], (-1, 2)).T
        self.plot.draw_marks(columns, rows, size=14 if len(middles) <= _FEW_RINGS else 10)

    def _paint_bad_pixels(self, painter: QPainter) -> None:
        if self.plot.values is not None and self.bad.any():
            height, width = self.bad.shape
            corners = self.plot.to_pixels(-0.5, -0.5), self.plot.to_pixels(width - 0.5, height - 0.5)
            painter.save()
            painter.setClipRect(self.plot.picture_rect())
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, False)
            painter.drawImage(QRectF(*corners).normalized(), self._tint)
            painter.restore()


class ScanPreview(QWidget):
    """Frames are numbered as in the file, so those that are left out can be looked at too."""

    stored_frame_wanted = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        self.frame, self.mean, self.scan = (
            FramePane("One frame"),
            FramePane("The mean frame"),
            Pane("The scan"),
        )
        self.slider, self.key = Slider("Frame"), Note()
        self._unchecked: Measured | None = None
        self._positions, self._left_out = np.zeros((0, 2)), ()
        self.scan.plot.overlay = self._paint_frames
        panes = grid((self.frame, self.mean, self.scan))
        self.setLayout(column((panes, 1), row(label("Frame"), (self.slider, 1), self.key)))
        self.slider.valueChanged.connect(self._draw_frame)
        self.show_stored(None)

    def show_stored(self, frame: Array | None, number: int = 0, count: int = 1) -> None:
        """While there is no scan: one of `count` frames as the file has it, if even that is known."""
        self._unchecked = None
        self.slider.setEnabled(count > 1)
        self.slider.place(number, count - 1)
        self.key.say("")
        self.scan.say("No positions yet.")
        self.mean.say("No frames yet.")
        if frame is None:
            self.frame.entitle("One frame")
            self.frame.say("No frames yet.")
        else:
            self.frame.entitle(f"Frame {number}, as stored")
            self.frame.draw_frame(np.nan_to_num(frame.astype(float), posinf=0), np.zeros(frame.shape, bool))

    def show_scan(self, unchecked: Measured, checked: Measured, mean: Array) -> None:
        """`mean` is the mean frame of `checked`, which is `unchecked` itself until the checks have run."""
        self._unchecked, self._left_out = unchecked, checked.left_out
        bad = np.asarray(~good_pixels(checked).all(axis=0))
        self.mean.draw_frame(centred(mean, checked), centred(bad, checked))
        self.key.say("Red is left out." if bad.any() or self._left_out else "")

        positions = unchecked.placed(checked.pose)
        kept = np.delete(np.arange(len(positions)), self._left_out)
        positions[kept] = checked.placed(checked.pose)  # the checks may have matched them to other frames
        if checked.optics:
            self._positions, title, unit = 1000 * positions, "The LEDs", "mm"
        else:
            near, title, unit = positions[~stray_positions(positions)], "The scan", "samples"
            low, reach = near.min(axis=0), np.ptp(near, axis=0).max()
            self._positions = np.clip(positions - low, -0.08 * reach, 1.08 * reach)  # strays go to the rim
        self.scan.entitle(title)
        spans = [padded((float(self._positions.min()), float(self._positions.max())))] * 2
        self.scan.draw_chart([], (f"column ({unit})", f"row ({unit})"), *spans)
        self.scan.plot.box.invertY(True)  # rows run downwards, as in the picture
        rows, columns = np.delete(self._positions, self._left_out, axis=0).T
        self.scan.plot.draw_marks(columns, rows, colour=INK)
        self.slider.setEnabled(True)
        self.slider.place(min(self.slider.value(), len(positions) - 1), len(positions) - 1)
        self._draw_frame()

    @property
    def crosses(self) -> Array:
        """Where the frames that are left out are marked."""
        return self._positions[list(self._left_out)]

    def _draw_frame(self) -> None:
        if scan := self._unchecked:
            number = self.slider.value()
            self.frame.entitle(f"Frame {number}, left out" if number in self._left_out else f"Frame {number}")
            frame, bad = scan.frames.values[number], ~good_pixels(scan)[number]
            self.frame.draw_frame(centred(frame, scan), centred(bad, scan))
            self.scan.plot.viewport().update()
        else:
            self.stored_frame_wanted.emit(self.slider.value())

    def _paint_frames(self, painter: QPainter) -> None:
        """A cross on each frame that is left out, and a ring on the one that is shown."""
        if self._unchecked is None:
            return
        plot, size = self.scan.plot, self.fontMetrics().height() / 3
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(QColor(MARK), 2.5))
        for down, across in self.crosses:
            middle = plot.to_pixels(across, down)
            for arm in (QPointF(size, size), QPointF(size, -size)):
                painter.drawLine(middle - arm, middle + arm)
        down, across = self._positions[self.slider.value()]
        painter.setPen(QPen(QColor(BEAM), 2))
        painter.drawEllipse(plot.to_pixels(across, down), 1.4 * size, 1.4 * size)
        painter.restore()
