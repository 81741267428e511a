"""Finding the readings that no smooth model will explain: cosmic rays, and their tracks."""

import numpy as np

from ...arrays import Array
from ...numerics.compiled import as_plane
from ...numerics.threads import batches
from ...optics.data import Data
from ...optics.measurement.outliers import Outliers
from ..maximum_likelihood import Fit
from ..noise import Sample, variance_ratio

_FEWEST_FRAMES = 16  # to know what is usual in a pixel
_FAR_ABOVE = 8.0  # times a pixel's 95th percentile: speckle gets there once in 10¹⁰ readings
_WILD = 7.0  # deviations, over the usual misfit of the same pixel and of its neighbours
_MOST = 0.01  # of the readings: more are a wrong model, and no outliers
_AROUND = np.indices((5, 5)).reshape(2, -1) - 2


def far_above_the_rest(data: Data) -> Outliers | None:
    """Before there is a model, which they would keep from its basin. The model may clear them later."""
    readings = data.intensities
    if len(readings) < _FEWEST_FRAMES:
        return None
    usual = np.quantile(readings[:: 1 + len(readings) // 128], 0.95, axis=0)
    least = readings[0][readings[0] > 0].min(initial=np.inf)  # one count, where counts are few
    ceiling = _FAR_ABOVE * (usual + min(least, data.total)) + data.mean
    frames, pixels = np.nonzero(readings > ceiling.astype(readings.dtype))
    return _block(data, frames, pixels, readings[frames, pixels] - usual[pixels])


def far_above_the_model(fit: Fit, data: Data) -> Outliers | None:
    """`data` has all readings, whichever the fit has left out so far."""
    instrument, x = fit.instrument.without(Outliers.name), fit.estimate
    if len(data.intensities) < _FEWEST_FRAMES:
        return None
    pixels, plane = data.intensities.shape[1], as_plane(instrument.detector[-2:])
    sample = Sample.of(instrument, data, x, 64 * pixels)
    tame = sample._replace(valid=sample.valid & (sample.measured < 4 * sample.model + 1))
    ratio = variance_ratio(Sample(*(part[:: 1 + part.size // 2**16] for part in tame)), "auto", 0.375)

    def misfit(model: Array, measured: Array) -> Array:
        """Of roots, which have an even variance and no long tail."""
        return (measured - model) / (
            np.sqrt(1 + ratio * model) + np.sqrt(1 + ratio * np.maximum(measured, 0))
        )

    some = np.abs(misfit(sample.model, sample.measured)) * sample.valid
    lit = sample.valid & (sample.model >= np.quantile(sample.model[::4], 0.9))
    floor = 1.48 * float(np.median(some[lit])) if lit.any() else 0.0
    usual = np.maximum(np.quantile(some, 0.8, axis=0) / 1.28, max(floor, 1e-4))  # as a normal deviation
    found = []
    for part in batches(range(len(data.intensities)), max(1, 2**19 // pixels)):
        frames = instrument.layout.frames[part]
        model, measured = np.maximum(instrument.readings(x, frames), 0), data.intensities[part]
        errors = misfit(model / data.mean, measured / data.mean) * data.valid[frames % len(data.valid)]
        rows, places = np.nonzero(errors > _WILD * usual)
        down, across = np.divmod(places, plane[1])
        around = (down[:, None] + _AROUND[0]) % (pixels // plane[1]) * plane[1] + (
            across[:, None] + _AROUND[1]
        ) % plane[1]
        # A model can have a false zero, which a reading like its neighbours is right to contradict.
        level = np.maximum(model[rows, places], np.median(model[rows[:, None], around], axis=1))
        excess = misfit(level / data.mean, measured[rows, places] / data.mean)
        nearby = np.median(np.abs(errors[rows[:, None], around]), axis=1)
        alone = excess > _WILD * np.maximum(nearby, usual[places])
        rows, places = rows[alone], places[alone]
        found.append((frames[rows], places, measured[rows, places] - model[rows, places]))
    return _block(data, *map(np.concatenate, zip(*found, strict=True)))


def _block(data: Data, frames: Array, pixels: Array, excess: Array) -> Outliers | None:
    return Outliers(frames, pixels, excess.astype(float)) if 0 < len(frames) < _MOST * data.count else None
