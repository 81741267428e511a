"""Windows as the paper has them, and the table of everything that can light a specimen."""

from functools import reduce

import numpy as np

from ..arrays import Array, Shape, random_stream
from ..optics.layout import checked_shape
from ..parameters import OneOf, parameter, seed_parameter
from .illumination import Given, Illumination, Masks, Sized, Window
from .led_microscope import LedMicroscope
from .lengths import length_parameter
from .masks import ArrayMasks, CodedPatterns, GaussianVectors, RandomMasks
from .probes import Defocused, Diffuser, Lens, Optic, Pinhole, Vortex, ZonePlate
from .shapes import radius, smooth_field

__all__ = ["WINDOWS", "Given", "Illumination", "Masks", "Sized", "Window"]


class Exponential(Sized, Window):
    """The paper's window, exp(−k/a). Its lift is never singular."""

    kind = "exponential"
    title = "Exponential (paper)"
    fills = True

    a: float | None = parameter(
        None, "Decay a", "The decay length. Auto is max(4, (δ−1)/2).", ge=0.01, unit="samples"
    )
    a_um: float | None = length_parameter(
        "Real decay", "In place of that in samples.", instead_of="a", advanced=True
    )

    def build(self, shape: Shape) -> Array:
        decay = self.a or max(4, (self.size - 1) / 2)
        return _separable(np.exp(-np.arange(1, self.size + 1) / decay) / (2 * self.size - 1) ** 0.25, shape)


class GaussianWindow(Sized, Window):
    """A bell curve."""

    kind = "gaussian"
    title = "Gaussian"

    width: float = parameter(
        0.25, "Width", "The standard deviation, as a share of δ.", ge=0.01, le=100, slider=(0.05, 1)
    )
    offset: float = parameter(
        0.0,
        "Offset",
        "How far the peak is from the middle. Any offset breaks the symmetry.",
        ge=-1e4,
        le=1e4,
        slider=(-2, 2),
        unit="samples",
    )
    offset_um: float | None = length_parameter(
        "Real offset", "In place of that in samples.", instead_of="offset", least=-1e9, advanced=True
    )

    def build(self, shape: Shape) -> Array:
        away = np.arange(self.size) - (self.size - 1) / 2 - self.offset
        return _separable(np.exp(-0.5 * (away / (self.width * self.size)) ** 2), shape)


class Box(Sized, Window):
    """An open aperture with a hard edge."""

    kind = "box"
    title = "Box or disc"
    fills = True

    disc: bool = parameter(False, "Disc", "In 2-D, a round aperture.")

    def build(self, shape: Shape) -> Array:
        distance = radius(self.support(shape))
        return 1.0 * (distance <= (self.size / 2 if self.disc else np.inf))


class Hann(Sized, Window):
    """A raised cosine, whose zeros lie just outside the window."""

    kind = "hann"
    title = "Hann"

    def build(self, shape: Shape) -> Array:
        return _separable(np.hanning(self.size + 2)[1:-1], shape)


class RandomPhase(Sized, Window):
    """A diffuser: even magnitude and random phase."""

    kind = "random-phase"
    title = "Random phase"
    fills = True

    grain: float = parameter(
        0.0, "Grain", "The size of the speckle.", ge=0, le=1e4, slider=(0, 4), unit="samples"
    )
    grain_um: float | None = length_parameter(
        "Real grain", "In place of that in samples.", instead_of="grain", least=0
    )
    seed: int = seed_parameter()

    def build(self, shape: Shape) -> Array:
        field = smooth_field(random_stream(self.seed, "window"), self.support(shape), self.grain)
        return np.exp(1j * np.angle(field))


class ArrayWindow(Given, Window):
    """A window from a file, drawn, or optimised. On a plane, a line is used along both axes."""

    kind = "array"
    title = "From a file, or drawn"

    def support(self, shape: Shape) -> Shape:
        given = self.given().shape
        return checked_shape(given * len(shape) if len(given) == 1 else given, "The window", "window.values")

    def build(self, shape: Shape) -> Array:
        values = self.given()
        return _separable(values, shape) if values.ndim == 1 else values


def _separable(line: Array, shape: Shape) -> Array:
    return reduce(np.multiply.outer, [line] * len(shape))


WINDOWS = OneOf[Illumination](
    "window",
    Exponential,
    GaussianWindow,
    Box,
    Hann,
    Defocused,
    RandomPhase,
    Lens,
    ZonePlate,
    Vortex,
    Pinhole,
    Diffuser,
    ArrayWindow,
    RandomMasks,
    ArrayMasks,
    GaussianVectors,
    CodedPatterns,
    LedMicroscope,
)


def as_in_version_2(table: object) -> None:
    """Mark a window's table from an older file, where its meaning has changed since."""
    if not isinstance(table, dict):
        return
    kind = WINDOWS.kinds.get(str(table.get("kind", Exponential.kind)), Illumination)
    if issubclass(kind, Optic) or (issubclass(kind, Window) and "mask" in table):
        table.setdefault("version_2", True)
