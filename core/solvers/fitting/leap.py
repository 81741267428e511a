"""A scan's scale, which a climb follows only slowly.

A specimen that was fitted on a scan of the wrong scale is stretched to suit it, and the probe's focus makes
up for that. Small steps then creep on for thousands of passes. A leap, with the specimen stretched along,
gets there.
"""

from collections import deque
from itertools import islice

import numpy as np

from ...optics import likelihood
from ...optics.block import rms
from ...optics.data import Data
from ...optics.illumination.scan_distortion import ScanDistortion
from ...optics.interaction.thickness import Thickness
from ..maximum_likelihood import FLOORS, Fit, Problem, Unknowns
from ..noise import NoiseModel, Sample, variance_ratio

# Set on simulated scans that had ended 1 % off: from half the leap, the climb fell back.
_LEAP, _STEPS, _MOST = 0.012, 24, 4
_WORTH = 0.001  # of the loss: any leap shakes the fit, which alone gains up to half of that
_AS_GOOD = 0.003  # of the loss: a leap over a blank specimen lost up to 0.0026 of fitted noise


WARNING = (
    "The scan is distorted, and this specimen is too smooth to tell its scale: a picture that is 1 % larger "
    "or smaller fits as well. Check its size against a known length."
)


def leapt(fit: Fit, data: Data, noise: NoiseModel, unknowns: Unknowns) -> tuple[Fit | None, bool]:
    """The fit after each leap that ends likelier than as many plain steps do, if any does.

    Also whether the scale is vague: a further leap did not fall back, and fitted as well.
    """
    instrument, found, vague = fit.instrument, None, False
    bendable = instrument.block(ScanDistortion.name) and not instrument.block(Thickness.name)
    if not (bendable and unknowns.probe and instrument.propagator.far_field):
        return None, False
    ratio = variance_ratio(Sample.of(instrument, data, fit.estimate), noise, FLOORS[0])

    def climbed(start: Fit) -> tuple[Fit, float]:
        problem = Problem(start, data, ratio, Sample.of(start.instrument, data, start.estimate), unknowns)
        end = problem.unpack(deque(islice(problem.points(), _STEPS), maxlen=1)[0].x)
        return end, likelihood.gradient(end.instrument, data, end.estimate, ratio).loss

    least = climbed(fit)[1]
    for leap in (_LEAP, -_LEAP):
        for count in range(_MOST):
            start = found or fit
            trial, loss = climbed(_scaled(start, 1 + leap))
            gain, stayed = 1 - loss / least, (_spread(trial) / _spread(start) - 1) / leap > 0.5
            vague |= stayed and -_AS_GOOD < gain < _WORTH
            if gain > 0:
                found, least = trial, loss
            if not gain > _WORTH:
                if count:  # the other way leads back
                    return found, vague
                break
    return found, vague


def _spread(fit: Fit) -> float:
    return rms(fit.instrument.positions - fit.instrument.positions.mean(axis=0))


def _scaled(fit: Fit, factor: float) -> Fit:
    """The scan and the specimen together, about the scan's middle."""
    from scipy.ndimage import affine_transform

    instrument, x = fit
    block, middle = instrument.block(ScanDistortion.name), instrument.positions.mean(axis=0)
    assert isinstance(block, ScanDistortion)
    moves = (instrument.positions - middle) * (factor - 1)
    moved = block.holding([block.values + block.terms.T @ moves / len(moves)])
    centre = middle + (np.array(instrument.window.shape) - 1) / 2
    stretched = affine_transform(
        x, np.eye(x.ndim) / factor, centre - centre / factor, order=5, mode="nearest"
    )
    return Fit(instrument.with_blocks(moved), np.asarray(stretched, x.dtype))
