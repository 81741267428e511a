"""The stages inside BlockPR, for showing."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..experiments.dataset import Dataset
from ..numerics.threads import computing
from ..optics.instrument import Instrument
from ..optics.layout import raster
from ..optics.lifted import all_lags
from ..solvers.blockpr.algorithm import exact_lift, lifted_estimate
from ..solvers.blockpr.band import band_of
from ..solvers.blockpr.coarse import CoarseLift, coarse_lift
from ..solvers.blockpr.greedy import greedy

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


def blockpr_stages(dataset: Dataset) -> BlockPrStages | CoarseLift:
    """Of the paper's lift where that applies, and else of the coarse one."""
    instrument = dataset.instrument
    with computing():
        if (lift := exact_lift(instrument)) is None:
            return coarse_lift(instrument, dataset.data, instrument.probe_is_guess)
        band, step = lifted_estimate(instrument, dataset.data, "greedy")
        spread, true_band = greedy(band), None
        if dataset.truth is not None:
            start = np.array(lift.grid.start)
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
