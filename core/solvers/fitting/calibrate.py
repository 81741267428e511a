"""From a plain fit to one with the instrument's blocks: those asked for, and those that are found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ...arrays import Array
from ...errors import NotApplicableError
from ...optics.blocks import BLOCKS
from ...optics.data import Data
from ...optics.instrument import Instrument
from ...optics.measurement.outliers import Outliers
from ..fit_option import Wanted
from ..maximum_likelihood import FLOORS, Fit, Unknowns, climb
from ..noise import NoiseModel, Sample, variance_ratio
from . import leap, raster, smoothness
from .descan import without_bowl
from .distortion import told_apart
from .held_out import HeldOut
from .search import BlockSearch, is_suspect, misfit_left, with_block
from .stuck import unstuck
from .wild_readings import far_above_the_model, far_above_the_rest

_LARGE = 2**21  # readings: the blocks of a larger scan are chosen on a part of it
_PART = 2**20  # readings
_FEWEST_FRAMES = 64  # of a part
_MOST_ROUNDS, _SHOWN = 32, 4  # of a climb; and how many of them make one iteration
# For a large scan, as set on the measured star: a new start cost its climb a whole round.
_FRESH, _STALLED = 8, 0.003  # rounds; the residual's fall in one, at which an imperfect model has settled
_ROUGH = 1.2  # a misfit before the last climb: that climb alone brings 1.1 down to the noise
_FEW_COUNTS = 500.0  # for each lit sample: with more, a prior gained simulated scans under 1 dB


class Calibration:
    """`data` is what the fit so far trusts, and `without` what each block has gained."""

    def __init__(
        self,
        instrument: Instrument,
        data: Data,
        wanted: Wanted,
        noise: NoiseModel,
        unknowns: Unknowns,
        seed: int,
    ) -> None:
        self._all, self._wanted, self._unknowns, self._seed = data, wanted, unknowns, seed
        self._noise: NoiseModel = noise
        self._wary, self._part = Outliers.name in (*wanted.surely, *wanted.if_needed), _part(instrument)
        self._outliers = instrument.block(Outliers.name) or (far_above_the_rest(data) if self._wary else None)
        self.data = self._outliers.trusted(data) if self._outliers else data
        self.without: dict[str, float] = {}
        self.notes: tuple[str, ...] = ()
        self.warning: str | None = None
        self._prior_sought = False

    def stages(self, fit: Fit) -> Iterator[Fit]:
        """Each better fit. There is none if the plain one needs no block."""
        plain, fit = fit, self._with_outliers(fit)
        for name in self._wanted.surely:
            fit = self._with_named(fit, name)
        if self._wanted.surely or self._outliers:
            for fit in self._climb(fit, _MOST_ROUNDS if self._wanted.surely else 2):  # noqa: B020
                yield fit
            fit = unstuck(self._with_outliers(fit), self.data)
        names = [name for name in self._wanted.if_needed if name != Outliers.name]
        if names and is_suspect(fit, self.data, self._unknowns.probe, names):
            for fit in self._searched(fit, names):  # noqa: B020
                yield fit
            fit = self._with_outliers(fit)
        if fit is not plain:
            loose = fit.instrument.with_blocks(*(block.loosened() for block in fit.instrument.blocks))
            fit = self._with_prior(Fit(loose, fit.estimate), bool(self.without))
            for fit in self._climb(fit, _MOST_ROUNDS, FLOORS if self._part is None else FLOORS[1:]):  # noqa: B020
                yield fit
            if self._part is None:
                farther, vague = leap.leapt(fit, self.data, self._noise, self._unknowns)
                self.warning = leap.WARNING if vague and not misfit_left(farther or fit, self.data) else None
                if farther or self.warning:
                    yield from self._climb(farther or fit, _MOST_ROUNDS, FLOORS[1:])

    def finished(self, fit: Fit) -> Iterator[Fit]:
        """With what the data alone cannot settle: a prior for few counts, a raster's stripes, and descan."""
        if not self._wanted.if_needed:
            return
        given, fit = fit, self._with_outliers(fit) if self._outliers else fit  # the last climb may clear some
        if not self._prior_sought:
            plain, smoother = self._unknowns, self._with_prior(fit, False)
            for fit in self._climb(smoother, _SHOWN) if self._unknowns is not plain else ():
                yield (given := fit)
        if "scan-distortion" in self._wanted.if_needed:
            fit = told_apart(fit)
        if self._unknowns.probe and (plainer := raster.without_stripes(fit, self.data)):
            fit, self.notes = plainer, (*self.notes, raster.NOTE)
        if self._unknowns.probe and fit.instrument.scale.electrons and "pointing" in self._wanted.if_needed:
            fit = without_bowl(fit)
        if fit is not given:
            yield fit

    @property
    def _judge(self) -> HeldOut:
        return HeldOut(replace(self.data, part=self._part), self._noise, self._unknowns, self._seed)

    def _with_prior(self, fit: Fit, searched: bool) -> Fit:
        """From here on the climb has a prior, if one helps with few counts or with a misfit that is left."""
        self._prior_sought = True
        if not self._wanted.if_needed or not (
            self._has_few_counts(fit) or (searched and misfit_left(fit, self.data) > _ROUGH)
        ):
            return fit
        judge = self._judge
        if not (found := smoothness.best_prior(judge, judge.settle_noise(fit, FLOORS[1]).fit)):
            return fit
        self._unknowns, self.notes = found[1], (*self.notes, smoothness.NOTE)
        # Those further steps on a part have fitted the probe to its noise, so a large scan goes on without.
        return found[0].fit if self._part is None else fit

    def _has_few_counts(self, fit: Fit) -> bool:
        sample = Sample.of(fit.instrument, self.data, fit.estimate)
        ratio = variance_ratio(sample, self._noise)
        photon = sample.variance(ratio) * (
            1 + ratio
        )  # of the mean reading, as if all its noise were counting
        return self.data.count / photon < _FEW_COUNTS * np.count_nonzero(fit.instrument.lit(0.1))

    def _with_named(self, fit: Fit, name: str) -> Fit:
        if name == Outliers.name or fit.instrument.block(name):
            return fit
        block = BLOCKS[name].start(fit.instrument.scene(fit.estimate, self._unknowns.probe, self.data))
        if block is None:
            raise NotApplicableError(
                f"{BLOCKS[name].title} cannot be fitted on this scan. Leave {name!r} out of Fit.", "fit"
            )
        return with_block(fit, block)

    def _with_outliers(self, fit: Fit) -> Fit:
        if not self._wary:
            return fit
        before, self._outliers = self._outliers, far_above_the_model(fit, self._all)
        if before is self._outliers:
            return fit
        self.data = self._outliers.trusted(self._all) if self._outliers else self._all
        instrument = fit.instrument.without(Outliers.name)
        return Fit(instrument.with_blocks(self._outliers) if self._outliers else instrument, fit.estimate)

    def _searched(self, whole: Fit, names: list[str]) -> Iterator[Fit]:
        judge = self._judge
        search = BlockSearch(
            whole, judge, replace(self.data, part=self._part), [*names, *self._wanted.surely], names
        )
        for fit in search.finds():
            yield fit if self._part is None else _joined(whole, fit, self._part)
        self.without = search.without

    def _climb(self, fit: Fit, rounds: int, floors: Sequence[float] = FLOORS) -> Iterator[Fit]:
        residual, shown = np.inf, None
        steps = partial(climb, fit, self.data, self._noise, self._unknowns, floors)
        for count, better in enumerate(islice(steps() if self._part is None else steps(_FRESH), rounds), 1):
            fit = better
            if self._part is not None:
                before, residual = residual, fit.instrument.residual(fit.estimate, self.data)
                if residual > (1 - _STALLED) * before and misfit_left(fit, self.data):
                    break
            if count % _SHOWN == 0:
                yield (shown := fit)
        if fit is not shown:
            yield fit


def _part(instrument: Instrument) -> Array | None:
    """Frames that lie together in the middle of a large scan."""
    shifts, pixels = len(instrument.positions), int(np.prod(instrument.detector))
    count = max(_FEWEST_FRAMES, _PART // pixels)
    if shifts * pixels <= _LARGE or shifts < 1.5 * count:
        return None
    away = np.linalg.norm(instrument.positions - np.median(instrument.positions, axis=0), axis=1)
    return np.sort(np.argsort(away)[:count])


def _joined(whole: Fit, part: Fit, frames: Array) -> Fit:
    """The part's model on the whole scan, with the part's specimen as far as those frames light it."""
    share = part.instrument.coverage(frames) / np.maximum(part.instrument.diagonal, 1e-300)
    estimate = whole.estimate + share * (part.estimate - whole.estimate)
    return Fit(part.instrument, estimate.astype(whole.estimate.dtype))
