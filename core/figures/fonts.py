"""Fonts for the letters that matplotlib's own lacks, such as Chinese, Japanese and Korean."""

import logging
from contextlib import suppress
from functools import cache
from typing import Any

NO_FONT = (
    "No installed font has all the letters of this figure's labels. Install one that does, and start "
    "Ptychobench again. For Chinese, Japanese or Korean, Noto Sans CJK will do (on Debian: fonts-noto-cjk)."
)
_UNKNOWN = "\N{REPLACEMENT CHARACTER}"


def drawable(text: str) -> str:
    """With � for each letter that no font has. matplotlib would warn of each, at every drawing."""
    for letter in _lacking(text):
        if _family_with(letter) is None:
            text = text.replace(letter, _UNKNOWN)
            _warn_once()
    return text


def add_fallback_fonts(figure: Any) -> None:
    """To each text of a finished matplotlib Figure that needs them."""
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if families := list(filter(None, map(_family_with, _lacking(text.get_text())))):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def _lacking(text: str) -> list[str]:
    """The letters that matplotlib's default font does not have."""
    from matplotlib.font_manager import FontProperties, findfont, get_font

    if text.isascii():
        return []
    font = get_font(findfont(FontProperties()))
    return [letter for letter in text if letter.isprintable() and not font.get_char_index(ord(letter))]


@cache
def _warn_once() -> None:
    logging.getLogger(__name__).warning(NO_FONT)


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import FontProperties, findfont, get_font

    for family in _families():
        with suppress(OSError, RuntimeError, ValueError):  # a font that is damaged, or has been removed
            file = findfont(FontProperties(family=[family]), fallback_to_default=False)
            if get_font(file).get_char_index(ord(letter)):
                return family
    return None


@cache
def _families() -> list[str]:
    """Those without serifs first. A "Last Resort" font has every letter, but each is a box."""
    from matplotlib.font_manager import findSystemFonts, fontManager

    # matplotlib lists the fonts once, and would never notice one that was installed later.
    for file in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):
            fontManager.addfont(file)
    names = {font.name for font in fontManager.ttflist if font.weight == 400 and font.style == "normal"}
    usable = (name for name in names if "lastresort" not in name.replace(" ", "").lower())
    return sorted(usable, key=lambda name: ("Sans" not in name, "Mono" in name, "CJK SC" not in name, name))
