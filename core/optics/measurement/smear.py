"""A small blur that is not the same everywhere, as second differences Δ along four directions d:

    smeared = frame + Σ amounts[frame, d] · after[d] · Δ_d(before[d] · frame)

To second order, that is the mean over moves whose variance along d is twice its weight. `Blur` holds it.
"""

import numpy as np

from ...arrays import Array, Shape
from ...errors import InputError
from ...numerics.compiled import as_plane, index, kernel
from ...numerics.threads import scratch

DIRECTIONS = np.array([[0, 1], [1, 0], [1, 1], [1, -1]])  # a line has only the first
_DARK = 1e-3  # of the brightest pixel: dimmer ones of the mean frame are mostly noise


def by_shaking(mean_frame: Array) -> tuple[Array, Array]:
    """`before` and `after` in the near field, where the specimen's image moves and the beam's stays put."""
    beam = np.maximum(mean_frame, _DARK * mean_frame.max()).reshape(as_plane(mean_frame.shape))
    beams = np.stack([beam / beam.max()] * (len(DIRECTIONS) if mean_frame.ndim == 2 else 1))
    return 1 / beams, beams


def by_bandwidth(detector: Shape) -> tuple[Array, Array]:
    """Those in the far field, where each wavelength scales the pattern. An amount of 1 is the widest axis's
    edge moving by √2 pixels RMS."""
    axes = (np.fft.fftfreq(size, max(detector) / size / 2) for size in as_plane(detector))
    down, across = np.meshgrid(*axes, indexing="ij")
    both = down * across
    weights = [across**2 - np.abs(both), down**2 - np.abs(both), np.maximum(both, 0), np.maximum(-both, 0)]
    before = np.stack(weights if len(detector) == 2 else weights[:1])
    return before, np.ones(before.shape)


def add_smear(frames: Array, amounts: Array, before: Array, after: Array, out: Array, others: Array) -> Array:
    """Add the sum to `out`. With `before` and `after` exchanged, it is its own adjoint.

    Returns (frames, directions): the inner product of each term with `others`, for an amount of 1.
    """
    if not before.shape == after.shape == (min(len(before), len(DIRECTIONS)), *frames.shape[1:]):
        raise InputError("This blur was fitted to frames of another size. Fit it again.")
    products = np.zeros((len(frames), len(before)))
    amounts = np.broadcast_to(amounts, products.shape).astype(frames.dtype)
    room = scratch("weighted", (frames.shape[1] + 2, frames.shape[2] + 2), frames.dtype)
    _smear(frames, amounts, before, after, DIRECTIONS, room, out, others, products)
    return products


@kernel
def _smear(
    frames: Array,
    amounts: Array,
    before: Array,
    after: Array,
    directions: Array,
    room: Array,
    out: Array,
    others: Array,
    products: Array,
) -> None:
    height, width = frames.shape[1:]
    for n in range(len(frames)):
        for d in range(len(before)):
            for i in range(height + 2):
                row, weights, line = frames[n, (i - 1) % height], before[d, (i - 1) % height], room[i]
                for k in range(width):
                    line[index(k + 1)] = row[k] * weights[k]
                line[0], line[width + 1] = line[width], line[1]
            down, across, amount = directions[d, 0], directions[d, 1], amounts[n, d]
            for i in range(height):
                last, here = room[i + 1 - down, 1 - across :], room[i + 1, 1:]
                next_, total = room[i + 1 + down, 1 + across :], frames.dtype.type(0)
                for k in range(width):
                    term = after[d, i, k] * ((last[k] - here[k]) + (next_[k] - here[k]))
                    out[n, i, k] += amount * term
                    total += term * others[n, i, k]
                products[n, d] += total
