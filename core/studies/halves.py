"""The resolution of a measured scan, from two estimates that share none of its frames."""

from collections import deque
from dataclasses import replace
from itertools import islice

import numpy as np

from ..analysis.frc import RingCorrelation, ring_correlation
from ..arrays import Array
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome, half_scans
from ..numerics.threads import computing
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.interaction.thickness import Thickness
from ..solvers.blockpr.plus import BlockPrPlus
from ..solvers.loop import reconstruct
from ..solvers.maximum_likelihood import FLOORS, Fit, Unknowns, climb
from ..solvers.protocol import Options

_FEWEST_FRAMES = 4
_FIRST_ITERATIONS = 2  # of BlockPR+: its lift, and the search for the basin from there
_LARGE = 2**21  # readings
_ROUNDS, _LARGE_ROUNDS = 6, 1  # of climbing. On the measured star, two more moved the resolution by 1 %.


def rings_of(dataset: Dataset, options: Options, outcome: Outcome) -> RingCorrelation:
    """Between the even and the odd frames, for the solver that gave this outcome.

    Most solvers run anew on each half. To fit an instrument twice more would take minutes, so BlockPR+
    keeps the probe and the blocks that it has found, and solves for the specimen alone. Neither half starts
    from its picture or has its prior, either of which would make them agree where the data say nothing.
    """
    if dataset.instrument.propagator.images:
        raise InputError("Half of the LEDs overlap too little to tell the resolution.")
    if outcome.failure:
        raise InputError(f"{outcome.title} has no picture.")
    if not isinstance(options, BlockPrPlus) or outcome.instrument is None:
        return ring_correlation(*half_scans(dataset, options), dataset.scored)
    fitted, count = outcome.instrument, len(dataset.intensities)
    if count < _FEWEST_FRAMES:
        raise InputError(f"Half scans need at least {_FEWEST_FRAMES} frames.")
    data = fitted.trusted(dataset.data)
    with computing():
        even, odd = (_specimen_from(np.arange(first, count, 2), fitted, data, options) for first in (0, 1))
    return ring_correlation(even, odd, dataset.scored)


def _specimen_from(frames: Array, fitted: Instrument, data: Data, options: BlockPrPlus) -> Array:
    x, rounds = _first_picture(frames, fitted, data), _LARGE_ROUNDS if data.count > _LARGE else _ROUNDS
    if isinstance(thick := fitted.block(Thickness.name), Thickness):  # its slices are of the specimen too
        fitted, rounds = fitted.with_blocks(replace(thick, logs=np.zeros_like(thick.logs))), _ROUNDS
    start, unknowns = Fit(fitted, x), Unknowns(blocks=(Thickness.name,))
    climbed = climb(start, replace(data, part=frames), options.noise, unknowns, FLOORS[1:])
    return deque([start, *islice(climbed, rounds)], maxlen=1)[0].estimate


def _first_picture(frames: Array, fitted: Instrument, data: Data) -> Array:
    """With only the first mode, at the fitted positions."""
    plain = fitted.linear().changed(fitted.probe[:1], fitted.positions[frames])
    valid = np.broadcast_to(data.valid, data.intensities.shape)[frames]
    return reconstruct(
        plain,
        data.intensities[frames].reshape(plain.data_shape),
        BlockPrPlus.kind,
        valid=valid.reshape(plain.data_shape),
        probe="fixed",
        fit="none",
        iterations=_FIRST_ITERATIONS,
    ).estimate
