"""A camera's offset: one number that is added to every reading, and that has no counting noise of its own.

Stray light has that noise. It stays in the frames, for the solver's background block to fit.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..design.measured import Measured, Pose
from .parts import are_counts, centred, good_pixels, mean_frame, minus
from .trials import CLEARLY, PASSES, BriefFit

_ROUNDS = 3  # each leaves about a fifth of the error
_LEAST, _MOST = 1e-3, 0.995  # of the light: less does no harm, and more leaves no picture
_DARKEST = 0.25  # of the pixels, in which the noise is measured
_HEADROOM = 2.0  # standard deviations; a camera has its offset to keep its noise above zero
_COUNTING = (0.7, 2.0)  # the variance over the mean that counted light shows; a model's errors add to it


class Floor(NamedTuple):
    level: float = 0.0
    is_light: bool = False


def darkest_level(scan: Measured) -> float:
    """Of the mean frame; 0 if it is too small or too large a share of the light to be an offset."""
    from scipy.ndimage import gaussian_filter

    mean = mean_frame(scan)
    level = float(gaussian_filter(centred(mean, scan), 1.0).min())
    return level if _LEAST * mean.mean() < level < _MOST * mean.mean() else 0.0


def fit_floor(patch: Measured, probe: Array, pose: Pose) -> Floor:
    """The level under all frames, if they fit clearly better with one."""
    frames, good, everything = patch.frames.values, good_pixels(patch), np.arange(len(patch.frames.values))

    def misfit(model: Array) -> float:
        return float(np.sum((np.sqrt(model.clip(0)) - np.sqrt(frames.clip(0))) ** 2, where=good, dtype=float))

    level, model, start = darkest_level(patch), frames, probe
    for _ in range(_ROUNDS):
        trial = BriefFit(minus(patch, level), start, pose).after(PASSES)
        model, start = trial.model(everything), trial.probe
        light = model.mean(axis=0, dtype=float)
        # The model's errors grow with its light, and the noise with the root of the level.
        weights = good / (light + np.sqrt(level) + 1e-4 * light.mean()) ** 2
        level = max(float(np.average(frames - model, weights=weights)), 0.0)
    without = min(
        misfit(BriefFit(patch, each, pose).after(PASSES).model(everything)) for each in (probe, start)
    )
    if level < _LEAST * frames.mean(dtype=float) or misfit(model + level) > CLEARLY * without:
        return Floor()
    light = np.where(good.all(axis=0), model.mean(axis=0), np.inf)
    dark = light <= np.quantile(light, _DARKEST, method="lower")
    variance = float(np.median((frames - model)[:, dark].var(axis=0)))
    counted = are_counts(frames) and _COUNTING[0] < variance / frames[:, dark].mean() < _COUNTING[1]
    return Floor(level, bool(counted or level < _HEADROOM * np.sqrt(variance)))
