"""Pictures of an LED microscope: its board, its pupils on the spectrum, and what its camera sees."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...core.design.led_microscope import LedMicroscope
from ...core.errors import InputError
from ...core.experiments.dataset import Dataset
from ...core.experiments.experiment import Experiment
from ...core.optics.microscope import Microscope
from ...core.parameters import parameter
from ...core.solvers.led.verdict import pupil_overlap
from ..widgets.drawing import Drawing, Mark
from ..widgets.scales import ColourScale, fitted_scale, log_scale, logarithm
from ..widgets.theme import BEAM, INK
from .base import Case, Illustration

_BOARD_PIXELS, _MOST_SAMPLES = 360, 1024
_LED_WIDTH = 0.8  # of the distance between neighbours
_MOST_CIRCLES = 130  # with more, only the outline of all is clear
_OFF = "#8b929c"
_CIRCLE = np.append(np.exp(2j * np.pi * np.linspace(0, 1, 65)), np.nan)


@dataclass(frozen=True, eq=False)
class Board:
    """An LED microscope's data, ready to be drawn. `spectrum` is the truth's, or an estimate's."""

    experiment: Experiment
    dataset: Dataset
    spectrum: Array | None = None

    @cached_property
    def microscope(self) -> Microscope:
        if not isinstance(self.dataset.instrument, Microscope):
            raise InputError("This picture is of an LED microscope. Choose that as the window.")
        return self.dataset.instrument

    @cached_property
    def design(self) -> LedMicroscope | None:
        window = self.experiment.window
        return window if isinstance(window, LedMicroscope) and not self.experiment.measured else None

    @cached_property
    def leds_m(self) -> Array:
        """(LEDs, 2): those that are lit, and then those that the mask leaves off."""
        if self.design:
            board, lit = self.design.board(), self.design.lit()
            return np.concatenate([board[lit], board[~lit]])
        sines = self.microscope.sines
        return (
            self.microscope.propagator.optics.height_m
            * sines
            / np.sqrt(1 - np.sum(sines**2, axis=1, keepdims=True))
        )

    @cached_property
    def inside(self) -> Array:
        """Whether each LED's own light enters the objective."""
        return np.hypot(*self.microscope.sines.T) < self.microscope.aperture

    def led_at(self, x: float, y: float) -> int:
        """The nearest to a place on the drawing of the board."""
        return int(np.hypot(*(self._places - (y, x)).T).argmin())

    def pupil_at(self, x: float, y: float) -> int:
        """The nearest to a place on the drawing of the spectrum."""
        return int(np.abs(self._middles - complex(x, y)).argmin())

    def leds(self, led: int | None = None) -> Drawing:
        (values, scale), count = self._painted, len(self.inside)
        rows, columns = self._places.T
        marks = [Mark(columns[count:], rows[count:], "cross", _OFF, 0.6)]
        if led is not None:
            marks.append(Mark(columns[[led]], rows[[led]], "ring", INK, 1.3))
        caption = f"{count:,} LEDs, {np.count_nonzero(self.inside):,} of them in the bright field"
        figures = {"leds": count, "bright": np.count_nonzero(self.inside)}
        return Drawing("The board", caption, values, scale, marks=tuple(marks), uniform=" ", figures=figures)

    def pupils(self, led: int | None = None) -> Drawing:
        microscope, (title, values, scale) = self.microscope, self._backdrop
        radius = microscope.aperture * microscope.propagator.per_sine / self._stride
        circle = np.real(_CIRCLE) * radius[1] + 1j * np.imag(_CIRCLE) * radius[0]
        every = (self._middles[:, None] + circle).ravel()
        marks = (
            [Mark(every.real, every.imag, "line", "#50ffffff", 0.4)]
            if len(self.inside) <= _MOST_CIRCLES
            else []
        )
        if led is not None:
            marks.append(
                Mark(
                    (self._middles[led] + circle).real, (self._middles[led] + circle).imag, "line", BEAM, 1.4
                )
            )
        overlap = 100 * pupil_overlap(microscope.sines, microscope.aperture)
        synthetic = microscope.aperture + float(np.hypot(*microscope.sines.T).max())
        caption = f"aperture {microscope.aperture:.2g} to {synthetic:.2g}, overlap {overlap:.0f} %"
        figures = {"overlap": overlap, "aperture": synthetic}
        return Drawing(title, caption, values, scale, marks=tuple(marks), figures=figures)

    def image(self, led: int) -> Drawing:
        frame = self.dataset.intensities[led]
        frame = frame[:: -(-len(frame) // _MOST_SAMPLES), :: -(-len(frame) // _MOST_SAMPLES)]
        share = self._means[led] / self._means.max()
        caption = (
            "bright field" if self.inside[led] else f"dark field, {1 / max(share, 1e-9):,.0f} times dimmer"
        )
        return Drawing(
            "The camera's image",
            caption,
            frame,
            fitted_scale("", frame, "grey"),
            figures={"dimmer": 1 / max(share, 1e-9)},
        )

    def led_near(self, apertures: float) -> int:
        """The LED that stands nearest to so many apertures to the right of the axis."""
        return int(np.hypot(*(self.microscope.sines - (0, apertures * self.microscope.aperture)).T).argmin())

    @cached_property
    def _means(self) -> Array:
        frames = self.dataset.intensities
        step = math.ceil(max(frames.shape[1:]) / 128)
        return frames[:, ::step, ::step].mean(axis=(1, 2), dtype=float)

    @cached_property
    def _spacing_m(self) -> float:
        from scipy.spatial import KDTree

        if len(self.leds_m) < 2:
            return 1.0
        return float(np.quantile(np.asarray(KDTree(self.leds_m).query(self.leds_m, 2)[0])[:, 1], 0.2)) or 1e-3

    @cached_property
    def _pixel_m(self) -> float:
        return 2 * (np.abs(self.leds_m).max() + 0.6 * self._spacing_m) / _BOARD_PIXELS

    @cached_property
    def _places(self) -> Array:
        return self.leds_m / self._pixel_m + (_BOARD_PIXELS - 1) / 2

    @cached_property
    def _painted(self) -> tuple[Array, ColourScale]:
        """Each LED as a disc, in the colour of its frame's mean."""
        from scipy.spatial import KDTree

        share = self._means / self._means.max()
        scale = ColourScale(
            "a frame's light", min(math.floor(math.log10(max(share.min(), 1e-6))), -1), 0, "viridis", log=True
        )
        pixels = np.indices((_BOARD_PIXELS,) * 2).reshape(2, -1).T
        reach = _LED_WIDTH * self._spacing_m / self._pixel_m / 2
        nearest = KDTree(self._places[: len(share)]).query(pixels, distance_upper_bound=reach)[1]
        return np.append(logarithm(share, scale), np.nan)[nearest].reshape(_BOARD_PIXELS, -1), scale

    @cached_property
    def _stride(self) -> int:
        return math.ceil(max(self.microscope.shape) / _MOST_SAMPLES)

    @cached_property
    def _middles(self) -> Array:
        """Of the pupils on the drawing, as column + i·row."""
        return (
            (self.microscope.positions + np.array(self.microscope.layout.window) // 2)
            / self._stride
            @ [1j, 1]
        )

    @cached_property
    def _backdrop(self) -> tuple[str, Array, ColourScale]:
        if self.spectrum is None:
            count = self.microscope.weighted_coverage(np.ones(len(self.inside)))[
                :: self._stride, :: self._stride
            ]
            return "The pupils", count / count.max(), ColourScale("coverage", 0, 1, "inferno")
        power = np.abs(self.spectrum[:: self._stride, :: self._stride]) ** 2
        scale = log_scale("the spectrum's power", power / power.max(), 8)
        return "The pupils on the spectrum", logarithm(power / power.max(), scale), scale


class _OfLed(Illustration):
    led: float = parameter(
        0.0, "LED", "The lit one: how far it is from the axis, in apertures.", ge=0, le=20, slider=(0, 3)
    )

    def board(self, case: Case) -> Board:
        return Board(case.experiment, case.dataset, case.dataset.truth and case.dataset.truth.encoded)


class BoardPicture(_OfLed):
    """An LED microscope's board, coloured by how bright each LED's frame is."""

    kind = "board"
    title = "The board"

    def draw(self, case: Case) -> Drawing:
        board = self.board(case)
        return board.leds(board.led_near(self.led))


class PupilsPicture(_OfLed):
    """The part of the specimen's spectrum that each LED of a microscope brings into the objective."""

    kind = "pupils"
    title = "The pupils on the spectrum"

    def draw(self, case: Case) -> Drawing:
        board = self.board(case)
        return board.pupils(board.led_near(self.led))


class CameraPicture(_OfLed):
    """What an LED microscope's camera sees under one LED."""

    kind = "camera"
    title = "The camera's image"

    def draw(self, case: Case) -> Drawing:
        board = self.board(case)
        return board.image(board.led_near(self.led))
