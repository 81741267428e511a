"""The shadow of a beam stop and of its arm, where no mask marks them.

It is a hollow in the mean frame, with a sharp edge. So is the hole in a zone plate's pupil, but the specimen
scatters light into that one. A hollow with far less light than that is a shadow. For others, trials decide.
"""

import numpy as np

from ..arrays import Array
from ..design.measured import Measured
from .frames import usual_readings, wild_readings
from .parts import are_counts, blocks_of, centred, good_pixels, mean_frame, uncentred
from .pixels import filled

_WIDEST = 0.4  # of a frame
_DEEP = 0.4  # a shadow lets through less than this share of the light around it
_OPAQUE = 0.2  # and an opaque one less than this, which a probe's own fringes seldom do
_PENUMBRA = 0.8  # likewise, for a pixel at its edge
_SHARP = 2.0  # the light rises by this factor within two pixels, along most of a shadow's edge
_FEWEST_COUNTS = 30  # that a pixel should have had in all frames, for their lack to be no chance
_LEAST_HIDDEN = 2e-3  # of the light: a smaller loss does no harm
_TOO_DARK = 0.13  # of the scattered light. The holes of 26 annular and speckled pupils held 0.18 or more
_TOUCHING = np.ones((3, 3), bool)


def possible_shadow(scan: Measured) -> Array:
    """True on those pixels of a far-field frame."""
    from scipy import ndimage

    mean, known = _calm_mean(scan)
    width = 1 + 2 * round(_WIDEST * min(mean.shape) / 2)
    # A closing along each axis bridges an arm, and a stop that is wider than the beam.
    wide = np.pad(mean, width, "edge")
    around = np.maximum(*(ndimage.grey_closing(wide, size) for size in ((width, 1), (1, width))))
    around = around[width:-width, width:-width]
    enough = around * len(scan.frames.values) > _FEWEST_COUNTS * are_counts(scan.frames.values)
    hidden = (around - mean) * ~known
    shadow = _sharp_hollows((mean < _DEEP * around) & enough, mean, hidden)
    if hidden.sum(where=shadow & (mean < _OPAQUE * around)) > hidden.sum(where=shadow) / 2:
        shadow = _sharp_hollows((mean < _OPAQUE * around) & enough, mean, hidden)
    shadow |= ndimage.binary_dilation(shadow, _TOUCHING).astype(bool) & (mean < _PENUMBRA * around)
    return uncentred(shadow & ~known, scan)


def is_too_dark(patch: Measured, shadow: Array) -> bool:
    """Whether it lacks the light that the specimen scatters there.

    Beside it, a scattered field s beats with the beam, so that the root of a reading varies by |s|²/2.
    """
    from scipy import ndimage

    frames = np.where(good_pixels(patch), patch.frames.values.clip(0), mean_frame(patch))
    totals = frames.sum(axis=(1, 2), keepdims=True)
    variance = np.sqrt(frames * (totals.mean() / totals.clip(1e-30))).var(axis=0)
    scattered = 2 * (variance - are_counts(patch.frames.values) / 4)  # less the noise of counting
    beside = ndimage.maximum_filter(centred(scattered * ~shadow, patch), 3)
    inside = ndimage.minimum_filter(centred(frames.mean(axis=0), patch), 3)  # past a penumbra
    edge = centred(shadow, patch) & (beside > 0)
    return bool(beside.sum(where=edge & (inside < _TOO_DARK * beside)) > beside.sum(where=edge) / 2)


def _sharp_hollows(deep: Array, mean: Array, hidden: Array) -> Array:
    """Those connected parts of `deep` that have a sharp edge, and hide some light."""
    from scipy import ndimage

    edge = deep & ~ndimage.binary_erosion(deep, border_value=1).astype(bool)
    rises = ndimage.maximum_filter(mean, 5, mode="nearest") > _SHARP * mean
    labels = np.zeros(deep.shape, int)
    ndimage.label(deep, _TOUCHING, labels)
    sharp, rim, lost = (np.bincount(labels.ravel(), each.ravel()) for each in (edge & rises, edge, hidden))
    return deep & ((sharp > rim / 2) & (lost > _LEAST_HIDDEN * mean.sum()))[labels]


def _calm_mean(scan: Measured) -> tuple[Array, Array]:
    """The mean frame with no wild readings, and the pixels that are left out already. Both are centred."""
    frames, good = scan.frames.values, good_pixels(scan)
    usual, (total, counts) = usual_readings(frames), np.zeros((2, *frames.shape[1:]))
    for block in blocks_of(frames):
        kept = good[block] & ~wild_readings(frames[block], usual)
        total += frames[block].sum(axis=0, where=kept, dtype=float)
        counts += kept.sum(axis=0)
    known = centred(counts == 0, scan)
    return filled(centred(total / counts.clip(1), scan), known).clip(0), known
