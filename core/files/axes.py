"""A sweep's axis, as a person types it."""

import math
import re

import numpy as np

from ..errors import InputError
from ..studies.sweep import Axis
from .experiment import parse_value

MAX_VALUES = 10_000


def parse_axis(key: str, text: str) -> Axis:
    """From a list like "4, 8, 12", or a range like "10:50:5" or "1e3:1e7:5:log" (first, last, count)."""
    if ":" in text:
        values = _spaced(text)
    else:
        words = [word for word in re.split(r"[,;\s]+", text) if word]
        values = [None if word == "auto" else parse_value(word) for word in words]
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
