"""BlockPR+ on an LED microscope.

1. The lift of the bright-field frames gives the defocus, the aperture, and a first picture.
2. The likelihood is climbed on those frames, and then on ring after ring of LEDs, each of which overlaps what
   is known already. The pupil and the LEDs' brightness are fitted from the start, and then the board.
3. Blocks that come to nothing are dropped, and the climb is finished without them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np

from ...arrays import Array
from ...errors import NotApplicableError
from ...limits import check_memory
from ...optics.block import Block
from ...optics.blocks import BLOCKS, block_named
from ...optics.data import Data
from ...optics.illumination.flux import Flux
from ...optics.illumination.led_board import LedBoard
from ...optics.interaction.pupil import Pupil
from ...optics.measurement.background import Background
from ...optics.microscope import Microscope
from ..fit_option import named_blocks
from ..noise import NoiseModel
from ..probe import ProbeChoice
from ..protocol import Step
from .climb import LedFit, climbed
from .lift import bright_field, bright_frames, frame_means, lifted_spectrum
from .verdict import verdict

SUSPECTS = (Pupil.name, LedBoard.name, Flux.name, Background.name)
"""What `fit="auto"` looks for."""

_NEGLIGIBLE = {Pupil.name: 0.005, LedBoard.name: 0.015, Flux.name: 0.025, Background.name: 0.001}
"""Sizes that perfect simulated microscopes stay under."""
_FAINT = 0.25  # of the darkest frame's mean: a larger background counts, whatever its share
_WEDGE = 0.8  # radians across the frame: a shift of the board that would leave more counts
_SAME_APERTURE = 0.01
_SMALLER = 0.94  # the lift is believed only if it finds the aperture smaller than this share of the stated
_FIRST_RING, _RING_WIDTH = 1.6, 0.8  # in apertures
_STEPS, _LAST_STEPS, _ROUNDS = 12, 15, 4
_SPECTRA = 40  # arrays of the spectrum's size that a climb holds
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
    check_memory("This reconstruction", 3 * data.intensities.nbytes + _SPECTRA * 8 * samples, advice)
    automatic = options.fit == "auto" or (options.fit is None and microscope.measured)
    asked = {Pupil.name: options.probe == "refine", LedBoard.name: options.correct_positions}
    surely = (*named_blocks(options.fit), *(name for name, wanted in asked.items() if wanted))
    ruled_out = (*surely, *microscope.never_fit, *[Pupil.name] * (options.probe == "fixed"))
    ruled_out += (Flux.name,) * (len(microscope.layout) < 2)
    optional = tuple(name for name in SUSPECTS if automatic and name not in ruled_out)
    if options.fit is not None:  # which may switch off what an earlier run has fitted
        microscope = microscope.without(*(name for name in BLOCKS if name not in (*surely, *optional)))
    search = _Rings(microscope, data, options.noise, (*surely, *optional))
    for iteration, ((found, spectrum), last) in enumerate(
        search.stages(optional, _SMOOTHING[options.denoise]), 1
    ):
        found = found.without(
            *(each.name for each in found.blocks if each.free and not any(map(np.any, each.arrays)))
        )
        step = Step(spectrum, iteration, found.residual(spectrum, data), instrument=found, last=last)
        yield verdict(step, found, data) if last else step


class _Rings:
    def __init__(self, microscope: Microscope, data: Data, noise: NoiseModel, names: tuple[str, ...]) -> None:
        self._microscope, self._data, self._names = microscope, data, names
        self._noise: NoiseModel = noise
        self._means = frame_means(data)

    def stages(self, optional: tuple[str, ...], smoothing: float) -> Iterator[tuple[LedFit, bool]]:
        """Each fit that is worth a picture, and whether it is the last."""
        fit = self._start()
        if self._data.start is None:
            yield fit, False
            for fit in self._outwards(fit):  # noqa: B020
                yield fit, False
        for turn in range(1, _ROUNDS + 1):
            settled = turn > _ROUNDS // 2
            fit = climbed(fit, self._data, self._noise, self._names, _LAST_STEPS, smoothing * settled)
            if turn == _ROUNDS // 2:
                fit = _levelled(fit) if LedBoard.name in self._names else fit
                needless = [
                    each.name
                    for each in fit.instrument.blocks
                    if each.name in optional and self._needless(each, fit)
                ]
                fit = fit._replace(instrument=fit.instrument.without(*needless))
            yield fit, turn == _ROUNDS

    def _start(self) -> LedFit:
        microscope, data, spectrum = self._microscope, self._data, self._data.start
        if spectrum is None:
            focus = 0.0, 1.0
            if Pupil.name in self._names and not microscope.block(Pupil.name):
                field, sines = bright_field(microscope, data, searching=True)
                found = field.opened(sines, field.focus(sines))
                focus = found.defocus, found.opening if found.opening < _SMALLER else 1.0
                microscope = microscope.with_blocks(Pupil.of(microscope.propagator, *focus))
            spectrum = lifted_spectrum(microscope, data, *focus)
        fit = LedFit(microscope, spectrum)
        new = [self._new_block(name, fit) for name in self._names if not microscope.block(name)]
        return fit._replace(instrument=microscope.with_blocks(*new))

    def _new_block(self, name: str, fit: LedFit) -> Block:
        if name == Background.name:
            level = np.full((1, 1), self._stray_light())
            return Background(level, *(np.ones((length, 1)) for length in fit.instrument.detector))
        kind = block_named(name)
        applies = name in SUSPECTS or kind.signal == "intensity"
        if (
            not applies
            or (block := kind.start(fit.instrument.scene(fit.estimate, False, self._data))) is None
        ):
            raise NotApplicableError(
                f"An LED microscope has no {name!r} to fit. Choose from: {', '.join(SUSPECTS)}."
            )
        return block

    def _stray_light(self) -> float:
        """What the darkest frame holds besides its speckle, whose mean is about as large as its deviation."""
        darkest = int(np.where(self._means == 0, np.inf, self._means).argmin())
        valid = self._data.valid[darkest % len(self._data.valid)]
        pattern = (self._data.intensities[darkest] - self._means[darkest]) * valid
        return max(self._means[darkest] - math.sqrt(max(np.mean(pattern[1:] * pattern[:-1]), 0)), 0.0)

    def _outwards(self, fit: LedFit) -> Iterator[LedFit]:
        distances = np.hypot(*fit.instrument.sines.T) / fit.instrument.aperture

        def on(chosen: Array, names: tuple[str, ...], steps: int = _STEPS) -> LedFit:
            part = replace(self._data, part=np.flatnonzero(chosen))
            return climbed(fit, part, self._noise, set(names) & set(self._names), steps)

        bright = bright_frames(self._means) & (distances <= max(1, distances.min()))
        if bright.any():
            fit = on(bright, (Flux.name,), _STEPS // 2)
            yield (fit := on(bright, (Flux.name, Pupil.name)))
        for ring in np.arange(_FIRST_RING, distances.max() - 1.5 * _RING_WIDTH, _RING_WIDTH):
            if np.any((distances < ring) & (distances >= ring - _RING_WIDTH)):
                yield (fit := on(distances < ring, (Flux.name, Pupil.name, LedBoard.name)))

    def _needless(self, block: Block, fit: LedFit) -> bool:
        if isinstance(block, Background) and np.abs(block.light).mean() > _FAINT * self._means.min():
            return False
        if isinstance(block, LedBoard):
            plane = fit.instrument.propagator
            if 2 * np.pi * math.hypot(*block.values[:2]) * plane.optics.cycles * max(plane.detector) > _WEDGE:
                return False
        if isinstance(block, Pupil) and abs(block.share - 1) > _SAME_APERTURE:
            return False
        return block.size(fit.instrument.scene(fit.estimate)) < _NEGLIGIBLE.get(block.name, 0)


def _levelled(fit: LedFit) -> LedFit:
    """A wedge in the specimen fits as well as a shift of the board, and only the second is likely."""
    microscope, board = fit.instrument, fit.instrument.block(LedBoard.name)
    assert isinstance(board, LedBoard)
    spectrum, cycles = microscope.encoding.levelled(fit.estimate)
    rows, columns = cycles * microscope.propagator.finer / microscope.propagator.optics.cycles
    return LedFit(microscope.with_blocks(board.holding([board.values - [columns, rows, 0, 0]])), spectrum)
