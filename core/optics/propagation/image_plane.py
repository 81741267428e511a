"""From the pupil of a microscope to its camera."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Shape
from ...numerics.compiled import fft_in_place
from ...numerics.threads import scratch
from .base import Propagator


class Optics(NamedTuple):
    """What is known of an LED microscope before any frame is looked at."""

    wavelength_m: float
    aperture: float  # numerical, of the objective
    pixel_m: float  # a camera pixel, as large as it is on the specimen
    height_m: float  # of the board of LEDs, from the specimen

    @property
    def cycles(self) -> float:
        """The frequency, in cycles per camera pixel, of a plane wave whose direction sine is 1."""
        return self.pixel_m / self.wavelength_m

    @property
    def bowl(self) -> float:
        """The phase of an LED's spherical wave, in radians for each square pixel from the axis."""
        return math.pi * self.pixel_m**2 / (self.wavelength_m * self.height_m)

    def sines(self, leds_m: Array) -> Array:
        """(LEDs, 2): the direction sines of LEDs that stand so far from the axis."""
        return leds_m / np.sqrt(np.sum(leds_m**2, axis=1, keepdims=True) + self.height_m**2)


class ImagePlane(Propagator):
    """field[r] = Σ_k wave[k]·exp(2πi·k·r/W), of which the camera sees the first pixels.

    The field of W pixels is wider than the frame, since light from beside the frame spreads into it. The
    pixels that no camera sees count as bad ones would: `gain` is that of the whole field.
    """

    has_probe, images, orthogonal = True, True, True
    pattern_name, pixel_name = "pupil", "camera pixel"

    def __init__(self, optics: Optics, window: Shape, field: Shape, detector: Shape, finer: int) -> None:
        """The specimen is shown with `finer` samples to a camera pixel."""
        self.optics, self.window, self.field, self.detector = optics, window, field, detector
        self.finer = finer
        folds = math.prod(-(-size // width) for size, width in zip(window, field, strict=True))
        self.gain = float(folds * math.prod(field))

    @property
    def per_sine(self) -> Array:
        """Samples of the spectrum for a direction sine of 1, along each axis."""
        return self.optics.cycles * np.array(self.field)

    def axis(self, spectrum: Shape) -> Array:
        """The position of an LED on the axis, on a spectrum of this shape."""
        return np.array(spectrum) // 2 - np.array(self.window) // 2

    def forward(self, waves: Array) -> Array:
        (rows, columns), (tall, wide), count = self.detector, self.field, len(waves)
        half = scratch("half", (count, tall, waves.shape[2]), waves.dtype)
        _fold(waves, half)
        fft_in_place(half, (1,), forward=False)
        whole = scratch("whole", (count, rows, wide), waves.dtype)
        _fold(half[:, :rows].swapaxes(1, 2), whole.swapaxes(1, 2))
        fft_in_place(whole, (2,), forward=False)
        fields = scratch("fields", (count, rows, columns), waves.dtype)
        fields[...] = whole[:, :, :columns]
        return fields.reshape(count, -1)

    def backward(self, fields: Array) -> Array:
        (rows, columns), (tall, wide), count = self.detector, self.field, len(fields)
        whole = scratch("whole", (count, rows, wide), fields.dtype)
        whole[:, :, :columns], whole[:, :, columns:] = fields.reshape(count, rows, columns), 0
        fft_in_place(whole, (2,))
        half = scratch("half", (count, tall, self.window[1]), fields.dtype)
        _repeat(whole.swapaxes(1, 2), half[:, :rows].swapaxes(1, 2))
        half[:, rows:] = 0
        fft_in_place(half, (1,))
        waves = scratch("waves", (count, *self.window), fields.dtype)
        _repeat(half, waves)
        return waves


def _fold(source: Array, target: Array) -> None:
    """Along axis 1, pad with zeros. Where the camera's pixels are too large for the pupil, alias instead."""
    length = target.shape[1]
    target[:, : source.shape[1]], target[:, source.shape[1] :] = source[:, :length], 0
    for start in range(length, source.shape[1], length):
        part = source[:, start : start + length]
        target[:, : part.shape[1]] += part


def _repeat(source: Array, target: Array) -> None:
    """The adjoint of `_fold`."""
    for start in range(0, target.shape[1], source.shape[1]):
        part = target[:, start : start + source.shape[1]]
        part[...] = source[:, : part.shape[1]]
