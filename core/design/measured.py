"""A measured scan, in the instrument's own conventions. It stands where the design of a simulation would."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import field_validator, model_validator

from ..arrays import Array, Frozen, as_finite, format_shape
from ..errors import InputError
from ..optics.instrument import Instrument
from ..optics.layout import LANCZOS
from ..optics.propagation.image_plane import Optics
from ..parameters import Parameters, parameter

ORIENTATIONS = (
    "as stored",
    "columns reversed",
    "rows reversed",
    "both reversed",
    "axes swapped",
    "swapped, columns reversed",
    "swapped, rows reversed",
    "swapped, both reversed",
)


UNDO, OTHER_SIGN = "Undo", "Use the other sign"
WARNING_PREFIX = "Warning: "
ORIENTATION_HELP = (
    "How the scan's axes lie on the frames. "
    "Add 1 to reverse columns, 2 to reverse rows, 4 to swap them first."
)


def orientation_parameter() -> int:
    return parameter(0, "Orientation", ORIENTATION_HELP, ge=0, le=7)


class Finding(NamedTuple):
    """One line of the report on a scan."""

    found: str  # a sentence
    done: str = ""  # a sentence, unless nothing was done
    undo: tuple[tuple[str, str], ...] = ()  # the import options that undo it, as (name, value)
    offer: str = UNDO  # what to call setting those options
    warning: bool = False


class Pose(NamedTuple):
    """How the stored positions lie on the specimen."""

    orientation: int = 0
    rotation: float = 0.0
    step_factor: float = 1.0

    def twin(self) -> "Pose":
        """Turned by 180°. In the far field it fits as well, with the image's phase of the opposite sign."""
        return self._replace(orientation=self.orientation ^ 3)


class Measured(Parameters):
    frames: Frozen = parameter(..., "Frames", "Far-field frames have zero frequency at index 0.", hidden=True)
    positions: Frozen = parameter(..., "Positions", "Row then column, in samples.", hidden=True)
    valid: Frozen | None = parameter(None, "Good pixels", "For one frame or for all.", hidden=True)
    spread: tuple[float, float] | None = parameter(
        None, "Spread", "λz/sample², in the near field.", hidden=True
    )
    sample_m: tuple[float, float] | None = parameter(None, "Sample size", "Of the specimen.", hidden=True)
    optics: Optics | None = parameter(
        None, "Optics", "Of an LED microscope. The positions are then its LEDs', in metres.", hidden=True
    )
    colours_nm: tuple[float, ...] = parameter((), "Colours", "If it is one of several.", hidden=True)
    electrons: bool = parameter(False, "Electrons", "Atoms then have positive phase.", hidden=True)
    wavelength_m: float | None = parameter(None, "Wavelength", "Of the beam.", gt=0, hidden=True)
    defocus_m: float | None = parameter(
        None, "Defocus", "As the file states it: from the focus on to the specimen.", hidden=True
    )
    inferred: tuple[Finding, ...] = parameter((), "Inferred", "What the reader worked out.", hidden=True)
    findings: tuple[Finding, ...] = parameter((), "Findings", "What the checks found and did.", hidden=True)
    left_out: tuple[int, ...] = parameter(
        (), "Frames left out", "By their numbers in the file. They are not among the frames.", hidden=True
    )
    never_fit: tuple[str, ...] = parameter(
        (), "Never fitted", "Blocks that an automatic fit leaves out, as the import asked.", hidden=True
    )
    guess: Frozen | None = parameter(None, "Guessed probe", "It serves while there is no probe.", hidden=True)
    checked_pose: Pose = parameter(
        Pose(), "Checked pose", "The one that the findings and the guessed probe are for.", hidden=True
    )
    probe: Frozen | None = parameter(
        None, "Probe", "The first probe, or a stack of its modes. Without one, it is guessed from the frames."
    )
    orientation: int = orientation_parameter()
    rotation: float = parameter(
        0.0, "Rotation", "Of the scan, anticlockwise, after its orientation.", ge=-360, le=360, unit="°"
    )
    step_factor: float = parameter(
        1.0, "Step factor", "The distances between positions are multiplied by this.", ge=0.1, le=10
    )

    @field_validator("inferred", mode="before")
    @classmethod
    def _typed(cls, notes: object) -> object:
        """Files of versions 1 and 2 hold sentences, and mark a warning by its first word."""
        if not isinstance(notes, list | tuple):
            return notes
        return [
            Finding(note.removeprefix(WARNING_PREFIX), warning=note.startswith(WARNING_PREFIX))
            if isinstance(note, str)
            else note
            for note in notes
        ]

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        frames = self.frames.values.shape
        if len(frames) != 3 or self.positions.values.shape != (frames[0], 2):
            raise InputError(
                f"The frames are {format_shape(frames)} and the positions "
                f"{format_shape(self.positions.values.shape)}. "
                "Give a stack of frames, and a row and column for each."
            )
        for probe in (self.probe, self.guess):
            if probe is not None and (probe.values.ndim > 3 or probe.values.shape[-2:] != frames[1:]):
                raise InputError(
                    f"The probe is {format_shape(probe.values.shape)} and a frame is "
                    f"{format_shape(frames[1:])}. Give a probe of a frame's shape.",
                    "probe",
                )
        return self

    @property
    def pose(self) -> Pose:
        return Pose(self.orientation, self.rotation, self.step_factor)

    @property
    def first_mode(self) -> Array | None:
        """Of the stored probe."""
        if self.probe is None:
            return None
        return self.probe.values.reshape(-1, *self.probe.values.shape[-2:])[0]

    @property
    def aspect(self) -> Array:
        """A sample's height and width, as shares of the larger."""
        size = np.array(self.sample_m or (1.0, 1.0))
        return size / size.max()

    def oriented(self, orientation: int) -> Array:
        """The positions in that orientation, then rotated and stretched."""
        return self.placed(self.pose._replace(orientation=orientation))

    def placed(self, pose: Pose) -> Array:
        points = as_finite(self.positions.values, "the positions").astype(float)
        if not (pose.orientation & 4 or pose.rotation):  # spares whole positions the rounding of lengths
            return points * np.diag(placement(*pose))
        size = np.array(self.sample_m or (1.0, 1.0))  # lengths are what turn, and samples need not be square
        return (points * size) @ placement(*pose).T / size

    def instrument(self, probe: Array, positions: Array) -> Instrument:
        """On a specimen just large enough for these positions, with a margin to interpolate them."""
        if probe.ndim == 3:
            return self.instrument(probe[0], positions).changed(probe)
        margin = LANCZOS + 2
        placed = positions - np.floor(positions.min(axis=0)) + margin
        extent = np.ceil(placed.max(axis=0))
        if extent.max() > 2**20:
            raise InputError(
                f"The scan spans {extent.max():.3g} samples. Check the unit of its positions.", "measured"
            )
        shape = [int(n) + margin + size for n, size in zip(extent, probe.shape, strict=True)]
        if self.spread is not None:
            return Instrument.from_near_field(shape, probe, self.spread, placed, periodic=False)
        return Instrument.from_window(shape, probe, placed, probe.shape, periodic=False)


def placement(orientation: int, degrees: float = 0.0, factor: float = 1.0) -> Array:
    """The matrix that takes a stored (row, column) to where it lies on the specimen. Rows run downwards."""
    mirror = np.diag([-1.0 if orientation & 2 else 1.0, -1.0 if orientation & 1 else 1.0])
    if orientation & 4:
        mirror = mirror[:, ::-1]
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return factor * np.array([[cos, -sin], [sin, cos]]) @ mirror
