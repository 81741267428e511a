"""What every solver takes and gives: `solver(instrument, data, options)` is a generator of Steps."""

from dataclasses import dataclass
from typing import ClassVar

from ..arrays import Array
from ..parameters import Kind, parameter, seed_parameter


@dataclass(frozen=True, eq=False)
class Step:
    """A solver's state after an iteration. Later iterations leave its arrays alone."""

    estimate: Array
    iteration: int  # from 1
    residual: float  # Σ(|A·estimate| − √b)² / Σb, over valid pixels
    notes: tuple[str, ...] = ()  # what the user should know about this result
    probe: Array | None = None  # (modes, *window), if the solver refines it
    positions: Array | None = None  # (shifts, ndim), if the solver refines them
    gathered: bool = False  # the residual was summed during the pass; never so on the last Step
    warning: str | None = None  # why this result should not be trusted yet


def iterations_parameter(default: int, **hints: bool) -> int:
    text = "The most iterations to run. A solver stops sooner once it has converged."
    return parameter(default, "Iterations", text, ge=1, le=10**7, slider=(1, 5000), log=True, **hints)


class Options(Kind):
    """The options that all solvers share."""

    footprint: ClassVar[float] = 0.0  # the memory that it takes, in multiples of the intensities'

    label: str = parameter("", "Label", "The name shown for this solver, if not its own.", advanced=True)
    iterations: int = iterations_parameter(1000)
    tolerance: float = parameter(
        1e-9,
        "Tolerance",
        "Stop when an iteration changes the estimate by less than this share of its norm. "
        "0 never stops early.",
        ge=0,
        le=1,
        advanced=True,
    )
    seed: int = seed_parameter(advanced=True)
