"""What all windows and masks have in common: a size, a geometry, and a mask in the beam."""

import math
from typing import Any, ClassVar, Literal, Self

import numpy as np

from ..arrays import Array, Frozen, Shape, as_finite, energy, format_shape
from ..errors import InputError
from ..limits import MAX_MATRIX_ENTRIES, MAX_SAMPLES, check_size
from ..optics.layout import checked_shape
from ..parameters import Kind, parameter
from .beam import MaskStage, Path, centred_transform, propagated
from .lengths import Lengths, Sampling, length_parameter

_MOST_LOSS = 10  # β/δ. Beyond it, no light passes a cell that shifts the phase


class Illumination(Kind, Lengths):
    """What multiplies the specimen before its intensities are taken."""

    scanned: ClassVar[bool] = True  # or it covers the whole specimen, once
    fills: ClassVar[bool] = False  # whether it is lit out to its edges, so that δ is the beam's width

    def support(self, shape: Shape) -> Shape:
        """The samples that it covers on a specimen of this shape."""
        raise NotImplementedError

    def build(self, shape: Shape) -> Array:
        """A window, or a stack of masks or codes."""
        raise NotImplementedError

    def in_samples(self, sampling: Sampling) -> Self:
        """With its physical lengths and angles turned into the fields that `build` reads."""
        return self.counted(sampling, "window")

    def realise(self, shape: Shape, sampling: Sampling) -> Array:
        """What reaches the specimen: `build`, in this geometry and behind any mask."""
        return self.in_samples(sampling).build(shape)

    def least_width(self, sampling: Sampling) -> float | None:
        """In samples, if lengths alone fix the beam, so that the window about it can have any size."""
        return None


def _material(title: str, description: str, least: float, most: float) -> Any:
    return parameter(None, title, description, ge=least, le=most, unset="not given", advanced=True)


