"""The window itself: its magnitude and phase, its way through the focus, its mask, and its M′."""

import math

import numpy as np
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPen
from PySide6.QtWidgets import QWidget

from ....core.analysis.conditioning import Spectrum
from ....core.arrays import Array, Frozen, frequency_radius
from ....core.design.beam import through_focus
from ....core.design.illumination import Window
from ....core.design.windows import ArrayWindow
from ....core.experiments.simulate import designed_window
from ....core.optics.lifted import SINGULAR
from ....core.units import convert
from ...model.display import illumination_of, sample_width
from ...model.document import Document
from ...model.session import Snapshot
from ...model.words import in_one_word, light_word
from ...widgets.basics import column, holder, row
from ...widgets.canvas import Canvas
from ...widgets.pane import Pane
from ...widgets.scales import linear_scale, log_scale, logarithm
from ...widgets.theme import GAP, INK
from ...wording import length

_MOST_MARKS = 2000
_FOCUS_SIZES = range(12, 1025)  # a smaller window has no focus to speak of


class BeamPage(QWidget):
    def __init__(self, document: Document) -> None:
        super().__init__()
        self._document, self.canvas = document, Canvas("Window", self)
        self.mask_pane, self.focus, self.spectrum = (
            Pane("Mask"),
            Pane("Through the focus"),
            Pane("Singular values of M′"),
        )
        self._below = holder(row((self.focus, 1), (self.spectrum, 1)))
        above = row((self.canvas.magnitude, 1), (self.canvas.phase, 1), (self.mask_pane, 1))
        self.setLayout(column(self.canvas.tools, (above, 1), (self._below, 1)))
        self.canvas.painted.connect(self._paint)
        self.focus.plot.overlay = self._mark_specimen

    def show_scene(self, scene: Snapshot) -> None:
        dataset, window = scene.dataset, scene.experiment.window
        designed = dataset.truth is not None and isinstance(window, Window)
        name, values = illumination_of(dataset.instrument)
        name = in_one_word(name, light_word(scene.experiment))
        self.canvas.switch.setText(f"Draw on the {light_word(scene.experiment)}")
        if designed and dataset.probe_is_guess:  # the design, not the guess that solvers are given
            values = designed_window(scene.experiment)
        self.canvas.show_values(values, designed, sample_width(dataset))
        self.canvas.magnitude.entitle(f"{name}: magnitude")
        self.canvas.phase.entitle(f"{name}: phase")
        self._draw_mask(window if designed and isinstance(window, Window) and window.mask else None)
        if scene.diagnosis:
            self._draw_spectrum(scene.diagnosis.spectrum)
        size = max(values.shape)
        focused = size in _FOCUS_SIZES or (size < _FOCUS_SIZES.start and self.spectrum.isHidden())
        self.focus.setVisible(focused and dataset.instrument.propagator.has_probe)
        if not self.focus.isHidden():
            before = values
            if designed and isinstance(window, Window) and window.mask and window.mask_plane == "specimen":
                bare = designed_window(scene.experiment.replace({"window.mask": None}))
                before = values if window.mask_distance_mm or bare.shape != values.shape else bare
            self._draw_focus(before, values, sample_width(dataset), scene.experiment.geometry.wavelength_m)
        self._below.setVisible(not (self.focus.isHidden() and self.spectrum.isHidden()))

    def _draw_mask(self, window: Window | None) -> None:
        self.mask_pane.setVisible(window is not None)
        if window is not None:
            factor = window.mask_factor()
            part = "phase" if np.angle(factor).any() else "magnitude"
            self.mask_pane.entitle(
                f"Mask in the pupil: {part}" if window.mask_plane == "pupil" else f"Mask: {part}"
            )
            self.mask_pane.draw_part(factor, part, "cell")

    def _draw_focus(
        self, before: Array, window: Array, sample_m: float | None, wavelength_m: float | None
    ) -> None:
        """Far enough on either side for a beam from a focus to outgrow the window.

        `before` is the window without a mask at the specimen, which the light meets only there.
        """
        size = window.shape[-1]
        squares = np.average(frequency_radius(window.shape) ** 2, weights=np.abs(np.fft.fftn(before)) ** 2)
        reach = 0.5 * size / max(math.sqrt(squares), 1 / size)
        picture, far, unit = through_focus(window, reach), reach, "sample² / wavelength"
        upstream = picture.shape[1] // 2
        picture[:, :upstream] = through_focus(before, reach)[:, :upstream]
        across, high = "samples", size
        if sample_m and wavelength_m:
            across = length(size * sample_m / 4).split()[-1]
            high = convert(size * sample_m, "m", across)
            metres = reach * sample_m**2 / wavelength_m
            unit = length(metres / 3).split()[-1]
            far = convert(metres, "m", unit)
        axes = (f"distance after the specimen ({unit})", across)
        self.focus.plot.focus = (-far, -0.6 * high, 2 * far, 1.2 * high)
        self.focus.draw_map(
            picture, linear_scale("magnitude", picture, "inferno"), axes, (-far, -high, 2 * far, 2 * high)
        )

    def _mark_specimen(self, painter: QPainter) -> None:
        plot = self.focus.plot
        if plot.values is not None:
            area, x = plot.picture_rect(), plot.to_pixels(0, 0).x()
            top, bottom = QPointF(x, area.top()), QPointF(x, area.bottom())
            painter.setPen(QPen(QColor(INK).lighter(), 1.5, Qt.PenStyle.DashLine))
            painter.drawLine(top, bottom)
            painter.drawText(top + QPointF(GAP, painter.fontMetrics().height()), "specimen")

    def _draw_spectrum(self, spectrum: Spectrum | None) -> None:
        self.spectrum.setVisible(spectrum is not None)
        if spectrum is None:
            self.spectrum.plot.clear()
            return
        picture, (left, top, width, height) = spectrum.picture, spectrum.extent
        scale = log_scale("σ / largest", np.where(picture > SINGULAR, picture, np.nan), 6)
        self.spectrum.entitle("Singular values, ✕ blind" if spectrum.blind_spots else "Singular values of M′")
        self.spectrum.plot.focus = (left - 0.03 * width, top, 1.06 * width, height)  # for a cross on the edge
        self.spectrum.draw_map(logarithm(picture, scale), scale, spectrum.axes, spectrum.extent)
        down, across = np.nonzero(picture <= SINGULAR)
        some = np.random.default_rng(0).permutation(len(down))[:_MOST_MARKS]
        x, y = (across[some] + 0.5) / picture.shape[1], (down[some] + 0.5) / picture.shape[0]
        self.spectrum.plot.draw_marks(left + width * x, top + height * y, "x", 9 if len(some) < 200 else 4)

    def _paint(self, values: Array, stroke: object) -> None:
        self._document.edit({"window": ArrayWindow(values=Frozen(values))}, "Draw on the light", stroke)
