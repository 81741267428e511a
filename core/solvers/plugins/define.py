"""`@solver`, and the three ways in which one gets here: a file, an installed package, or a sweep's parent."""

import functools
import hashlib
import inspect
import sys
import types
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, ClassVar, TypeVar, overload

from pydantic import create_model

from ...errors import InputError
from ...optics.blocks import BLOCKS
from ...optics.data import Data
from ...optics.instrument import Instrument
from ..protocol import Options, Step
from ..registry import BUILT_IN, NAME, SOLVERS, OwnSolver
from .adapter import Plugin, SourceFile, cause, code_of, last_line, place_in
from .missing import missing_solver
from .signature import keyword_fields

ENTRY_POINTS = "ptychobench.solvers"

F = TypeVar("F", bound=Callable[..., Any])

_collected: ContextVar[list[Plugin] | None] = ContextVar("collected", default=None)
"""While a file runs, its solvers gather here, so that a file which fails halfway registers none."""


class PluginOptions(OwnSolver):
    """A solver of your own."""

    plugin: ClassVar[Plugin]
    keywords: ClassVar[tuple[str, ...]]  # the options that its function takes

    def solve(self, instrument: Instrument, data: Data) -> Iterator[Step]:
        return self.plugin.steps(instrument, data, {name: getattr(self, name) for name in self.keywords})

    def can_go_on(self) -> bool:
        return "start" not in self.keywords and "start" in inspect.signature(self.plugin.function).parameters

    def check_can_travel(self) -> None:
        if self.plugin.failure:
            raise InputError(self.plugin.failure, "solvers")
        try:
            self.__reduce__()
        except Exception as error:
            raise InputError(
                f"The solver {self.kind!r} cannot be sent to workers ({error}). "
                "Let it use no open file, lock or widget from outside its function.",
                "solvers",
            ) from None

    def __reduce__(self) -> tuple[Any, ...]:
        """The code travels with the options, so that a worker on any machine runs the same."""
        import cloudpickle

        plugin = self.plugin
        if plugin.failure:
            return missing_solver, (self.kind, dict(self), plugin.failure)
        return _received, (self.kind, plugin.source or cloudpickle.dumps(plugin), dict(self))


@overload
def solver(name: F, /) -> F: ...
@overload
def solver(name: str | None = None, *, title: str = "") -> Callable[[F], F]: ...
def solver(name: Any = None, *, title: str = "") -> Any:
    """Make a generator of estimates a solver that races, sweeps and is scored like the built-in ones.

    The function is called as `function(instrument, intensities, **options)`. `intensities` is a read-only
    real array of (shifts, pixels), laid out as `instrument.forward` lays out fields; Gaussian noise can make
    some negative. The function yields an array of `instrument.shape` after each iteration, or a `Step` if it
    refines the probe or the positions too. It may loop for ever: it is stopped after `iterations`, or once
    its estimate stands still.

    Each keyword whose default is a number, a bool or a string becomes a form field, a `--set` key and a sweep
    axis. Annotate it with `Literal[…]` for a list to choose from. A keyword named `iterations`, `tolerance`
    or `seed` receives that shared option and sets its default. An argument named `valid` receives a bool
    array of (shifts, pixels) that is False on bad pixels.

    Parameters
    ----------
    name : str, optional
        Its name in experiments and on the command line: letters, digits, "-" and "_". By default the
        function's. Defining a name again replaces the earlier solver.
    title : str, optional
        What tables and the window call it. By default its name.

    Returns
    -------
    callable
        A decorator, which registers the function and returns it unchanged.

    Raises
    ------
    InputError
        If the name is a built-in solver's, or an option has no default.

    Examples
    --------
    >>> @solver("mine")
    ... def mine(instrument, intensities, step: float = 1.0):
    ...     magnitudes, x = np.sqrt(intensities.clip(0)), np.ones(instrument.shape, complex)
    ...     while True:
    ...         fields = instrument.forward(x)
    ...         change = magnitudes * np.exp(1j * np.angle(fields)) - fields
    ...         x = x + step * instrument.solve_normal(instrument.adjoint(change))
    ...         yield x
    >>> run(Experiment(solvers=[{"kind": "mine", "step": 1.5, "iterations": 20}]))["mine"].iterations
    20
    """
    if callable(name):
        return solver()(name)

    def register(function: F) -> F:
        if not callable(function) or inspect.isclass(function):
            raise InputError(f"@solver goes on a function, not on {function!r:.60}.")
        chosen = _checked_name(getattr(function, "__name__", "") if name is None else name)
        plugin = Plugin(
            chosen, str(title or chosen), function, getattr(code_of(function), "co_filename", chosen)
        )
        options, collected = _options_for(plugin), _collected.get()
        if collected is not None:
            collected.append(plugin)
        else:
            SOLVERS.kinds[chosen] = options
        return function

    return register


