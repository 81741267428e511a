"""A titled plot with its keys, which shows a line as curves and a plane as an image."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QEvent, QRect, QSize, Qt
from PySide6.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

from ...core.arrays import Array
from .basics import Note, Title, row
from .colour_keys import ColourBar
from .curves import Curve
from .legends import Legend
from .plot import Extent, Plot, Span, padded
from .scales import (
    DOMAIN,
    PHASE,
    ColourScale,
    is_uniform,
    magnitude_scale,
    phase_of,
    phase_opacity,
    shaded,
    uniform_word,
)
from .theme import GAP, INK, TIGHT


def draw_values(
    plot: Plot,
    values: Array,
    scale: ColourScale,
    colour: str = INK,
    name: str = "",
    behind: Curve | None = None,
    opacity: Array | None = None,
) -> None:
    if values.ndim > 1:
        plot.draw_image(values, scale, opacity=opacity)
        return
    known = int(np.count_nonzero(~np.isnan(values)))
    scattered = known < min(len(values) / 8, 200)  # a lone value has no neighbour to be joined to
    dotted = scattered or (len(values) <= 16 and plot.overlay is None)
    curves = [*filter(None, [behind]), Curve(values, colour, name=name, points=dotted)]
    plot.draw_curves(curves, (-0.5, len(values) - 0.5), padded(scale.span), scale)


class _SnugLayout(QVBoxLayout):
    """Shrinks about a picture of fixed proportions, so that its title and colour bar stay beside it."""

    aspect: float | None = None  # the picture's width over its height
    spare: tuple[int, int] = (0, 0)  # the width and height that all else takes

    def setGeometry(self, arg__1: QRect) -> None:
        area, (across, down) = QRect(arg__1), self.spare
        if self.aspect:
            height = min(area.height() - down, (area.width() - across) / self.aspect)
            width = max(height * self.aspect + across, min(area.width(), 10 * down))  # a title needs some
            area.setSize(QSize(round(width), round(height) + down).expandedTo(self.minimumSize()))
            area.moveCenter(arg__1.center())
        super().setGeometry(area)


class Pane(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.title, self.plot, self.bar, self.legend = Title(), Plot(title), ColourBar(), Legend()
        self.with_legend = self.with_bar = True
        self.message = Note()
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self._layout = _SnugLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(TIGHT)
        self._layout.addWidget(self.title)
        self._layout.addLayout(row((self.plot, 1), (self.message, 1), self.bar), 1)
        self._layout.addWidget(self.legend)
        self.entitle(title)

    def entitle(self, title: str) -> None:
        self.title.say(title)

    def draw(
        self,
        values: Array,
        scale: ColourScale,
        along: str = "sample",
        *,
        name: str = "",
        behind: Curve | None = None,
        sample_m: float | None = None,
        bar: bool = True,
        opacity: Array | None = None,
        axes: tuple[str | None, str | None] | None = None,
    ) -> None:
        """A plane of samples gets a scale bar. `along` names the axis of a line, unless `axes` names both.

        A plane that would be one colour all over is said in a word instead.
        """
        plane = values.ndim > 1
        self.plot.label_axes(*((None, None) if plane else axes or (along, scale.label)))
        self.plot.name_ticks("left", log=scale.log and not plane)
        self.plot.scale_bar, self.plot.sample_m = along == "sample", sample_m
        draw_values(self.plot, values, scale, name=name, behind=behind, opacity=opacity)
        self._show(scale if plane and bar else None, square=plane)
        if values.ndim == 2 and is_uniform(values, scale):
            self.plot.veil(uniform_word(scale), plain=True)
            self.bar.show_scale(None)

    def draw_part(
        self, values: Array, part: str, along: str = "sample", sample_m: float | None = None
    ) -> None:
        """The "magnitude" or the "phase" of complex values."""
        size = np.abs(values)
        if part == "phase":
            self.draw(phase_of(values), PHASE, along, sample_m=sample_m, opacity=phase_opacity(size))
        else:
            self.draw(size, magnitude_scale(size), along, sample_m=sample_m)

    def draw_complex(
        self, values: Array, peak: float | None = None, sample_m: float | None = None, bar: bool = True
    ) -> None:
        """A plane in one picture; of a line, the magnitude."""
        if values.ndim == 1:
            self.draw_part(values, "magnitude")
            return
        self.plot.label_axes(None, None)
        self.plot.scale_bar, self.plot.sample_m = True, sample_m
        self.plot.draw_image(shaded(values, peak), DOMAIN)
        self._show(DOMAIN if bar else None, square=True)

    def draw_map(
        self, values: Array, scale: ColourScale, axes: tuple[str, str], extent: Extent, up: bool = False
    ) -> None:
        """An image with labelled axes, which fills the pane."""
        self.plot.label_axes(*axes)
        self.plot.scale_bar = False
        self.plot.draw_image(values, scale, extent, up)
        self._show(scale)

    def draw_chart(self, curves: Sequence[Curve], axes: tuple[str, str], x: Span, y: Span) -> None:
        self.plot.label_axes(*axes)
        self.plot.draw_curves(curves, x, y)
        self._show(None)

    def say(self, text: str) -> None:
        """Words in place of a picture."""
        self.plot.clear()
        self._show(None, text)

    def _show(self, scale: ColourScale | None, message: str = "", square: bool = False) -> None:
        self.plot.veil()
        if scale:
            self.bar.show_scale(scale)
        self.bar.setVisible(scale is not None and self.with_bar)
        self.plot.setVisible(not message)
        self.message.say(message)
        self.legend.show_curves(self.plot.curves if self.with_legend else ())
        self.legend.setVisible(bool(self.legend.entries))
        self._fit(square)

    def _fit(self, square: bool) -> None:
        aspect = None
        if square and (values := self.plot.values) is not None:
            width, height = self.plot.focus[2:] if self.plot.focus else values.shape[1::-1]
            aspect = width / height
        across = 0 if self.bar.isHidden() else self.bar.sizeHint().width() + GAP
        self.title.overhang = across
        spare = (across, 0 if self.title.isHidden() else self.title.sizeHint().height() + TIGHT)
        if (aspect, spare) != (self._layout.aspect, self._layout.spare):
            self._layout.aspect, self._layout.spare = aspect, spare
            self._layout.invalidate()

    def changeEvent(self, event: QEvent) -> None:
        if event.type() == QEvent.Type.FontChange and hasattr(self, "_layout"):
            self._fit(self._layout.aspect is not None)
        super().changeEvent(event)
