"""The misfit on a long line with every shift, whose frames are too short to vectorise one at a time.

Each pixel is a short filter that slides along the specimen, so these loops run along the shifts instead.
"""

import numpy as np

from ..arrays import Array
from ..numerics.compiled import index, kernel
from ..numerics.threads import batches, run_partitions
from .operator import Operator

_BLOCK = 128  # shifts whose fields stay in the first-level cache


def sliding_filters(operator: Operator) -> Array | None:
    """(pixels, taps), padded to a multiple of four taps; None where the usual path is as fast."""
    layout, size = operator.layout, operator.window.size
    if len(layout.shape) > 1 or len(layout) < 2**12 or max(2 * size, *operator.detector) > 32:
        return None
    if not np.array_equal(layout.positions[:, 0], layout.frames):
        return None
    return np.pad(operator.propagator.matrix() * operator.window, ((0, 0), (0, -size % 4))).copy()


def sliding_misfit(operator: Operator, filters: Array, x: Array, measured: Array) -> float:
    """Σ(|A·x| − √b)², for one mode and no bad pixels."""
    taps = filters.astype(x.dtype)

    def work(_: int, share: range) -> float:
        return sum(_misfit(x, taps, measured, part.start, part.stop) for part in batches(share, 2**16))

    return sum(run_partitions(work, len(measured), operator.partitions(len(measured))))


@kernel
def _misfit(x: Array, taps: Array, measured: Array, start: int, stop: int) -> float:
    (pixels, size), flat, zero = taps.shape, measured.reshape(-1), measured.dtype.type(0)
    re, im = np.empty(_BLOCK + size, measured.dtype), np.empty(_BLOCK + size, measured.dtype)
    field_re, field_im = np.zeros(_BLOCK, measured.dtype), np.zeros(_BLOCK, measured.dtype)
    power, total = np.empty(_BLOCK * pixels, measured.dtype), 0.0
    for first in range(start, stop, _BLOCK):
        count, misfit = min(_BLOCK, stop - first), zero
        for j in range(count + size):
            value = x[index(first + j if first + j < len(x) else first + j - len(x))]
            re[j], im[j] = value.real, value.imag
        for f in range(pixels):
            for k in range(0, size, 4):
                four, kept = (
                    (taps[f, k], taps[f, k + 1], taps[f, k + 2], taps[f, k + 3]),
                    measured.dtype.type(k > 0),
                )
                for j in range(count):
                    sum_re, sum_im = kept * field_re[j], kept * field_im[j]
                    for n, tap in enumerate(four):
                        sum_re += tap.real * re[index(j + k + n)] - tap.imag * im[index(j + k + n)]
                        sum_im += tap.real * im[index(j + k + n)] + tap.imag * re[index(j + k + n)]
                    field_re[j], field_im[j] = sum_re, sum_im
            for j in range(count):
                power[index(j * pixels + f)] = field_re[j] * field_re[j] + field_im[j] * field_im[j]
        for j in range(count * pixels):
            gap = np.sqrt(max(flat[index(first * pixels + j)], zero)) - np.sqrt(power[j])
            misfit += gap * gap
        total += misfit
    return total
