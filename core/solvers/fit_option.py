"""The option `fit`: which of the instrument's blocks a solver fits."""

import re
from typing import Annotated, NamedTuple

from pydantic import BeforeValidator

from ..errors import InputError
from ..optics.blocks import BLOCKS, block_named
from ..optics.instrument import Instrument
from ..parameters import parameter

_WORDS = ("auto", "none")


def _as_text(value: object) -> str | None:
    """A list of names is kept as text with commas, which a form, a flag and a sweep's axis can all hold."""
    if value is None or value == "":
        return None
    if isinstance(value, str):
        value = re.split(r"[,\s]+", value.strip(", "))
    if not isinstance(value, list | tuple | set | frozenset | dict) or not all(
        isinstance(n, str) for n in value
    ):
        raise InputError(f'fit = {value!r:.60} is not allowed. Give "auto", "none", or names of blocks.')
    names = list(dict.fromkeys(value))
    if len(names) == 1 and names[0] in _WORDS:
        return names[0]
    try:
        return ",".join(block_named(name).name for name in names) or "none"
    except InputError as error:
        raise InputError(f'{error} Or give only "auto" or "none".') from None


FitChoice = Annotated[str | None, BeforeValidator(_as_text)]


def fit_parameter(**hints: bool) -> str | None:
    text = (
        "Which of the instrument's flaws to fit: auto lets the data decide; none; or names of blocks with "
        "commas between. The default is auto for a measured scan, and none for a simulation."
    )
    return parameter(None, "Fit", text, unset="default", **hints)


def named_blocks(fit: str | None) -> tuple[str, ...]:
    return () if fit is None or fit in _WORDS else tuple(fit.split(","))


class Wanted(NamedTuple):
    """What the option comes to on an instrument, as the names of blocks."""

    surely: tuple[str, ...]
    if_needed: tuple[str, ...]

    @classmethod
    def of(cls, fit: str | None, instrument: Instrument) -> "Wanted":
        if fit == "auto" or (fit is None and instrument.measured):
            return cls((), tuple(name for name in BLOCKS if name not in instrument.never_fit))
        return cls(named_blocks(fit), ())

    def __bool__(self) -> bool:
        return bool(self.surely or self.if_needed)