def register_source(source: SourceFile) -> list[str]:
    """Run a file's text, and give the names of its solvers. They replace those of its earlier text.

    If it fails, those earlier solvers fail with its message, rather than run code that is no longer there.
    """
    earlier = plugins_from(source.path)
    try:
        plugins = _executed(source)
    except InputError as error:
        for plugin in earlier:
            SOLVERS.kinds[plugin.name] = _options_for(replace(plugin, failure=str(error)))
        raise
    gone = {plugin.name for plugin in earlier}
    others = {name: kind for name, kind in SOLVERS.kinds.items() if name not in gone}
    # In one step, since the window may be reading the table on another thread.
    SOLVERS.kinds = others | {name: _options_for(plugin) for name, plugin in plugins.items()}
    return list(plugins)


def plugins_from(path: str) -> list[Plugin]:
    plugins = [kind.plugin for kind in SOLVERS.kinds.values() if issubclass(kind, PluginOptions)]
    return [plugin for plugin in plugins if plugin.source and plugin.source.path == path]


def register_installed() -> None:
    """Load every entry point, whatever any experiment names. One that fails is reported, and left out."""
    for point in entry_points(group=ENTRY_POINTS):
        if point.module in sys.modules:  # it is importing us, and its decorators are about to run
            continue
        try:
            found = point.load()
            known = [
                kind.plugin.function for kind in SOLVERS.kinds.values() if issubclass(kind, PluginOptions)
            ]
            if point.attr and found not in known:
                solver(point.name)(found)
        except (Exception, SystemExit) as error:
            warnings.warn(
                f"The installed solver {point.name} ({point.value}) is left out. {cause(error)}", stacklevel=1
            )


def _checked_name(name: object) -> str:
    if not isinstance(name, str) or not NAME.fullmatch(name):
        raise InputError(f"A solver cannot be called {name!r}. Use a letter, then letters, digits, - and _.")
    if name in BUILT_IN:
        raise InputError(f"{name!r} is a built-in solver. Give yours another name, such as 'my-{name}'.")
    return name


def _options_for(plugin: Plugin) -> type[PluginOptions]:
    fields: dict[str, Any] = keyword_fields(plugin.function, reserved=PluginOptions)
    summary = inspect.getdoc(plugin.function) or PluginOptions.__doc__
    options = create_model(plugin.name, __base__=PluginOptions, __doc__=summary, **fields)
    options.kind, options.title = plugin.name, plugin.title
    options.plugin, options.keywords = plugin, tuple(fields)
    options.create({name: field.default for name, (_, field) in fields.items()})  # refuses a bad default
    return options


def _executed(source: SourceFile) -> dict[str, Plugin]:
    """As a module of its own, which can import the files beside it."""
    name = "ptychobench_plugin_" + hashlib.sha256(source.path.encode(errors="replace")).hexdigest()[:12]
    module = sys.modules[name] = types.ModuleType(name)
    module.__file__, folder = source.path, str(Path(source.path).parent)
    plugins: list[Plugin] = []
    blocks = dict(BLOCKS)
    token = _collected.set(plugins)
    sys.path.append(folder)
    try:
        exec(compile(source.text, source.path, "exec"), vars(module))
    except SyntaxError as error:
        place = place_in(error.filename or source.path, error.lineno or 1)
        raise InputError(f"{place}: {type(error).__name__}: {error.msg}") from error
    except (Exception, SystemExit) as error:
        place = place_in(source.path, last_line(error, source.path) or 1)
        raise InputError(f"{place}: {cause(error)}") from error
    finally:
        sys.path.remove(folder)
        _collected.reset(token)
    if not plugins and blocks == BLOCKS:
        raise InputError(
            f'{Path(source.path).name} defines no solver or block. Put @solver("name") on its function.'
        )
    return {plugin.name: replace(plugin, source=source) for plugin in plugins}


def _received(name: str, code: SourceFile | bytes, values: dict[str, Any]) -> Options:
    """On a worker. Nothing is registered there, since a cluster may serve others who use the same name."""
    try:
        return _received_kind(name, code).create(values)
    except Exception as error:
        return missing_solver(name, values, f"A worker cannot load it: {error}")


@functools.lru_cache(maxsize=64)
def _received_kind(name: str, code: SourceFile | bytes) -> type[PluginOptions]:
    import cloudpickle

    return _options_for(_executed(code)[name] if isinstance(code, SourceFile) else cloudpickle.loads(code))
