"""How kernels are compiled, and the one FFT wrapper."""

import dis
import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeVar, cast

import numpy as np

from ..arrays import Array
from .background import left_to_child, twins_allowed
from .kernel_cache import DiskCache, cache_file, digest
from .stopwatch import load_numba

F = TypeVar("F", bound=Callable[..., Any])

BATCH_BYTES = 400_000
"""Frames are worked through in batches of about this size, which stay in a core's own cache."""

index: Callable[[Any], int] = cast(Any, np.uint64)
"""Marks an index as never negative. Otherwise numba tests for wrap-around, and no loop vectorises."""

_FAST_MATH = ("reassoc", "contract", "nsz", "arcp")
_OPTIONS = {"nogil": True, "error_model": "numpy"}

_Kind = tuple[str, int, str, bool] | str
"""Of an argument: an array's dtype, dimensions, order and whether it is writable; or a number's dtype."""


class _Kernel:
    """Stands in for numba's dispatcher until it is needed: importing numba would hold up the window."""

    def __init__(self, function: Any, fast_math: tuple[str, ...] = _FAST_MATH) -> None:
        self.function, self._fast_math = function, fast_math

    @cached_property
    def fingerprint(self) -> str:
        """It changes with this kernel's code and flags, and with those of all that it calls or reads."""
        function = self.function
        code = _described(function.__code__, function.__globals__)
        return digest((function.__module__, code, function.__defaults__, self._fast_math, _OPTIONS))

    @cached_property
    def _compiled(self) -> Any:
        dispatcher = load_numba().njit(fastmath=set(self._fast_math) or False, **_OPTIONS)(self.function)
        dispatcher._cache = DiskCache(self.function.__name__, self.fingerprint)
        return dispatcher

    @property
    def _numba_type_(self) -> Any:
        """What numba asks for when one kernel calls another."""
        return self._compiled._numba_type_

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._compiled(*arguments, **named)


class _Primitive(_Kernel):
    """A kernel of `primitives`, which cannot be imported without numba."""

    def __init__(self, name: str) -> None:
        self._name, self._fast_math = name, _FAST_MATH

    @property
    def function(self) -> Any:  # pyright: ignore[reportIncompatibleVariableOverride]
        return getattr(import_module(".primitives", __package__), self._name)

    @cached_property
    def fingerprint(self) -> str:
        source = Path(__file__).with_name("primitives.py").read_text(encoding="utf-8")
        return digest((source, self._name, self._fast_math, _OPTIONS))


class _Twinned:
    """A kernel, and the plain function that does its work until a child process has compiled it."""

    def __init__(
        self, usual: _Kernel, twin: Callable[..., Any], name: tuple[str, str], exact: bool, most: int
    ) -> None:
        self.usual, self.twin, self._name, self._most = usual, twin, name, most
        self._matched = _Kernel(usual.function, fast_math=()) if exact else usual
        self._settled = False  # once it has run compiled, it stays so
        self._asked: set[Path] = set()

    @property
    def _numba_type_(self) -> Any:
        return self.usual._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        if self._matched is not self.usual and arguments[0].dtype.char in "fF":
            return self.usual(*arguments)
        if self._settled:
            return self._matched(*arguments)
        kinds = [_kind(each) for each in arguments]
        if twins_allowed() and max(map(np.size, arguments)) <= self._most and self._left_to_child(kinds):
            with np.errstate(all="ignore"):
                return self.twin(*arguments)
        self.compile_for(kinds)
        self._settled = True
        return self._matched(*arguments)

    def compile_for(self, kinds: Sequence[_Kind]) -> None:
        """Compile or load the kernel for such arguments, and leave word that this is done."""
        numba, dispatcher = load_numba(), self._matched._compiled
        if not numba.config.DISABLE_JIT:
            dispatcher.compile(tuple(_numba_type(numba, kind) for kind in kinds))
        with suppress(OSError):
            self._ready(kinds).touch()

    def _left_to_child(self, kinds: Sequence[_Kind]) -> bool:
        with suppress(OSError):  # without a cache, a child's work would be lost
            return left_to_child(self._ready(kinds), (*self._name, kinds), self._asked)
        return False

    def _ready(self, kinds: Sequence[_Kind]) -> Path:
        return cache_file(self._name[1], (self._matched.fingerprint, json.dumps(kinds)), ".ready")


