"""The ptychographical iterative engine, in batches.

ePIE: Maiden and Rodenburg, Ultramicroscopy 109, 1256 (2009).
rPIE and momentum: Maiden, Johnson and Li, Optica 4, 736 (2017).
Probe modes: Thibault and Menzel, Nature 494, 68 (2013).
Positions: the gradient step of Odstrčil, Menzel and Guizar-Sicairos, Opt. Express 26, 3108 (2018).

The frames of a batch all see the same estimate. Their changes Δψ then add up as

    x += step · Σ conj(P)·Δψ / ((1 − α)·L + α·max(L, max|P|²)),   L = Σ|P|²,

which for a batch of one frame is the published update. ePIE is α = 1.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from ..arrays import Array, random_stream
from ..errors import NotApplicableError
from ..numerics.compiled import as_plane
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.kernels.specimen import drain
from ..optics.layout import LANCZOS
from ..optics.operator import Sums
from ..parameters import parameter
from .probe import ProbeOptions, blind_start, expect_probe, orthogonal_modes, probe_correction
from .protocol import Step, iterations_parameter
from .starts import starting_point

_SETTLE = 2  # passes before positions move: until then the estimate says little about them


class Epie(ProbeOptions):
    """The extended ptychographical iterative engine: correct the estimate a few frames at a time."""

    kind = "epie"
    title = "ePIE"

    iterations: int = iterations_parameter(50)
    modes: int = parameter(
        1, "Probe modes", "Several modes model partial coherence. The probe is then refined.", ge=1, le=16
    )
    correct_positions: bool = parameter(
        False, "Correct positions", "Refine each position along with the image."
    )
    step: float | None = parameter(
        None,
        "Step",
        "The share of each correction that is applied. "
        "Auto starts long, and shortens after a pass that gains nothing.",
        gt=0,
        le=2,
        advanced=True,
    )
    momentum: float = parameter(
        0.0,
        "Momentum",
        "The share of a pass's change carried into the next.",
        ge=0,
        le=0.99,
        slider=(0, 0.95),
    )
    batch: int | None = parameter(
        None, "Batch", "Frames corrected at once. 1 is the published method.", ge=1, le=2**24, advanced=True
    )


class Rpie(Epie):
    """Regularised PIE: ePIE with longer steps where the probe is dim."""

    kind = "rpie"
    title = "rPIE"

    alpha: float | None = parameter(
        None,
        "Damping α",
        "Smaller is faster and less stable; 1 is ePIE. Auto is 0.025 for a known probe and 0.1 otherwise.",
        gt=0,
        le=1,
    )


def pie(instrument: Instrument, data: Data, options: Epie) -> Iterator[Step]:
    if options.modes > 1 and options.probe == "fixed":
        raise NotApplicableError("A fixed probe has one mode. Set Probe to refine, or Probe modes to 1.")
    blind = options.probe == "refine" or options.modes > 1
    alpha = (options.alpha or (0.1 if blind else 0.025)) if isinstance(options, Rpie) else 1.0
    step = options.step or (1.0 if blind else 1.6)
    if blind:
        instrument, estimate = blind_start(instrument, data, options, options.modes)
    else:
        estimate = starting_point(instrument, data, options)
    shifts, rng = len(instrument.layout), random_stream(options.seed, "order")
    size = min(options.batch or _batch_size(instrument, blind), shifts)
    sums = instrument.new_sums(data.dtype, size)
    sums.light = np.zeros(sums.specimen.shape, data.intensities.dtype)
    if blind:
        expect_probe(sums, instrument)
    to_magnitudes, previous, last_misfit = instrument.to_magnitudes(data), estimate.copy(), math.inf

    for iteration in count(1):
        if options.correct_positions and iteration > _SETTLE:
            sums.shifts = np.zeros((shifts, 2))
        misfit = 0.0
        for frames in np.array_split(rng.permutation(shifts), -(-shifts // size)):
            frames.sort()  # neighbours share what is in the cache
            misfit += float(instrument.visit(estimate, to_magnitudes, sums, frames))
            _correct_specimen(estimate, sums, instrument, frames, step, alpha)
            if blind:
                change = step * probe_correction(sums, instrument, 1.0)
                instrument = instrument.changed(instrument.probe + change)
        if blind:
            instrument = instrument.changed(orthogonal_modes(instrument.probe))
        if sums.shifts is not None:
            instrument = instrument.changed(positions=_moved(instrument, sums.shifts))
        result = estimate.copy()
        yield Step(
            result,
            iteration,
            misfit / data.total,
            probe=instrument.probe if blind else None,
            positions=instrument.positions if options.correct_positions else None,
            gathered=True,
        )
        if options.momentum and iteration > 1 and misfit < last_misfit:  # a pass that did worse resets it
            estimate += options.momentum * (result - previous)
        if options.step is None and misfit >= last_misfit:  # what is left is noise, which long steps stir up
            step = max(0.9 * step, 0.3)
        previous, last_misfit = result, misfit


def _batch_size(instrument: Instrument, blind: bool) -> int:
    """Enough windows to cover the specimen a few times: more would overlap, fewer would idle a core."""
    cover = math.prod(instrument.shape) / instrument.window.size
    return max(1, min(round(cover * (1.5 if blind else 3)), len(instrument.layout) // 8))


def _correct_specimen(
    x: Array, sums: Sums, instrument: Instrument, frames: Array, step: float, alpha: float
) -> None:
    assert sums.light is not None
    layout, plane = instrument.layout, as_plane(instrument.shape)
    boxes = np.array([[0, 0, *plane]])
    margin = 0 if layout.whole else LANCZOS
    box = np.minimum(np.add(as_plane(layout.window), 2 * margin), plane)
    if len(frames) * box.prod() < x.size:  # only the patches need a look
        boxes = np.hstack([(layout.origins[frames] - margin) % plane, np.tile(box, (len(frames), 1))])
    real, peak = sums.light.dtype, instrument.brightness.max()
    rule = np.array([step / instrument.propagator.norm, 1 - alpha, alpha, peak, np.finfo(real).tiny], real)
    drain(sums.specimen, sums.light, boxes, rule, x.reshape(plane))


def _moved(instrument: Instrument, shifts: Array) -> Array:
    """The positions after their suggested moves, less any common drift, and at most half a sample each."""
    moves = np.clip(2 * shifts[:, -len(instrument.shape) :] / instrument.propagator.norm, -0.5, 0.5)
    positions = instrument.positions + moves - moves.mean(axis=0)
    return positions if instrument.periodic else np.clip(positions, 0, np.array(instrument.layout.extent) - 1)
