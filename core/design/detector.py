"""The detector."""

from typing import Literal

from ..arrays import Shape
from ..limits import MAX_SAMPLES
from ..parameters import Parameters, parameter


class Detector(Parameters):
    size: int | None = parameter(
        None,
        "Pixels K",
        "Along each axis. Auto is 2δ−1, the fewest that BlockPR can use.",
        ge=1,
        le=MAX_SAMPLES,
    )
    propagation: Literal["far-field", "near-field"] = parameter(
        "far-field", "Propagation", "A Fourier transform, or Fresnel propagation onto the window's own grid."
    )
    spread: float = parameter(
        20.0,
        "Fresnel spread",
        "Wavelength × distance / sample size², for the near field without a geometry.",
        ge=-1e9,
        le=1e9,
        unit="samples²",
        advanced=True,
    )
    precision: Literal["double", "single"] = parameter(
        "double",
        "Precision",
        "Single takes half the memory and time, and is exact to about −120 dB.",
        advanced=True,
    )

    @property
    def near(self) -> bool:
        return self.propagation == "near-field"

    def pixels(self, window: Shape) -> Shape:
        return window if self.near else tuple(self.size or 2 * size - 1 for size in window)
