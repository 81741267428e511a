"""The table of blocks. Those on one signal act in this order."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from ..errors import InputError
from ..parameters import suggest
from .block import Block
from .illumination.flux import Flux
from .illumination.led_board import LedBoard
from .illumination.modes import Modes
from .illumination.pointing import Pointing
from .illumination.positions import Positions
from .illumination.probe_variation import ProbeVariation
from .illumination.scan_distortion import ScanDistortion
from .interaction.pupil import Pupil
from .interaction.thickness import Thickness
from .measurement.background import Background
from .measurement.blur import Blur
from .measurement.clipping import Clipping
from .measurement.gamma import Gamma
from .measurement.outliers import Outliers

B = TypeVar("B", bound=type[Block])

BLOCKS: dict[str, type[Block]] = {
    kind.name: kind
    for kind in (
        Modes,
        ScanDistortion,
        Positions,
        ProbeVariation,
        Pointing,
        Thickness,
        Pupil,
        LedBoard,
        Flux,
        Blur,
        Background,
        Gamma,
        Outliers,
        Clipping,
    )
}

watchers: list[Callable[[type[Block]], None]] = []
"""Each is told of a block that is added later, as the faults of a simulation must be."""


def add_block(kind: B) -> B:
    """A class decorator. The block can then be simulated, fitted and saved, and has its form.

    A `kind` whose name is taken replaces the earlier one. examples/own_block.py shows a whole block.

    Examples
    --------
    >>> add_block(type(simulate(Experiment(faults={"flux": 0.1})).truth.instrument.blocks[0])).name
    'flux'
    """
    BLOCKS[kind.name] = kind
    for watcher in watchers:
        watcher(kind)
    return kind


def block_named(name: str) -> type[Block]:
    if name not in BLOCKS:
        raise InputError(f"There is no block called {name!r}. {suggest(name, BLOCKS)}", "fit")
    return BLOCKS[name]


def in_order(blocks: Iterable[Block]) -> tuple[Block, ...]:
    """One of each name: the last that is given."""
    places = {name: place for place, name in enumerate(BLOCKS)}
    return tuple(
        sorted({block.name: block for block in blocks}.values(), key=lambda each: places.get(each.name, -1))
    )
