"""What a person can say to overrule the checks of a measured scan. Each field is also a flag."""

from typing import Literal

from pydantic import field_validator

from ..design.measured import ORIENTATION_HELP
from ..parameters import Parameters, parameter


class CheckOptions(Parameters):
    orientation: int | None = parameter(None, "Orientation", ORIENTATION_HELP, ge=0, le=7)
    rotation: float | None = parameter(
        None,
        "Rotation",
        "Turn the scan anticlockwise by this angle, after its orientation.",
        ge=-360,
        le=360,
        unit="°",
    )
    step_factor: float | None = parameter(
        None, "Step factor", "Multiply the distances between positions by this.", ge=0.1, le=10, advanced=True
    )
    dark: str = parameter(
        "",
        "Dark",
        "A file of frames taken without the beam, or a camera offset in counts. With 0, none is estimated.",
        holds="path",
    )
    saturation: float | None = parameter(
        None,
        "Saturation",
        "Leave out readings of this many counts or more. With 0, all are kept.",
        ge=0,
        unit="counts",
        advanced=True,
    )
    keep_flagged: bool = parameter(
        False,
        "Keep flagged pixels",
        "Take negative and largest whole numbers as counts, not as gaps.",
        advanced=True,
    )
    keep_pixels: bool = parameter(
        False,
        "Keep odd pixels",
        "Keep pixels that seem hot, stuck, dead or behind a beam stop.",
        advanced=True,
    )
    beam_stop: bool = parameter(
        False, "Beam stop", "Leave out a sharp hollow in the mean frame, without testing it.", advanced=True
    )
    keep_frames: bool = parameter(
        False,
        "Keep odd frames",
        "Keep frames that seem empty, junk or taken on the flyback, or lie far from the rest.",
        advanced=True,
    )
    frame_order: Literal["auto", "stored", "reversed"] = parameter(
        "auto",
        "Order of frames",
        "As the positions are listed, or with every second line reversed, as in a snake scan.",
        advanced=True,
    )
    frame_lag: int | None = parameter(
        None,
        "Lag of frames",
        "How many frames the camera took before the first position. Negative if it began late.",
        ge=-(2**24),
        le=2**24,
        unit="frames",
        advanced=True,
    )
    flux: Literal["auto", "monitor", "fitted", "steady"] = parameter(
        "auto",
        "Beam intensity",
        "Of each frame: divided out by a stored monitor or by a fit, or steady. "
        "Auto uses a monitor that helps, and leaves the rest to BlockPR+.",
        advanced=True,
    )
    guess_probe: bool = parameter(
        False, "Guess the probe", "Ignore a stored probe, and guess one from the frames."
    )

    @field_validator("dark", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str:
        """A number or a path will do."""
        return "" if value is None else str(value)
