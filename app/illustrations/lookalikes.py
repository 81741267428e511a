"""Other specimens that give the same data, or nearly so."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.arrays import Array, energy, random_stream
from ...core.errors import InputError
from ...core.parameters import parameter
from ..model.display import frame_of, middle_shift, pixel_name
from ..widgets.drawing import Drawing, intensity_drawing, real_drawing, wave_drawing
from ..widgets.scales import ColourScale
from .base import Case, Illustration


class Lookalike(Illustration):
    """The specimen after a change that data may not show, or the probe or the data that go with it."""

    kind = "lookalike"
    title = "Lookalike"

    show: Literal["specimen", "probe", "pattern", "whole pattern", "difference"] = parameter(
        "specimen",
        "Show",
        "A pattern is the scan's middle one. The whole pattern is the whole specimen's, with no window. "
        "The difference is that of the scan's data, by pixel, over all frames.",
    )
    phase: float = parameter(
        0.0, "Phase θ", "Added everywhere.", ge=-100, le=100, slider=(0, 6.28), unit="rad"
    )
    shift: int = parameter(
        0, "Shift", "To the right, round the edge.", ge=-(10**6), le=10**6, slider=(0, 32), unit="samples"
    )
    twin: bool = parameter(False, "Twin", "Turn it by 180°, and negate its phase.")
    ramp: float = parameter(
        0.0,
        "Ramp",
        "Of phase across the specimen. The probe gets the opposite one.",
        ge=-1e3,
        le=1e3,
        slider=(0, 4),
        unit="turns",
    )
    grid: float = parameter(
        0.0,
        "Grid",
        "The strength of a pattern that repeats. The probe is divided by it.",
        ge=0,
        le=5,
        slider=(0, 1),
    )
    period: int = parameter(6, "Period", "Of that pattern.", ge=2, le=1000, unit="samples")

    def draw(self, case: Case) -> Drawing:
        truth, dataset = case.truth, case.dataset
        x, instrument = self.specimen(truth.encoded), truth.instrument
        if self.show == "specimen":
            return wave_drawing("Specimen", x, peak=float(np.abs(truth.encoded).max()))
        if self.show == "whole pattern":
            before, after = (np.abs(np.fft.fftshift(np.fft.fftn(each))) ** 2 for each in (truth.encoded, x))
            return self._compared(
                intensity_drawing("One pattern of it all", after, "frequency", decades=6), before, after
            )
        if not instrument.propagator.has_probe:
            raise InputError("Masks have no probe to trade with the specimen. Choose a window.")
        probe = instrument.probe / self._factor(instrument.layout.window, x.shape[-1])
        if self.show == "probe":
            return wave_drawing("Probe", probe[0], peak=float(np.abs(instrument.window).max()))
        before, after = instrument.intensities(truth.encoded), instrument.changed(probe).intensities(x)
        if self.show == "pattern":
            frame = frame_of(dataset, after[middle_shift(instrument)])
            drawn = intensity_drawing("One of the scan's patterns", frame, pixel_name(dataset), decades=4)
        else:
            gap = np.sqrt(np.mean((after - before) ** 2, axis=0)) / before.mean(axis=0).max()
            gap = frame_of(dataset, np.round(100 * gap, 6))
            scale = ColourScale("% of the brightest pixel", 0, max(float(gap.max()), 1), "error")
            drawn = replace(
                real_drawing("Change in the data", gap, scale, pixel_name(dataset)), uniform="none"
            )
        return self._compared(drawn, before, after)

    def specimen(self, x: Array) -> Array:
        if self.twin:
            x = np.flip(x).conj()
        return np.roll(x, self.shift, -1) * np.exp(1j * self.phase) * self._factor(x.shape, x.shape[-1])

    def _factor(self, shape: tuple[int, ...], width: int) -> Array:
        """What the specimen is multiplied by, and the probe divided by."""
        cell = random_stream(0, "grid").uniform(-1, 1, (self.period,) * len(shape))
        places = np.indices(shape)
        grid = self.grid * cell[tuple(places % self.period)]
        return np.exp(1j * (2 * np.pi * self.ramp * places[-1] / width + grid))

    def _compared(self, drawing: Drawing, before: Array, after: Array) -> Drawing:
        percent = 100 * float(np.sqrt(energy(after - before) / energy(before)))
        if self.show != "difference" and not (
            self.phase or self.shift or self.twin or self.ramp or self.grid
        ):
            caption = "the measured data"
        elif percent < 1e-3:
            caption = "the same data"
        else:
            caption = f"the data differ by {percent:.{0 if percent >= 1 else 3}f} %"
        return replace(drawing, caption=caption, figures={"percent": percent})
