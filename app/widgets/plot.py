"""One plot of an image, of curves, or of both. Its items are made once and updated in place."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import QEvent, QPoint, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QImage, QPainter
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...core.arrays import Array
from .axis import PlotAxis
from .contrast import narrowed, shares_at
from .curves import Curve
from .graphics import ImageItem, ScatterPlotItem, pg
from .lines import Lines
from .navigation import Navigable
from .overlays import Outline, paint_caption, paint_scale_bar, paint_tag
from .painting import guarded
from .printing import on_paper
from .scales import PHASE, ColourScale, colour_table, coloured, is_shaded, shade_colours
from .theme import FRAME, LARGE, MARK, MUTED, PAGE, PANEL, REFERENCE, TEXT, sized, translucent

Span = tuple[float, float]
Extent = tuple[float, float, float, float]  # left, top, width and height


class Plot(Navigable):
    recoloured = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.setMinimumSize(48, 40)
        self.viewport().setAutoFillBackground(False)
        self.setCacheMode(self.CacheModeFlag.CacheNone)  # a cached background outlives its theme
        self.sample_m: float | None = None
        self.scale_bar = False
        self.tag = ""  # a word in the picture's corner
        self.remark = ""  # words across the middle; see `veil`
        self.dimmed = False
        self.exporting = False  # so that an overlay can leave out its handles
        self.overlay: Callable[[QPainter], object] | None = None  # paints on top, in pixels; see `to_pixels`
        self.focus: Extent | None = None  # the part of an image to show, if not all
        self.values: Array | None = None
        self.curves: Sequence[Curve] = ()
        self.axes = {side: PlotAxis(side, self.box) for side in ("left", "bottom")}
        self.image, self.marks, self.outline = ImageItem(), ScatterPlotItem(), Outline()
        self._lines = Lines(self.box)
        self._home: tuple[Span, Span] = ((0, 1), (0, 1))
        self._scale: ColourScale | None = None
        self._labels: tuple[str | None, str | None] = (None, None)
        self._margin = (0, 0)
        self._opacity: Array | None = None
        self._plain = False
        frame = pg.GraphicsLayout()
        frame.setContentsMargins(0, 0, 0, 0)
        frame.setSpacing(0)
        for item, *place in ((self.axes["left"], 0, 0), (self.box, 0, 1), (self.axes["bottom"], 1, 1)):
            frame.addItem(item, *place)
        for height, item in enumerate((self.image, self.marks, self.outline)):
            item.setZValue(10 * height - 5)
            self.box.addItem(item, ignoreBounds=True)
        for item in (*self.axes.values(), self.marks, self.outline):
            item.hide()
        self._frame = frame
        self.setCentralItem(frame)
        self.box.sigResized.connect(self._resized)
        self.box.sigYRangeChanged.connect(self._fit_numbers)
        self._restyle()

    def label_axes(self, x: str | None, y: str | None) -> None:
        """None hides an axis."""
        if (x, y) != self._labels:
            self._labels = (x, y)
            self._restyle()

    def leave_margin(self, right: int = 0, top: int = 0) -> None:
        """In pixels, for the overlay to write in. The tag of a plot of curves goes in the top one."""
        if (right, top) != self._margin:
            self._margin = right, top
            self._restyle()

    def name_ticks(self, side: str, names: Sequence[str] = (), *, log: bool = False) -> None:
        """Words for 0, 1, 2, …, or numbers again if there are none. With `log`, positions are logarithms."""
        self.axes[side].mark(names, log)

    def draw_image(
        self,
        values: Array,
        scale: ColourScale,
        extent: Extent | None = None,
        up: bool = False,
        opacity: Array | None = None,
    ) -> None:
        """Real values, `shaded` ones, or RGBA bytes. Without an extent, pixels are square samples."""
        self.values, self._scale, self._opacity = values, scale, opacity
        self.recolour()
        left, top, width, height = extent or (-0.5, -0.5, values.shape[1], values.shape[0])
        self.image.setRect(left, top, width, height)
        self.image.show()
        self.axes["left"].whole = self.axes["bottom"].whole = True
        self._set_curves(())
        left, top, width, height = self.focus or (left, top, width, height)
        self._frame_as(
            (left, left + width), (top, top + height), square=extent is None, down=not up, free=True
        )

    def draw_curves(
        self, curves: Sequence[Curve], x: Span, y: Span, scale: ColourScale | None = None
    ) -> None:
        self.values, self._scale = None, scale
        self.axes["left"].whole, self.axes["bottom"].whole = False, scale is not None
        self.image.hide()
        self._frame_as(x, y, square=False, down=False, free=scale is None)
        self._set_curves(curves)

    def rescale(self, scale: ColourScale) -> None:
        """Show the same values on another scale."""
        if scale != self._scale:
            self._scale = scale
            if self.values is None:
                self._frame_as(self._home[0], padded(scale.span), square=False, down=False, free=False)
            else:
                self.recolour()

    def is_coloured_by(self, scale: ColourScale) -> bool:
        """Whether it shows that quantity as an image, so that the contrast can be set."""
        scaled = self.values is not None and (self.values.ndim == 2 or is_shaded(self.values))
        return scaled and self._scale is not None and self._scale.label == scale.label

    def recolour(self) -> None:
        """With the contrast that a colour bar has set."""
        if self.values is not None and self._scale:
            self.colour(self.image, self.values, self._scale, self._opacity)
            self.recoloured.emit()

    def colour(self, image: ImageItem, values: Array, scale: ColourScale, opacity: Array | None) -> None:
        """Fill an image that lies in this plot."""
        averaged = scale.colours != PHASE.colours  # to shrink an image; but −π and π do not average to 0
        scale = narrowed(scale, shares_at(self, scale))
        if is_shaded(values):
            values = shade_colours(values, scale)
        elif opacity is not None:
            values = coloured(values, scale, opacity)
        levels, table = ((0, 255), None) if values.ndim == 3 else (scale.span, colour_table(scale.colours))
        image.setImage(values, levels=levels, lut=table, autoDownsample=averaged)

    def veil(self, remark: str = "", *, dimmed: bool = False, plain: bool = False) -> None:
        """Words across the plot. It can be `dimmed` behind them, or covered with a `plain` panel."""
        if (remark, dimmed, plain) != (self.remark, self.dimmed, self._plain):
            self.remark, self.dimmed, self._plain = remark, dimmed, plain
            self.viewport().update()

    def draw_marks(
        self, x: Any = (), y: Any = (), symbol: str = "o", size: int = 4, colour: str = MARK
    ) -> None:
        self.marks.setVisible(len(x) > 0)
        if len(x) or len(self.marks.data):
            ring = size > 9 and symbol == "o"
            pen = pg.mkPen(colour if ring else "white", width=(3 if ring else 1) * self.devicePixelRatioF())
            pen = pen if size > 5 else None
            size = round(size * (1.5 if symbol == "x" else 1.15) * self.fontMetrics().height() / 15)
            self.marks.setData(x, y, symbol=symbol, size=size, pen=pen, brush=None if ring else colour)

    def clear(self) -> None:
        self.values = None
        self.image.hide()
        self._set_curves(())
        self.draw_marks()

    def to_pixels(self, x: float, y: float) -> QPointF:
        return self.box.mapViewToScene(QPointF(x, y))

    def picture_rect(self) -> QRectF:
        """The pixels that the image covers, or else the space between the axes."""
        area = self.box.mapRectToScene(self.box.rect())
        return area if self.values is None else area.intersected(self.image.sceneBoundingRect())

    @property
    def is_empty(self) -> bool:
        return self.values is None and not self.curves

    def snapshot(self) -> QImage:
        """On white, at twice the screen's size, or larger so that no sample of an image is lost."""
        bare = self.values is not None and self._labels == (None, None)
        area = (self.picture_rect() if bare else QRectF(self.rect())).toAlignedRect()
        zoom = 2 if self.values is None else max(2, self.values.shape[1] / max(area.width(), 1))
        zoom = min(zoom, 4096 / max(area.width(), area.height(), 1))
        image = QImage(area.size() * zoom, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(zoom)
        image.fill("white")
        averaged = self.image.autoDownsample
        # An overlay takes its colours from the parent that paints it.
        with on_paper(self.parentWidget() or self), QPainter(image) as painter:
            self.prepare_export(True)
            self.image.setAutoDownsample(False)
            QWidget.render(self, painter, QPoint(), area, QWidget.RenderFlag.DrawChildren)
            self.image.setAutoDownsample(averaged)
            self.prepare_export(False)
        return image

    def prepare_export(self, exporting: bool) -> None:
        """Draw true lines and symbols, not the screen's quick ones."""
        self.marks.setExportMode(exporting, {"antialias": True})
        self.setRenderHint(QPainter.RenderHint.LosslessImageRendering, exporting)
        self._lines.quick, self.exporting = not exporting, exporting

    def show_range(self, ranges: tuple[Span, Span] | None) -> None:
        self._zoomed = ranges is not None
        x, y = ranges or self._home
        self.box.setRange(xRange=x, yRange=y if self.box.mouseEnabled()[1] else self._home[1], padding=0)

    def reading(self, x: float, y: float) -> str:
        """What the status bar says for the cursor at this place."""
        scale = self._scale
        if self.values is not None and scale:
            pixel = self.image.mapFromView(QPointF(x, y))
            place = (math.floor(pixel.y()), math.floor(pixel.x()))
            if not all(0 <= n < length for n, length in zip(place, self.values.shape, strict=False)):
                return ""
            where = f"{self._labels[1] or 'row'} {round(y)}, {self._labels[0] or 'column'} {round(x)}"
            if is_shaded(self.values):
                return f"{where}: {PHASE.label} {scale.text(self.values.item(*place, 0))}"
            if self.values.ndim != 2:
                return where
            return f"{where}: {scale.label} {scale.text(self.values.item(place))}"
        if scale and self.curves and self.curves[-1].x is None and 0 <= round(x) < len(self.curves[-1].y):
            found = (
                f"{c.name} {scale.text(c.y[round(x)])}".strip() for c in self.curves if round(x) < len(c.y)
            )
            return f"{self._labels[0] or 'sample'} {round(x)}: {scale.label} {', '.join(found)}"
        if not self.curves:
            return ""
        x, y = (10**v if self.axes[side].log else v for side, v in (("bottom", x), ("left", y)))
        return f"{self._labels[0]} {x:.4g}, {self._labels[1]} {y:.4g}"

    def _frame_as(self, x: Span, y: Span, *, square: bool, down: bool, free: bool) -> None:
        state = self.box.state
        if (bool(state["aspectLocked"]), state["yInverted"], state["mouseEnabled"][1]) != (
            square,
            down,
            free,
        ):
            self.box.setAspectLocked(square)
            self.box.invertY(down)
            self.box.setMouseEnabled(True, free)
            self._home, self._zoomed = ((0, 0), (0, 0)), False
        if (x, y) != self._home:
            other_data = x != self._home[0] and self._scale is not None
            self._home = (x, y)
            self.show_range(self.box.viewRange() if self._zoomed and not other_data else None)

    def _set_curves(self, curves: Sequence[Curve]) -> None:
        self.curves = curves
        colours = self.palette()
        self._lines.show_curves(
            curves, colours.color(MUTED), colours.color(REFERENCE), self.fontMetrics().height() / 16
        )

    def _restyle(self) -> None:
        ink, height = self.palette().color(MUTED), self.fontMetrics().height()
        for axis, text in zip((self.axes["bottom"], self.axes["left"]), self._labels, strict=True):
            axis.setVisible(text is not None)
            axis.setPen(self.palette().color(FRAME))
            axis.setTextPen(ink)
            axis.setTickFont(self.font())
            axis.label.setFont(self.font())
            axis.setLabel(_escaped(text) if text else None, color=ink.name())
            axis.resizeEvent()  # or a new label would start where the old one did
        across, up = (text is not None for text in self._labels)
        self.axes["bottom"].setHeight(height * (2.5 if self._labels[0] else 1.3) if across else 0)
        self._fit_numbers()
        self._frame.setContentsMargins(
            height / 2 if across and not up else 0,
            max(self._margin[1], up * height / 2),
            max(self._margin[0], (across or up) * height * 0.8),
            3 if across else up * height / 2,
        )
        self._set_curves(self.curves)

    def _fit_numbers(self, *_: object) -> None:
        """Make the left axis wide enough for its numbers. It has a least width, so that plots line up."""
        axis, line, width = self.axes["left"], self.fontMetrics().height(), 0.0
        if self._labels[1] is not None:
            numbers = axis.widest_number(self.fontMetrics(), self.box.height()) + 10
            width = max(numbers, self.fontMetrics().horizontalAdvance("−0.00") + 10) + (
                1.3 * line if self._labels[1] else 0
            )
        if width != axis.fixedWidth:
            axis.setWidth(width)

    def _resized(self) -> None:
        self.show_range(self.box.viewRange() if self._zoomed else None)
        self._fit_numbers()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() in (QEvent.Type.PaletteChange, QEvent.Type.FontChange) and hasattr(self, "_frame"):
            self._restyle()
        super().changeEvent(event)

    @guarded
    def drawForeground(self, painter: QPainter, rect: QRectF) -> None:
        shown, colours = self.picture_rect(), self.palette()
        if self._plain:
            painter.fillRect(shown, colours.color(PANEL))
        if self.overlay:
            painter.save()
            painter.setClipRect(QRectF(self.rect()) if self.values is None else shown)
            self.overlay(painter)
            painter.restore()
        if self.scale_bar and self.values is not None and not self._plain:
            per_sample = self.image.sceneBoundingRect().width() / self.values.shape[1]
            paint_scale_bar(painter, self.font(), shown, per_sample, self.sample_m)
        if self.tag and self.values is None:
            paint_caption(painter, self.font(), shown, self.tag, colours)
        elif self.tag:
            paint_tag(painter, self.font(), shown, self.tag)
        if self.dimmed:
            painter.fillRect(shown, translucent(colours.color(PAGE), 0.7))
        if self.values is not None or self._plain:
            painter.setPen(colours.color(FRAME))
            painter.setBrush(Qt.BrushStyle.NoBrush)
            edges = shown.adjusted(0.1, 0.1, -0.1, -0.1).toAlignedRect()  # every pixel that it covers in part
            painter.save()
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)  # so that the pen is centred at any scale
            painter.drawRect(QRectF(edges.intersected(self.rect())).adjusted(0.5, 0.5, -0.5, -0.5))
            painter.restore()
        if self.remark:
            painter.setPen(colours.color(TEXT if self.dimmed else MUTED))
            painter.setFont(sized(self.font(), LARGE))
            painter.drawText(shown, Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.remark)
        if self.hasFocus() and self.window().testAttribute(Qt.WidgetAttribute.WA_KeyboardFocusChange):
            painter.setPen(pg.mkPen(self.palette().highlight().color(), width=2))
            painter.drawRect(QRectF(self.rect()).adjusted(1, 1, -1, -1))


class Link:
    """Plots that zoom together."""

    def __init__(self, *plots: Plot) -> None:
        self._plots: list[Plot] = []
        for plot in plots:
            self.add(plot)

    def add(self, plot: Plot) -> None:
        self._plots.append(plot)
        plot.zoomed.connect(
            lambda ranges: [each.show_range(ranges) for each in self._plots if each is not plot]
        )


def padded(span: Span, share: float = 0.05) -> Span:
    margin = share * (span[1] - span[0]) or 0.5
    return span[0] - margin, span[1] + margin


def _escaped(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;")
