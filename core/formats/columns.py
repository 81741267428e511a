"""What the columns of a table mean: positions, or the values of a window or specimen."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..units import convert, dimension
from .tables import TextTable

MONITOR = r"(beam_?)?monitor(_?\d+)?|i_?0|ic|ion_?chamber|flux"
"""The names under which the beam's intensity is stored."""

EXPOSURE = r"(count|dwell|acquire|acquisition|integration|exp)_?times?|exposures?(_?times?)?|dwell"
"""And those of a frame's exposure time."""

_UNITS = ("m", "cm", "mm", "um", "nm", "pm", "å", "px", "deg")
_SPELLINGS = {
    r"[µμæ]m|microns?|micromet(er|re)s?": "um",
    r"nanomet(er|re)s?": "nm",
    r"millimet(er|re)s?": "mm",
    r"met(er|re)s?": "m",
    r"angstroms?": "å",
    r"pix(els?)?|samples?": "px",
    r"degrees?|°": "deg",
    r"radians?": "rad",
}
_PLACE = ("row", "column")
_ROLES = {
    "row": r"y|rows?|v|vertical|(pos|scan|sam)y|y(pos|coords?)",
    "column": r"x|cols?|columns?|h|horizontal|(pos|scan|sam)x|x(pos|coords?)",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "magnitude": r"abs|mag|magnitude|amp|amplitude|modulus",
    "phase": r"phase|arg|angle|phi",
    "index": r"index|idx|i|k|n|no|frame|point|id|unnamed",
}


def position_columns(names: Sequence[str]) -> set[int]:
    return _columns_of(names, _PLACE)


def value_columns(names: Sequence[str]) -> set[int]:
    values = _columns_of(names, ("real", "imaginary")) or _columns_of(names, ("magnitude", "phase"))
    return values and values | position_columns(names)


def _columns_of(names: Sequence[str], roles: tuple[str, ...]) -> set[int]:
    """Those with any of these roles, if there is one for each."""
    found = [_role(name) for name in names]
    return (
        {column for column, role in enumerate(found) if role in roles} if set(roles) <= set(found) else set()
    )


def positions_of(table: TextTable) -> tuple[Array, bool]:
    """(frames, ndim) as row then column, and whether they are in metres."""
    values, unit = stated_positions(table)
    return (values, False) if unit in ("", "px") else (values * convert(1, unit, "m"), True)


def stated_positions(table: TextTable) -> tuple[Array, str]:
    """(frames, ndim) as row then column, and the unit that the header gives them: a length, "px" or ""."""
    values, roles = table.values, _roles(table, (*_PLACE, "index"))
    if np.imag(values[:, sorted(position_columns(table.header)) or slice(None)]).any():
        raise InputError("The positions are complex. Give a column of real numbers for each axis.")
    values = values.real
    chosen = [roles[name] for name in ("row", "column") if name in roles]
    if len(chosen) < min(2, values.shape[1] - ("index" in roles)):
        chosen = _without_index(table, roles)
        if len(chosen) > 2 and not table.header and len(values) <= 2:
            return values.T, ""
        if len(chosen) > 2 or (
            len(chosen) == 2 and any(table.header[column] for column in chosen if table.header)
        ):
            raise InputError(
                "It does not say which columns are the position. Head them x and y, or row and col."
            )
    units = [_unit(table.header[column]) if table.header else "" for column in chosen]
    if set(units) <= {"", "px"}:
        return values[:, chosen], max(units)
    for column, unit in zip(chosen, units, strict=True):
        if dimension(unit) != "length":
            raise InputError(
                f"The unit of {table.header[column]!r} is not known. "
                "Give both axes one of: m, mm, µm, nm, Å, px."
            )
    return values[:, chosen] * [convert(1, unit, units[0]) for unit in units], units[0]


def column_named(table: TextTable, pattern: str) -> Array | None:
    names = (re.split(r"[\s(\[/]", name.strip().lower())[0] for name in table.header)  # less any unit
    named = (column for column, name in enumerate(names) if re.fullmatch(f"({pattern})(_[mµu]?s)?", name))
    return next((table.values[:, column].real for column in named), None)


def values_of(table: TextTable) -> Array:
    """A line or a plane."""
    values, roles = table.values, _roles(table)
    if {"real", "imaginary"} <= roles.keys():
        return _placed(values[:, roles["real"]] + 1j * values[:, roles["imaginary"]], table, roles)
    if {"magnitude", "phase"} <= roles.keys():
        phase = values[:, roles["phase"]].real
        phase = np.radians(phase) if _unit(table.header[roles["phase"]]) == "deg" else phase
        return _placed(values[:, roles["magnitude"]] * np.exp(1j * phase), table, roles)
    if table.maybe_decimals:
        raise InputError(
            "Its commas could part two columns or mark decimals. "
            "Head the columns re,im, or use decimal points."
        )
    values = values[:, _without_index(table, roles)] if table.header else values
    if values.shape[1] == 2 and len(values) > 2 and values.dtype.kind != "c":
        raise InputError(
            "Its two columns could be real and imaginary, or magnitude and phase. "
            "Head them re,im or abs,phase."
        )
    return values.ravel() if 1 in values.shape else values


def _placed(line: Array, table: TextTable, roles: dict[str, int]) -> Array:
    """A plane, if each value comes with its row and column."""
    if not {"row", "column"} <= roles.keys():
        return line
    (rows, down), (columns, across) = (
        np.unique(table.values[:, roles[k]], return_inverse=True) for k in ("row", "column")
    )
    if len(rows) * len(columns) != len(line) or len(np.unique(down * len(columns) + across)) != len(line):
        raise InputError("Its rows and columns do not fill a rectangle. Give each place one value.")
    return line[np.lexsort((across, down))].reshape(len(rows), len(columns))


def _words(name: str) -> list[str]:
    words = re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z])(?=[XY]\b)", " ", name).lower())
    return [
        next((plain for pattern, plain in _SPELLINGS.items() if re.fullmatch(pattern, word)), word)
        for word in words
    ]


def _unit(name: str) -> str:
    words = _words(name)
    bracketed = re.search(r"[(\[/]", name) and len(words) > 1
    return words[-1] if len(words) > 1 and (bracketed or words[-1] in _UNITS) else ""


def _role(name: str) -> str:
    words = _words(name)
    return next((role for role, names in _ROLES.items() if any(re.fullmatch(names, w) for w in words)), "")


def _roles(table: TextTable, used: Collection[str] = tuple(_ROLES)) -> dict[str, int]:
    for name in table.skipped:
        if _role(name) in used and _role(name) != "index":
            raise InputError(f"The column {name!r} holds no numbers. Fill it in, or remove it.")
    roles: dict[str, int] = {}
    for column, name in enumerate(table.header):
        role = _role(name) if _role(name) in used else ""
        if role in roles and role != "index":
            raise InputError(
                f"Both {table.header[roles[role]]!r} and {name!r} could be the {role}. Keep one of them."
            )
        if role:
            roles.setdefault(role, column)
    return roles


def _without_index(table: TextTable, roles: dict[str, int]) -> list[int]:
    values = table.values
    counts = (
        values.shape[1] > 1
        and len(values) > 2
        and values[0, 0] in (0, 1)
        and (np.diff(values[:, 0]) == 1).all()
    )
    named = bool(table.header) and (roles.get("index") == 0 or not table.header[0])
    return list(
        range(int(values.shape[1] > 1 and (named or (counts and values.shape[1] == 3))), values.shape[1])
    )
