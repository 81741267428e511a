"""The loop that runs a solver."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, energy
from ..errors import InputError
from ..numerics.threads import checkpoint, computing
from ..optics.data import Data
from ..optics.instrument import Instrument
from .probe import ProbeOptions
from .protocol import Options, Step
from .registry import SOLVERS, function_of


def iterate(
    instrument: Instrument,
    intensities: ArrayLike,
    solver: str,
    *,
    valid: ArrayLike | None = None,
    **options: Any,
) -> Iterator[Step]:
    """The Steps of a solver, one for each iteration. Bad input is refused at once, before the first.

    `valid` is False on the pixels to leave out, for one frame or for all.
    """
    chosen = SOLVERS[solver].create(options)
    return steps(instrument, Data.checked(intensities, instrument.data_shape, valid), chosen)


def reconstruct(
    instrument: Instrument,
    intensities: ArrayLike,
    solver: str,
    *,
    valid: ArrayLike | None = None,
    **options: Any,
) -> Step:
    """The last Step of `iterate`."""
    return deque(iterate(instrument, intensities, solver, valid=valid, **options), maxlen=1)[0]


def steps(instrument: Instrument, data: Data, options: Options) -> Iterator[Step]:
    """Run a solver until it ends, converges, or has used its iterations."""
    if isinstance(options, ProbeOptions) and options.probe == "auto" and instrument.probe_is_guess:
        options = options.model_copy(update={"probe": "refine"})
    solver = function_of(options)(instrument, data, options)
    tolerance = options.tolerance and max(options.tolerance, float(np.finfo(data.dtype).eps))
    before: Array | None = None
    while True:
        checkpoint()
        with computing(), np.errstate(over="ignore", invalid="ignore"):
            step = next(solver, None)
            if step is None:
                return
            size = energy(step.estimate)
            if not np.isfinite(size + step.residual):
                raise InputError(
                    f"{options.title} diverged at iteration {step.iteration}. "
                    "Use a shorter step, or rescale the data."
                )
            converged = before is not None and energy(step.estimate - before) < tolerance**2 * size
            last = converged or step.iteration >= options.iterations
            if last:
                step = with_exact_residual(step, instrument, data)
        yield step
        if last:
            return
        before = step.estimate


def with_exact_residual(step: Step, instrument: Instrument, data: Data) -> Step:
    if not step.gathered:
        return step
    residual = instrument.changed(step.probe, step.positions).residual(step.estimate, data)
    return replace(step, residual=residual, gathered=False)
