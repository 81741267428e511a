"""What a window and a scan allow, before any reconstruction runs."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Shape, energy
from ..numerics.threads import batches, computing
from ..optics import lifted
from ..optics.instrument import Instrument

_MOST_VALUES = 2**25  # singular values worth working out for a live display

LIT = 0.01
"""A sample with less than this share of the usual light counts as dark."""


@dataclass(frozen=True)
class Spectrum:
    """The singular values of M′ for a scan of every shift, with the window or masks at unit energy."""

    condition: float
    noise_gain_db: float  # the mean of 1/σ², infinite where singular
    blind_spots: int
    picture: Array  # σ/σ_max, by least value where several share a pixel
    extent: tuple[
        float, float, float, float
    ]  # left, top, width and height of the picture, in its axes' units
    axes: tuple[str, str]  # across, then down


def paper_bound(window: Shape) -> float:
    """The paper's bound on κ for its own window, max(144e², 9e²(δ−1)²/4), multiplied over the axes."""
    return math.prod(math.e**2 * max(144, 9 / 4 * (size - 1) ** 2) for size in window)


def lifted_spectrum(instrument: Instrument, cheap: bool = False) -> Spectrum | None:
    """None if the instrument has no lift, or one too large to map; with `cheap`, to map at once."""
    most = _MOST_VALUES // 16 if cheap else _MOST_VALUES
    propagator, window, shape = instrument.propagator, instrument.layout.window, instrument.shape
    lags = math.prod(2 * size - 1 for size in window)
    with computing():
        if propagator.lift == "window" and lags * math.prod(shape) <= 2 * most:
            return window_spectrum(instrument.window, shape)
        masks = propagator.patterns
        if propagator.lift == "masks" and masks is not None and len(instrument.layout) > 1:
            small = lags**2 * math.prod(shape) * len(masks) <= 64 * most
            return _mask_spectrum(masks, shape) if small else None
    return None


def window_spectrum(window: Array, shape: Shape) -> Spectrum:
    tile = tuple(
        min(n, 1024 if len(shape) == 1 else max(4, 480 // (2 * size - 1)))
        for n, size in zip(shape, window.shape, strict=True)
    )
    tiles, gain, blind = [], 0.0, 0
    for lags, values in lifted.window_singular_values(window / math.sqrt(energy(window)), shape):
        blind += int(np.count_nonzero(values <= lifted.SINGULAR))
        each = (1 / np.maximum(values, lifted.SINGULAR) ** 2).reshape(-1, len(lags)).mean(axis=0)
        gain += float(each @ (1 + lags.any(axis=1)))  # each lag but 0 stands for a pair
        tiles.append(_least(np.fft.fftshift(values, tuple(range(len(shape)))), tile))
    stack = np.moveaxis(np.concatenate(tiles, axis=-1), -1, 0)
    figures = _figures(float(stack.min()), 1.0, gain / (2 * len(stack) - 1), blind)
    if len(shape) == 1:
        return Spectrum(
            *figures, stack, (-(shape[0] // 2) - 0.5, -0.5, shape[0], len(stack)), ("frequency k", "lag s")
        )
    height, width = window.shape
    mosaic = np.full((2 * height - 1, tile[0], width, tile[1]), np.nan)
    down, across = lifted.half_lags(window.shape).T
    mosaic[down + height - 1, :, across] = stack
    extent = (-0.5, 0.5 - height, width, 2 * height - 1)
    axes = ("column lag (a tile of frequencies each)", "row lag")
    return Spectrum(*figures, mosaic.reshape(-1, width * tile[1]), extent, axes)


def _mask_spectrum(masks: Array, shape: Shape) -> Spectrum:
    lags = math.prod(2 * size - 1 for size in masks.shape[1:])
    values = np.zeros((math.prod(shape), lags))
    for part, blocks in lifted.mask_blocks(masks * math.sqrt(math.sqrt(len(masks)) / energy(masks)), shape):
        for some in batches(range(len(blocks)), 64):
            values[part][some, : min(lags, len(masks))] = np.linalg.svd(blocks[some], compute_uv=False)
    largest = float(values.max())
    blind = int(np.count_nonzero(values <= lifted.SINGULAR * largest))
    gain = float(np.mean(1 / np.maximum(values, lifted.SINGULAR) ** 2))
    picture = _least(np.fft.fftshift(values / largest, 0), (min(len(values), 1024),)).T
    extent = (-(len(values) // 2) - 0.5, -0.5, len(values), lags)
    return Spectrum(
        *_figures(float(values.min()), largest, gain, blind),
        picture,
        extent,
        ("frequency k", "singular value of J"),
    )


def _figures(smallest: float, largest: float, gain: float, blind: int) -> tuple[float, float, int]:
    return (math.inf, math.inf, blind) if blind else (largest / smallest, 10 * math.log10(gain), 0)


def _least(values: Array, shape: Shape) -> Array:
    """The leading axes reduced to `shape`, keeping the least of each group, so that no blind spot is lost."""
    for axis, length in enumerate(shape):
        values = np.minimum.reduceat(values, np.arange(length) * values.shape[axis] // length, axis=axis)
    return values


def typical_step(instrument: Instrument) -> float:
    """The distance to the next position, in samples; infinite if there is none."""
    layout = instrument.layout
    if len(layout) < 2:
        return math.inf
    if layout.grid is not None:
        return float(min(t for t, n in zip(layout.grid.stride, layout.grid.counts, strict=True) if n > 1))
    area = np.maximum(np.ptp(layout.positions, axis=0), 1).astype(float)
    return float(area.prod() / len(layout)) ** (1 / len(area))


def overlap(instrument: Instrument) -> float:
    """The paper's: 1 − the step / δ."""
    return max(0.0, 1 - typical_step(instrument) / min(instrument.layout.window))


def lit(instrument: Instrument, share: float = LIT) -> Array:
    """The samples that get at least this share of the usual light."""
    return instrument.lit(share)
