"""Quantities written with their units, such as "3.65 mm"."""

import math
import re
from decimal import Decimal

from .errors import InputError

# In SI units. Importing them from scipy would add a fifth of a second to the window's launch.
PLANCK, LIGHT_SPEED, CHARGE = 6.62607015e-34, 299_792_458.0, 1.602176634e-19  # exact
ELECTRON_MASS = 9.1093837139e-31  # CODATA 2022

_SIZES = {
    "length": {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "nm": 1e-9, "Å": 1e-10, "pm": 1e-12},
    "energy": {"eV": 1, "keV": 1e3, "MeV": 1e6, "GeV": 1e9, "J": 1 / CHARGE},
    "voltage": {"V": 1, "kV": 1e3, "MV": 1e6},
    "angle": {"rad": 1, "mrad": 1e-3, "µrad": 1e-6, "°": math.pi / 180},
    "spatial frequency": {"m⁻¹": 1, "µm⁻¹": 1e6, "nm⁻¹": 1e9, "Å⁻¹": 1e10},
}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "mm": "millimetre millimetres millimeter millimeters",
    "µm": "um \N{GREEK SMALL LETTER MU}m micron microns micrometre micrometres micrometer micrometers",
    "nm": "nanometre nanometres nanometer nanometers",
    "Å": "a å ang angstrom angstroms ångström",
    "µrad": "urad \N{GREEK SMALL LETTER MU}rad",
    "J": "j joule joules",
    "rad": "radian radians",
    "°": "deg degree degrees",
    "m⁻¹": "1/m /m m^-1",
    "µm⁻¹": "1/um 1/µm /um /µm um^-1 µm^-1",
    "nm⁻¹": "1/nm /nm nm^-1 nm-1",
    "Å⁻¹": "1/a 1/å /a /å a^-1 å^-1 a-1 å-1 a⁻¹ 1/angstrom",
}
_NAMES = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_NAMES |= {"ev": "eV", "kev": "keV", "gev": "GeV", "v": "V", "kv": "kV"}  # case matters only after an M
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*([^\d\s].*?|1/.+?)\s*")


def dimension(unit: str) -> str | None:
    """What a unit measures, such as "length"; None if it is not one that converts."""
    return next((name for name, sizes in _SIZES.items() if standard_name(unit) in sizes), None)


def standard_name(unit: str) -> str:
    return _NAMES.get(unit.strip().lower(), unit.strip())


def convert(value: float, given: str, wanted: str) -> float:
    """In decimal, so that 3.65 mm is the very float that 3.65e-3 is."""
    kind = dimension(wanted) or ""
    if dimension(given) != kind:
        raise InputError(f"{given!r} is no unit of {kind}. Use one of: {', '.join(_SIZES[kind])}.")
    first, second = (Decimal(repr(_SIZES[kind][standard_name(unit)])) for unit in (given, wanted))
    return float(Decimal(repr(float(value))) * first / second)


def split_quantity(value: object) -> tuple[float, str] | None:
    """The number and the unit of text such as "3.65 mm". None for anything else, a bare number too."""
    if not isinstance(value, str):
        return None
    try:
        float(value)
    except ValueError:
        if (match := _QUANTITY.fullmatch(value.replace("−", "-"))) and match[2][0] not in ",.":
            return float(match[1]), match[2]
    return None


def in_unit(value: object, unit: str) -> object:
    """Text with a number and a unit, as a number in `unit`. Anything else is returned as it is."""
    quantity = split_quantity(value)
    return convert(*quantity, unit) if quantity and dimension(unit) else value


def format_length(metres: float, digits: int = 5) -> str:
    unit = next((name for name in ("m", "mm", "µm", "nm") if metres >= _SIZES["length"][name]), "pm")
    return f"{convert(metres, 'm', unit):.{digits}g} {unit}"
