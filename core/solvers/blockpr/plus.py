"""BlockPR+: lift, find the basin, and climb to the maximum of the likelihood.

1. The lift gives the slow phase: exactly on the paper's design, and coarsely on any other far-field scan.
2. A few bold passes from that start, and from a flat phase, find the detail. The lower misfit goes on. An
   exact lift needs no such passes.
3. The likelihood is climbed in all unknowns at once.
4. The instrument's blocks are fitted, as `fit` says: see `fitting`.
5. If there are none, and noise does not explain what misfit is left, other starts are tried.
"""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ...arrays import Array, complex_normal, random_stream
from ...errors import NotApplicableError
from ...optics.blocks import BLOCKS
from ...optics.data import Data
from ...optics.fisher import banded_flops
from ...optics.instrument import Instrument
from ...optics.interaction.thickness import MAX_SLICES
from ...optics.measurement.outliers import Outliers
from ...optics.microscope import Microscope
from ...parameters import parameter, seed_parameter
from ..denoise import denoised
from ..diagnosis import diagnose
from ..fit_option import FitChoice, Wanted, fit_parameter
from ..fitting import smoothness
from ..fitting.calibrate import Calibration
from ..gauss_newton import gauss_newton
from ..led.plus import led_plus
from ..maximum_likelihood import Fit, Unknowns, climb
from ..noise import NoiseModel
from ..pie import Epie, Rpie, pie_from
from ..probe import (
    ProbeChoice,
    blind_start,
    correct_positions_parameter,
    modes_parameter,
    probe_parameter,
    recentred,
    refines_probe,
)
from ..protocol import Options, Step, iterations_parameter
from ..reflections import raar_from
from ..starts import IterativeOptions, starting_point
from ..thick import given_spread, sliced
from ..trust import agreement
from .algorithm import direct_estimate, exact_lift
from .coarse import coarse_lift

_FIRST_ROUNDS = 12  # of climbing, after which a misfit that is still too high calls for other starts
_PLAIN_ROUNDS = 4  # of climbing, before blocks are sought
_SMALL = 2**15  # intensities: with fewer, every further start is climbed, and not only a promising one
_LARGE = 2**20
_STALLED = 0.01  # the residual's fall in a round, at which a model that cannot explain the data has settled

# Set on the tuned problems of `benchmarks.experiments`, for the fewest passes that still found every basin.
_BOLD_PASSES = {False: 10, True: 15}  # of rPIE, by whether the probe is unknown
_ESCAPE, _CALMING, _OPENING = (
    (15, 0.8),
    3,
    30,
)  # RAAR's passes and β; passes of ePIE; of rPIE with modes or moves
_FURTHER = {_SMALL: (5, 200), _LARGE: (2, 50), math.inf: (0, 30)}  # starts and RAAR's passes, below each size
_FURTHER_BETA, _FURTHER_ROUNDS = 0.9, 6
_PROMISING, _BETTER, _ALIKE = 0.8, 0.95, 0.9  # one residual over another


class BlockPrPlus(Options):
    """BlockPR's lift for a start, then the maximum of the likelihood. It works on every design."""

    kind = "blockpr-plus"
    title = "BlockPR+"
    footprint = 12.0
    handles_modes = handles_blocks = True

    iterations: int = iterations_parameter(30)
    seed: int = seed_parameter(hidden=True)
    noise: NoiseModel = parameter(
        "auto", "Noise model", "Whose likelihood to maximise. Auto fits a mix of both to the misfit."
    )
    probe: ProbeChoice = probe_parameter()
    fit: FitChoice = fit_parameter()
    modes: int = modes_parameter()
    correct_positions: bool = correct_positions_parameter()
    slices: int = parameter(
        1, "Slices", "Of a specimen that is thicker than the depth of field.", ge=1, le=MAX_SLICES
    )
    thickness: float | None = parameter(
        None,
        "Thickness",
        "From the first slice to the last, to start from: it is fitted. It needs a geometry.",
        gt=0,
        le=1e3,
        unit="m",
        unset="found",
        advanced=True,
    )
    spread: float | None = parameter(
        None,
        "Thickness in samples²",
        "As wavelength × thickness / sample size², where there is no geometry.",
        gt=0,
        le=1e4,
        unit="samples²",
        unset="found",
        advanced=True,
    )
    denoise: bool = parameter(
        False, "Denoise", "End with a Wiener filter. It lowers the error, but smooths: the result is biased."
    )


