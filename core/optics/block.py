"""A block: one way in which a real instrument departs from the ideal one.

The simulator applies a block, and the solver fits the same block. Each acts on one signal of the model:

- "positions": (shifts, ndim), in samples.
- "probe": (modes, *window).
- "spectrum", then "light": (frames or 1, modes, height, width). The DFT of each frame's probe; that probe.
- "specimen": (1, rows, columns), of which it makes (slices, rows, columns).
- "intensity": (frames, *detector).

A line is a plane with one row. The per-frame signals come a batch at a time, with the frames' numbers.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ..arrays import Array
from ..numerics.lbfgs import Linear
from ..units import format_length
from .data import Data
from .operator import Operator

Signal = Literal["positions", "probe", "spectrum", "light", "specimen", "intensity"]


class Scale(NamedTuple):
    """What turns samples into the user's units, as far as it is known."""

    sample_m: tuple[float, ...] | None = None
    wavelength_m: float | None = None
    electrons: bool = False

    def length(self, samples: float) -> str:
        if self.sample_m is None:
            return f"{samples:.2g} samples"
        return format_length(float(f"{samples * np.mean(self.sample_m):.2g}"))


class Scene(NamedTuple):
    """What a block is set in: the instrument's linear map, the specimen, and their scale.

    Examples
    --------
    >>> truth = simulate(Experiment(faults={"flux": 0.1})).truth
    >>> round(truth.instrument.blocks[0].size(truth.instrument.scene(truth.specimen)), 1)
    0.1
    """

    operator: Operator  # with the positions and the modes as the blocks have made them
    specimen: Array
    scale: Scale = Scale()
    blind: bool = True  # whether the probe is fitted too, and so can trade with a block
    data: Data | None = None  # while a block is fitted


class Picture(NamedTuple):
    """A block as it is drawn.

    "arrows" are (frames, ndim) moves in samples, from `points` on the specimen. A "trace" is (frames,
    len(labels)). "images" are (len(labels), *shape) and real, with a detector's centre in their middle.
    """

    kind: Literal["arrows", "trace", "images"]
    values: Array
    labels: tuple[str, ...]
    points: Array | None = None


@dataclass(frozen=True, eq=False)
class Block:
    """One way in which an instrument departs from the ideal. docs/architecture.md shows how to write one.

    It never changes. Its fields are arrays or numbers, which is how a result file holds them.

    Examples
    --------
    >>> real = simulate(Experiment(faults={"flux": 0.1})).truth.instrument
    >>> [(block.name, block.signal) for block in real.blocks]
    [('flux', 'intensity')]
    """

    name: ClassVar[str]
    title: ClassVar[str]
    signal: ClassVar[Signal]
    free: ClassVar[tuple[str, ...]] = ("values",)  # the fields that are fitted, each an array
    fault: ClassVar[Any] = None  # the `parameter` that says how large to simulate it; 0 is none
    essential: ClassVar[bool] = False  # whether a solver that cannot model it must refuse, and not ignore it

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        """Of little or no effect, to be fitted from; None where it has no meaning."""
        return None

    def richer(self, scene: Scene) -> Self | None:
        """The same with more freedom, if there is more to give."""
        return None

    def loosened(self) -> Self:
        """The same for the last climb, with any freedom that was held back while blocks were sought."""
        return self

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        """A typical one, as large as its `fault` says; None where it has no meaning."""
        return None

    def forward(self, signal: Array, frames: Array) -> Array:
        """The signal as it leaves, in the same precision. What comes in is left as it is."""
        raise NotImplementedError

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        """From the loss's gradient in what left, `change`, to that in the `signal` that came in.

        It may overwrite `change`, and adds the gradient in each free field to `gradients`. For complex
        values, the loss changes by Re⟨gradient, step⟩.
        """
        raise NotImplementedError

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        """A rough inverse of the loss's Hessian in a free field, to scale its steps.

        `draws` is (a few, *shape): gradients from pure noise, whose covariance is that Hessian. `prior` is
        what `leeway` adds to its diagonal. So few draws say little of one value, so each leans on the mean.
        """
        squares = mean_squares(draws)
        return divided_by((squares + squares.mean()) / 2 + prior)

    def valleys(self, scene: Scene) -> list[tuple[list[Array], Array]]:
        """Steps in the free fields, each with the step in the specimen that nearly hides it from the data.

        Taken one after the other, such a pair makes slow progress. The solver takes it as one, and far.
        """
        return []

    def leeway(self, field: str) -> float:
        """How far from zero a value is expected to lie. It holds those that the data hardly see."""
        return math.inf

    def is_plausible(self) -> bool:
        """Whether a search may keep it as it has come out, or it only mimics something else."""
        return True

    def trusted(self, data: Data) -> Data:
        """The data without the readings that this block rules out."""
        return data

    def size(self, scene: Scene) -> float:
        """The one number that `step.fitted` gives."""
        raise NotImplementedError

    def sentence(self, scene: Scene) -> str:
        """What is wrong and by how much, in the user's units; then what cannot be known of it."""
        return f"{self.title}: {self.size(scene):.2g}."

    def picture(self, scene: Scene) -> Picture | None:
        return None

    @property
    def starts_at_zero(self) -> bool:
        """Whether the freedom that `start` or `richer` has just added is still of no effect."""
        return True

    @property
    def arrays(self) -> list[Array]:
        return [getattr(self, field) for field in self.free]

    @property
    def count(self) -> int:
        """Of the values that are fitted."""
        return sum(each.size for each in self.arrays)

    def holding(self, arrays: list[Array]) -> Self:
        return replace(self, **dict(zip(self.free, arrays, strict=True)))


def mean_squares(draws: Array) -> Array:
    """For each real unknown, of which a complex value has two."""
    return np.mean(np.square(np.abs(draws), dtype=float), axis=0) / (1 + np.iscomplexobj(draws))


def divided_by(curvature: Array) -> Linear:
    inverse = np.divide(1, curvature, out=np.zeros(curvature.shape), where=curvature > 0)
    return lambda gradient: gradient * inverse


def rms(values: Array) -> float:
    return math.sqrt(np.mean(np.square(np.abs(values), dtype=float))) if values.size else 0.0


def percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g} %"
