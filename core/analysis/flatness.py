"""The paper's Definition 3, under which BlockPR is guaranteed to work."""

import math

import numpy as np

from ..arrays import Array, energy
from ..numerics.compiled import kernel


def flatness(x: Array, most: int) -> int | None:
    """The least m, up to `most`, for which the line x is m-flat.

    That is, x splits into blocks of m or m+1 neighbours that each hold an entry of at least ‖x‖/(2√d).
    """
    large = np.concatenate([[0], np.cumsum(np.abs(x.ravel()) >= math.sqrt(energy(x) / x.size) / 2)])
    return next((m for m in range(1, min(most, x.size) + 1) if _splits(large, m)), None)


def guaranteed_flatness(size: int) -> int:
    """The largest m for which a window of δ = `size` carries the paper's guarantee."""
    return (size - 3) // 2


@kernel
def _splits(large_before: Array, m: int) -> bool:
    length = len(large_before) - 1
    blocks = np.full(length + 1, -1)  # the most blocks into which each prefix splits
    blocks[0] = 0
    for end in range(m, length + 1):
        for start in range(max(end - m - 1, 0), end - m + 1):
            if blocks[start] >= 0 and large_before[end] > large_before[start]:
                blocks[end] = max(blocks[end], blocks[start] + 1)
    return blocks[length] >= length // m
