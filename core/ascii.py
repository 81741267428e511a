"""Text for a terminal or pipe that has no Unicode, such as a Windows code page or the C locale."""

import codecs
import re
import unicodedata

_SIGNS = {
    **dict.fromkeys("−–—─━", "-"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("µμ", "u"),
    **dict.fromkeys("\u200b\ufeff", ""),
    **{"×": "x", "·": "*", "°": " deg", "√": "sqrt ", "‖": "||", "∞": "inf", "±": "+-", "…": "..."},
    **{"≤": "<=", "≥": ">=", "≈": "~", "→": "->", "λ": "lambda", "ᴴ": "^H"},
}
_POWER = re.compile("[⁻⁰¹²³⁴-⁹]+")


def printable(text: str, encoding: str | None) -> str:
    """Without Unicode, signs are spelled in ASCII. Letters that the encoding has are kept."""
    if encoding is None or codecs.lookup(encoding).name.startswith("utf"):
        return text
    text = _POWER.sub(lambda power: "^" + unicodedata.normalize("NFKD", power[0]), text)
    return re.sub(r"[^\0-\x7f]", lambda found: _spelled(found[0], encoding), text)


def _spelled(character: str, encoding: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    if character.encode(encoding, "ignore"):
        return character
    name = unicodedata.name(character, "").split()
    if name[:1] == ["GREEK"] and len(name) == 4:
        return name[-1].lower() if character.islower() else name[-1].title()
    bare = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (bare or character.encode("ascii", "backslashreplace")).decode()
