"""Gerchberg–Saxton with momentum, raced against the plain one.

Run it as a script, or use it as a plugin:  ptychobench run cell-2d --plugin examples/own_solver.py
"""

from collections.abc import Iterator

import numpy as np

from ptychobench.core import Instrument, load, run, solver


@solver("momentum")
def momentum(instrument: Instrument, intensities: np.ndarray, beta: float = 0.8) -> Iterator[np.ndarray]:
    magnitudes = np.sqrt(np.maximum(intensities, 0))
    x = before = np.ones(instrument.shape, complex)
    while True:
        ahead = x + beta * (x - before)
        fields = instrument.forward(ahead)
        change = magnitudes * np.exp(1j * np.angle(fields)) - fields
        before, x = x, ahead + instrument.solve_normal(instrument.adjoint(change))
        yield x


if __name__ == "__main__":
    solvers = [{"kind": "gerchberg-saxton", "start": "flat"}, {"kind": "momentum"}]
    changes = {"specimen.size": 32, "solvers": [each | {"iterations": 30} for each in solvers]}
    result = run(load("cell-2d").replace(changes))
    print(result)