def blockpr_plus(instrument: Instrument, data: Data, options: BlockPrPlus) -> Iterator[Step]:
    given_spread(instrument, options)
    if isinstance(instrument, Microscope):
        yield from led_plus(instrument, data, options)
        return
    search = _Stages(instrument, data, options)
    fits = islice(search.stages(), options.iterations - 1 if options.denoise else None)
    fit, iteration = None, 0
    for iteration, fit in enumerate(fits, 1):
        step = search.step(fit, iteration)
        if search.is_fitting and iteration + options.denoise == options.iterations:
            search.notes += ("It used up its iterations before the instrument was fitted. Give it more.",)
            step = replace(step, notes=(*step.notes, search.notes[-1]))
        yield step
    if options.denoise:
        fit = fit or next(search.stages())
        step = search.step(fit._replace(estimate=denoised(fit, search.data)), iteration + 1)
        yield replace(step, notes=(*step.notes, "A Wiener filter has smoothed the result."), last=True)


class _Stages:
    def __init__(self, instrument: Instrument, data: Data, options: BlockPrPlus) -> None:
        wanted, self._spread = Wanted.of(options.fit, instrument), given_spread(instrument, options)
        if self._spread:
            wanted = Wanted(
                (*wanted.surely, "thickness"), tuple(n for n in wanted.if_needed if n != "thickness")
            )
        if options.fit is not None:  # which may switch off what an earlier run has fitted
            instrument = instrument.without(
                *(name for name in BLOCKS if name not in (*wanted.surely, *wanted.if_needed))
            )
        self._wanted, self.is_fitting = wanted, bool(wanted)
        modes = max(options.modes, 1 + instrument.window.ndim if "modes" in wanted.surely else 1)
        moving = options.correct_positions or "positions" in wanted.surely
        self._options = options = options.model_copy(update={"modes": modes, "correct_positions": moving})
        self._blind = refines_probe(instrument, options.probe, options.modes)
        self._given, self._instrument, self._all = instrument, instrument.linear(), data
        self._unknowns = Unknowns(self._blind)
        self._calibration = Calibration(instrument, data, wanted, options.noise, self._unknowns, options.seed)
        self.notes: tuple[str, ...] = ()
        self._one_basin = False  # whether both first starts have led to the same misfit
        self._basin_residual = math.inf  # the least before any climbing
        self._measured: tuple[Fit | None, float] = None, 0.0

    @property
    def data(self) -> Data:
        return self._calibration.data

    def stages(self) -> Iterator[Fit]:
        """Each fit that is worth a picture."""
        best = None
        for best in self._first_fits():
            yield best
        assert best is not None
        opened = len(best.instrument.probe) >= self._options.modes and (
            best.instrument.block("positions") or not self._options.correct_positions
        )
        if not opened and best.instrument.fused:
            yield (best := self._open_model(best))
        best = self._modelled(best)
        if self._spread:
            best = sliced(best, self._options.slices, self._spread, self._blind)
        for best in self._climbed(best):  # noqa: B020
            yield best
        self.is_fitting = False
        yield from self._calibration.finished(best)

    def _climbed(self, best: Fit) -> Iterator[Fit]:
        rounds = self._climb(best)
        for best in islice(
            rounds, _FIRST_ROUNDS if not self._wanted else 0 if self._wanted.surely else _PLAIN_ROUNDS
        ):
            yield best
        plain = best
        for best in self._calibration.stages(plain) if self._wanted else ():
            yield best
        if best is not plain:
            return
        self.is_fitting = False
        if self._all.start is None and not self._explained(best):
            for best in self._other_basins(best):  # noqa: B020
                yield best
                rounds = self._climb(best)
        yield from rounds

    def step(self, fit: Fit, iteration: int) -> Step:
        instrument, residual, gains = fit.instrument, self._residual(fit), self._calibration.without
        probe, notes = instrument.probe if self._blind else None, (*self.notes, *self._calibration.notes)
        diagnosis = ()
        if gains or instrument.block(Outliers.name):
            misfit = agreement(
                instrument, self.data, fit.estimate, residual, smoothed=smoothness.NOTE in notes
            ).misfit
            without = {name: misfit * gain for name, gain in gains.items()}
            if instrument.block(Outliers.name):  # which needs no refit
                unaware = instrument.without(Outliers.name)
                without[Outliers.name] = agreement(unaware, self._all, fit.estimate, 1.0).misfit
            diagnosis = diagnose(instrument, fit.estimate, self._given, misfit, without)
        found = Step(fit.estimate, iteration, residual, notes, probe, warning=self._calibration.warning)
        return replace(found, instrument=instrument, diagnosis=diagnosis)

    def _first_fits(self) -> Iterator[Fit]:
        if self._all.start is not None:
            yield Fit(self._given, self._all.start)
        elif (best := self._exact_start()) is not None:
            yield best
        else:
            for place, start in enumerate(islice(self._starts(), 2)):
                if place == 0:
                    yield start
                fit = self._find_basin(start)
                self._one_basin = (
                    best is not None
                    and _ALIKE < self._residual(fit) / (self._basin_residual or 1) < 1 / _ALIKE
                )
                if best is None or self._residual(fit) < self._basin_residual:
                    best, self._basin_residual = fit, self._residual(fit)
                    yield best

    def _modelled(self, fit: Fit) -> Fit:
        """With the known blocks that the search for the basin has left out."""
        known = [block for block in self._given.blocks if not fit.instrument.block(block.name)]
        return fit._replace(instrument=fit.instrument.with_blocks(*known)) if known else fit

    def _exact_start(self) -> Fit | None:
        """The paper's estimate, where it applies. It trusts the probe in every detail."""
        try:
            if self._blind or exact_lift(self._instrument) is None:
                return None
        except NotApplicableError:
            return None
        step = direct_estimate(self._instrument, self.data, "eigenvector")
        fit, self.notes = Fit(self._instrument, step.estimate), step.notes
        self._measured = fit, step.residual
        return fit

    def _starts(self) -> Iterator[Fit]:
        """From the likeliest to the wildest."""
        instrument, data, seed = self._instrument, self.data, self._options.seed

        def fit(estimate: Array) -> Fit:
            return Fit(*blind_start(instrument, data, estimate)) if self._blind else Fit(instrument, estimate)

        flat = starting_point(instrument, data, IterativeOptions(start="flat"))
        if instrument.propagator.far_field and len(instrument.layout) > 1:
            lifted = coarse_lift(instrument, data, self._blind).estimate
            yield fit(lifted)
            yield fit(np.abs(lifted).astype(data.dtype))  # sharp edges spoil the lift's phase
        else:
            yield fit(flat)
            if not instrument.propagator.has_probe:
                yield fit(starting_point(instrument, data, IterativeOptions(start="spectral", seed=seed)))
        rng = random_stream(seed, "further starts")
        while True:
            yield fit(flat * complex_normal(rng, flat.shape).astype(data.dtype))

    def _find_basin(self, fit: Fit, passes: int = _ESCAPE[0], beta: float = _ESCAPE[1]) -> Fit:
        """rPIE finds the detail, RAAR leaves false minima behind, and ePIE calms the result down."""
        fit = self._centred(self._pie(fit, Rpie(), _BOLD_PASSES[self._blind]))
        if len(fit.instrument.probe) > 1:  # RAAR knows only one mode
            return self._pie(fit, Rpie(), passes)
        fit = _after(passes, raar_from(fit.instrument, self.data, fit.estimate, beta, self._blind), fit)
        return self._pie(self._centred(fit), Epie(step=1), _CALMING)

    def _centred(self, fit: Fit) -> Fit:
        return Fit(*recentred(*fit, self._instrument.window)) if self._blind else fit

    def _open_model(self, fit: Fit) -> Fit:
        """With the further modes, and the positions corrected."""
        options = self._options
        if options.modes > 1:
            fit = Fit(*blind_start(fit.instrument, self.data, fit.estimate, options.modes))
        return self._pie(fit, Rpie(correct_positions=options.correct_positions), _OPENING)

    def _other_basins(self, best: Fit) -> Iterator[Fit]:
        """Each further start that ends clearly better than the best so far.

        No model explains a measured scan in full, so large data get only a long run from where they stand,
        and none if two starts have ended there.
        """
        size = self.data.intensities.size
        if size >= _LARGE and self._one_basin:
            return
        further, passes = next(effort for limit, effort in _FURTHER.items() if size < limit)
        here = [best] if len(best.instrument.probe) == 1 and best.instrument.fused else []
        for start in (*here, *islice(self._starts(), further)):
            fit = self._find_basin(start, passes, _FURTHER_BETA)
            if size >= _SMALL and self._residual(fit) > _PROMISING * self._basin_residual:
                continue
            self._basin_residual = min(self._basin_residual, self._residual(fit))
            if self._options.modes > 1 or self._options.correct_positions:
                fit = self._open_model(fit)
            fit = deque([fit, *islice(self._climb(self._modelled(fit)), _FURTHER_ROUNDS)], maxlen=1)[0]
            if self._residual(fit) < _BETTER * self._residual(best):
                yield (best := fit)
                if self._explained(fit):
                    return

    def _climb(self, fit: Fit) -> Iterator[Fit]:
        options, (instrument, x) = self._options, fit
        affordable = banded_flops(instrument) < (math.inf if x.ndim == 1 else 1e9)
        if affordable and not self._blind and not instrument.blocks:
            return (
                Fit(instrument, better) for better in gauss_newton(instrument, self.data, x, options.noise)
            )
        rounds = climb(fit, self.data, options.noise, self._unknowns)
        return self._until_stalled(rounds) if self.data.intensities.size >= _LARGE else rounds

    def _until_stalled(self, rounds: Iterator[Fit]) -> Iterator[Fit]:
        """Where the model is wrong, the last slow drifts towards its maximum are not worth their time."""
        before = math.inf
        for fit in rounds:
            yield fit
            if self._residual(fit) > (1 - _STALLED) * before and not self._explained(fit):
                return
            before = self._residual(fit)

    def _pie(self, fit: Fit, options: Epie, passes: int) -> Fit:
        options = options.model_copy(update={"seed": self._options.seed})
        return _after(passes, pie_from(fit.instrument, self.data, fit.estimate, options, self._blind), fit)

    def _explained(self, fit: Fit) -> bool:
        return agreement(fit.instrument, self.data, fit.estimate, self._residual(fit)).explained

    def _residual(self, fit: Fit) -> float:
        if self._measured[0] is not fit:
            residual = fit.instrument.residual(fit.estimate, self.data)
            self._measured = fit, residual if math.isfinite(residual) else math.inf
        return self._measured[1]


def _after(passes: int, steps: Iterator[Step], start: Fit) -> Fit:
    step = deque(islice(steps, passes), maxlen=1)[0]
    return Fit(start.instrument.found(step.probe, step.positions), step.estimate)
