"""Pictures of the experiment itself: the specimen, the window, the scan and the data."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np

from ...core.analysis.conditioning import lifted_spectrum, lit, overlap
from ...core.design.shapes import resample
from ...core.errors import InputError
from ...core.experiments.experiment import Experiment
from ...core.formats.experiment import sample_image
from ...core.optics.lifted import SINGULAR
from ...core.parameters import parameter
from ...core.resources import IMAGES
from ..model.display import (
    centres,
    illumination_of,
    lit_extent,
    measured_frame,
    nearest_shift,
    pixel_name,
    spread_shifts,
)
from ..widgets.drawing import Drawing, Mark, Part, intensity_drawing, real_drawing, wave_drawing
from ..widgets.scales import ColourScale, linear_scale
from ..widgets.theme import BEAM
from ..wording import magnitude
from .base import Case, Illustration
from .inside.parts import outlined

_MOST_DOTS = 600
_BLACK_PHOTONS = 0.2  # so that a single photon shows


def part_parameter(default: Part) -> Part:
    return parameter(default, "Part", "Complex shows the phase as colour and the magnitude as brightness.")


def named(name: str, part: str) -> str:
    return name if part == "complex" else f"{name}: {part}"


class AtFrame(Illustration):
    """Follows one frame: that which is nearest to a place on the specimen."""

    across: float = parameter(
        0.5, "Across", "The window's place, as a share of the width.", ge=0, le=1, slider=(0, 1)
    )
    down: float = parameter(0.5, "Down", "The same, of the height.", ge=0, le=1, slider=(0, 1))

    def frame(self, case: Case) -> int:
        shape = case.dataset.instrument.shape
        place = np.array([self.down, self.across][-len(shape) :]) * (np.array(shape) - 1)
        return nearest_shift(case.dataset.instrument, place)


class SpecimenPicture(AtFrame):
    """The true specimen."""

    kind = "specimen"
    title = "Specimen"

    part: Part = part_parameter("complex")
    window: bool = parameter(False, "Window", "Outline the window.")
    scan: bool = parameter(False, "Scan", "Mark the scan's positions.")
    encoded: bool = parameter(False, "Encoded", "Show what the window scans, after the encoding.")

    def draw(self, case: Case) -> Drawing:
        dataset = case.dataset
        values = case.truth.encoded if self.encoded else case.truth.specimen
        drawn = wave_drawing(named("Specimen", self.part), values, self.part)
        if self.window:
            drawn = outlined(drawn, dataset.instrument, self.frame(case))
        elif not dataset.instrument.periodic:
            drawn = replace(drawn, focus=lit_extent(dataset))
        return _with_scan(drawn, case) if self.scan else drawn


class SamplePicture(Illustration):
    """One of the sample images."""

    kind = "sample"
    title = "Sample image"

    name: str = parameter("camera", "Name", "camera or cell.")

    def check(self, experiment: Experiment) -> None:
        sample_image(self.name, IMAGES)

    def draw(self, case: Case) -> Drawing:
        values = resample(sample_image(self.name, IMAGES).values, (128, 128))
        return Drawing(self.name.capitalize(), values=values, scale=linear_scale("", values, "grey"))


class Pattern(AtFrame):
    """One measured frame, on a logarithmic scale. It is in photons where a simulation counts them."""

    kind = "pattern"
    title = "Pattern"

    decades: float = parameter(
        4.0, "Decades", "How far the scale reaches below the brightest pixel.", ge=1, le=30
    )

    def draw(self, case: Case) -> Drawing:
        dataset, scale = case.dataset, None
        frame = measured_frame(dataset, self.frame(case))
        if dataset.truth and dataset.truth.noise.photon:
            frame = frame / dataset.truth.noise.photon
            top = math.log10(np.nanmax(frame, initial=1))
            bottom = max(top - self.decades, math.log10(_BLACK_PHOTONS))
            scale = ColourScale("photons", bottom, top, "inferno", log=True)
        return intensity_drawing("On the detector", frame, pixel_name(dataset), scale, self.decades)


class Coverage(Illustration):
    """How much light each sample gets, with the scan's positions."""

    kind = "coverage"
    title = "Coverage"

    def draw(self, case: Case) -> Drawing:
        instrument = case.dataset.instrument
        light, name = instrument.diagonal / instrument.diagonal.max(), "light"
        if instrument.propagator.has_probe:  # in a unit that the scan does not change
            alone = instrument.changed(positions=instrument.positions[:1])
            light, name = instrument.diagonal / alone.diagonal.max(), "light, in windows"
        figures = {"overlap": 100 * overlap(instrument), "lit": 100 * float(lit(instrument).mean())}
        drawn = real_drawing("Light on each sample", light, linear_scale(name, light))
        caption = "overlap {overlap:.0f} %, lit {lit:.0f} %".format_map(figures)
        return _with_scan(replace(drawn, caption=caption, figures=figures), case)


class WindowPicture(Illustration):
    """The window, or probe."""

    kind = "window"
    title = "Window"

    part: Part = part_parameter("complex")
    which: Literal["true", "given"] = parameter(
        "true", "Which", "As it really is, or as the solvers are told."
    )

    def draw(self, case: Case) -> Drawing:
        instrument = case.truth.instrument if self.which == "true" else case.dataset.instrument
        name, values = illumination_of(instrument)
        return wave_drawing(named(name, self.part), values / np.abs(values).max(), self.part)


class SingularValues(Illustration):
    """The singular values of M′ by lag and frequency, with κ, and crosses on the blind spots."""

    kind = "singular-values"
    title = "Singular values of M′"

    def draw(self, case: Case) -> Drawing:
        spectrum = lifted_spectrum(case.dataset.instrument)
        if spectrum is None:
            raise InputError("This design has no lifted system small enough to map. Use a small window.")
        picture, (left, top, width, height) = spectrum.picture, spectrum.extent
        faintest = np.log10(np.nanmin(np.where(picture > SINGULAR, picture, 1)))
        down, across = (axis[:_MOST_DOTS] for axis in np.nonzero(picture <= SINGULAR))
        x = left + width * (across + 0.5) / picture.shape[1]
        y = top + height * (down + 0.5) / picture.shape[0]
        caption = f"κ = {magnitude(spectrum.condition)}"
        return Drawing(
            self.title,
            f"{caption}; blind spots: {spectrum.blind_spots:,}" if spectrum.blind_spots else caption,
            np.log10(np.maximum(picture, 1e-30)),
            ColourScale("σ / largest", min(max(float(faintest), -4), -1), 0, "inferno", log=True),
            extent=spectrum.extent,
            axes=spectrum.axes,
            marks=(Mark(x, y, "cross"),),
            figures={"condition": spectrum.condition, "blind spots": spectrum.blind_spots},
        )


class Listing(Illustration):
    """Lines of a program. They are shown, and never run."""

    kind = "listing"
    title = "Listing"

    code: str = parameter("", "Code", "The text to show.")

    def draw(self, case: Case) -> Drawing:
        return Drawing(self.title, words=self.code.strip("\n")[:5000] or " ", code=True)


def _with_scan(drawing: Drawing, case: Case) -> Drawing:
    instrument = case.dataset.instrument
    places = centres(instrument, spread_shifts(instrument, _MOST_DOTS)[0])
    height = np.full(len(places), drawing.spans[1][0] / 2) if drawing.spans else places[:, 0]
    dots = Mark(places[:, -1], height, "dot", BEAM, 0.45 if len(places) > 100 else 0.8)
    return replace(drawing, marks=(*drawing.marks, dots))
