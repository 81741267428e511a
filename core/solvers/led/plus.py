"""BlockPR+ on an LED microscope.

1. The lift of the bright-field frames gives the defocus, the aperture, and a first picture.
2. The likelihood is climbed on those frames, and then on ring after ring of LEDs, each of which overlaps what
   is known already. The pupil and the LEDs' brightness are fitted from the start, and then the board.
   If the first dark fields show a gamma, all begins again with that taken out.
3. Readings that were held out until now judge the blocks. The climb is finished on all, with those that stay.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...errors import NotApplicableError
from ...limits import check_memory
from ...numerics.threads import checkpoint
from ...optics.block import Block
from ...optics.blocks import BLOCKS, block_named
from ...optics.data import Data
from ...optics.illumination.flux import Flux
from ...optics.illumination.led_board import LedBoard
from ...optics.interaction.pupil import Pupil
from ...optics.measurement.background import Background
from ...optics.measurement.gamma import Gamma
from ...optics.measurement.outliers import Outliers
from ...optics.microscope import Microscope
from ..fit_option import named_blocks
from ..noise import NoiseModel
from ..probe import ProbeChoice
from ..protocol import Step
from .choice import pruned, seen_part
from .climb import LedFit, as_light, climbed
from .ghosts import ghosts
from .lift import bright_field, bright_frames, frame_means, lifted_spectrum
from .verdict import verdict

SUSPECTS = (Pupil.name, LedBoard.name, Flux.name, Background.name, Gamma.name, Outliers.name)
"""What `fit="auto"` looks for."""

_SMALLER = 0.94  # the lift is believed only if it finds the aperture smaller than this share of the stated
_FIRST_RING, _RING_WIDTH = 1.6, 0.8  # in apertures
_STEPS, _LAST_STEPS, _ROUNDS = 12, 15, 2  # rounds before the blocks are judged, and after
_MOST_STARTS = 4  # in which a gamma settles
_COPIES, _SPECTRA = 5, 40  # arrays of the frames' size, and of the spectrum's, that a climb holds
_SMOOTHING = {False: 0.5, True: 1.0}  # by `denoise`. Frequencies that only noise reaches always need some


class Choices(Protocol):
    """BlockPR+'s options, as far as they bear on this."""

    noise: NoiseModel
    fit: str | None
    probe: ProbeChoice
    modes: int
    correct_positions: bool
    denoise: bool


def led_plus(microscope: Microscope, data: Data, options: Choices) -> Iterator[Step]:
    if options.modes > 1:
        raise NotApplicableError("The pupil of an LED microscope has one mode. Set Probe modes to 1.")
    samples, advice = (
        math.prod(microscope.shape),
        "Crop the frames, or let `ptychobench reconstruct` tile them.",
    )
    check_memory("This reconstruction", _COPIES * data.intensities.nbytes + _SPECTRA * 8 * samples, advice)
    automatic = options.fit == "auto" or (options.fit is None and microscope.measured)
    asked = {Pupil.name: options.probe == "refine", LedBoard.name: options.correct_positions}
    surely = (*named_blocks(options.fit), *(name for name, wanted in asked.items() if wanted))
    ruled_out = (*surely, *microscope.never_fit, *[Pupil.name] * (options.probe == "fixed"))
    ruled_out += (Flux.name,) * (len(microscope.layout) < 2)
    optional = tuple(name for name in SUSPECTS if automatic and name not in ruled_out)
    if options.fit is not None:  # which may switch off what an earlier run has fitted
        microscope = microscope.without(*(name for name in BLOCKS if name not in (*surely, *optional)))
    microscope = microscope.without(Outliers.name)  # they are found anew
    stages = _Rings(data, options.noise, surely, optional).stages(microscope, _SMOOTHING[options.denoise])
    for iteration, ((found, spectrum), last) in enumerate(stages, 1):
        found = found.without(
            *(each.name for each in found.blocks if each.free and not any(map(np.any, each.arrays)))
        )
        step = Step(spectrum, iteration, found.residual(spectrum, data), instrument=found, last=last)
        yield verdict(step, found, data) if last else step


