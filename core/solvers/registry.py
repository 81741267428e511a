"""The solvers by name."""

from collections.abc import Callable, Iterator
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


def function_of(options: Options) -> Callable[[Instrument, Data, Any], Iterator[Step]]:
    return _TABLE[type(options)]
