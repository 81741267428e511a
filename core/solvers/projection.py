"""The Gerchberg–Saxton iteration itself, which BlockPR also uses to polish its result."""

from collections.abc import Iterator

from ..arrays import Array
from ..optics.data import Data
from ..optics.instrument import Instrument


def alternate(instrument: Instrument, data: Data, estimate: Array) -> Iterator[tuple[Array, float]]:
    """`estimate` and then its successors, each with its residual.

    With P the projection onto the measured magnitudes, x ← A⁺·P(A·x) = x + (AᴴA)⁻¹·Aᴴ(P(A·x) − A·x). The
    second form leaves a sample alone where there is no light.
    """
    while True:
        correction, residual = instrument.project_magnitudes(estimate, data)  # Aᴴ(P(A·x) − A·x)
        yield estimate, residual
        estimate = estimate + instrument.solve_normal(correction)
