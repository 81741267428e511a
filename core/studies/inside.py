"""The stages inside BlockPR and Gerchberg–Saxton, for showing."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..arrays import Array, unit
from ..experiments.dataset import Dataset
from ..numerics.threads import computing
from ..optics.instrument import Instrument
from ..optics.layout import raster
from ..optics.lifted import all_lags
from ..solvers.blockpr.algorithm import lifted_estimate, plan_lift
from ..solvers.blockpr.band import band_of
from ..solvers.blockpr.greedy import greedy
from ..solvers.projection import alternate
from ..solvers.starts import IterativeOptions, starting_point

MAX_MATRIX_ROWS = 256
_WALK_BYTES = 128_000_000


@dataclass(frozen=True, eq=False)
class BlockPrStages:
    lags: Array  # (lags, ndim)
    band: Array  # (*shape, lags)
    true_band: Array | None
    phases: Array  # as the greedy chain sets them
    turn: Array  # when it does so
    estimate: Array
    matrix: Array | None  # M′, if it is small enough to look at


def blockpr_stages(dataset: Dataset) -> BlockPrStages:
    instrument = dataset.instrument
    with computing():
        band, step = lifted_estimate(instrument, dataset.data, "greedy")
        spread, true_band = greedy(band), None
        if dataset.truth is not None:
            start = np.array(instrument.prepared(plan_lift).grid.start)
            places = (raster(band.shape) + start) % instrument.shape
            true_band = band_of(dataset.truth.encoded[tuple(places.T)].reshape(band.shape), band.lags).values
    small = (
        len(instrument.shape) == 1
        and instrument.layout.complete
        and dataset.intensities.size <= MAX_MATRIX_ROWS
    )
    return BlockPrStages(
        band.lags,
        band.values,
        true_band,
        spread.phases,
        spread.turn,
        step.estimate,
        lifted_matrix(instrument) if small else None,
    )


def lifted_matrix(instrument: Instrument) -> Array:
    """M′ of a line. Rows are the intensities in order.

    Columns are conj(x[i])·x[j], ordered as the paper does.
    """
    (length,), (size,) = instrument.shape, instrument.layout.window
    rows = instrument.propagator.matrix() * instrument.window
    lags = len(all_lags((size,)))
    matrix = np.zeros((len(instrument.layout), len(rows), length * lags), complex)
    for frame, (position,) in enumerate(instrument.positions):
        for i, j in np.ndindex(size, size):
            column = ((position + i) * lags + j - i) % (length * lags)
            matrix[frame, :, column] += rows[:, i].conj() * rows[:, j]
    return matrix.reshape(-1, length * lags)


@dataclass(frozen=True, eq=False)
class HalfSteps:
    """One iteration of Gerchberg–Saxton, seen at one frame."""

    before: Array  # the estimate
    wave: Array  # its patch times the window
    field: Array  # the same on the detector, flat
    corrected_field: Array  # with the measured magnitudes
    corrected_wave: Array
    after: Array  # the specimen that fits all corrected waves best
    residual: float


class Walk:
    """Gerchberg–Saxton's first iterations, worked out when they are first asked for and then kept."""

    def __init__(self, dataset: Dataset, options: IterativeOptions) -> None:
        self.dataset, self.options = dataset, options
        self.length = max(1, min(100, _WALK_BYTES // (16 * math.prod(dataset.instrument.shape))))
        self._estimates: list[tuple[Array, float]] = []

    def half_steps(self, iteration: int, frame: int) -> HalfSteps:
        instrument, data = self.dataset.instrument, self.dataset.data
        with computing():
            self._reach(iteration)
            (before, residual), (after, _) = self._estimates[iteration - 1 : iteration + 1]
            field = instrument.changed(positions=instrument.positions[frame : frame + 1]).forward(before)[0]
        field, valid = field.ravel(), data.valid[frame % len(data.valid)]
        corrected = np.where(valid, np.sqrt(np.maximum(data.intensities[frame], 0)) * unit(field), field)
        waves = (_wave(instrument, values) for values in (field, corrected))
        return HalfSteps(before, next(waves), field, corrected, next(waves), after, residual)

    def _reach(self, iteration: int) -> None:
        instrument, data, known = self.dataset.instrument, self.dataset.data, self._estimates
        if len(known) <= iteration:
            start = known[-1][0] if known else starting_point(instrument, data, self.options)
            skip = min(1, len(known))
            for pair in islice(alternate(instrument, data, start), skip, skip + iteration + 1 - len(known)):
                known.append(pair)  # one by one, so that a cancelled walk keeps what it has


def _wave(instrument: Instrument, field: Array) -> Array:
    """What leaves the specimen, for this field on the detector."""
    window, propagator = instrument.layout.window, instrument.propagator
    wave = propagator.backward(field[None].copy()).reshape(window)
    return wave / np.reshape(propagator.gain, window if np.ndim(propagator.gain) else ())
