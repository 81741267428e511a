"""The kernels on the way to the first picture, in plain numpy, with the same arguments.

They do the work while those are being compiled, and the tests hold the kernels to them. The first three
simulate data, so they must round as their kernels do: the same products and sums, in the same order.
"""

import numpy as np

from ...arrays import Array, Shape


def gather(specimen: Array, origins: Array, frames: Array, window: Array, waves: Array) -> None:
    patches = specimen[_under(origins[frames], window.shape, specimen.shape)]
    # numpy's own complex product may fuse a multiplication with its addition, and round once less.
    waves.real[...] = window.real * patches.real - window.imag * patches.imag  # pyright: ignore
    waves.imag[...] = window.real * patches.imag + window.imag * patches.real  # pyright: ignore


def stamp(pattern: Array, origins: Array, frames: Array, total: Array) -> None:
    for some in np.array_split(frames, 1 + len(frames) * pattern.size // 2**20):
        places = _under(origins[some], pattern.shape, total.shape)
        np.add.at(total, places, np.broadcast_to(pattern, (len(some), *pattern.shape)))


def intensities(fields: Array, out: Array) -> None:
    power = (fields.real * fields.real + fields.imag * fields.imag).reshape(len(out), -1, out.shape[1])
    out[...] = 0
    for mode in range(power.shape[1]):
        out += power[:, mode]


def magnitude_misfit(fields: Array, frames: Array, measured: Array, valid: Array) -> float:
    gap = np.sqrt(np.maximum(measured[frames], 0)) - np.abs(fields)
    return float(np.sum(gap**2, dtype=float, where=(valid[frames] if len(valid) > 1 else valid) != 0))


def positive_sum(measured: Array) -> tuple[float, float]:
    return float(np.maximum(measured, 0).sum(dtype=float)), float(measured.sum(dtype=float))


def _under(origins: Array, window: Shape, specimen: Shape) -> tuple[Array, Array]:
    """The index that cuts (frames, height, width) patches out of a specimen, wrapping at its edges."""
    rows = (origins[:, 0, None] + np.arange(window[0])) % specimen[0]
    columns = (origins[:, 1, None] + np.arange(window[1])) % specimen[1]
    return rows[:, :, None], columns[:, None, :]
