"""Windows, and the masks and global measurements that can stand in their place."""

import math
from functools import reduce
from typing import ClassVar

import numpy as np

from ..arrays import Array, Frozen, Shape, as_finite, complex_normal, frequency_radius, random_stream
from ..errors import InputError
from ..limits import MAX_MATRIX_ENTRIES, MAX_SAMPLES, check_size
from ..optics.layout import checked_shape
from ..parameters import Kind, OneOf, parameter, seed_parameter
from .shapes import radius, smooth_field


class Illumination(Kind):
    """What multiplies the specimen before its intensities are taken."""

    scanned: ClassVar[bool] = True  # or it covers the whole specimen, once

    def support(self, shape: Shape) -> Shape:
        """The samples that it covers on a specimen of this shape."""
        raise NotImplementedError

    def build(self, shape: Shape) -> Array:
        """A window, or a stack of masks or codes."""
        raise NotImplementedError


class Window(Illumination):
    """One window, with a Fourier transform after it."""


class Masks(Illumination):
    """Several masks, with one intensity for each."""

    def count(self, shape: Shape) -> int:
        raise NotImplementedError

    def stack_shape(self, shape: Shape) -> Shape:
        stack = (self.count(shape), *self.support(shape))
        check_size("The masks", stack, MAX_MATRIX_ENTRIES, "Use fewer or smaller ones.", "window")
        return stack


class Sized(Illumination):
    size: int = parameter(
        8,
        "Size δ",
        "Samples along each axis.",
        ge=1,
        le=MAX_SAMPLES,
        slider=(2, 64),
        log=True,
        unit="samples",
    )

    def support(self, shape: Shape) -> Shape:
        return checked_shape((self.size,) * len(shape), "The window", "window.size")


class Exponential(Sized, Window):
    """The paper's window, exp(−k/a). Its lift is never singular."""

    kind = "exponential"
    title = "Exponential (paper)"

    a: float | None = parameter(
        None, "Decay a", "The decay length. Auto is max(4, (δ−1)/2).", ge=0.01, unit="samples"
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

    def build(self, shape: Shape) -> Array:
        away = np.arange(self.size) - (self.size - 1) / 2 - self.offset
        return _separable(np.exp(-0.5 * (away / (self.width * self.size)) ** 2), shape)


class Box(Sized, Window):
    """An open aperture with a hard edge."""

    kind = "box"
    title = "Box or disc"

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


class Defocused(Sized, Window):
    """The spot of a round lens, out of focus: the usual probe at a beamline."""

    kind = "defocused"
    title = "Defocused aperture"

    aperture: float = parameter(
        0.2,
        "Aperture",
        "The highest frequency that the lens passes.",
        ge=0.001,
        le=0.5,
        slider=(0.02, 0.5),
        unit="1/sample",
    )
    spot: float = parameter(
        0.22, "Defocus", "The radius of the spot, as a share of δ.", ge=-2, le=2, slider=(-0.5, 0.5)
    )

    def build(self, shape: Shape) -> Array:
        f = frequency_radius(self.support(shape))
        pupil = np.clip((self.aperture - f) * self.size + 0.5, 0, 1)
        spot = np.fft.fftshift(
            np.fft.ifftn(pupil * np.exp(-1j * np.pi * self.spot * self.size / self.aperture * f**2))
        )
        return spot / np.abs(spot).max()


class RandomPhase(Sized, Window):
    """A diffuser: even magnitude and random phase."""

    kind = "random-phase"
    title = "Random phase"

    grain: float = parameter(
        0.0, "Grain", "The size of the speckle.", ge=0, le=1e4, slider=(0, 4), unit="samples"
    )
    seed: int = seed_parameter()

    def build(self, shape: Shape) -> Array:
        field = smooth_field(random_stream(self.seed, "window"), self.support(shape), self.grain)
        return np.exp(1j * np.angle(field))


class Given(Illumination):
    values: Frozen | None = parameter(None, "Values", "Complex values, taken as they are.")

    def given(self) -> Array:
        if self.values is None:
            raise InputError("The window has no values yet. Choose a file.", "window.values")
        values = as_finite(self.values.values, "the window", "window.values")
        if not values.any():
            raise InputError(
                "The window is zero everywhere, so nothing is measured. Let some light in.", "window.values"
            )
        return values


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


class ArrayMasks(Given, Masks):
    """Local masks from a file, one after another along its first axis."""

    kind = "masks"
    title = "Masks from a file"

    def count(self, shape: Shape) -> int:
        return len(self.given())

    def support(self, shape: Shape) -> Shape:
        return checked_shape(self.given().shape[1:], "Each mask", "window.values")

    def build(self, shape: Shape) -> Array:
        return self.given()


class RandomMasks(Sized, Masks):
    """The paper's random local masks: γ(2δ−1) of them, with complex Gaussian entries."""

    kind = "random-masks"
    title = "Random local masks"

    gamma: float = parameter(1.5, "Oversampling γ", "Masks for each lag.", gt=0, le=1000, slider=(1, 4))
    seed: int = seed_parameter()

    def count(self, shape: Shape) -> int:
        return math.ceil(self.gamma * (2 * self.size - 1) ** len(shape) - 1e-9)

    def build(self, shape: Shape) -> Array:
        return complex_normal(random_stream(self.seed, "window"), self.stack_shape(shape))


class Global(Masks):
    scanned = False

    ratio: float = parameter(
        7.0, "Ratio D/d", "Measurements for each sample.", gt=0, le=10_000, slider=(2, 20)
    )
    seed: int = seed_parameter()

    def support(self, shape: Shape) -> Shape:
        return shape


class GaussianVectors(Global):
    """Complex Gaussian measurement vectors that each see the whole specimen. There is no scan."""

    kind = "gaussian-vectors"
    title = "Global Gaussian vectors"

    def count(self, shape: Shape) -> int:
        return math.ceil(self.ratio * math.prod(shape) - 1e-9)

    def build(self, shape: Shape) -> Array:
        return complex_normal(random_stream(self.seed, "window"), self.stack_shape(shape))


class CodedPatterns(Global):
    """Diffraction patterns of the whole specimen behind random octanary codes. There is no scan."""

    kind = "coded-patterns"
    title = "Coded diffraction patterns"

    def count(self, shape: Shape) -> int:
        return math.ceil(self.ratio - 1e-9)

    def build(self, shape: Shape) -> Array:
        rng, stack = random_stream(self.seed, "window"), self.stack_shape(shape)
        return rng.choice([1, -1, 1j, -1j], stack) * rng.choice(np.sqrt([0.5, 3]), stack, p=[0.8, 0.2])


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
    ArrayWindow,
    RandomMasks,
    ArrayMasks,
    GaussianVectors,
    CodedPatterns,
)