class Window(Illumination):
    """One window, with a Fourier transform after it."""

    axis: ClassVar[float] = -0.5  # as in a `Path`

    mask: Frozen | None = parameter(
        None, "Mask", "An image or array of your own, stretched over the window or the pupil.", advanced=True
    )
    mask_plane: Literal["specimen", "pupil"] = parameter(
        "specimen", "Mask plane", "Before the specimen, or in the pupil of the lens.", advanced=True
    )
    mask_holds: Literal["transmission", "phase"] = parameter(
        "transmission",
        "Mask holds",
        "The factor on the wave, or its phase in turns: black is 0 and white a whole wave. "
        "Complex values are always the factor.",
        advanced=True,
    )
    mask_distance_mm: float | None = length_parameter(
        "Mask distance", "From the mask to the specimen.", "mm", least=0, advanced=True
    )
    mask_pitch_um: float | None = length_parameter(
        "Mask pitch", "The width of a cell. Without it, the mask is stretched to fit.", advanced=True
    )
    mask_levels: int | None = parameter(
        None, "Mask levels", "Its phase is rounded to so many.", ge=2, le=256, unset="any", advanced=True
    )
    mask_index: float | None = _material("Mask index", "The refractive index of an etched plate.", 1.001, 10)
    mask_delta: float | None = _material("Mask δ", "For X-rays, whose index is 1 − δ + iβ.", 1e-12, 1)
    mask_beta: float | None = _material("Mask β", "With δ: the thicker cells absorb more.", 0, 1)
    version_2: bool = parameter(
        False,
        "As in version 2",
        "Set for older files, so that they keep their data: the pupil is turned by 180°, and a mask of "
        "whole numbers is not scaled as an image is.",
        advanced=True,
    )

    def realise(self, shape: Shape, sampling: Sampling) -> Array:
        if self.mask is None and math.isinf(sampling.to_detector):
            return super().realise(shape, sampling)
        stage = self.stage(shape, sampling)
        return stage.to_specimen(self.leaving(stage))

    def leaving(self, stage: MaskStage) -> Array:
        """The wave just behind the mask."""
        if self.mask is None:
            return stage.light
        factor = self.mask_factor()
        if factor.ndim != stage.light.ndim:
            raise InputError(
                f"The mask is {format_shape(factor.shape)}, and the window is {stage.light.ndim}-D. "
                "Give a mask with as many axes, or clear it.",
                "window.mask",
            )
        masked = stage.light * stage.laid(factor)
        if energy(masked) <= 1e-20 * energy(stage.light):
            raise InputError("The mask blocks all the light. Open it where the beam falls.", "window.mask")
        return masked

    def mask_turns(self) -> Array | None:
        """The phase of each cell, if that is what the mask holds."""
        values = self._mask_values()
        if self.mask_holds != "phase" or values.dtype.kind == "c":
            return None
        turns = values.astype(float)
        return np.round(turns * self.mask_levels) / self.mask_levels % 1 if self.mask_levels else turns

    def mask_factor(self) -> Array:
        turns = self.mask_turns()
        return self._mask_values() if turns is None else self.factor_of(turns)

    def factor_of(self, turns: Array) -> Array:
        """What cells of these phases do to the wave, beside a plate that is not etched."""
        if self.mask_index and self.mask_delta:
            raise InputError("Both the mask's index and its δ are given. Give only one.", "window.mask_delta")
        if self.mask_beta and self.mask_beta > _MOST_LOSS * (self.mask_delta or 0):
            raise InputError("The mask's β needs a δ of at least a tenth of it.", "window.mask_beta")
        factor = np.exp(2j * np.pi * turns)
        if self.mask_beta and self.mask_delta:
            return factor * np.exp(2 * np.pi * self.mask_beta / self.mask_delta * (turns % 1))
        return factor

    def _mask_values(self) -> Array:
        values = as_finite(self.mask.values if self.mask else 1.0, "the mask", "window.mask")
        grey = values.dtype in (np.uint8, np.uint16) and self.mask_holds == "phase" and not self.version_2
        return values / np.iinfo(values.dtype).max if grey else values

    def stage(self, shape: Shape, sampling: Sampling) -> MaskStage:
        """Where the mask meets the beam. Without a mask, where the beam sets out."""
        window = self.in_samples(sampling)
        beam, path = window.beam(shape, sampling), Path(0.0, sampling.to_detector, self.axis)
        pitch_m = self.metres("mask_pitch_um") if self.mask else None
        if self.mask and self.mask_plane == "pupil":
            across = 2 * window.highest_frequency()
            span = tuple(min(n, 2 * math.ceil(across * n / 2 - 0.5) + 1) for n in beam.shape)
            pitch = pitch_m and pitch_m / self.pupil_m() * across * beam.shape[-1]
            return MaskStage(centred_transform(beam), span, True, path, pitch, not self.version_2)
        spread = window.upstream() or 0.0
        if self.mask:
            distance_m, key = self.metres("mask_distance_mm"), "window.mask_distance_mm"
            spread = sampling.spread(distance_m, key) if distance_m else 0.0
            if (most := window.upstream()) is not None and spread > most * (1 + 1e-9):
                raise InputError(
                    "The mask would stand before the opening. "
                    f"Keep its distance within {(self.mask_distance_mm or 0) * most / spread:.3g} mm.",
                    key,
                )
        pitch = pitch_m and sampling.samples(pitch_m, "window.mask_pitch_um")
        return MaskStage(propagated(beam, -spread), beam.shape, False, path._replace(spread=spread), pitch)

    def beam(self, shape: Shape, sampling: Sampling) -> Array:
        """`build`, for a window that is in samples already."""
        return self.build(shape)

    def upstream(self) -> float | None:
        """λz/sample² from an opening to the specimen, if the beam comes from one."""
        return None

    def pupil_m(self) -> float:
        """The diameter of the pupil."""
        raise InputError(
            "A pitch in the pupil needs a lens or a zone plate with a diameter. Give one, or clear this.",
            "window.mask_pitch_um",
        )

    def highest_frequency(self) -> float:
        """The radius of the pupil, in cycles per sample."""
        return 0.5


class Masks(Illumination):
    """Several masks, with one intensity for each."""

    fills = True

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
    size_um: float | None = length_parameter(
        "Real size", "In place of that in samples.", instead_of="size", advanced=True
    )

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
