"""A titled plot with its keys, which shows a line as curves and a plane as an image."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from ...core.arrays import Array
from .basics import Note, Title, column, row
from .curves import Curve
from .legends import ColourBar, Legend
from .plot import Extent, Plot, Span, padded
from .scales import DOMAIN, PHASE, Scale, domain_coloured, magnitude_scale, phase_of

INK = "#2f7fc1"


def draw_values(
    plot: Plot, values: Array, scale: Scale, colour: str = INK, name: str = "", behind: Curve | None = None
) -> None:
    if values.ndim == 2:
        plot.draw_image(values, scale)
        return
    curves = [*filter(None, [behind]), Curve(values, colour, name=name, points=len(values) <= 16)]
    plot.draw_curves(curves, (-0.5, len(values) - 0.5), padded(scale.span), scale)


class Pane(QWidget):
    def __init__(self, title: str) -> None:
        super().__init__()
        self.title, self.plot, self.bar, self.legend = Title(), Plot(title), ColourBar(), Legend()
        self.message = Note()
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        layout = column(self.title, (row((self.plot, 1), (self.message, 1), self.bar), 1), self.legend)
        layout.setSpacing(2)
        self.setLayout(layout)
        self.entitle(title)

    def entitle(self, title: str) -> None:
        self.title.say(title)

    def draw(
        self,
        values: Array,
        scale: Scale,
        along: str = "sample",
        *,
        name: str = "",
        behind: Curve | None = None,
        sample_m: float | None = None,
        bar: bool = True,
    ) -> None:
        """A plane of samples gets a scale bar. `along` names the axis of a line."""
        plane = values.ndim == 2
        self.plot.label_axes(*((None, None) if plane else (along, scale.label)))
        self.plot.name_ticks("left", log=scale.log and not plane)
        self.plot.scale_bar, self.plot.sample_m = along == "sample", sample_m
        draw_values(self.plot, values, scale, name=name, behind=behind)
        self._show(scale if plane and bar else None)

    def draw_part(
        self, values: Array, part: str, along: str = "sample", sample_m: float | None = None
    ) -> None:
        """The "magnitude" or the "phase" of complex values."""
        shown = phase_of(values) if part == "phase" else np.abs(values)
        self.draw(shown, PHASE if part == "phase" else magnitude_scale(shown), along, sample_m=sample_m)

    def draw_complex(self, values: Array, peak: float | None = None, sample_m: float | None = None) -> None:
        """A plane in one picture; of a line, the magnitude."""
        if values.ndim == 1:
            self.draw_part(values, "magnitude")
            return
        self.plot.label_axes(None, None)
        self.plot.scale_bar, self.plot.sample_m = True, sample_m
        self.plot.draw_image(domain_coloured(values, peak), DOMAIN)
        self._show(DOMAIN)

    def draw_map(
        self, values: Array, scale: Scale, axes: tuple[str, str], extent: Extent, up: bool = False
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

    def _show(self, scale: Scale | None, message: str = "") -> None:
        if scale:
            self.bar.show_scale(scale)
        self.bar.setVisible(scale is not None)
        self.plot.setVisible(not message)
        self.message.say(message)
        self.legend.show_curves(self.plot.curves)
