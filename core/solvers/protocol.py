"""What every solver takes and gives: `solver(instrument, data, options)` is a generator of Steps."""

from dataclasses import dataclass
from typing import ClassVar

from ..arrays import Array, format_shape
from ..optics.instrument import Instrument
from ..parameters import Kind, parameter, seed_parameter
from .diagnosis import Flaw


@dataclass(frozen=True, eq=False)
class Step:
    """A solver's state after an iteration. It never changes, and any solver can go on from it.

    Attributes
    ----------
    estimate : complex array of the specimen's shape
    iteration : int
        Counted from 1.
    residual : float
        Σ(|A·estimate| − √b)² / Σb over the valid pixels, for intensities b.
    notes : tuple of str
        What to know about how the estimate was made, such as that the lift was regularised.
    probe : complex array (modes, *window), or None
        The refined probe, if the solver refines it.
    positions : array (shifts, ndim) in samples, or None
        The refined positions, if the solver refines them.
    gathered : bool
        Whether the residual was summed during the pass. On the last Step it is exact.
    warning : str or None
        On the last Step, a sentence on why the result should not be trusted yet.
    diverged : bool
        Whether the run was stopped because its misfit exploded. The estimate is then its best one.
    instrument : Instrument
        As the solver now has it, with its probe and its blocks: `instrument.measure(estimate)` is the model.
    fitted : dict
        The size of each block that was fitted, by its name.
    diagnosis : tuple of Flaw
        The same blocks, the largest gain first, each with a `sentence` and a `picture`.
    misfit : float or None
        On the last Step, the misfit over what noise explains: 1 is a full explanation.
    slices : complex array (count, *shape), or None
        Of a thick specimen, in the order that the light meets them. `estimate` is their product.
    last : bool
        Whether the run has ended.

    Examples
    --------
    >>> instrument = Instrument.from_window((32,), np.exp(-np.arange(8) / 4))
    >>> step = reconstruct(instrument, instrument.measure(np.ones(32)), "blockpr")
    >>> step.iteration, step.estimate.shape, step.warning
    (1, (32,), None)
    """

    estimate: Array
    iteration: int
    residual: float
    notes: tuple[str, ...] = ()
    probe: Array | None = None
    positions: Array | None = None
    gathered: bool = False
    warning: str | None = None
    diverged: bool = False
    instrument: Instrument | None = None
    diagnosis: tuple[Flaw, ...] = ()
    misfit: float | None = None
    last: bool = False

    @property
    def fitted(self) -> dict[str, float]:
        return {flaw.name: flaw.size for flaw in self.diagnosis}

    @property
    def slices(self) -> Array | None:
        return self.instrument and self.instrument.slices(self.estimate)

    def __repr__(self) -> str:
        facts = (
            f"iteration {self.iteration}, {format_shape(self.estimate.shape)}, residual {self.residual:.3g}"
        )
        return f"<Step: {facts}. Warning: {self.warning}>" if self.warning else f"<Step: {facts}>"


def iterations_parameter(default: int, **hints: bool) -> int:
    text = "The most iterations to run. A solver stops sooner once it has converged."
    return parameter(default, "Iterations", text, ge=1, le=10**7, slider=(1, 5000), log=True, **hints)


class Options(Kind):
    """The options that all solvers share."""

    footprint: ClassVar[float] = 0.0  # the memory that it takes, in multiples of the intensities'
    handles_modes: ClassVar[bool] = False  # whether it takes a probe of several modes
    handles_blocks: ClassVar[bool] = False  # whether it takes the whole model, and not only its linear map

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

    def can_go_on(self) -> bool:
        """Whether it makes use of an estimate to start from."""
        return True

    def doubted(self, step: Step) -> bool:
        """Whether this last Step is held against the noise, to see if it needs a warning."""
        return True
