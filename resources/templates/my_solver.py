"""A solver of your own, which starts as Gerchberg-Saxton.

Change it and save: the window runs the race again. An error shows in this solver's column, with its line.
Without the window:  ptychobench run cell-2d --plugin my_solver.py
"""

from collections.abc import Iterator

import numpy as np

from ptychobench.core import Instrument, solver


# A keyword with a default, such as `step`, becomes a field in the form, a --set key and a sweep axis.
@solver("my-solver")
def gerchberg_saxton(
    instrument: Instrument,
    intensities: np.ndarray,
    valid: np.ndarray,
    step: float = 1.0,
    iterations: int = 100,
) -> Iterator[np.ndarray]:
    """Alternate between the measured magnitudes and the fields that a specimen can produce.

    step: 1 is Gerchberg-Saxton. Up to 2 is often faster.
    """
    # `intensities` has a row for each position of the scan, and a column for each pixel of the detector.
    # Noise can make some negative. `valid` has the same shape, and is False on bad pixels.
    magnitudes = np.sqrt(np.maximum(intensities, 0))

    # The instrument is a linear map A, and `diagonal` is that of A^H A: the light that each sample has had.
    # Start from a flat specimen that is as bright as the data.
    x = np.ones(instrument.shape, complex) * np.sqrt(np.sum(magnitudes**2) / instrument.diagonal.sum())

    for _ in range(iterations):
        # The fields at the detector, A x.
        fields = instrument.forward(x)

        # Keep their phases, and give them the measured magnitudes. Where nothing was measured, leave them.
        wanted = np.where(valid, magnitudes * np.exp(1j * np.angle(fields)), fields)

        # Carry the change back to the specimen, by least squares: (A^H A)^-1 A^H.
        x = x + step * instrument.solve_normal(instrument.adjoint(wanted - fields))

        # Hand over the estimate, to be drawn and scored.
        yield x
