"""Kernels on the specimen's side: cutting patches out, and adding them back. Indices wrap at the edges."""

import numpy as np

from ...arrays import Array
from ...numerics.compiled import index, kernel, kernel_with_twin
from . import twins


@kernel_with_twin(twins.gather, exact=True)
def gather(specimen: Array, origins: Array, frames: Array, window: Array, waves: Array) -> None:
    """waves[n] = window · the patch of `specimen` at origins[frames[n]]."""
    rows, columns = specimen.shape
    height, width = window.shape
    for n in range(len(frames)):
        row, left = origins[index(frames[n]), 0], origins[index(frames[n]), 1]
        run = min(width, columns - left)
        for i in range(height):
            for k in range(run):
                waves[n, i, k] = window[i, k] * specimen[index(row), index(left + k)]
            for k in range(run, width):
                waves[n, i, k] = window[i, k] * specimen[row, (left + k) % columns]
            row = row + 1 if row + 1 < rows else 0


@kernel
def scatter(waves: Array, origins: Array, frames: Array, window: Array, specimen: Array) -> None:
    """The adjoint of `gather`, added to `specimen`."""
    rows, columns = specimen.shape
    height, width = window.shape
    for n in range(len(frames)):
        row, left = origins[index(frames[n]), 0], origins[index(frames[n]), 1]
        run = min(width, columns - left)
        for i in range(height):
            for k in range(run):
                specimen[index(row), index(left + k)] += window[i, k].conjugate() * waves[n, i, k]
            for k in range(run, width):
                specimen[row, (left + k) % columns] += window[i, k].conjugate() * waves[n, i, k]
            row = row + 1 if row + 1 < rows else 0


@kernel_with_twin(twins.stamp, exact=True)
def stamp(pattern: Array, origins: Array, frames: Array, total: Array) -> None:
    """Add `pattern` to `total` at each frame's origin."""
    rows, columns = total.shape
    height, width = pattern.shape
    for n in range(len(frames)):
        row, left = origins[index(frames[n]), 0], origins[index(frames[n]), 1]
        run = min(width, columns - left)
        for i in range(height):
            for k in range(run):
                total[index(row), index(left + k)] += pattern[i, k]
            for k in range(run, width):
                total[row, (left + k) % columns] += pattern[i, k]
            row = row + 1 if row + 1 < rows else 0


@kernel
def widen(pattern: Array, shares: Array, step: int, wide: Array) -> None:
    """On flat planes: each value reaches the places `step` apart that follow it, where those have less."""
    for tap in range(len(shares)):
        share, reached = shares[tap], wide[tap * step :]
        for k in range(len(pattern)):
            reached[k] = max(reached[k], share * pattern[k])


@kernel
def illuminate(patches: Array, probe: Array, waves: Array) -> None:
    """waves[n, m] = probe[m] · patches[n], on flattened patches."""
    for n in range(len(patches)):
        for m in range(len(probe)):
            for k in range(patches.shape[1]):
                waves[n, m, k] = probe[m, k] * patches[n, k]


@kernel
def sum_over_modes(waves: Array, probe: Array, patches: Array) -> None:
    """The adjoint of `illuminate` in the patches."""
    for n in range(len(patches)):
        for k in range(patches.shape[1]):
            patches[n, k] = probe[0, k].conjugate() * waves[n, 0, k]
        for m in range(1, len(probe)):
            for k in range(patches.shape[1]):
                patches[n, k] += probe[m, k].conjugate() * waves[n, m, k]


@kernel
def sum_over_frames(waves: Array, patches: Array, probe: Array, illumination: Array) -> None:
    """Add the adjoint of `illuminate` in the probe to `probe`, and Σ|patch|² to `illumination`."""
    for n in range(len(patches)):
        for m in range(len(probe)):
            for k in range(patches.shape[1]):
                probe[m, k] += patches[n, k].conjugate() * waves[n, m, k]
        for k in range(patches.shape[1]):
            illumination[k] += (
                patches[n, k].real * patches[n, k].real + patches[n, k].imag * patches[n, k].imag
            )


@kernel
def apply_pie_update(
    specimen: Array,
    numerator: Array,
    illumination: Array,
    boxes: Array,
    step: float,
    alpha: float,
    peak: float,
) -> None:
    """specimen += step · numerator / ((1 − α)·L + α·max(L, peak)) in each box, with L the illumination.

    Both sums have a leading axis of partitions, and are cleared. A box is (top, left, height, width).
    """
    rows, columns = specimen.shape
    real = illumination.dtype.type  # Python's floats would turn the loop into double precision
    length, own, damping, brightest = real(step), real(1 - alpha), real(alpha), real(peak)
    tiny = real(np.finfo(illumination.dtype).tiny)
    for b in range(len(boxes)):
        for i in range(boxes[b, 2]):
            row, left, todo = index((boxes[b, 0] + i) % rows), boxes[b, 1], boxes[b, 3]
            while todo > 0:
                run = min(todo, columns - left)
                total, lit = numerator[0, row, left : left + run], illumination[0, row, left : left + run]
                for partition in range(1, len(numerator)):
                    more = numerator[partition, row, left : left + run]
                    for k in range(run):
                        total[k] += more[k]
                        more[k] = 0
                    more_lit = illumination[partition, row, left : left + run]
                    for k in range(run):
                        lit[k] += more_lit[k]
                        more_lit[k] = 0
                target = specimen[row, left : left + run]
                for k in range(run):
                    target[k] += total[k] * (
                        length / (own * lit[k] + damping * max(lit[k], brightest) + tiny)
                    )
                    total[k] = 0
                    lit[k] = 0
                left, todo = 0, todo - run
