"""Finding light that did not come from the specimen: a reflection, or dust far out of focus.

It is a patch in a few dark-field frames. A thin specimen can only explain it by a patch of fine stripes.
"""

import numpy as np

from ...arrays import Array
from ...optics.data import Data
from ...optics.measurement.outliers import Outliers
from .climb import LedFit, in_batches, within_rim

_PATCH = 5  # pixels a side, over which readings are averaged
_WILD = 8.0  # deviations of the misfit of that average, in its frame
_BRIGHTER = 2.0  # times the model. Simulated scans with no ghost reached 1.5, and a measured ghost 60
_FRINGE = 11  # pixels a side that go with a wild one, as the fit has taken up the ghost's fainter parts


def ghosts(fit: LedFit, data: Data) -> Outliers | None:
    """`data` has all readings, whichever the fit has left out so far."""
    from scipy.ndimage import maximum_filter, uniform_filter

    microscope = fit.instrument
    if min(microscope.detector) <= 2 * _FRINGE:
        return None
    inner, haunted, suspects = within_rim(microscope.detector), np.zeros(microscope.detector, bool), []

    def averaged(readings: Array) -> Array:
        return uniform_filter(readings.reshape(-1, *microscope.detector), _PATCH, axes=(1, 2))

    def widened(places: Array) -> Array:
        return np.asarray(maximum_filter(places, _FRINGE), bool)

    for part in in_batches(data):
        frames, measured = microscope.layout.frames[part], data.intensities[part]
        valid = data.valid[frames % len(data.valid)] > 0
        model = microscope.readings(fit.estimate, frames) * valid
        misfit = averaged(_root(measured) - _root(model))
        low, middle, high = np.quantile(misfit[:, inner][:, ::3], [0.16, 0.5, 0.84], axis=1)[..., None, None]
        wild = (misfit - middle > _WILD * (high - low) / 2) & (high > low) & inner
        for n in np.flatnonzero(wild.any(axis=(1, 2))):
            haunted |= wild[n] & (averaged(measured[n] - _BRIGHTER * model[n])[0] > 0)
            suspects.append((frames[n], wild[n], valid[n], measured[n] - model[n]))

    # Where one frame surely has a ghost, its neighbours have it too, though the fit has half taken it up.
    haunted, found = widened(haunted), []
    for frame, wild, valid, excess in suspects:
        places = np.flatnonzero(widened(wild & haunted).ravel() & valid)
        found.append((np.full(len(places), frame), places, excess[places].astype(float)))
    if not any(len(places) for _, places, _ in found):
        return None
    return Outliers(*map(np.concatenate, zip(*found, strict=True)))


def _root(readings: Array) -> Array:
    return np.sqrt(np.maximum(readings, 0))
