"""Gerchberg and Saxton, Optik 35, 237 (1972)."""

from collections.abc import Iterator
from itertools import islice

from ..optics.data import Data
from ..optics.instrument import Instrument
from .projection import alternate
from .protocol import Step
from .starts import IterativeOptions, starting_point


class GerchbergSaxton(IterativeOptions):
    """Alternate between the measured magnitudes and the fields that a specimen can produce."""

    kind = "gerchberg-saxton"
    title = "Gerchberg–Saxton"
    handles_modes = True


def gerchberg_saxton(instrument: Instrument, data: Data, options: GerchbergSaxton) -> Iterator[Step]:
    estimates = alternate(instrument, data, starting_point(instrument, data, options))
    for iteration, (estimate, residual) in enumerate(islice(estimates, 1, None), 1):
        yield Step(estimate, iteration, residual)
