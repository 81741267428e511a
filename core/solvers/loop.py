"""The loop that runs a solver."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import energy
from ..errors import InputError
from ..numerics.threads import checkpoint, computing
from ..optics.data import Data
from ..optics.instrument import Instrument
from .protocol import Options, Step
from .registry import SOLVERS, function_of
from .trust import divergence_warning, final_warning

_EXPLODED = 10.0
"""A residual that counts as diverged. An estimate of zero has 1."""


def iterate(
    instrument: Instrument,
    intensities: ArrayLike,
    solver: str,
    *,
    valid: ArrayLike | None = None,
    **options: Any,
) -> Iterator[Step]:
    """Recover a specimen from its intensities, one iteration at a time.

    The parameters are those of `reconstruct`. Bad input is refused at once, before the first iteration.

    Yields
    ------
    Step
        One for each iteration. Once the run has ended, the last one has its exact residual and its warning.

    Examples
    --------
    >>> instrument = Instrument.from_window((32,), np.exp(-np.arange(8) / 4))
    >>> intensities = instrument.measure(np.exp(1j * np.sin(np.arange(32))))
    >>> [step.iteration for step in iterate(instrument, intensities, "rpie", iterations=3)]
    [1, 2, 3]
    """
    if not isinstance(instrument, Instrument):
        raise InputError(
            f"Expected an Instrument, but got {type(instrument).__name__}. Give a dataset's `instrument`."
        )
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
    """Recover a specimen from its intensities.

    Parameters
    ----------
    instrument : Instrument
    intensities : real array (shifts, *detector)
        In any unit that agrees with the window's, with zero frequency at index 0. float32 is solved in single
        precision. The masked entries of a masked array are left out.
    solver : str
        Such as "blockpr-plus" or "rpie".
    valid : bool array of one frame or of all, optional
        False on the pixels to leave out.
    **options
        The solver's own, such as `iterations`, `start` or `probe`.

    Returns
    -------
    Step
        The last one. Its `estimate` has the specimen's shape, up to a global phase. Read its `warning`.

    Raises
    ------
    InputError
        If the data do not fit the instrument, or an option is wrong.
    NotApplicableError
        If this solver cannot work on this design.

    Examples
    --------
    >>> instrument = Instrument.from_window((32,), np.exp(-np.arange(8) / 4))
    >>> x = np.exp(1j * np.arange(32) ** 2)
    >>> error_db(reconstruct(instrument, instrument.measure(x), "blockpr").estimate, x) < -200
    True
    """
    return deque(iterate(instrument, intensities, solver, valid=valid, **options), maxlen=1)[0]


def steps(instrument: Instrument, data: Data, options: Options) -> Iterator[Step]:
    """Run a solver until it ends, converges, diverges, or has used its iterations."""
    solver = function_of(options)(instrument, data, options)
    tolerance = options.tolerance and max(options.tolerance, float(np.finfo(data.dtype).eps))
    before: Step | None = None
    best: Step | None = None
    residuals: list[float] = []

    def finished(step: Step, cut_short: bool = False) -> Step:
        step = with_exact_residual(step, instrument, data)
        if step.warning or not options.doubted(step):
            return step
        return replace(
            step, warning=final_warning(step, instrument, data, options, residuals if cut_short else ())
        )

    while True:
        checkpoint()
        with computing(), np.errstate(over="ignore", invalid="ignore"):
            step = next(solver, None)
            if step is None:
                if before is not None:  # only now is it known to be the last
                    vars(before).update(vars(finished(before)))
                return
            size = energy(step.estimate)
            residuals.append(step.residual)
            exploded = best is not None and step.residual > _EXPLODED * max(1.0, best.residual)
            if exploded or not math.isfinite(size + step.residual):
                if best is None:
                    raise InputError(
                        f"{options.title} gave no finite estimate. Rescale the data or the window."
                    )
                warning = divergence_warning(step.iteration, best, options)
                step, last = (
                    finished(replace(best, iteration=step.iteration, warning=warning, diverged=True)),
                    True,
                )
            else:
                converged = (
                    before is not None and energy(step.estimate - before.estimate) < tolerance**2 * size
                )
                if last := converged or step.iteration >= options.iterations:
                    step = finished(step, cut_short=not converged)
        yield step
        if last:
            return
        before, best = step, step if best is None or step.residual < best.residual else best


def with_exact_residual(step: Step, instrument: Instrument, data: Data) -> Step:
    if not step.gathered:
        return step
    residual = instrument.changed(step.probe, step.positions).residual(step.estimate, data)
    return replace(step, residual=residual, gathered=False)
