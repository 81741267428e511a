"""Methods that keep fields y of their own on the detector, and reflect them rather than project them.

P gives fields the measured magnitudes, and A·A⁺ makes them fields that a specimen can produce.

HIO: Fienup, Appl. Opt. 21, 2758 (1982).      y ← A·A⁺((1+β)·Py − y) + y − β·Py
RAAR: Luke, Inverse Problems 21, 37 (2005).   y ← β·A·A⁺(2·Py − y) + β·y + (1−2β)·Py

With an unknown probe, A⁺ is one least-squares step in the specimen and the probe, after Marchesini and
others, J. Appl. Cryst. 49, 1245 (2016).
"""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.kernels.detector import reflect
from ..parameters import parameter
from .probe import ProbeOptions, blind_start, expect_probe, probe_correction
from .protocol import Step, iterations_parameter
from .starts import IterativeOptions, starting_point


class Hio(IterativeOptions):
    """Fienup's hybrid input–output, which escapes many of the places where projections stall."""

    kind = "hio"
    title = "HIO"
    footprint = 2.0

    beta: float = parameter(
        0.9, "Feedback β", "How hard the misfit pushes back.", gt=0, le=1, slider=(0.1, 1)
    )


def hio(instrument: Instrument, data: Data, options: Hio) -> Iterator[Step]:
    beta = options.beta
    estimate = reflected = starting_point(instrument, data, options)  # A⁺y, and A⁺((1+β)·Py − y)
    fields = np.zeros(data.intensities.shape, data.dtype)
    for iteration in count(1):
        mix = (1, 1, -beta) if iteration > 1 else (1, 0, 0)
        pull, misfit = instrument.round_trip(reflected, _reflection(data, fields, *mix, -1, 1 + beta))
        reflected = reflected + instrument.solve_normal(pull)
        estimate = (reflected + estimate) / (1 + beta)  # A⁺Py, which is also the next A⁺y
        yield Step(estimate, iteration, float(misfit) / data.total, gathered=True)


class Raar(ProbeOptions):
    """Relaxed averaged alternating reflections: between HIO's daring and Gerchberg–Saxton's calm."""

    kind = "raar"
    title = "RAAR"
    footprint = 2.0

    iterations: int = iterations_parameter(300)
    beta: float = parameter(
        0.8,
        "Relaxation β",
        "0.5 is alternating projections; near 1 explores more.",
        gt=0,
        le=1,
        slider=(0.5, 0.99),
    )


def raar(instrument: Instrument, data: Data, options: Raar) -> Iterator[Step]:
    beta, blind = options.beta, options.probe == "refine"
    if blind:
        instrument, estimate = blind_start(instrument, data, options)
    else:
        estimate = starting_point(instrument, data, options)
    fields, sums = np.zeros(data.intensities.shape, data.dtype), instrument.new_sums(data.dtype)
    if blind:
        expect_probe(sums, instrument)
    for iteration in count(1):
        mix = (beta, beta, 1 - 2 * beta) if iteration > 1 else (1, 0, 0)
        sums.specimen.fill(0)
        misfit = instrument.visit(estimate, _reflection(data, fields, *mix, -1, 2), sums)
        pull = sums.specimen.sum(axis=0).reshape(estimate.shape)
        if blind:  # both explain the same misfit at once, so each goes half the way
            light = instrument.diagonal
            estimate = estimate + pull * (0.5 / (light + 1e-2 * light.max())).astype(pull.real.dtype)
            instrument = instrument.changed(instrument.probe + 0.5 * probe_correction(sums, instrument, 0.01))
        else:
            estimate = estimate + instrument.solve_normal(pull)
        probe = instrument.probe if blind else None
        yield Step(estimate, iteration, float(misfit) / data.total, probe=probe, gathered=True)


def _reflection(data: Data, fields: np.ndarray, *mix: float) -> partial[float]:
    weights = np.array(mix, data.intensities.dtype)
    return partial(reflect, measured=data.intensities, valid=data.valid, state=fields, mix=weights)
