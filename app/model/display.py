"""A dataset's arrays, arranged for looking at."""

import math

import numpy as np

from ...core.arrays import Array
from ...core.experiments.dataset import Dataset
from ...core.optics.instrument import Instrument

_MOST = 600  # rows and columns in the map of all intensities
_SAMPLE = 2**16  # shifts looked at to choose a few
ROUNDING = 1e-7  # of the largest magnitude. The angle of anything smaller is noise, and would draw the eye.


def illumination_of(instrument: Instrument) -> tuple[str, Array]:
    """The window, or the first of the masks or codes, with its name."""
    propagator = instrument.propagator
    if propagator.patterns is not None:
        return f"First {propagator.pattern_name}", propagator.patterns[0]
    return "Window", instrument.window


def frame_of(dataset: Dataset, values: Array) -> Array:
    """One frame's values as a line or a plane, with zero frequency in the middle.

    Codes lie one under another.
    """
    frame = values.reshape(dataset.instrument.detector)
    if axes := dataset.instrument.propagator.frequency_axes:
        frame = np.fft.fftshift(frame, axes)
    return frame.reshape(-1, frame.shape[-1]) if frame.ndim > 2 else frame


def measured_frame(dataset: Dataset, shift: int) -> Array:
    """NaN on the pixels that are left out."""
    valid = dataset.data.valid[shift % len(dataset.data.valid)]
    return frame_of(dataset, np.where(valid, dataset.data.intensities[shift], np.nan))


def all_frames(dataset: Dataset) -> Array:
    """(pixels, shifts), thinned to what a screen can show."""
    flat = dataset.data.intensities
    order = frame_of(dataset, np.arange(flat.shape[1])).ravel()
    if len(order) > _MOST and len(dataset.instrument.detector) == 2:  # whole columns would beat with the rows
        order = order[:: _coprime(len(order) // _MOST + 1, dataset.instrument.detector[1])]
    return flat[:: len(flat) // _MOST + 1][:, order[:: len(order) // (_MOST + 1) + 1]].T


def pixel_name(dataset: Dataset) -> str:
    return dataset.instrument.propagator.pixel_name


def centres(instrument: Instrument, shifts: Array | slice = slice(None)) -> Array:
    """(shifts, ndim): where the middle of the window stands."""
    return (instrument.positions[shifts] + np.array(instrument.layout.window) / 2) % instrument.shape - 0.5


def spread_shifts(instrument: Instrument, most: int) -> tuple[Array, Array | None]:
    """At most that many shifts, spread evenly over the scan, in the order of the scan.

    If some are left out, each stands for one cell of a grid, and the cells' middles are given too.
    """
    count, ndim = instrument.positions.shape
    if count <= most:
        return np.arange(count), None
    some = (
        np.arange(count)
        if count <= _SAMPLE
        else np.unique(np.random.default_rng(0).integers(count, size=_SAMPLE))
    )
    points = centres(instrument, some)
    low, extent = points.min(axis=0) - 0.5, np.ptp(points, axis=0) + 1
    pitch = max((extent.prod() / most) ** (1 / ndim), extent.max() / most)
    cells = np.maximum(1, (extent / pitch + 1e-9).astype(int))
    place = (points - low) / extent * cells
    cell = np.asarray(np.ravel_multi_index(tuple(place.astype(int).T), tuple(cells)))
    by_nearness = np.argsort(((place % 1 - 0.5) ** 2).sum(axis=1), kind="stable")
    chosen = np.sort(by_nearness[np.unique(cell[by_nearness], return_index=True)[1]])
    return some[chosen], low + (np.floor(place[chosen]) + 0.5) * extent / cells


def middle_shift(instrument: Instrument) -> int:
    return nearest_shift(instrument, (np.array(instrument.shape) - 1) / 2)


def nearest_shift(instrument: Instrument, point: Array) -> int:
    return int(np.argmin(((centres(instrument) - point) ** 2).sum(axis=1)))


def sample_width(dataset: Dataset) -> float | None:
    return dataset.sample_m[-1] if dataset.sample_m else None


def unwrapped_phase_error(values: Array, truth: Array) -> Array:
    """Of a line, over the samples that have a phase. A seam is a step, and a lost turn climbs by 2π."""
    size, error = np.abs(truth), np.full(len(truth), np.nan)
    known = size > ROUNDING * size.max()
    unwrapped = np.unwrap(np.angle(values[known] * truth[known].conj()))
    error[known] = unwrapped - 2 * np.pi * np.round(np.median(unwrapped) / (2 * np.pi))
    return error


def lit_extent(dataset: Dataset) -> tuple[float, float, float, float] | None:
    """Left, top, width and height of the part of a plane that had light."""
    if dataset.scored.ndim == 1:
        return None
    columns, rows = (np.flatnonzero(dataset.scored.any(axis=axis)).tolist() for axis in (0, 1))
    return columns[0] - 0.5, rows[0] - 0.5, columns[-1] - columns[0] + 1, rows[-1] - rows[0] + 1


def unit_for(value: float | None, unit: str) -> str:
    """The unit as it is written after that value: "1 sample", but "2 samples"."""
    return unit.removesuffix("s") if value == 1 and unit.isalpha() and len(unit) > 3 else unit


def counted(count: float, unit: str) -> str:
    """`unit` is given in the plural: counted(1, "shifts") is "1 shift"."""
    return f"{count:,.10g} {unit_for(count, unit)}"


def _coprime(step: int, length: int) -> int:
    while math.gcd(step, length) > 1:
        step += 1
    return step
