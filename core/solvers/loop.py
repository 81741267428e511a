"""The loop that runs a solver."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import energy
from ..errors import CancelledError, InputError
from ..numerics.threads import checkpoint, computing
from ..optics.data import Data
from ..optics.instrument import Instrument
from .diagnosis import diagnose
from .going_on import begin, is_start, within_reach
from .protocol import Options, Step
from .registry import SOLVERS, function_of
from .trust import divergence_warning, judged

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
        One for each iteration. The last one has its exact residual, its misfit and its warning.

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
    start = options.pop("start") if is_start(options.get("start")) else None
    chosen = SOLVERS[solver].create(options)
    data = Data.checked(intensities, instrument.data_shape, valid)
    return map(_shown, _each_once(steps(instrument, data, chosen, start)))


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
        The solver's own, such as `iterations` or `probe`. `start` may also be a Step, an Outcome or an array
        to go on from. BlockPR+ takes `fit`: "auto", "none", or the names of the blocks to fit.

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


def steps(instrument: Instrument, data: Data, options: Options, start: object = None) -> Iterator[Step]:
    """Run a solver until it ends, converges, diverges, or has used its iterations.

    A solver may end without having said that a Step is its last. That iteration then comes again, completed.
    """
    begun, data = begin(instrument, data, start)
    return _run(instrument, begun, data, options)


def _run(given: Instrument, begun: Instrument, data: Data, options: Options) -> Iterator[Step]:
    instrument, notes = within_reach(begun, options)
    solver = function_of(options)(instrument, data, options)
    tolerance = options.tolerance and max(options.tolerance, float(np.finfo(data.dtype).eps))
    before: Step | None = None
    best: Step | None = None
    residuals: list[float] = []

    def finished(step: Step, cut_short: bool = False) -> Step:
        return judged(with_exact_residual(step, data), data, options, residuals if cut_short else ())

    while True:
        checkpoint()
        with computing(), np.errstate(over="ignore", invalid="ignore"):
            if (step := next(solver, None)) is None:
                if before is None:
                    return
                step = finished(before)
            elif _has_exploded(step, best):
                if best is None:
                    raise InputError(
                        f"{options.title} gave no finite estimate. Rescale the data or the window."
                    )
                warning = divergence_warning(step.iteration, best, options)
                step = finished(replace(best, iteration=step.iteration, warning=warning, diverged=True))
            else:
                step = _with_model(step, instrument, given, notes)
                residuals.append(step.residual)
                converged = step.last or _has_converged(step, before, tolerance, options)
                if converged or step.iteration >= options.iterations:
                    step = finished(step, cut_short=not converged)
        yield step
        if step.last:
            return
        before, best = step, step if best is None or step.residual < best.residual else best


def _has_exploded(step: Step, best: Step | None) -> bool:
    if not math.isfinite(energy(step.estimate) + step.residual):
        return True
    return best is not None and step.residual > _EXPLODED * max(1.0, best.residual)


def _has_converged(step: Step, before: Step | None, tolerance: float, options: Options) -> bool:
    """A solver that fits blocks may change those alone, and knows itself when it is done."""
    if before is None or (options.handles_blocks and (step.diagnosis or before.diagnosis)):
        return False
    return energy(step.estimate - before.estimate) < tolerance**2 * energy(step.estimate)


def _with_model(step: Step, instrument: Instrument, given: Instrument, notes: tuple[str, ...]) -> Step:
    """With the instrument that goes with its probe and positions, unless the solver has supplied it."""
    found = step.instrument or instrument.found(step.probe, step.positions)
    return replace(
        step,
        notes=(*notes, *step.notes),
        instrument=found,
        probe=found.probe if step.probe is None and instrument.probe is not given.probe else step.probe,
        positions=found.positions if found.layout is not given.layout else step.positions,
        diagnosis=step.diagnosis or diagnose(found, step.estimate, given),
    )


def _shown(step: Step) -> Step:
    assert step.instrument is not None
    instrument, estimate = step.instrument.shown(step.estimate)
    return step if estimate is step.estimate else replace(step, instrument=instrument, estimate=estimate)


def _each_once(run: Iterator[Step]) -> Iterator[Step]:
    """Each Step is held back until the next has shown that it does not come again."""
    held = None
    try:
        for step in run:
            if held is not None and step.iteration != held.iteration:
                yield held
            held = step
    except CancelledError:
        raise
    except Exception:
        if held is not None:
            yield held
        raise
    if held is not None:
        yield held


def with_exact_residual(step: Step, data: Data) -> Step:
    if not step.gathered or step.instrument is None:
        return step
    return replace(step, residual=step.instrument.residual(step.estimate, data), gathered=False)
