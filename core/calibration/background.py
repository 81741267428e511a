"""Light that is in every frame and owes nothing to the specimen: a camera's offset, or a steady glow."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from ..arrays import Array
from ..design.measured import Measured, Pose
from .trials import (
    CLEARLY,
    PASSES,
    Trial,
    are_counts,
    blocks_of,
    centred,
    good_pixels,
    mean_frame,
    uncentred,
)

_ROUNDS = 6
_LEAST = 1e-3  # share of the light, below which a background does no harm


class Background(NamedTuple):
    values: Array  # one number, or one for each pixel
    misfit: float


def floor_of(scan: Measured) -> float:
    """The level of the darkest part of the mean frame."""
    return float(gaussian_filter(centred(mean_frame(scan), scan), 1.0).min())


def steady_light(scan: Measured) -> Array:
    """For each pixel, about the most that a smooth background can be.

    Light from the specimen is speckle, whose deviation over the scan is as large as its mean.
    """
    frames, good, mean = scan.frames.values, good_pixels(scan), mean_frame(scan)
    squares = sum(np.square(frame - mean) * kept for frame, kept in zip(frames, good, strict=True))
    variance = squares / good.sum(axis=0).clip(1)
    speckle = np.sqrt((variance - mean * are_counts(frames)).clip(0))  # less the noise of counting
    return _smooth(scan, mean - speckle, 1 / (mean + 1e-3 * mean.mean()) ** 2).clip(0)


def fit_background(scan: Measured, probe: Array, pose: Pose) -> Array | None:
    """A flat or a smooth background, whichever is the simplest to fit clearly better than none."""
    frames, mean, none = scan.frames.values, mean_frame(scan), np.zeros(())
    best = Background(none, _misfit(scan, Trial(scan, probe, pose).after(PASSES + _ROUNDS), none))
    for start in (np.array(floor_of(scan)), steady_light(scan)):
        most_gain = np.mean(np.abs(start - best.values)) * frames.size
        if most_gain > (1 - CLEARLY) * best.misfit and _LEAST < start.mean() / mean.mean() < 0.995:
            found = _refined(scan, probe, pose, start)
            if found.misfit < CLEARLY * best.misfit and _stands_alone(found.values, mean):
                best = found
    return best.values if best.values.any() else None


def _stands_alone(background: Array, mean: Array) -> bool:
    """Whether it is flat, or much of it lies where there is little other light.

    Partial coherence also fills in the speckle, but it goes with the beam, and probe modes model it better.
    """
    if background.mean() < _LEAST * mean.mean():
        return False
    return not background.ndim or background[background > 0.45 * mean].sum() > 0.1 * background.sum()


def _refined(scan: Measured, probe: Array, pose: Pose, background: Array) -> Background:
    """Alternate between a pass of the solver and a least-squares step of the background."""
    frames, good = scan.frames.values, good_pixels(scan)
    trial = Trial(scan, probe, pose, frames - background.astype(np.float32)).after(PASSES)
    counts, measured = good.sum(axis=0), frames.sum(axis=0, where=good, dtype=float)
    least = 1e-4 * measured.mean() / len(frames)
    for _ in range(_ROUNDS):
        models = (trial.model(block).sum(axis=0, dtype=float) for block in blocks_of(frames))
        light = np.reshape(sum(models), counts.shape)
        # The model's errors grow with its light, and the noise with the root of the background.
        weights = 1 / (light / len(frames) + np.sqrt(background) + least) ** 2
        total, gaps = weights * counts, weights * (measured - light - background * counts)
        if background.ndim:
            background = _smooth(scan, background + gaps / total.clip(1e-300), total)
        else:
            background = background + gaps.sum() / total.sum()
        background = np.asarray(background.clip(0))
        trial.feed(frames - background.astype(np.float32))
        trial.after(trial.step.iteration + 1)
    return Background(background, _misfit(scan, trial, background))


def _misfit(scan: Measured, trial: Trial, background: Array) -> float:
    """Σ(√(model + background) − √frame)² over the good pixels."""
    frames, good, total = scan.frames.values, good_pixels(scan), 0.0
    for block in blocks_of(frames):
        model = trial.model(block).reshape(-1, *frames.shape[1:]) + background
        gaps = np.sqrt(model.clip(0)) - np.sqrt(frames[block].clip(0))
        total += float(np.sum(gaps**2, where=good[block]))
    return total


def _smooth(scan: Measured, values: Array, weights: Array) -> Array:
    """A weighted blur, which carries the dim pixels' values in under the beam."""
    width = np.divide(values.shape, 20)
    above, below = (
        gaussian_filter(centred(each, scan), width, truncate=8) for each in (values * weights, weights)
    )
    return uncentred(above / below.clip(1e-300), scan)