def kernel(function: F) -> F:
    """Compile on first use, cache on disk, and release the GIL. Sums may be reordered; NaN stays NaN."""
    return cast(F, _Kernel(function))


def kernel_with_twin(twin: Callable[..., Any], *, exact: bool = False, most: int = 2**22) -> Callable[[F], F]:
    """`kernel`, for one on the way to the first picture. See `background` for when its `twin` stands in.

    The twin takes no array of more than `most` values. A kernel that simulates data must be `exact`: in
    double precision it is compiled to round just as written, so that its twin can match it to the last bit.
    In single precision it keeps its speed, and its twin is never used.
    """
    return lambda function: cast(
        F, _Twinned(_Kernel(function), twin, (function.__module__, function.__name__), exact, most)
    )


def _described(value: Any, scope: dict[str, Any]) -> object:
    """Code without its file and line numbers, along with the globals that numba would freeze into it."""
    if isinstance(value, CodeType):
        loads = [each.argval for each in dis.get_instructions(value) if each.opname == "LOAD_GLOBAL"]
        used = [scope[name] for name in dict.fromkeys(loads) if name in scope]
        for module in [each for each in used if isinstance(each, ModuleType) and each is not np]:
            used += [getattr(module, name, None) for name in value.co_names]
        parts = [_described(each, scope) for each in (*value.co_consts, *used)]
        return value.co_name, value.co_code, value.co_names, value.co_varnames, parts
    if isinstance(value, _Twinned | _Kernel):
        return (value.usual if isinstance(value, _Twinned) else value).fingerprint
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    return value.__name__ if isinstance(value, ModuleType) else value


def _kind(argument: Any) -> _Kind:
    if not isinstance(argument, np.ndarray):
        return np.result_type(argument).name
    flags, order = argument.flags, "A"
    if flags.c_contiguous or flags.f_contiguous:
        order = "C" if flags.c_contiguous else "F"
    return argument.dtype.name, argument.ndim, order, flags.writeable


def _numba_type(numba: Any, kind: _Kind) -> Any:
    if isinstance(kind, str):
        return numba.from_dtype(np.dtype(kind))
    dtype, ndim, order, writable = kind
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), ndim, order, readonly=not writable)


prefetch: Callable[[int], None] = _Primitive("prefetch")
"""In a kernel, start to load the cache line at this address, which need not be valid."""

_transform = _Primitive("transform")


def fft_in_place(values: Array, axes: tuple[int, ...], *, forward: bool = True) -> None:
    """The unnormalised DFT of a complex array, or its adjoint."""
    _transform(values, np.array(axes), forward)


def _plain_transform(values: Array, axes: Array, forward: bool) -> None:
    along = axes.tolist()
    values[...] = (
        np.fft.fftn(values, axes=along) if forward else np.fft.ifftn(values, axes=along, norm="forward")
    )


_twinned_transform = _Twinned(_transform, _plain_transform, (__name__, "_twinned_transform"), False, 2**22)


def twinned_fft_in_place(values: Array, axes: tuple[int, ...], *, forward: bool = True) -> None:
    """`fft_in_place` that need not wait for the compiler. Its last bits may vary, so it simulates nothing."""
    _twinned_transform(values, np.array(axes), forward)


def as_plane(shape: tuple[int, ...], fill: int = 1) -> tuple[int, int]:
    """Kernels know only two dimensions: a line is a plane with one row."""
    return (fill, shape[0]) if len(shape) == 1 else (shape[0], shape[1])


def as_plane_points(points: Array) -> Array:
    """(count, ndim) positions or lags as (count, 2)."""
    return np.pad(points, ((0, 0), (2 - points.shape[1], 0)))
