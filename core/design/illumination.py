"""What all windows and masks have in common: a size, a geometry, and a mask in the beam."""

import math
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ..arrays import Array, Frozen, Shape, as_finite, energy, format_shape
from ..errors import InputError
from ..limits import MAX_MATRIX_ENTRIES, MAX_SAMPLES, check_size
from ..optics.layout import checked_shape
from ..parameters import Kind, parameter


class Sampling(NamedTuple):
    """What the geometry says about a sample. It turns physical lengths and angles into samples."""

    sample_m: float | None = None
    wavelength_m: float | None = None
    semi_angle_mrad: float | None = None

    def samples(self, length_m: float, field: str) -> float:
        if self.sample_m is None:
            raise InputError(
                "A physical length needs the size of a sample. Fill in the geometry, or clear this.", field
            )
        return length_m / self.sample_m

    def spread(self, distance_m: float, field: str) -> float:
        """λz/sample², for a propagation over the distance z."""
        if self.wavelength_m is None:
            raise InputError("A distance needs the wavelength. Fill in the geometry, or clear this.", field)
        return self.samples(distance_m, field) * self.samples(self.wavelength_m, field)

    def aperture(self) -> float | None:
        """The semi-angle in cycles per sample, if the geometry fixes it."""
        if not (self.semi_angle_mrad and self.sample_m and self.wavelength_m):
            return None
        aperture = self.semi_angle_mrad * 1e-3 * self.sample_m / self.wavelength_m
        if aperture > 0.5:
            raise InputError(
                "The bright disc is wider than the detector. Use more or larger pixels, or a semi-angle "
                f"below {self.semi_angle_mrad * 0.5 / aperture:.3g} mrad.",
                "geometry.semi_angle_mrad",
            )
        return aperture


class MaskStage(NamedTuple):
    """The plane in which a mask stands."""

    light: Array  # the wave that falls on it; in the pupil, with zero frequency in the middle
    span: Shape  # the samples about the middle that the mask is stretched over
    pupil: bool

    def cells(self, mask: Shape) -> Array:
        """For each sample of this plane, the flat index of the nearest cell of a mask of that shape."""
        lines = [
            np.clip((2 * (np.arange(n) - (n // 2 - span // 2)) + 1) * cells // (2 * span), 0, cells - 1)
            for n, span, cells in zip(self.light.shape, self.span, mask, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(np.ix_(*lines), mask))

    def to_specimen(self, wave: Array) -> Array:
        return centred_transform(wave.conj()).conj() if self.pupil else wave

    def from_specimen(self, wave: Array) -> Array:
        return centred_transform(wave) if self.pupil else wave


def centred_transform(wave: Array) -> Array:
    """The unitary Fourier transform, with the origin in the middle on both sides."""
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(wave), norm="ortho"))


class Illumination(Kind):
    """What multiplies the specimen before its intensities are taken."""

    scanned: ClassVar[bool] = True  # or it covers the whole specimen, once

    def support(self, shape: Shape) -> Shape:
        """The samples that it covers on a specimen of this shape."""
        raise NotImplementedError

    def build(self, shape: Shape) -> Array:
        """A window, or a stack of masks or codes."""
        raise NotImplementedError

    def in_samples(self, sampling: Sampling) -> Self:
        """With its physical lengths and angles turned into the fields that `build` reads."""
        return self

    def realise(self, shape: Shape, sampling: Sampling) -> Array:
        """What reaches the specimen: `build`, in this geometry and behind any mask."""
        return self.in_samples(sampling).build(shape)


class Window(Illumination):
    """One window, with a Fourier transform after it."""

    mask: Frozen | None = parameter(
        None, "Mask", "An image or array of your own, stretched over the window or the pupil.", advanced=True
    )
    mask_plane: Literal["specimen", "pupil"] = parameter(
        "specimen", "Mask plane", "Just before the specimen, or in the pupil of the lens.", advanced=True
    )
    mask_holds: Literal["transmission", "phase"] = parameter(
        "transmission",
        "Mask holds",
        "The factor on the wave, or its phase in turns: black is 0 and white a whole wave. "
        "Complex values are always the factor.",
        advanced=True,
    )

    def realise(self, shape: Shape, sampling: Sampling) -> Array:
        window = self.in_samples(sampling)
        beam = window.build(shape)
        if self.mask is None:
            return beam
        factor = self.mask_factor()
        if factor.ndim != beam.ndim:
            raise InputError(
                f"The mask is {format_shape(factor.shape)}, and the window is {beam.ndim}-D. "
                "Give a mask with as many axes, or clear it.",
                "window.mask",
            )
        stage = window.mask_stage(beam)
        masked = stage.to_specimen(stage.light * factor.ravel()[stage.cells(factor.shape)])
        if energy(masked) <= 1e-20 * energy(beam):
            raise InputError("The mask blocks all the light. Open it where the beam falls.", "window.mask")
        return masked

    def mask_factor(self) -> Array:
        values = as_finite(self.mask.values if self.mask else 1.0, "the mask", "window.mask")
        turns = self.mask_holds == "phase" and values.dtype.kind != "c"
        return np.exp(2j * np.pi * values.astype(float)) if turns else values

    def mask_stage(self, beam: Array) -> MaskStage:
        """Where a mask meets `beam`, which is what `build` gave."""
        if self.mask_plane == "specimen":
            return MaskStage(beam, beam.shape, pupil=False)
        across = 2 * self.highest_frequency()
        span = tuple(min(n, 2 * math.ceil(across * n / 2 - 0.5) + 1) for n in beam.shape)
        return MaskStage(centred_transform(beam), span, pupil=True)

    def highest_frequency(self) -> float:
        """The radius of the pupil, in cycles per sample."""
        return 0.5


class Masks(Illumination):
    """Several masks, with one intensity for each."""

    def count(self, shape: Shape) -> int:
        raise NotImplementedError

    def stack_shape(self, shape: Shape) -> Shape:
        stack = (self.count(shape), *self.support(shape))
        check_size("The masks", stack, MAX_MATRIX_ENTRIES, "Use fewer or smaller ones.", "window")
        return stack


def size_parameter(default: int) -> Any:
    hints = {"slider": (2, 64), "log": True, "unit": "samples"}
    return parameter(default, "Size δ", "Samples along each axis.", ge=1, le=MAX_SAMPLES, **hints)


class Sized(Illumination):
    size: int = size_parameter(8)

    def support(self, shape: Shape) -> Shape:
        return checked_shape((self.size,) * len(shape), "The window", "window.size")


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
