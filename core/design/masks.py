"""The masks and global measurements that can stand in place of a window."""

import math

import numpy as np

from ..arrays import Array, Shape, complex_normal, random_stream
from ..optics.layout import checked_shape
from ..parameters import parameter, seed_parameter
from .illumination import Given, Masks, Sized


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
