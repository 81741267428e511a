"""The first iterations of the iterative solvers, taken apart at one frame, for showing.

The probe and the positions stay as they are given.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from ..arrays import Array, random_stream, unit
from ..experiments.dataset import Dataset
from ..numerics.threads import checkpoint, computing
from ..optics.instrument import Instrument
from ..optics.kernels.detector import intensity_gradient
from ..solvers.pie import Epie, Rpie
from ..solvers.reflections import Hio
from ..solvers.registry import function_of
from ..solvers.starts import IterativeOptions, starting_point

_WALK_BYTES = 128_000_000
_RPIE_ALPHA = 0.1  # where rPIE's own is left to its schedule


@dataclass(frozen=True, eq=False)
class Move:
    """One iteration, seen at one frame. Fields are flat."""

    frame: int
    before: Array  # the estimate
    field: Array  # its field on the detector; for HIO, the field y that it keeps
    corrected_field: Array  # with the measured magnitudes
    after: Array


class Walk:
    """A solver's estimates, worked out when they are first asked for and then kept."""

    most = 100  # iterations

    def __init__(self, dataset: Dataset, options: IterativeOptions) -> None:
        self.dataset, self.options = dataset, options
        self.length = max(1, min(self.most, _WALK_BYTES // (16 * math.prod(dataset.instrument.shape))))
        self._estimates: list[Array] = []
        self._source: Iterator[Array] | None = None

    def move(self, iteration: int, frame: int) -> Move:
        """`iteration` counts from 1."""
        with computing():
            before, after = self.estimate(iteration - 1), self.estimate(iteration)
            field = self._field(iteration, frame)
            return Move(frame, before, field, self._corrected(field, frame), after)

    def estimate(self, iteration: int) -> Array:
        """0 is the start. A solver that has ended stays where it is."""
        known = self._estimates
        source, self._source = self._source, None  # an error or a cancellation ends a generator for good
        if source is None:
            known.clear()
            source = self._run()
        while len(known) <= iteration:
            checkpoint()
            known.append(next(source, known[-1]) if known else next(source))
        self._source = source
        return known[iteration]

    def wave(self, field: Array) -> Array:
        """What leaves the specimen, for this field on the detector."""
        instrument = self.dataset.instrument
        window, propagator = instrument.layout.window, instrument.propagator
        wave = propagator.backward(field[None].copy()).reshape(window)
        return wave / np.reshape(propagator.gain, window if np.ndim(propagator.gain) else ())

    def intensity_gradient(self, x: Array) -> Array:
        """Aᴴ((|A·x|² − b)·A·x) / mean b, which Wirtinger Flow descends."""
        data = self.dataset.data
        with computing():
            return self.dataset.instrument.round_trip(
                x, lambda a, n: intensity_gradient(a, n, data.intensities, data.valid, 1 / data.mean)
            )[0]

    def _run(self) -> Iterator[Array]:
        instrument, data = self.dataset.instrument, self.dataset.data
        yield starting_point(instrument, data, self.options)
        options = self.options.model_copy(update={"iterations": self.length + 1, "polish": 0})
        for step in function_of(options)(instrument, data, options):
            yield step.estimate

    def _alone(self, frame: int) -> Instrument:
        instrument = self.dataset.instrument
        return instrument.changed(positions=instrument.positions[frame : frame + 1])

    def _field(self, iteration: int, frame: int) -> Array:
        return self._alone(frame).forward(self.estimate(iteration - 1))[0]

    def _corrected(self, field: Array, frame: int) -> Array:
        data = self.dataset.data
        measured = np.sqrt(np.maximum(data.intensities[frame], 0))
        return np.where(data.valid[frame % len(data.valid)], measured * unit(field), field)


class HioWalk(Walk):
    """HIO keeps a field y for every frame. That of one frame follows from the estimates."""

    options: Hio

    def reflected(self, iteration: int) -> Array:
        """The specimen A⁺((1+β)·Py − y)."""
        return (1 + self.options.beta) * self.estimate(iteration) - self.estimate(iteration - 1)

    def _field(self, iteration: int, frame: int) -> Array:
        alone = self._alone(frame)
        y = alone.forward(self.estimate(0))[0]
        for done in range(1, iteration):
            y = alone.forward(self.reflected(done))[0] + y - self.options.beta * self._corrected(y, frame)
        return y


class PieWalk(Walk):
    """PIE as it was published, in which an iteration is the visit of one frame."""

    most = 400
    options: Epie

    def __init__(self, dataset: Dataset, options: Epie) -> None:
        super().__init__(dataset, options)
        rng, frames = random_stream(options.seed, "order"), len(dataset.instrument.layout)
        passes = [rng.permutation(frames) for _ in range(-(-self.length // frames))]
        self.order = np.concatenate(passes)[: self.length].tolist()

    def move(self, iteration: int, frame: int) -> Move:
        """The frame is the one that PIE visits, whichever is asked for."""
        return super().move(iteration, self.order[iteration - 1])

    def _run(self) -> Iterator[Array]:
        options = self.options
        alpha = (options.alpha or _RPIE_ALPHA) if isinstance(options, Rpie) else 1.0
        x = starting_point(self.dataset.instrument, self.dataset.data, options)
        for visit in count():
            yield x
            alone = self._alone(frame := self.order[visit])
            field, illumination = alone.forward(x), alone.diagonal
            change = alone.adjoint(self._corrected(field, frame) - field)
            x = x + (options.step or 1) * change / ((1 - alpha) * illumination + alpha * illumination.max())
