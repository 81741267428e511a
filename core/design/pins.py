"""Windows that are kept with an experiment, to compare with its own."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from ..parameters import Parameters, hints_of
from .illumination import Given, Illumination, Window
from .windows import WINDOWS

MAX_PINS = 64


class Pin(Parameters):
    name: str = Field(min_length=1, max_length=200)
    window: Annotated[Illumination, WINDOWS]


def with_pin(pins: Sequence[Pin], window: Illumination) -> tuple[Pin, ...]:
    """`pins`, with this window among them under a name of its own."""
    if any(pin.window == window for pin in pins):
        return tuple(pins)
    taken, number = {pin.name for pin in pins}, 1
    name = stem = window_name(window)[:190]
    while name in taken:
        number += 1
        name = f"{stem} {number}"
    return (*pins, Pin(name=name, window=window))


def _setting(window: Illumination, key: str, value: object) -> str:
    if key in window.lengths():
        unit = hints_of(type(window).model_fields[key]).unit
        return f"{' '.join(key.split('_')[:-1])} {value:.4g} {unit}"
    return f"{key} {value:.4g}" if isinstance(value, float) else f"{key} {value}"


def window_name(window: Illumination) -> str:
    """Its kind, and what has been changed in it. There is no comma, so that it can stand in a list."""
    if isinstance(window, Given):
        name = (window.values and window.values.source) or "Drawn"
    else:
        fields = type(window).model_fields
        changed = [
            _setting(window, key, value)
            for key, value in window
            if value != fields[key].default and key not in Window.model_fields
        ]
        name = f"{window.title} ({'; '.join(changed)})" if changed else window.title
    if isinstance(window, Window) and window.mask:
        name += f" + {window.mask.source or 'mask'}"
    return name.replace(",", "")
