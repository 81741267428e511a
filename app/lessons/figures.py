"""Numbers that a lesson's words take from its scene, so that the two cannot disagree."""

import math
import re
from collections.abc import Mapping, Sequence

from ...core.errors import InputError

Figures = Sequence[Mapping[str, float]]
"""Of each picture of a scene."""

_QUOTE = re.compile(r"\{(before|after)\.(\d)\.([^{}:\n]+)(?::\.(\d)f)?\}")
"""As in {before.2.resolution:.1f}: when, which picture, which of its figures, and how many decimals."""


def with_figures(text: str, before: Figures = (), after: Figures = ()) -> str:
    """A number that is not known yet is an ellipsis, and one that its picture does not have is a "?"."""

    def number(quote: re.Match[str]) -> str:
        scene, place = before if quote[1] == "before" else after, int(quote[2]) - 1
        if not 0 <= place < len(scene):
            return "…"
        value = scene[place].get(quote[3], math.nan)
        return (
            "?" if math.isnan(value) else f"{value:,.{quote[4] or 0}f}".replace("-", "−").replace("inf", "∞")
        )

    return _QUOTE.sub(number, text)


def check_quotes(text: str, pictures: int) -> None:
    for quote in _QUOTE.finditer(text):
        if not 1 <= int(quote[2]) <= pictures:
            raise InputError(
                f"{quote[0]} quotes picture {quote[2]}, but the step has {pictures}. Count from 1."
            )
