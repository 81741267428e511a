"""The stages inside BlockPR and Gerchberg–Saxton, for showing."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..arrays import Array, unit
from ..optics.compiled import as_plane
from ..optics.instrument import Instrument
from ..optics.layout import raster
from ..optics.lifted import all_lags
from ..solvers.blockpr.algorithm import lifted_estimate, plan_lift
from ..solvers.blockpr.band import band_of
from ..solvers.blockpr.greedy import greedy
from ..solvers.projection import alternate
from ..solvers.starts import IterativeOptions, starting_point
from ..threads import computing
from .simulate import Dataset

MAX_MATRIX_ROWS = 256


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
    """M′ of a line. Rows are the intensities in order. Columns are conj(x[i])·x[j], ordered as the paper does."""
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
    field: Array  # the same on the detector
    corrected_field: Array  # with the measured magnitudes
    corrected_wave: Array
    after: Array  # the specimen that fits all corrected waves best
    residual: float


def half_steps(dataset: Dataset, options: IterativeOptions, iteration: int, frame: int) -> HalfSteps:
    instrument, data = dataset.instrument, dataset.data
    with computing():
        estimates = alternate(instrument, data, starting_point(instrument, data, options))
        (before, residual), (after, _) = islice(estimates, iteration - 1, iteration + 1)
        field = instrument.changed(positions=instrument.positions[frame : frame + 1]).forward(before)[0]
    valid = data.valid[frame % len(data.valid)]
    corrected = np.where(valid, np.sqrt(np.maximum(data.intensities[frame], 0)) * unit(field), field)
    window, propagator = instrument.layout.window, instrument.propagator

    def back(values: Array) -> Array:
        wave = propagator.backward(values[None].copy()).reshape(as_plane(window))
        return (wave / np.reshape(propagator.gain, wave.shape if np.ndim(propagator.gain) else ())).reshape(
            window
        )

    detector = instrument.detector if len(instrument.detector) <= 2 else (math.prod(instrument.detector),)
    return HalfSteps(
        before,
        back(field),
        field.reshape(detector),
        corrected.reshape(detector),
        back(corrected),
        after,
        residual,
    )
