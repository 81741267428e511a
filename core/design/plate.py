"""A mask as a workshop makes it: a plate of square cells, with a depth for each etch."""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .illumination import Window
from .lengths import Sampling

SETTINGS = tuple(name for name in Window.model_fields if name.startswith("mask_"))
"""What must travel with a mask's cells, for it to do the same in the beam."""


class Etch(NamedTuple):
    cells: Array  # True where it removes material
    waves: float  # the phase that it takes from the plate, or for X-rays adds
    depth_m: float | None  # if the material is known


class Plate(NamedTuple):
    turns: Array  # (rows, columns) of phase, as the lab draws them
    pitch_m: float
    settings: dict[str, Any]
    wavelength_m: float | None

    @classmethod
    def of(cls, window: object, shape: tuple[int, ...], sampling: Sampling) -> Self:
        """Raises `InputError` with what must still be stated."""
        if not isinstance(window, Window) or window.mask is None:
            raise InputError("There is no mask in the beam. Optimise one, or choose a file.", "window.mask")
        turns = window.mask_turns()
        if turns is None:
            raise InputError("This mask holds more than a phase. Export it as an array.", "window.mask_holds")
        if window.version_2 and window.mask_plane == "pupil":
            raise InputError(
                "This pupil is turned by 180°, as in version 2, so the mask would be upside down. "
                "Switch that off, and optimise again.",
                "window.version_2",
            )
        pitch_m = window.metres("mask_pitch_um")
        if pitch_m is None:
            stage = window.stage(shape, sampling)
            if stage.pupil or sampling.sample_m is None or len(set(turns.shape)) > 1:
                raise InputError("A mask that is to be made needs a pitch. Give one.", "window.mask_pitch_um")
            pitch_m = sampling.sample_m * stage.span[-1] / turns.shape[-1]
        settings = {name: getattr(window, name) for name in SETTINGS}
        settings["mask_pitch_um"] = window.mask_pitch_um or pitch_m * 1e6
        return cls(np.atleast_2d(turns) % 1, pitch_m, settings, sampling.wavelength_m)

    @property
    def etched(self) -> Array:
        """The waves that each cell has lost of the plate."""
        return etch_sign(self.settings) * self.turns % 1

    @property
    def wave_depth_m(self) -> float | None:
        """The depth that makes a whole wave."""
        contrast = self.settings["mask_delta"] or (self.settings["mask_index"] or 1) - 1
        return self.wavelength_m / contrast if contrast and self.wavelength_m else None

    def etches(self) -> list[Etch]:
        levels, depth_m = self.settings["mask_levels"], self.wave_depth_m
        if not levels:
            raise InputError("An etched mask needs a number of levels. Give one.", "window.mask_levels")
        steps = np.round(self.etched * levels).astype(int) % levels
        return [
            Etch((steps & size) > 0, size / levels, depth_m and depth_m * size / levels)
            for size in etch_steps(levels)
        ]


def etch_steps(levels: int) -> list[int]:
    """The levels that each etch goes down by. The first is the deepest, and each is twice the next."""
    return [2**power for power in reversed(range(math.ceil(math.log2(levels))))]


def etch_sign(settings: dict[str, Any]) -> int:
    """Glass delays light, so an etch lowers the phase. For X-rays it is the other way round."""
    return 1 if settings.get("mask_delta") else -1
