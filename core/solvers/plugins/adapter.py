"""Running a plain generator of estimates as a solver, and saying where it went wrong."""

import hashlib
import inspect
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath
from types import CodeType
from typing import Any

import numpy as np

from ...arrays import Array, format_shape
from ...errors import CancelledError, InputError, NotApplicableError
from ...optics.data import Data
from ...optics.instrument import Instrument
from ..protocol import Step
from .signature import takes_valid

_IGNORES_VALID = (
    "Some pixels are marked as bad, and this solver takes them as measured zeros. "
    "Give it an argument `valid`, and leave out the pixels where that is False."
)


@dataclass(frozen=True)
class SourceFile:
    """A plugin's text as it was loaded. Workers get this, so they need no copy of the file."""

    path: str
    text: str


@dataclass(frozen=True)
class Plugin:
    name: str
    title: str
    function: Callable[..., Any]
    file: str  # kept apart, because a function loses the name of its file on the way to a worker
    source: SourceFile | None = None  # None for a function of a notebook, a script or a package
    failure: str = ""  # why the newest text of its file could not be loaded

    @property
    def fingerprint(self) -> str:
        """Changes when the code does."""
        if self.source:
            code = self.source.text
        else:
            try:
                code = inspect.getsource(self.function)
            except (OSError, TypeError):  # typed at a prompt
                code = _compiled_text(code_of(self.function))
        return hashlib.sha256(code.encode()).hexdigest()[:16]

    @property
    def place(self) -> str:
        """Of the function's first line."""
        return place_in(self.file, getattr(code_of(self.function), "co_firstlineno", 1))

    def steps(self, instrument: Instrument, data: Data, keywords: dict[str, Any]) -> Iterator[Step]:
        if self.failure:
            raise InputError(self.failure)
        warning = None
        if takes_valid(self.function):
            keywords = keywords | {"valid": np.broadcast_to(data.valid.view(bool), data.intensities.shape)}
        elif not data.complete:
            warning = _IGNORES_VALID
        if data.start is not None:
            if "start" in keywords or "start" not in inspect.signature(self.function).parameters:
                raise NotApplicableError(
                    f"{self.title} cannot go on from an estimate. Give its function an argument `start=None`."
                )
            keywords = keywords | {"start": data.start.copy()}
        iteration = 0
        for iteration, (given, place) in enumerate(self._yields(instrument, data, keywords), 1):
            if isinstance(given, Step):
                estimate = _checked(given.estimate, instrument, data, place)
                probe, positions = (
                    None if a is None else np.array(a) for a in (given.probe, given.positions)
                )
                step = replace(
                    given,
                    estimate=estimate,
                    iteration=iteration,
                    probe=probe,
                    positions=positions,
                    instrument=None,
                    last=False,
                )
                # Every solver is scored alike, so its own residual is not taken on trust.
                residual = instrument.changed(probe, positions).residual(estimate, data)
                yield replace(step, residual=residual, gathered=False, warning=given.warning or warning)
            else:
                estimate = _checked(given, instrument, data, place)
                yield Step(estimate, iteration, instrument.residual(estimate, data), warning=warning)
        if not iteration:
            raise InputError(f"{self.place}: It gave no estimate. End its loop with `yield x`.")

    def _yields(
        self, instrument: Instrument, data: Data, keywords: dict[str, Any]
    ) -> Iterator[tuple[Any, str]]:
        """What the function yields, each with the place of its `yield`. A returned array counts as one."""
        try:
            made = self.function(instrument, data.intensities, **keywords)
            if isinstance(made, Iterator):
                for given in made:
                    frame = getattr(made, "gi_frame", None)
                    own = frame and frame.f_code is code_of(self.function)
                    yield given, place_in(self.file, frame.f_lineno) if frame and own else self.place
            elif made is not None:
                yield made, self.place
        except (CancelledError, MemoryError, NotApplicableError):
            raise
        except (Exception, SystemExit) as error:
            line = last_line(error, getattr(code_of(self.function), "co_filename", ""))
            raise InputError(
                f"{place_in(self.file, line) if line else self.place}: {cause(error)}"
            ) from error


def place_in(file: str, line: int) -> str:
    return f"{PureWindowsPath(file).name}, line {line}"  # which splits at either kind of slash


def code_of(function: Callable[..., Any]) -> CodeType | None:
    return getattr(inspect.unwrap(function), "__code__", None)


def last_line(error: BaseException, file: str) -> int | None:
    """The last line of `file` that the error passed through."""
    lines = [n for frame, n in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == file]
    return lines[-1] if lines else None


def cause(error: BaseException) -> str:
    if isinstance(error, InputError):
        return str(error)
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def _checked(given: Any, instrument: Instrument, data: Data, place: str) -> Array:
    """A copy, since the solver may go on to change its array in place."""
    try:
        estimate = np.array(given, data.dtype, order="C")
    except (TypeError, ValueError):
        estimate = None
    if estimate is None or given is None:
        raise InputError(f"{place}: It yields a {type(given).__name__}. Yield the estimate, as one array.")
    if estimate.shape != instrument.shape:
        raise InputError(
            f"{place}: The estimate is {format_shape(estimate.shape)}, but the specimen is "
            f"{format_shape(instrument.shape)}. Yield an array of `instrument.shape`."
        )
    if not np.isfinite(estimate).all():
        advice = "Look for a division by zero, or a step that is too long."
        if data.intensities.min() < 0:
            advice += " Noise has made some intensities negative, so clip them before a square root."
        raise InputError(f"{place}: The estimate holds NaN or infinite values. {advice}")
    return estimate


def _compiled_text(code: Any) -> str:
    if not inspect.iscode(code):
        return repr(code)
    return repr((code.co_code, code.co_names, [_compiled_text(each) for each in code.co_consts]))
