"""The solvers by name. Each one's name, function and colour stand here and nowhere else."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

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

Solver = Callable[[Instrument, Data, Any], Iterator[Step]]

SOLVERS: OneOf[Options] = OneOf("solver")
_TABLE: dict[type[Options], Solver] = {}
_COLOURS: dict[str, str] = {}


def _add(options: type[Options], function: Solver, colour: str) -> None:
    SOLVERS.kinds[options.kind], _TABLE[options], _COLOURS[options.kind] = options, function, colour


# The colours are from the colour-blind-safe sets of Okabe and Ito, and of Tol.
_add(BlockPr, blockpr, "#0072B2")
_add(BlockPrPlus, blockpr_plus, "#009E73")
_add(GerchbergSaxton, gerchberg_saxton, "#E69F00")
_add(WirtingerFlow, wirtinger_flow, "#CC79A7")
_add(TruncatedWirtingerFlow, truncated_wirtinger_flow, "#882255")
_add(Hio, hio, "#56B4E9")
_add(PhaseLift, phaselift, "#999933")
_add(Epie, pie, "#8C6BD9")
_add(Rpie, pie, "#D55E00")
_add(Raar, raar, "#44AA99")

BUILT_IN = tuple(SOLVERS.kinds)


def function_of(options: Options) -> Solver:
    return _TABLE[type(options)]


def solver_colours(kinds: Sequence[str]) -> list[str]:
    """Each solver's own colour. A solver's second entry, or a plugin, takes one that the others leave."""
    unused = dict(_COLOURS)
    spare = [colour for kind, colour in _COLOURS.items() if kind not in kinds] or list(_COLOURS.values())
    spares = itertools.cycle(reversed(spare))
    return [unused.pop(kind, None) or next(spares) for kind in kinds]
