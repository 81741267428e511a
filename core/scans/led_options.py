"""What a person can say about an LED microscope's frames. Each field is also a flag."""

import re
from typing import Literal, NamedTuple

from pydantic import field_validator

from ..arrays import Array
from ..errors import InputError
from ..parameters import Parameters, parameter

_MOST_COLOURS = 8


class LedFacts(NamedTuple):
    """Of an LED microscope, as far as the file or the options state them."""

    aperture: float | None
    magnification: float | None
    height_m: float | None
    described: bool  # whether the board was built from the options, and not read
    times: Array | None  # the exposure of each frame
    colours_nm: tuple[float, ...]


def _length(title: str, description: str) -> float | None:
    return parameter(None, title, description, ge=1e-3, le=1e5, unit="mm", unset="not given", advanced=True)


class LedOptions(Parameters):
    na: float | None = parameter(
        None,
        "Objective's aperture",
        "The numerical aperture of an LED microscope.",
        ge=1e-3,
        le=0.95,
        unset="not given",
        advanced=True,
    )
    objective_magnification: float | None = parameter(
        None,
        "Magnification",
        "Of an LED microscope, from specimen to camera.",
        ge=1e-3,
        le=1e4,
        unset="not given",
        advanced=True,
    )
    led_height: float | None = _length("LED height", "From the board of LEDs to the specimen.")
    led_pitch: float | None = _length("LED pitch", "Between neighbouring LEDs, or between rings of them.")
    led_count: str = parameter(
        "",
        "LED count",
        "Along a side, as 15 or 15x13; or on each ring, as 1,8,12. By default, a square for all the frames.",
        advanced=True,
    )
    led_order: Literal["auto", "rows", "snake", "spiral", "rings"] = parameter(
        "auto",
        "LED order",
        "Rows and a snake start at the top left. "
        "A spiral and rings start in the middle, and go right, then down.",
        advanced=True,
    )
    exposures: str = parameter(
        "",
        "Exposures",
        "Of each LED's frame, in any unit: a file, or numbers with commas between.",
        advanced=True,
    )
    colours: str = parameter(
        "",
        "Colours",
        "The LEDs' wavelengths in nm, as 630,520,470, in the order of the frames.",
        advanced=True,
    )
    colour: int | None = parameter(
        None,
        "Colour",
        "Which of them to take, from 1.",
        ge=1,
        le=_MOST_COLOURS,
        unset="the middle",
        advanced=True,
    )

    @field_validator("led_count", "exposures", "colours", mode="before")
    @classmethod
    def _listed(cls, value: object) -> str:
        """A number, a path or a list will do."""
        if isinstance(value, str) or not hasattr(value, "__len__"):
            return "" if value is None else str(value).strip()
        return ",".join(map(str, value))  # pyright: ignore[reportArgumentType]

    @field_validator("led_count")
    @classmethod
    def _counts(cls, text: str) -> str:
        whole = r" *[1-9]\d{0,3} *"
        if text and not re.fullmatch(rf"{whole}([x×]{whole}|(,{whole}){{0,63}})", text):
            raise InputError(f"{text!r:.60} is no count of LEDs. Write 15, or 15x13, or 1,8,12 for rings.")
        return text

    @field_validator("colours")
    @classmethod
    def _wavelengths(cls, text: str) -> str:
        number = r" *[1-9]\d{1,4}(\.\d*)? *(nm)? *"
        if text and not re.fullmatch(rf"{number}(,{number}){{0,{_MOST_COLOURS - 1}}}", text):
            raise InputError(f"{text!r:.60} is no list of wavelengths. Write them in nm, as 630,520,470.")
        return text

    @property
    def colours_nm(self) -> list[float]:
        return [float(each) for each in re.findall(r"[\d.]+", self.colours)]

    @property
    def describes_leds(self) -> bool:
        return any(getattr(self, name) != field.default for name, field in LedOptions.model_fields.items())
