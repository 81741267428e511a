"""Whether a fit to an LED microscope's frames can be trusted.

No model explains such frames to their noise: light from far outside them leaks in, near the pupil's edge. So
the measure is the share of each frame's pattern that is left unexplained.
"""

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...optics.data import Data
from ...optics.interaction.pupil import MOST_APERTURE, Pupil
from ...optics.microscope import Microscope
from ..protocol import Step

_PATTERNED = 0.2  # the correlation of neighbouring pixels, in a frame that shows more than noise
_UNEXPLAINED = 0.1  # right geometries left up to 0.07, measured ones included; wrong ones 0.11 and more
_FEWEST = 5.0  # readings for each real unknown. With 3.8, simulated scans ended 15 dB worse and fitted well
_LEAST_OVERLAP = 0.35  # of a pupil's area


def verdict(step: Step, microscope: Microscope, data: Data) -> Step:
    """With its misfit, and any warning."""
    misfit, unexplained = _misfits(microscope, data, step.estimate)
    return replace(step, misfit=misfit, warning=_warning(microscope, unexplained))


def pupil_overlap(sines: Array, aperture: float) -> float:
    """The share of a pupil's area that it has in common with the nearest other, for the usual LED."""
    from scipy.spatial import KDTree

    if len(sines) < 2:
        return 0.0
    half = min(float(np.median(np.asarray(KDTree(sines).query(sines, 2)[0])[:, 1])) / (2 * aperture), 1.0)
    return float(2 / np.pi * (np.arccos(half) - half * np.sqrt(1 - half**2)))


def _warning(microscope: Microscope, unexplained: float) -> str | None:
    pupil = microscope.block(Pupil.name)
    if isinstance(pupil, Pupil) and pupil.share >= MOST_APERTURE:
        return (
            "The aperture seems larger than stated, by more than can be fitted. Check it and the pixel size."
        )
    if unexplained > _UNEXPLAINED:
        fitted = "Check the LEDs' order, the board's pitch and height, the magnification and the exposures"
        advice = f"{fitted}, and that the specimen is thin." if microscope.blocks else 'Try fit="auto".'
        return (
            f"The model leaves {100 * min(unexplained, 1):.0f} % of the usual frame's pattern unexplained. "
            f"{advice}"
        )
    if (overlap := pupil_overlap(microscope.sines, microscope.aperture)) < _LEAST_OVERLAP:
        return (
            f"Neighbouring pupils share only {100 * overlap:.0f} % of their area, so a wrong picture can "
            "fit too. "
            "Move the board farther away."
        )
    unknowns = 2 * np.count_nonzero(microscope.diagonal) / math.prod(microscope.propagator.field)
    if (each := len(microscope.layout) / unknowns) < _FEWEST:
        return (
            f"With {each:.1f} readings for each unknown, a wrong picture can fit too. "
            "Use more LEDs, or magnify more."
        )
    return None


def _misfits(microscope: Microscope, data: Data, spectrum: Array) -> tuple[float, float]:
    """Of the usual frame: its misfit over the white part of that; and the rest, over its pattern."""
    sums = np.zeros((2, 2, len(data.intensities)))

    def respond(model: Array, frames: Array) -> None:
        valid, measured = data.valid[frames % len(data.valid)], data.intensities[frames].astype(float)
        mean = measured.sum(axis=1, keepdims=True) / np.maximum(valid.sum(axis=1, keepdims=True), 1)
        for row, values in enumerate(((measured - model) * valid, (measured - mean) * valid)):
            sums[row][:, frames] = np.vecdot(values, values), np.vecdot(values[:, 1:], values[:, :-1])

    microscope.scan(spectrum, respond)
    (misfit, left), (contrast, pattern) = sums
    patterned = pattern > _PATTERNED * contrast
    if not patterned.any():
        return 1.0, 0.0
    over_white = misfit / np.maximum(misfit - left, 1e-300)
    return max(1.0, float(np.median(over_white[patterned]))), float(
        np.median(left[patterned] / pattern[patterned])
    )
