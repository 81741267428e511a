"""Finding light that did not come from the specimen: a reflection, or dust far out of focus.

It is a patch in a few dark-field frames. A thin specimen can only explain it by a patch of fine stripes.
"""

import numpy as np

from ...arrays import Array
from ...optics.data import Data
from ...optics.measurement.outliers import Outliers
from .climb import LedFit, in_batches, within_rim

_PATCH = 5  # pixels a side, over which the misfit is averaged
_WILD = 8.0  # deviations of that average in its frame. Simulated scans with no ghost do not get there
_FRINGE = 11  # pixels a side that go with a wild one, as the fit has taken up the ghost's fainter parts


def ghosts(fit: LedFit, data: Data, known: Outliers | None) -> Outliers | None:
    """Those that are `known`, and any others. `data` has all readings."""
    from scipy.ndimage import maximum_filter, uniform_filter

    microscope = fit.instrument
    inner, found = within_rim(microscope.detector), []
    if min(microscope.detector) <= 2 * _FRINGE:
        return None
    for part in in_batches(data):
        frames, measured = microscope.layout.frames[part], data.intensities[part]
        model, valid = microscope.readings(fit.estimate, frames), data.valid[frames % len(data.valid)] > 0
        misfit = ((_root(measured) - _root(model)) * valid).reshape(-1, *microscope.detector)
        smooth = uniform_filter(misfit, _PATCH, axes=(1, 2))
        low, middle, high = np.quantile(smooth[:, inner][:, ::3], [0.16, 0.5, 0.84], axis=1)[..., None, None]
        wild = (smooth - middle > _WILD * (high - low) / 2) & (high > low) & inner
        if wild.any():
            wild = np.asarray(maximum_filter(wild, _FRINGE, axes=(1, 2)), bool)
        wild = wild.reshape(valid.shape) & valid
        if known is not None:
            here = (known.frames >= part.start) & (known.frames < part.stop)
            wild[known.frames[here] - part.start, known.pixels[here]] = True
        rows, places = np.nonzero(wild)
        found.append((frames[rows], places, (measured - model)[rows, places].astype(float)))
    block = Outliers(*map(np.concatenate, zip(*found, strict=True)))
    return block if len(block.frames) else None


def _root(readings: Array) -> Array:
    return np.sqrt(np.maximum(readings, 0))
