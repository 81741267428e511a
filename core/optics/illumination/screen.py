"""A phase that differs from frame to frame, and is a sum of one along the rows and one along the columns.

On the probe it tilts the beam. On the probe's spectrum it moves the beam, or its focus.
"""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...numerics.threads import scratch
from ..kernels import light as kernels

Profile = Callable[[int], Array]
"""The phase for a weight of 1, along an axis of that many samples. It is 0 on an axis of one."""


def screened(light: Array, weights: Array, profile: Profile, buffer: str) -> Array:
    """`light` · exp(i·Σ weights·profile), for (frames, 2) weights, in the scratch buffer of that name."""
    out = scratch(buffer, (len(weights), *light.shape[1:]), light.dtype)
    kernels.screen(light, *_factors(light, weights, profile), out)
    return out


def screened_back(light: Array, change: Array, weights: Array, profile: Profile) -> Array:
    """Send `change` back through the screen, in place. Returns the gradient in the weights."""
    sums = [np.zeros((len(weights), size), light.real.dtype) for size in light.shape[2:]]
    kernels.screen_back(light, *_factors(light, weights, profile), change, *sums)
    return np.stack([each @ profile(each.shape[1]) for each in sums], axis=1)


def _factors(light: Array, weights: Array, profile: Profile) -> tuple[Array, Array]:
    def along(axis: int) -> Array:
        phases = (weights[:, axis, None] * profile(light.shape[2 + axis])).astype(light.real.dtype)
        factors = np.empty(phases.shape, light.dtype)
        factors.real, factors.imag = np.cos(phases), np.sin(phases)  # pyright: ignore
        return factors

    return along(0), along(1)
