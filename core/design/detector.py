"""The detector."""

from typing import Literal

from ..arrays import Shape
from ..limits import MAX_SAMPLES
from ..parameters import Parameters, parameter

MAX_CAMERA = 2**14


class Detector(Parameters):
    camera: int | None = parameter(
        None,
        "Camera",
        "The sensor's pixels along a side. With it, the grid follows from the optics, and the geometry's "
        "pixel is the sensor's own.",
        ge=4,
        le=MAX_CAMERA,
        unit="pixels",
        unset="not given",
    )
    binning: int | None = parameter(
        None,
        "Binning",
        "Sensor pixels along a side that are summed. Auto is the most that leave the window twice the beam.",
        ge=1,
        le=MAX_CAMERA,
    )
    crop: int | None = parameter(
        None,
        "Crop",
        "The sensor pixels along a side that are used. Fewer give a coarser sample, and less data.",
        ge=4,
        le=MAX_CAMERA,
        unit="pixels",
        unset="whole sensor",
    )
    bits: int | None = parameter(
        None,
        "Bits",
        "Of a sensor pixel's reading. They span the full well, or else count single photons.",
        ge=1,
        le=32,
        unset="not rounded",
    )
    full_well: float | None = parameter(
        None, "Full well", "A sensor pixel clips here.", ge=1, le=1e12, unit="photons", unset="never clips"
    )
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
    curvature: Literal["auto", "counted", "none"] = parameter(
        "auto",
        "Fresnel curvature",
        "The wavefront's, over the distance to the detector. Behind a Fourier lens there is none. "
        "Auto counts it with a camera.",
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
