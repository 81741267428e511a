"""The light passes through the specimen: one product for each slice, and free space between them."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...numerics.threads import scratch
from ..block import Block
from ..kernels import light as kernels


@dataclass(frozen=True, eq=False)
class Layered(Block):
    """A block that makes several slices of the specimen, and says what lies between them."""

    signal, essential = "specimen", True

    def cross(self, waves: Array, gap: int) -> Array:
        """Carry (frames, modes, height, width) waves over the gap of that number, to the next slice.

        It may overwrite them, and may return scratch memory of this gap's own.
        """
        raise NotImplementedError

    def cross_back(self, waves: Array, change: Array, *gradients: Array) -> None:
        """The adjoint of `cross`, in place, given `waves` as that left them. It adds to the gradients."""
        raise NotImplementedError


class Passage:
    """One batch of light on its way through (slices, frames, height, width) patches, and back."""

    def __init__(self, light: Array, patches: Array, block: Layered | None) -> None:
        self._patches, self._block, self._arriving, self._kept = patches, block, [], []
        shape = (patches.shape[1], *light.shape[1:])
        for depth, layer in enumerate(patches):
            if depth and block:
                self._kept.append(light)
                light = block.cross(light, depth)
            self._arriving.append(light)
            waves = scratch(f"leaving {depth}", shape, patches.dtype)
            kernels.multiply(_flat(light), _flat(layer), _flat(waves))
            light = waves
        self.waves = light

    def back(self, change: Array, gradients: list[Array]) -> tuple[Array, Array]:
        """From the gradient in `waves` to those in the light and in the patches."""
        of_patches = scratch("changes", self._patches.shape, self._patches.dtype)
        for depth in reversed(range(len(self._patches))):
            parts = self._arriving[depth], self._patches[depth], change, of_patches[depth]
            kernels.multiply_back(*map(_flat, parts))
            if depth and self._block:
                self._block.cross_back(self._kept[depth - 1], change, *gradients)
        return change, of_patches


def _flat(planes: Array) -> Array:
    return np.reshape(planes, (*planes.shape[:-2], -1))
