"""From a plain fit to one with the instrument's blocks: those asked for, and those that are found."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import NotApplicableError
from ...optics.blocks import BLOCKS
from ...optics.data import Data
from ...optics.instrument import Instrument
from ...optics.measurement.outliers import Outliers
from ..fit_option import named_blocks
from ..maximum_likelihood import Fit, Unknowns, climb
from ..noise import NoiseModel
from .held_out import HeldOut
from .search import Search, is_suspect, with_block
from .wild_readings import far_above_the_model, far_above_the_rest

_LARGE = 2**21  # readings: the blocks of a larger scan are chosen on a part of it
_PART = 2**20  # readings
_FEWEST_FRAMES = 64  # of a part
_MOST_ROUNDS, _SHOWN = 30, 4  # of the last climb; and how many of them make one iteration


class Wanted(NamedTuple):
    """What the option `fit` comes to on an instrument, as the names of blocks."""

    surely: tuple[str, ...]
    if_needed: tuple[str, ...]

    @classmethod
    def of(cls, fit: str | None, instrument: Instrument) -> "Wanted":
        if fit == "auto" or (fit is None and instrument.measured):
            return cls((), tuple(name for name in BLOCKS if name not in instrument.never_fit))
        return cls(named_blocks(fit), ())

    def __bool__(self) -> bool:
        return bool(self.surely or self.if_needed)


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
        self._wary = Outliers.name in (*wanted.surely, *wanted.if_needed)
        self._outliers = instrument.block(Outliers.name) or (far_above_the_rest(data) if self._wary else None)
        self.data = self._outliers.trusted(data) if self._outliers else data
        self.without: dict[str, float] = {}
        self.tried: tuple[str, ...] = ()

    def stages(self, fit: Fit) -> Iterator[Fit]:
        """Each better fit. There is none if the plain one needs no block."""
        plain, fit = fit, self._with_outliers(fit)
        for name in self._wanted.surely:
            fit = self._with_named(fit, name)
        names = [name for name in self._wanted.if_needed if name != Outliers.name]
        if self._wanted.surely or self._outliers:
            for fit in self._climb(fit, 2 * _SHOWN if self._wanted.surely else 2):  # noqa: B020
                yield fit
        if names and is_suspect(fit, self.data, self._unknowns.probe, names):
            self.tried = self._wanted.if_needed
            for fit in self._searched(fit, names):  # noqa: B020
                yield fit
            fit = self._with_outliers(fit)
        if fit is not plain:
            yield from self._climb(fit, _MOST_ROUNDS)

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
        data = replace(self.data, part=_part(whole.instrument))
        judge = HeldOut(data, self._noise, self._unknowns, self._seed)
        search = Search(whole, judge, data, [*names, *self._wanted.surely], names)
        for fit in search.finds():
            yield fit if data.part is None else _joined(whole, fit, data.part)
        self.without = search.without

    def _climb(self, fit: Fit, rounds: int) -> Iterator[Fit]:
        count = 0
        for count, fit in enumerate(islice(climb(fit, self.data, self._noise, self._unknowns), rounds), 1):  # noqa: B020
            if count % _SHOWN == 0:
                yield fit
        if count % _SHOWN or not count:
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
    """The part's model on the whole scan. What it found of the positions says nothing of the others."""
    instrument = part.instrument
    still = [
        each.holding([0 * a for a in each.arrays]) for each in instrument.blocks if each.signal == "positions"
    ]
    share = instrument.coverage(frames) / np.maximum(instrument.diagonal, 1e-300)
    estimate = whole.estimate + share * (part.estimate - whole.estimate)
    return Fit(instrument.with_blocks(*still), estimate.astype(whole.estimate.dtype))
