"""The ptychographical iterative engine, in batches.

ePIE: Maiden and Rodenburg, Ultramicroscopy 109, 1256 (2009).
rPIE and momentum: Maiden, Johnson and Li, Optica 4, 736 (2017).
Probe modes: Thibault and Menzel, Nature 494, 68 (2013).
Positions: the gradient step of Odstrčil, Menzel and Guizar-Sicairos, Opt. Express 26, 3108 (2018).

The frames of a batch all see the same estimate. Their changes Δψ then add up as

    x += step · Σ conj(P)·Δψ / ((1 − α)·L + α·max(L, max|P|²)),   L = Σ|P|²,

which for a batch of one frame and a step of 1 is the published update. ePIE is α = 1.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..arrays import Array, random_stream
from ..errors import NotApplicableError
from ..optics.corrections import Corrections
from ..optics.data import Data
from ..optics.illumination.modes import orthogonal_modes
from ..optics.instrument import Instrument
from ..parameters import parameter
from .fit_option import FitChoice, fit_parameter, named_blocks
from .positions import PositionFit
from .probe import (
    ProbeOptions,
    blind_start,
    correct_positions_parameter,
    modes_parameter,
    refines_probe,
)
from .protocol import Step, iterations_parameter
from .starts import starting_point

PIE_BLOCKS = ("modes", "positions")
_SETTLE = 2  # passes before positions move: until then the estimate says little about them

# Set on the tuned problems of `benchmarks.experiments`, for the lowest median error after 50 passes.
_BOLD = {False: (1.6, 0.025), True: (1.0, 0.1)}  # the first step and α, by whether the probe is unknown
_MOST_ALPHA, _LEAST_STEP, _SHORTER = 0.5, 0.3, 0.85
_MOMENTUM, _CALM_PASSES = 0.8, 3  # and how many passes go without it
_SLOWING, _RISEN, _OVERSHOT = 0.5, 1.003, 1.015  # a pass's misfit over that of the one before
_COVERINGS = {False: 3.0, True: 1.5}  # of the specimen by a batch, by whether the probe is unknown
_FEWEST_BATCHES = 8


def _momentum_parameter(default: float | None) -> float | None:
    text = "The share of a pass's change carried into the next. Auto adds some if Step is auto too."
    return parameter(default, "Momentum", text, ge=0, le=0.99, slider=(0, 0.95))


class Epie(ProbeOptions):
    """The extended ptychographical iterative engine: correct the estimate a few frames at a time."""

    kind = "epie"
    title = "ePIE"
    handles_modes = True

    iterations: int = iterations_parameter(50)
    modes: int = modes_parameter()
    correct_positions: bool = correct_positions_parameter()
    fit: FitChoice = fit_parameter(hidden=True)
    step: float | None = parameter(
        None,
        "Step",
        "The share of each correction that is applied. "
        "Auto starts long, and shortens once passes gain little.",
        gt=0,
        le=2,
        advanced=True,
    )
    momentum: float | None = _momentum_parameter(0.0)
    batch: int | None = parameter(
        None,
        "Batch",
        "Frames corrected at once. The published method has a batch of 1 and a step of 1.",
        ge=1,
        le=2**24,
        advanced=True,
    )


class Rpie(Epie):
    """Regularised PIE: ePIE with longer steps where the probe is dim."""

    kind = "rpie"
    title = "rPIE"

    momentum: float | None = _momentum_parameter(None)
    alpha: float | None = parameter(
        None,
        "Damping α",
        "Smaller is faster and less stable; 1 is ePIE. Auto starts small, and grows once passes gain little.",
        gt=0,
        le=1,
    )


def pie(instrument: Instrument, data: Data, options: Epie) -> Iterator[Step]:
    options = _with_fit_as_switches(instrument, options)
    blind = refines_probe(instrument, options.probe, options.modes)
    estimate = starting_point(instrument, data, options)
    if blind:
        instrument, estimate = blind_start(instrument, data, estimate, options.modes)
    return pie_from(instrument, data, estimate, options, blind)


def _with_fit_as_switches(instrument: Instrument, options: Epie) -> Epie:
    names = named_blocks(options.fit)
    if options.fit == "auto" or set(names) - set(PIE_BLOCKS):
        raise NotApplicableError(f"{options.title} can fit only modes and positions. For more, use BlockPR+.")
    modes = 1 + instrument.window.ndim if "modes" in names and options.modes == 1 else options.modes
    moving = options.correct_positions or "positions" in names
    return options.model_copy(update={"modes": modes, "correct_positions": moving})


def pie_from(instrument: Instrument, data: Data, start: Array, options: Epie, blind: bool) -> Iterator[Step]:
    """The passes of PIE from this estimate, and from the instrument's probe and positions."""
    frames, rng = len(instrument.layout), random_stream(options.seed, "order")
    size = min(options.batch or _batch_size(instrument, blind), frames)
    corrections = Corrections(instrument, data, size, probe=blind, positions=options.correct_positions)
    positions, schedule = PositionFit(instrument, data), _Schedule(options, blind)
    to_magnitudes, estimate, previous = instrument.to_magnitudes(data), start.copy(), start

    for iteration in count(1):
        misfit = 0.0
        for batch in np.array_split(rng.permutation(frames), -(-frames // size)):
            batch.sort()  # neighbours share what is in the cache
            misfit += corrections.gather(instrument, estimate, to_magnitudes, batch)  # Δψ = ψ′ − ψ
            corrections.update_specimen(estimate, step=schedule.step, alpha=schedule.alpha)
            if blind:
                instrument = instrument.changed(
                    instrument.probe + schedule.step * corrections.probe_change(alpha=1.0)
                )
        if blind:
            instrument = instrument.changed(orthogonal_modes(instrument.probe))
        if options.correct_positions and iteration > _SETTLE:
            moved = positions.moved(instrument.positions, *corrections.position_terms(), misfit)
            instrument = instrument.changed(positions=moved)
        result = estimate.copy()
        yield Step(
            result,
            iteration,
            misfit / data.total,
            probe=instrument.probe if blind else None,
            positions=instrument.positions if options.correct_positions else None,
            gathered=True,
        )
        schedule.adapt(misfit)
        if schedule.momentum:
            estimate += schedule.momentum * (result - previous)
        previous = result


class _Schedule:
    """The step, the damping and the momentum. Those that the user left open follow the misfit.

    They start bold. Once the first great gains are over, what is left is noise and slow drifts of phase. Long
    steps stir up the noise, above all where the probe is dim, and only momentum moves the drifts.
    """

    def __init__(self, options: Epie, blind: bool) -> None:
        self._given_step, self._given_momentum = options.step, options.momentum
        self._given_alpha = options.alpha if isinstance(options, Rpie) else 1.0
        bold_step, bold_alpha = _BOLD[blind]
        self.step, self.alpha = self._given_step or bold_step, self._given_alpha or bold_alpha
        self.momentum, self._misfit, self._passes = 0.0, math.inf, 0

    def adapt(self, misfit: float) -> None:
        """After a pass with this misfit."""
        self._passes += 1
        share = misfit / self._misfit if self._misfit else math.inf
        if share > _SLOWING:
            self.alpha = self._given_alpha or min(2 * self.alpha, _MOST_ALPHA)
        if share > _RISEN:
            self.step = self._given_step or max(_SHORTER * self.step, _LEAST_STEP)
        if share > _OVERSHOT or self._passes == 1:  # a pass that did worse loses its momentum
            self.momentum = 0.0
        elif self._given_momentum is not None:
            self.momentum = self._given_momentum
        elif self._passes >= _CALM_PASSES and self._given_step is None:
            self.momentum = _MOMENTUM
        self._misfit = misfit


def _batch_size(instrument: Instrument, blind: bool) -> int:
    """Enough windows to cover the specimen a few times: more would overlap, fewer would idle a core."""
    cover = math.prod(instrument.shape) / instrument.window.size
    return max(1, min(round(cover * _COVERINGS[blind]), len(instrument.layout) // _FEWEST_BATCHES))