class _Rings:
    def __init__(
        self, data: Data, noise: NoiseModel, surely: tuple[str, ...], optional: tuple[str, ...]
    ) -> None:
        self._data, self._names, self._optional = data, (*surely, *optional), optional
        self._seen = seen_part(data) if optional else data
        self._noise: NoiseModel = noise
        self._ghosts: Outliers | None = None

    def stages(self, microscope: Microscope, smoothing: float) -> Iterator[tuple[LedFit, bool]]:
        """Each fit that is worth a picture, and whether it is the last."""
        fit = self._start(microscope)
        if self._data.start is None:
            yield fit, False
            for fit in self._outwards(microscope, fit):  # noqa: B020
                yield fit, False
        for _ in range(_ROUNDS):
            yield (fit := self._round(self._plausible(fit), self._seen)), False
        if LedBoard.name in self._names:
            fit = _levelled(fit)
        if self._optional:
            fit = pruned(self._plausible(fit), self._trusted(self._data), self._optional)
        for turn in range(1, _ROUNDS + 1):
            fit = self._round(fit, self._data, smoothing)
            if turn == _ROUNDS and self._ghosts:
                fit = fit._replace(instrument=fit.instrument.with_blocks(self._ghosts))
            yield fit, turn == _ROUNDS

    def _round(self, fit: LedFit, data: Data, smoothing: float = 0.0) -> LedFit:
        fit = climbed(fit, self._trusted(data), self._noise, self._names, _LAST_STEPS, smoothing)
        if Outliers.name in self._names:
            self._ghosts = ghosts(fit, self._data)
        return fit

    def _trusted(self, data: Data) -> Data:
        return self._ghosts.trusted(data) if self._ghosts else data

    def _start(self, microscope: Microscope) -> LedFit:
        data, spectrum = as_light(microscope, self._data), self._data.start
        if spectrum is None:
            focus = 0.0, 1.0
            if Pupil.name in self._names and not microscope.block(Pupil.name):
                field, sines = bright_field(microscope, data, searching=True)
                found = field.opened(sines, field.focus(sines))
                focus = found.defocus, found.opening if found.opening < _SMALLER else 1.0
                microscope = microscope.with_blocks(Pupil.of(microscope.propagator, *focus))
            spectrum = lifted_spectrum(microscope, data, *focus)
        checkpoint()
        fit = LedFit(microscope, spectrum)
        lacking = [name for name in self._names if name != Outliers.name and not microscope.block(name)]
        new = [_new_block(name, fit, data) for name in lacking]
        return fit._replace(instrument=microscope.with_blocks(*new))

    def _outwards(self, told: Microscope, fit: LedFit) -> Iterator[LedFit]:
        distances = np.hypot(*fit.instrument.sines.T) / fit.instrument.aperture
        bright = bright_frames(frame_means(self._data)) & (distances <= max(1, distances.min()))
        first, *others = _rings(distances)
        for starts in range(1, _MOST_STARTS + 1):
            if bright.any():
                fit = self._on(bright, fit, (Flux.name,), _STEPS // 2)
                yield (fit := self._on(bright, fit, (Flux.name, Pupil.name)))
            # With the LEDs' brightness held, only a gamma can set the dark frames against the bright ones.
            yield (fit := self._on(first, fit, (Pupil.name, LedBoard.name, Gamma.name)))
            gamma = fit.instrument.block(Gamma.name)
            if (
                starts == _MOST_STARTS
                or not isinstance(gamma, Gamma)
                or gamma.is_near(told.block(Gamma.name))
            ):
                break
            fit = self._start(told := told.with_blocks(gamma))  # since the wrong gamma misled the start
        for ring in others:
            names = Flux.name, Pupil.name, LedBoard.name, Gamma.name
            yield (fit := self._on(ring, self._plausible(fit), names))

    def _on(self, chosen: Array, fit: LedFit, names: tuple[str, ...], steps: int = _STEPS) -> LedFit:
        part = replace(self._seen, part=np.flatnonzero(chosen))
        return climbed(fit, part, self._noise, set(names) & set(self._names), steps)

    def _plausible(self, fit: LedFit) -> LedFit:
        blocks = fit.instrument.blocks
        mimics = [each.name for each in blocks if each.name in self._optional and not each.is_plausible()]
        return fit._replace(instrument=fit.instrument.without(*mimics))


def _rings(distances: Array) -> list[Array]:
    """Ever wider choices of LEDs, of which the first has dark fields if any has. The widest is left out."""
    radii = np.arange(_FIRST_RING, distances.max() + _FIRST_RING + _RING_WIDTH, _RING_WIDTH)
    new = [each for each in radii if np.any((distances < each) & (distances >= max(each - _RING_WIDTH, 1)))]
    first, *others = new or [math.inf]
    return [
        distances < each
        for each in (first, *others)
        if each == first or each < distances.max() - 1.5 * _RING_WIDTH
    ]


def _new_block(name: str, fit: LedFit, data: Data) -> Block:
    if name == Background.name:
        level = np.full((1, 1), _stray_light(data))
        return Background(level, *(np.ones((length, 1)) for length in fit.instrument.detector))
    kind = block_named(name)
    applies = name in SUSPECTS or kind.signal == "intensity"
    if not applies or (block := kind.start(fit.instrument.scene(fit.estimate, False, data))) is None:
        raise NotApplicableError(
            f"An LED microscope has no {name!r} to fit. Choose from: {', '.join(SUSPECTS)}."
        )
    return block


def _stray_light(data: Data) -> float:
    """What the darkest frame holds besides its speckle, whose mean is about as large as its deviation."""
    means = frame_means(data)
    darkest = int(np.where(means == 0, np.inf, means).argmin())
    pattern = (data.intensities[darkest] - means[darkest]) * data.valid[darkest % len(data.valid)]
    return max(means[darkest] - math.sqrt(max(np.mean(pattern[1:] * pattern[:-1]), 0)), 0.0)


def _levelled(fit: LedFit) -> LedFit:
    """A wedge in the specimen fits as well as a shift of the board, and only the second is likely."""
    microscope, board = fit.instrument, fit.instrument.block(LedBoard.name)
    assert isinstance(board, LedBoard)
    spectrum, cycles = microscope.encoding.levelled(fit.estimate)
    rows, columns = cycles * microscope.propagator.finer / microscope.propagator.optics.cycles
    return LedFit(microscope.with_blocks(board.holding([board.values - [columns, rows, 0, 0]])), spectrum)
