"""The shadow of a beam stop and of its arm, where no mask marks them.

It is a hollow in the mean frame, with a sharp edge. So is the hole in a zone plate's pupil, but the specimen
scatters light into that one, and the model explains it. So this only proposes, and trials decide.
"""

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..design.measured import Measured
from .parts import centred, good_pixels, mean_frame, uncentred

_WIDEST = 0.4  # of a frame
_DEEP = 0.4  # a shadow lets through less than this share of the light around it
_PENUMBRA = 0.8  # and a pixel at its edge less than this
_SHARP = 2.0  # the light rises by this factor within two pixels, along most of a shadow's edge
_FEWEST_COUNTS = 30  # that a pixel should have had in all frames, for their lack to be no chance
_LEAST_HIDDEN = 2e-3  # of the light: a smaller loss does no harm
_TOUCHING = np.ones((3, 3), bool)


def possible_shadow(scan: Measured) -> Array:
    """True on those pixels of a far-field frame."""
    mean, known = centred(mean_frame(scan), scan), centred(~good_pixels(scan).any(axis=0), scan)
    width = 1 + 2 * round(_WIDEST * min(mean.shape) / 2)
    # A closing along each axis bridges an arm, and a stop that is wider than the beam.
    wide = np.pad(mean, width, "edge")
    around = np.maximum(*(ndimage.grey_closing(wide, size) for size in ((width, 1), (1, width))))
    around = around[width:-width, width:-width]
    enough = around * len(scan.frames.values) > min(_FEWEST_COUNTS, scan.frames.values.max())
    deep = (mean < _DEEP * around) & enough
    rise = ndimage.maximum_filter(mean, 5, mode="nearest") > _SHARP * mean
    edge = deep & ~ndimage.binary_erosion(deep, border_value=1)
    labels, count = ndimage.label(deep, _TOUCHING)
    sharp, rim, hidden = (
        np.bincount(labels.ravel(), each.ravel(), count + 1)
        for each in (edge & rise, edge, (around - mean) * ~known)
    )
    shadow = ((sharp > rim / 2) & (hidden > _LEAST_HIDDEN * mean.sum()))[labels] & deep
    shadow |= ndimage.binary_dilation(shadow, _TOUCHING) & (mean < _PENUMBRA * around)
    return uncentred(shadow & ~known, scan)
