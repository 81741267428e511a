"""Methods that keep fields y of their own on the detector, and reflect them rather than project them.

P gives fields the measured magnitudes, and A·A⁺ makes them fields that a specimen can produce.

HIO: Fienup, Appl. Opt. 21, 2758 (1982).      y ← A·A⁺((1+β)·Py − y) + y − β·Py
RAAR: Luke, Inverse Problems 21, 37 (2005).   y ← β·A·A⁺(2·Py − y) + β·y + (1−2β)·Py

With an unknown probe, A⁺ is one least-squares step in the specimen and the probe, after Marchesini and
others, J. Appl. Cryst. 49, 1245 (2016).
"""

import math
from collections.abc import Iterator
from itertools import count, islice

from ..arrays import Array
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.reflector import Blend, Reflector
from ..parameters import parameter
from .probe import ProbeOptions, blind_start, refines_probe
from .projection import alternate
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
    polish: int | None = parameter(
        None,
        "Polish",
        "HIO never settles on noisy data, so the last iterations are Gerchberg–Saxton steps from its best "
        "estimate. Auto is a tenth of them.",
        ge=0,
        le=10**6,
        unit="steps",
        advanced=True,
    )


def hio(instrument: Instrument, data: Data, options: Hio) -> Iterator[Step]:
    beta = options.beta
    fields = Reflector(
        data,
        update=Blend(model=1, own=1, projected=-beta),  # y ← A·r + y − β·Py
        target=Blend(own=-1, projected=1 + beta),  # r ← A⁺((1+β)·Py − y)
    )
    estimate = reflected = starting_point(instrument, data, options)  # A⁺y, and r
    polish = (
        options.iterations // 10 if options.polish is None else min(options.polish, options.iterations - 1)
    )
    best, least = estimate, math.inf
    for iteration in range(1, options.iterations - polish + 1):
        reflected, residual = fields.fit_specimen(instrument, reflected)
        estimate = (reflected + estimate) / (1 + beta)  # A⁺Py, which is also the next A⁺y
        if residual < least:
            best, least = estimate, residual
        yield Step(estimate, iteration, residual, gathered=True)
    polished = islice(alternate(instrument, data, best), 1, None)
    for iteration, (estimate, residual) in enumerate(polished, options.iterations - polish + 1):
        yield Step(estimate, iteration, residual)


class Raar(ProbeOptions):
    """Relaxed averaged alternating reflections: between HIO's daring and Gerchberg–Saxton's calm."""

    kind = "raar"
    title = "RAAR"
    footprint = 2.0

    iterations: int = iterations_parameter(300)
    beta: float = parameter(
        0.8,
        "Relaxation β",
        "Near 0.5 it is calm, much like alternating projections; near 1 it explores more.",
        gt=0,
        le=1,
        slider=(0.5, 0.99),
    )


def raar(instrument: Instrument, data: Data, options: Raar) -> Iterator[Step]:
    blind, estimate = refines_probe(instrument, options.probe), starting_point(instrument, data, options)
    if blind:
        instrument, estimate = blind_start(instrument, data, estimate)
    return raar_from(instrument, data, estimate, options.beta, blind)


def raar_from(
    instrument: Instrument, data: Data, estimate: Array, beta: float, blind: bool
) -> Iterator[Step]:
    """The passes of RAAR from this estimate, and from the instrument's probe."""
    fields = Reflector(
        data,
        update=Blend(model=beta, own=beta, projected=1 - 2 * beta),  # y ← β·A·x + β·y + (1−2β)·Py
        target=Blend(own=-1, projected=2),  # x ← A⁺(2·Py − y)
    )
    for iteration in count(1):
        if blind:
            instrument, estimate, residual = fields.fit_specimen_and_probe(instrument, estimate)
        else:
            estimate, residual = fields.fit_specimen(instrument, estimate)
        yield Step(estimate, iteration, residual, probe=instrument.probe if blind else None, gathered=True)
