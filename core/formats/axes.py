"""A sweep's axis, as a person types it."""

import math
import re
from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from ..errors import InputError
from ..solvers.registry import SOLVERS
from ..studies.sweep import Axis
from .access import check_text
from .experiment import parse_value

MAX_VALUES = 10_000


def parse_axis(key: str, text: str) -> Axis:
    """From a list like "4, 8, 12", or a range like "10:50:5" or "1e3:1e7:5:log" (first, last, count)."""
    check_text(key)
    if ":" in text:
        values = _spaced(text)
    else:
        words = [word for word in re.split(r"[,;\s]+", text) if word]
        values = [None if word == "auto" and not _is_text(key) else parse_value(word) for word in words]
    return axis_of(key, values)


def axis_of(key: str, given: Iterable[Any] | str) -> Axis:
    """From values as a program gives them, or from text."""
    if not isinstance(key, str) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise InputError(f"Expected a key and a list of values, but got {key!r} and {given!r:.60}.", "axes")
    if isinstance(given, str):
        return parse_axis(key, given)
    values = [each.item() if isinstance(each, np.generic) else each for each in islice(given, MAX_VALUES + 1)]
    if len(values) > MAX_VALUES:
        raise InputError(f"The axis {key} has over {MAX_VALUES:,} values. Give fewer.", "axes")
    if not values:
        raise InputError(
            f"The axis {key} has no values. Write them as in {key}=4,8,12 or {key}=10:50:5.", "axes"
        )
    for value in values:
        if not isinstance(value, int | float | str | None) or (
            isinstance(value, float) and not math.isfinite(value)
        ):
            raise InputError(f"{value!r} cannot be a value of {key}. Give finite numbers, or words.", "axes")
    return Axis(key=key.strip(), values=tuple(dict.fromkeys(values)))


def _is_text(key: str) -> bool:
    """Whether it is an option of a solver for which "auto" is a value like any other, as for `fit`."""
    fields = (kind.model_fields.get(key.strip().rpartition(".")[2]) for kind in SOLVERS.kinds.values())
    return key.strip().startswith("solvers.") and any(
        each and each.annotation == str | None for each in fields
    )


def _spaced(text: str) -> list[int | float]:
    parts = [part.strip() for part in text.split(":")]
    log = parts[-1] == "log"
    try:
        first, last, count = map(float, parts[:-1] if log else parts)
    except ValueError:
        raise InputError(f"{text!r} is no range. Write FIRST:LAST:COUNT, as in 10:50:5.", "axes") from None
    if not (count.is_integer() and 1 <= count <= MAX_VALUES and math.isfinite(first + last)):
        raise InputError(
            f"{text!r} is no range. Give finite ends, and a count from 1 to {MAX_VALUES:,}.", "axes"
        )
    if log and min(first, last) <= 0:
        raise InputError(f"The ends of {text!r} must be positive to be spaced by their logarithm.", "axes")
    rounded = [
        float(f"{value:.12g}") for value in (np.geomspace if log else np.linspace)(first, last, int(count))
    ]
    return [int(value) if value.is_integer() and abs(value) < 2**53 else value for value in rounded]
