"""The Gerchberg–Saxton iteration itself, which BlockPR also uses to polish its result."""

from collections.abc import Iterator

from ..arrays import Array
from ..optics.data import Data
from ..optics.instrument import Instrument


def alternate(instrument: Instrument, data: Data, estimate: Array) -> Iterator[tuple[Array, float]]:
    """`estimate` and then its successors, each with its residual."""
    while True:
        correction, residual = instrument.project_magnitudes(estimate, data)
        yield estimate, residual
        estimate = estimate + instrument.solve_normal(correction)
