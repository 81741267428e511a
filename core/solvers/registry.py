"""The solvers by name, and the loop that runs one."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, energy
from ..errors import InputError
from ..numerics.threads import checkpoint, computing
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..parameters import OneOf
from .blockpr.algorithm import BlockPr, BlockPrPlus, blockpr, blockpr_plus
from .gerchberg_saxton import GerchbergSaxton, gerchberg_saxton
from .phaselift import PhaseLift, phaselift
from .pie import Epie, Rpie, pie
from .protocol import Options, Step
from .reflections import Hio, Raar, hio, raar
from .wirtinger_flow import TruncatedWirtingerFlow, WirtingerFlow, truncated_wirtinger_flow, wirtinger_flow

_TABLE: dict[type[Options], Callable[[Instrument, Data, Any], Iterator[Step]]] = {
    BlockPr: blockpr,
    BlockPrPlus: blockpr_plus,
    GerchbergSaxton: gerchberg_saxton,
    WirtingerFlow: wirtinger_flow,
    TruncatedWirtingerFlow: truncated_wirtinger_flow,
    Hio: hio,
    PhaseLift: phaselift,
    Epie: pie,
    Rpie: pie,
    Raar: raar,
}
SOLVERS = OneOf("solver", *_TABLE)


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
    solver = _TABLE[type(options)](instrument, data, options)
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
