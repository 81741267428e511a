"""Where an iterative solver starts."""

import math
from typing import Literal

import numpy as np

from ..arrays import Array, complex_normal, energy, random_stream
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.kernels.detector import weight_by_data
from ..parameters import parameter
from .blockpr.algorithm import direct_estimate
from .protocol import Options

Start = Literal["flat", "random", "spectral", "blockpr"]

_POWER_STEPS = 50  # as in the Wirtinger Flow paper


def start_parameter(default: Start) -> Start:
    text = (
        "The first estimate: a constant, random values, the data's leading eigenvector, or BlockPR's result."
    )
    return parameter(default, "Start", text)


class IterativeOptions(Options):
    start: Start = start_parameter("random")


def starting_point(
    instrument: Instrument, data: Data, options: IterativeOptions, cap: float = math.inf
) -> Array:
    """An estimate with the data's energy, unless there is one to go on from.

    A spectral start ignores intensities above `cap` times their mean.
    """
    if data.start is not None:
        return data.start.copy()
    if options.start == "blockpr":
        return direct_estimate(instrument, data).estimate
    if options.start == "flat":
        x = instrument.uniform().astype(data.dtype)
    else:
        x = complex_normal(random_stream(options.seed, "start"), instrument.shape).astype(data.dtype)
    if options.start == "spectral":
        x = _leading_eigenvector(instrument, data, x, cap)
    return x * math.sqrt(data.total / instrument.expected_total(x))


def _leading_eigenvector(instrument: Instrument, data: Data, x: Array, cap: float) -> Array:
    """Of Aᴴ·diag(b)·A, by power iteration."""
    for _ in range(_POWER_STEPS):
        image, _ = instrument.round_trip(
            x, lambda a, n: weight_by_data(a, n, data.intensities, 1 / data.mean, cap)
        )
        if not image.any():
            break
        image /= np.abs(image).max()
        x = image / math.sqrt(energy(image))
    return x
