"""Algorithm 1: lift, synchronise, and put magnitudes and phases together."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Literal

import numpy as np

from ...arrays import Array, format_shape
from ...errors import NeedsPaperDesignError
from ...optics.data import Data
from ...optics.instrument import Instrument
from ...optics.microscope import Microscope
from ...parameters import parameter, seed_parameter
from ..gauss_newton import gauss_newton
from ..led.lift import lifted_step
from ..projection import alternate
from ..protocol import Options, Step, iterations_parameter
from . import coarse
from .band import Band
from .block_lift import BlockLift
from .eigenvector import eigenvector
from .greedy import greedy
from .lift import Lift
from .window_lift import WindowLift

Sync = Literal["greedy", "eigenvector"]


class BlockPr(Options):
    """The paper's direct method: solve a linear system for neighbours' products, then chain their phases."""

    kind = "blockpr"
    title = "BlockPR"
    footprint = 3.0

    iterations: int = iterations_parameter(10**7, hidden=True)
    seed: int = seed_parameter(hidden=True)
    sync: Sync = parameter(
        "greedy",
        "Synchronise",
        "The paper's greedy chain, or an eigenvector that weighs all products at once.",
    )
    polish: int = parameter(
        0,
        "Polish",
        "Gerchberg–Saxton steps to take afterwards.",
        ge=0,
        le=10**6,
        slider=(0, 200),
        unit="steps",
    )

    def can_go_on(self) -> bool:
        return self.polish > 0

    def doubted(self, step: Step) -> bool:
        """A direct method amplifies the noise by design, so only a large misfit speaks against it."""
        return step.residual > 0.01


def blockpr(instrument: Instrument, data: Data, options: BlockPr) -> Iterator[Step]:
    if data.start is not None and options.polish:
        first = Step(data.start, 1, instrument.residual(data.start, data))
    else:
        first = direct_estimate(instrument, data, options.sync)
        if data.start is not None:
            first = replace(
                first, notes=(*first.notes, "BlockPR is direct, so only its Polish can use a start.")
            )
    if not options.polish:
        yield replace(
            first, warning=coarse.WARNING if coarse.NOTE in first.notes else first.warning, last=True
        )
        return
    yield replace(first, warning=None)
    polished = islice(alternate(instrument, data, first.estimate), 1, options.polish + 1)
    for iteration, (estimate, residual) in enumerate(polished, 2):
        yield Step(estimate, iteration, residual, first.notes, last=iteration > options.polish)


def plan_lift(instrument: Instrument) -> Lift:
    propagator = instrument.propagator
    if propagator.lift == "masks" and propagator.patterns is not None:
        return BlockLift(instrument, propagator.patterns)
    if propagator.lift == "window":
        return WindowLift(instrument)
    raise NeedsPaperDesignError("BlockPR needs the far-field patterns of a window, or local masks.")


def exact_lift(instrument: Instrument) -> Lift | None:
    """The paper's lift, or None where only the coarse one applies. Raises where neither does."""
    try:
        return instrument.prepared(plan_lift)
    except NeedsPaperDesignError:
        if instrument.propagator.far_field and len(instrument.layout) > 1:
            return None
        raise


def direct_estimate(instrument: Instrument, data: Data, sync: Sync = "greedy") -> Step:
    if isinstance(instrument, Microscope):
        return lifted_step(instrument, data)
    if (lift := exact_lift(instrument)) is None:
        estimate = coarse.coarse_lift(instrument, data, instrument.probe_is_guess).estimate
        return Step(estimate, 1, instrument.residual(estimate, data), (coarse.NOTE,))
    band, step = lifted_estimate(instrument, data, sync)
    if not lift.closed and not lift.strided:
        step = _complete_edges(instrument, data, step)
    return replace(step, notes=tuple(_notes(lift, band, data, sync)))


def lifted_estimate(instrument: Instrument, data: Data, sync: Sync) -> tuple[Band, Step]:
    """The band, and the estimate made from it."""
    lift = instrument.prepared(plan_lift)

    def attempt(intensities: Array, noise: float) -> tuple[Band, Step]:
        band = lift.solve(intensities, noise)
        phases = greedy(band).phases if sync == "greedy" else eigenvector(band).astype(data.dtype)
        phases *= band.magnitudes
        estimate = lift.place(phases)
        return band, Step(estimate, 1, instrument.residual(estimate, data))

    # A singular M′ is regularised in proportion to the noise. Nobody tells us the noise, but the misfit of an
    # estimate bounds it, so weaker and weaker regularisation is tried, and the best fit to the data is kept.
    noise, (band, step) = 0.0, attempt(data.intensities, 0.0)
    if lift.fragile:
        power = data.total / float(instrument.diagonal.sum())
        trial = 4 * min(step.residual, 0.1) * (data.mean / power) ** 2
        for _ in range(8):
            other = attempt(data.intensities, trial)
            if other[1].residual < step.residual:
                (band, step), noise = other, trial
            elif noise or other[1].residual < 1.05 * step.residual:
                break
            trial /= 30
    # The lift needs every pixel: bad ones get the estimate's values.
    for _ in range(0 if data.complete else 4):
        other = attempt(np.where(data.valid, data.intensities, instrument.intensities(step.estimate)), noise)
        band, step = min((band, step), other, key=lambda pair: pair[1].residual)
    return band, step


def _complete_edges(instrument: Instrument, data: Data, step: Step) -> Step:
    """Near an edge the linear system has too few equations. That x·xᴴ has rank one supplies the rest."""
    estimate, _ = next(islice(alternate(instrument, data, step.estimate), 20, None))
    for better in islice(gauss_newton(instrument, data, estimate, "gaussian"), 40):
        estimate = better
    return Step(estimate, 1, instrument.residual(estimate, data))


def _notes(lift: Lift, band: Band, data: Data, sync: Sync) -> Iterator[str]:
    if lift.strided:
        yield f"The lift is approximate at stride {format_shape(lift.stride)}: it assumes a smooth specimen."
    elif lift.blind_spots:
        yield (
            f"The lift is singular ({lift.blind_spots:,} components are not measured), so it was regularised."
        )
    elif lift.fragile:
        yield "The lift is nearly singular, so it was regularised."
    if not lift.closed and not lift.strided:
        yield "The lift is incomplete at the edges, so the estimate was finished by least squares."
    if not data.complete:
        yield "The lift is approximate: bad pixels were filled in from the estimate."
    gaps, parts = band.cuts()
    if parts > 1:
        yield (
            f"Gaps of δ−1 or more zeros cut the specimen into {parts} parts with unrelated phases. "
            "Try flattening."
        )
    elif gaps and sync == "greedy":
        yield (
            "A gap of δ−1 or more zeros cuts the greedy chain of phases. Try flattening, or the eigenvector."
        )
