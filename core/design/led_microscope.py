"""An LED microscope: the objective, the board, the camera, and what the solvers are not told."""

import math
from typing import Any, Literal

import numpy as np

from ..arrays import Array, Frozen, Shape, as_finite, format_shape, random_stream
from ..errors import InputError
from ..optics.block import Block
from ..optics.illumination.flux import Flux
from ..optics.illumination.led_board import LedBoard
from ..optics.interaction.pupil import Pupil, edge_phase
from ..optics.microscope import Microscope
from ..optics.propagation.image_plane import Optics
from ..parameters import parameter, seed_parameter
from .boards import ring_board, square_board
from .illumination import Illumination

_MOST_SINE = 0.85
_LEAST_PIXELS = 8
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


def _waves(title: str) -> Any:
    text = "Of the objective, RMS. The solvers are not told."
    return parameter(0.0, title, text, ge=-1, le=1, slider=(0, 0.3), unit="waves", advanced=True)


class LedMicroscope(Illumination):
    """Fourier ptychography: a microscope takes one image under each LED of a board. Nothing moves."""

    kind = "led-microscope"
    title = "LED microscope"
    scanned = False

    aperture: float = parameter(
        0.1, "Aperture", "The objective's numerical aperture.", ge=0.005, le=0.8, slider=(0.04, 0.3)
    )
    pattern: Literal["square", "disc", "rings", "sunflower"] = parameter(
        "square",
        "Board",
        "A grid; a grid without its corners; rings; or a spiral that is denser in the middle.",
    )
    count: int = parameter(
        9, "LEDs across", "From one side of the board to the other.", ge=1, le=65, slider=(1, 21)
    )
    pitch_mm: float = parameter(
        4.0, "Pitch", "Between neighbouring LEDs.", ge=0.01, le=1e3, slider=(1, 12), unit="mm"
    )
    height_mm: float = parameter(
        80.0, "Height", "From the board to the specimen.", ge=1, le=1e4, slider=(30, 200), unit="mm"
    )
    defocus_um: float = parameter(
        0.0,
        "Defocus",
        "Of the specimen. The solvers are not told.",
        ge=-1e4,
        le=1e4,
        slider=(-100, 100),
        unit="µm",
    )
    mask: Frozen | None = parameter(
        None,
        "Mask",
        "An image or array, stretched over the board. LEDs under its dark half stay off.",
        advanced=True,
    )
    wavelength_nm: float = parameter(
        530.0, "Wavelength", "Of the LEDs.", ge=100, le=2e4, slider=(400, 700), unit="nm", advanced=True
    )
    magnification: float = parameter(
        4.0, "Magnification", "From specimen to camera.", ge=0.1, le=1e3, slider=(1, 20), advanced=True
    )
    pixel_um: float = parameter(
        5.5,
        "Camera pixel",
        "Its size on the sensor.",
        ge=0.1,
        le=1e3,
        slider=(1, 12),
        unit="µm",
        advanced=True,
    )
    finer: int = parameter(
        4, "Samples a pixel", "Of the specimen, along a side of a camera pixel.", ge=1, le=16, advanced=True
    )
    astigmatism: float = _waves("Astigmatism")
    coma: float = _waves("Coma")
    spherical: float = _waves("Spherical")
    board_shift_mm: float = parameter(
        0.0,
        "Board's shift",
        "To the side. The solvers are not told.",
        ge=-100,
        le=100,
        slider=(0, 2),
        unit="mm",
        advanced=True,
    )
    board_turn: float = parameter(
        0.0,
        "Board's turn",
        "Anticlockwise. The solvers are not told.",
        ge=-10,
        le=10,
        slider=(-4, 4),
        unit="°",
        advanced=True,
    )
    unevenness: float = parameter(
        0.0,
        "Uneven LEDs",
        "Their brightness differs by this share, RMS.",
        ge=0,
        le=0.5,
        slider=(0, 0.3),
        advanced=True,
    )
    seed: int = seed_parameter(advanced=True)

    @property
    def optics(self) -> Optics:
        pixel_m = self.pixel_um * 1e-6 / self.magnification
        return Optics(self.wavelength_nm * 1e-9, self.aperture, pixel_m, self.height_mm * 1e-3)

    def board(self) -> Array:
        """(LEDs, 2): row and column in metres, from the middle outwards. The mask is not applied."""
        half = (self.count - 1) / 2
        leds = square_board(self.count, self.count, "rings")
        if self.pattern == "rings":
            leds = ring_board((1, *(6 * ring for ring in range(1, int(half) + 1))))
        elif self.pattern != "square":
            leds = leds[np.hypot(*leds.T) <= half + 0.5]
        if self.pattern == "sunflower":
            turns = np.arange(len(leds))
            radii = half * (turns / max(len(leds) - 1, 1)) ** 0.65  # a power of ½ would be even
            leds = radii[:, None] * np.stack(
                [np.sin(_GOLDEN_ANGLE * turns), np.cos(_GOLDEN_ANGLE * turns)], axis=1
            )
        return leds * self.pitch_mm * 1e-3

    def lit(self) -> Array:
        """Which LEDs of the `board` are used."""
        leds = self.board()
        if self.mask is None:
            return np.ones(len(leds), bool)
        values = np.abs(as_finite(self.mask.values, "the mask", "window.mask"))
        if values.ndim != 2 or not values.any():
            raise InputError(
                "The mask must be a plane with some light in it. Choose another, or clear it.", "window.mask"
            )
        return values[*self.cells(values.shape).T] >= values.max() / 2

    def cells(self, shape: Shape) -> Array:
        """(LEDs, 2): where each lies in a mask of this shape."""
        places = self.board() / (self.count * self.pitch_mm * 1e-3) + 0.5
        return np.minimum(places * shape, np.array(shape) - 1).astype(int)

    def sines(self) -> Array:
        sines = self.optics.sines(self.board()[self.lit()])
        if not len(sines):
            raise InputError("The mask leaves every LED off. Open it over some.", "window.mask")
        if np.hypot(*sines.T).max() > _MOST_SINE:
            raise InputError(
                "The outer LEDs stand too far to the side. Raise the board, or use fewer.", "window.height_mm"
            )
        return sines

    def frame(self, shape: Shape) -> Shape:
        """The camera pixels that see a specimen of this shape."""
        if len(shape) != 2:
            raise InputError(
                "An LED microscope needs a plane. Set the specimen's Dimensions to 2.", "specimen.ndim"
            )
        if any(length % self.finer or length < _LEAST_PIXELS * self.finer for length in shape):
            fitting = max(_LEAST_PIXELS, round(shape[0] / self.finer)) * self.finer
            raise InputError(
                f"The specimen is {format_shape(shape)}, and a camera pixel takes {self.finer} samples a "
                "side. "
                f"Give it {_LEAST_PIXELS} or more whole pixels, as with a size of {fitting}.",
                "specimen.size",
            )
        if self.aperture * self.optics.cycles > 1:
            raise InputError(
                "The camera's pixels are far too large for this objective. Magnify more.",
                "window.magnification",
            )
        return tuple(length // self.finer for length in shape)

    def shapes(self, shape: Shape) -> tuple[Shape, Shape, Shape]:
        """As `Microscope.shapes`."""
        return Microscope.shapes(self.optics, self.sines(), self.frame(shape))

    def support(self, shape: Shape) -> Shape:
        return self.shapes(shape)[1]

    def build(self, shape: Shape) -> Array:
        return self.instrument(shape).window

    def instrument(self, shape: Shape) -> Microscope:
        """As the solvers are told of it."""
        return Microscope.from_leds(self.optics, self.sines(), self.frame(shape), self.finer)

    def flaws(self, told: Microscope) -> list[Block]:
        """How it really differs from that."""
        blocks: list[Block] = []
        waves = {name: getattr(self, name) for name in ("astigmatism", "coma", "spherical")}
        if self.defocus_um or any(waves.values()):
            defocus = edge_phase(self.optics, self.defocus_um * 1e-6)
            blocks.append(
                Pupil.of(
                    told.propagator, defocus, **{name: 2 * math.pi * each for name, each in waves.items()}
                )
            )
        if (self.board_shift_mm or self.board_turn) and (board := LedBoard.start(told.scene(told.uniform()))):
            blocks.append(board.posed(self.board_shift_mm / self.height_mm, self.board_turn, 1.0))
        if self.unevenness and (flux := Flux.start(told.scene(told.uniform(), blind=False))):
            blocks.append(
                flux.holding([random_stream(self.seed, "leds").normal(0, self.unevenness, len(flux.values))])
            )
        return blocks
