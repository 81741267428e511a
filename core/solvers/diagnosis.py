"""What a solver found wrong with the instrument, as a person reads it."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..arrays import Array
from ..optics.block import Picture
from ..optics.instrument import Instrument


@dataclass(frozen=True, eq=False)
class Flaw:
    """One block of an instrument.

    Attributes
    ----------
    name, title : str
        The block's name in `fit` and `fitted`, and its name for people.
    size : float
        As in `fitted`.
    sentence : str
        What is wrong and by how much, in the user's units, and what fitting it gained.
    picture : Picture or None
    misfit_without : float or None
        The misfit of a fit that lacks only this block, where that was tried.

    Examples
    --------
    >>> outcome = run(Experiment(faults={"flux": 0.1}, solvers=[{"kind": "blockpr-plus", "fit": "flux"}]))[0]
    >>> [(flaw.name, round(flaw.size, 1)) for flaw in outcome.diagnosis]
    [('flux', 0.1)]
    """

    name: str
    title: str
    size: float
    sentence: str
    picture: Picture | None = None
    misfit_without: float | None = None


def diagnose(
    instrument: Instrument,
    x: Array,
    given: Instrument | None = None,
    misfit: float | None = None,
    without: Mapping[str, float] | None = None,
) -> tuple[Flaw, ...]:
    """The blocks that are not among those `given`, the largest gain first.

    `without` has the misfit without a block, by its name.
    """
    scene, flaws, without = instrument.scene(x), [], without or {}
    for block in instrument.blocks:
        if given is None or block not in given.blocks:
            sentence, other = block.sentence(scene), without.get(block.name)
            if misfit is not None and other is not None and other > misfit:
                sentence += f" Fitted: the misfit fell from {_apart(other, misfit)}."
            flaws.append(
                Flaw(block.name, block.title, block.size(scene), sentence, block.picture(scene), other)
            )
    return tuple(sorted(flaws, key=lambda flaw: -(flaw.misfit_without or 0)))


def format_misfit(misfit: float) -> str:
    return f"{misfit:,.0f}" if misfit >= 10 else f"{misfit:.1f}" if misfit >= 1.5 else f"{misfit:.2f}"


def _apart(before: float, after: float) -> str:
    if format_misfit(before) == format_misfit(after):
        return f"{before:.4g} to {after:.4g}"
    return f"{format_misfit(before)} to {format_misfit(after)}"
