"""The real arrays that the grid draws. Working them out needs no Qt object, so a worker can do it."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from ....core.experiments.dataset import Dataset
from ...widgets.plot import Extent
from ...widgets.scales import error_map, phase_of

PARTS = ("magnitude", "phase", "error")


@dataclass(frozen=True, eq=False)
class Picture:
    """Each part is NaN where the specimen got no light."""

    source: Array
    magnitude: Array
    phase: Array
    error: Array | None = None


def picture_of(values: Array, dataset: Dataset, errors: bool = True) -> Picture:
    picture = Picture(values, np.abs(values).astype(np.float32), phase_of(values))
    if errors and dataset.truth:
        picture = replace(picture, error=error_map(values, dataset.truth.specimen))
    # The angle of a rounding error is noise, and would draw the eye.
    picture.phase[picture.magnitude <= 1e-7 * picture.magnitude.max()] = 0
    if not dataset.scored.all():
        for part in (picture.magnitude, picture.phase, picture.error):
            if part is not None:
                part[~dataset.scored] = np.nan
    return picture


def lit_extent(dataset: Dataset) -> Extent | None:
    if dataset.scored.ndim == 1:
        return None
    columns, rows = (np.flatnonzero(dataset.scored.any(axis=axis)).tolist() for axis in (0, 1))
    return columns[0] - 0.5, rows[0] - 0.5, columns[-1] - columns[0] + 1, rows[-1] - rows[0] + 1
