"""The solvers by name. Each one's name, function and colour stand here and nowhere else."""

import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from ..errors import InputError
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..parameters import OneOf, suggest
from .blockpr.algorithm import BlockPr, blockpr
from .blockpr.plus import BlockPrPlus, blockpr_plus
from .gerchberg_saxton import GerchbergSaxton, gerchberg_saxton
from .phaselift import PhaseLift, phaselift
from .pie import Epie, Rpie, pie
from .plugins.missing import MissingSolver, missing_kind, missing_solver
from .protocol import Options, Step
from .reflections import Hio, Raar, hio, raar
from .wirtinger_flow import TruncatedWirtingerFlow, WirtingerFlow, truncated_wirtinger_flow, wirtinger_flow

Solver = Callable[[Instrument, Data, Any], Iterator[Step]]

NAME = re.compile(r"[^\W\d_][\w-]{0,63}")
"""What a solver may be called. The name goes into dotted keys, and into the names of files."""

_reading_a_file = ContextVar("reading_a_file", default=False)


class OwnSolver(Options):
    """The options of a solver that is not built in. They bring their function with them."""

    def solve(self, instrument: Instrument, data: Data) -> Iterator[Step]:
        raise NotImplementedError


class _Solvers(OneOf[Options]):
    def __getitem__(self, name: object) -> type[Options]:
        if (
            _reading_a_file.get()
            and isinstance(name, str)
            and name not in self.kinds
            and NAME.fullmatch(name)
        ):
            return missing_kind(name, "")
        return super().__getitem__(name)

    def _validate(self, value: object) -> Options:
        if isinstance(value, OwnSolver | MissingSolver):
            return value
        try:
            return super()._validate(value)
        except InputError:
            values = dict(value) if isinstance(value, Mapping) else {}
            name = str(values.pop("kind", ""))
            if _reading_a_file.get() and name in self.kinds and name not in BUILT_IN:
                return missing_solver(name, values)  # the plugin's options have changed since
            raise


SOLVERS = _Solvers("solver")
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

_SPARES = ("#AA4499", "#999933", "#777777", "#8C6BD9", "#882255", "#A6611A")  # no greens, as BlockPR+ has

BUILT_IN = tuple(SOLVERS.kinds)


def function_of(options: Options) -> Solver:
    if isinstance(options, MissingSolver):
        return _refuse
    if isinstance(options, OwnSolver):
        return lambda instrument, data, own: own.solve(instrument, data)
    return _TABLE[type(options)]


@contextmanager
def keeping_unknown_solvers() -> Iterator[None]:
    """While a file is read, an unknown name gives a `MissingSolver`, where a typed one would be refused."""
    token = _reading_a_file.set(True)
    try:
        yield
    finally:
        _reading_a_file.reset(token)


def current(options: Options) -> Options:
    """The same choices, for the solver that has this name now.

    An option that was left at a plugin's old default takes the new one, and one that is gone is dropped.
    """
    newest = SOLVERS.kinds.get(options.kind, type(options))
    if newest is type(options):
        return options
    if isinstance(options, MissingSolver):
        with suppress(InputError):
            return newest.create(dict(options))
        return options
    kept: dict[str, Any] = {}
    for name, value in options:
        if value != type(options).model_fields[name].default:
            with suppress(InputError):
                newest.create({name: value})
                kept[name] = value
    return newest.create(kept)


def why_missing(options: MissingSolver) -> str:
    name = options.kind
    if options.reason:
        return options.reason
    if name in SOLVERS.kinds:
        try:
            SOLVERS[name].create(dict(options))
        except InputError as error:
            return f"The solver {name!r} no longer takes the options that were saved with it. {error}"
    guess = suggest(name, SOLVERS.kinds)
    return (
        f"The solver {name!r} is missing. Load the file that defines it, with --plugin FILE.py, "
        f"`load_plugin` or the window's Load a solver. {guess if guess.endswith('?') else ''}"
    ).strip()


def _refuse(instrument: Instrument, data: Data, options: MissingSolver) -> Iterator[Step]:
    yield from ()  # a generator, so that it fails in its turn as any solver would
    raise InputError(why_missing(options))


def solver_colours(kinds: Sequence[str]) -> list[str]:
    """Each solver's own colour. A solver's second entry, or a plugin, takes one that the others leave."""
    unused = dict(_COLOURS)
    spares = itertools.cycle([colour for colour in _SPARES if colour not in map(_COLOURS.get, kinds)])
    return [unused.pop(kind, None) or next(spares) for kind in kinds]
