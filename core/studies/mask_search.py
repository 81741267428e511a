"""Searching for the phase mask with the lowest predicted error, at a fixed dose.

With F the Fisher matrix and z random, the error trace F⁺ changes with the probe as −yᵀ·dF·y does on average,
where y = F⁺z. The stationary model of the prediction gives y at the cost of a few FFTs of the specimen, and
yᵀFy is a sum over the frames. So a few random frames give a gradient, and Adam descends it.
"""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from ..arrays import Array, Frozen, energy, random_stream
from ..design.illumination import Window
from ..design.noise import Level
from ..design.shapes import smooth_field
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.sizes import sizes_of
from ..numerics.compiled import as_plane
from ..numerics.threads import checkpoint, computing
from ..optics.operator import Operator
from ..optics.prediction import Jacobian, Stationary, predict
from ..parameters import Parameters, parameter, seed_parameter
from .outlook import predictable, working_copy

_BATCH = 2**17  # values of data in one step
_REFIT = 20  # steps from one stationary model to the next
_RATE = 0.1  # the first step of a cell, in turns
_FREE = 0.25  # the share of the steps before any cell is fixed at a level


class MaskSearch(Parameters):
    plane: Literal["specimen", "pupil"] = parameter(
        "specimen", "Plane", "Where the mask stands. In the pupil it cannot widen the aperture."
    )
    feature: int = parameter(
        1, "Smallest feature", "No cell of the mask is narrower.", ge=1, le=4096, unit="samples"
    )
    levels: int | None = parameter(
        None, "Levels", "Of phase, evenly spaced: 2 is 0 and π.", ge=2, le=256, unset="any phase"
    )
    steps: int = parameter(200, "Steps", "Of gradient descent.", ge=1, le=100_000, advanced=True)
    seed: int = seed_parameter(advanced=True)


def best_mask(
    experiment: Experiment, dataset: Dataset, search: MaskSearch, progress: Callable[[float], object]
) -> dict[str, Any]:
    """The changes that put the best mask found into the beam, in place of any that is there."""
    rng = random_stream(search.seed, "mask")
    with computing():
        bench = _Bench(experiment, dataset, search)
        starts = [np.angle(smooth_field(rng, bench.shape, blur)) / (2 * np.pi) for blur in (0, 0, 0.5, 1)]
        errors = [bench.error_db(_rounded(start, search.levels)) for start in starts]
        start = starts[int(np.argmin(errors))]
        if math.isinf(min(errors)):
            raise InputError(
                "No mask helps, since these data leave a part of the specimen open. Scan more densely."
            )
        found = _descend(bench, start, search, rng, progress)
        best = found if bench.error_db(found) < min(errors) else _rounded(start, search.levels)
    name = "optimised mask" + (f" of {search.levels} levels" if search.levels else "")
    mask = {"mask": Frozen(bench.by_sample(best), name), "mask_plane": search.plane, "mask_holds": "phase"}
    return {f"window.{key}": value for key, value in mask.items()}


class _Bench:
    """The experiment as a function of its mask, which is the phase of each cell, in turns."""

    def __init__(self, experiment: Experiment, dataset: Dataset, search: MaskSearch) -> None:
        if not isinstance(experiment.window, Window):
            raise InputError(
                "Masks and codes have no beam to put a phase mask in. Choose a window.", "window"
            )
        truth, sizes = predictable(dataset), sizes_of(experiment)
        blank = {"mask": Frozen(np.ones((1,) * len(sizes.shape))), "mask_plane": search.plane}
        stage = sizes.grid.design.window.model_copy(update=blank).stage(sizes.shape, sizes.sampling)
        self._stage = stage._replace(
            light=stage.light * math.sqrt(energy(truth.instrument.probe) / energy(stage.light))
        )
        self.shape = tuple(n // search.feature for n in self._stage.span)
        if min(self.shape) < 2:
            raise InputError(
                f"The mask is {min(self._stage.span)} samples wide, which leaves no room for features of "
                f"{search.feature}. Make them smaller.",
                "feature",
            )
        self._operator, self._noise = truth.instrument, truth.noise
        self._x, self._valid = working_copy(dataset), None if dataset.valid is None else dataset.data.valid
        self._scored = np.ones(sizes.shape, bool) if dataset.encoding else dataset.scored

    def by_sample(self, turns: Array) -> Array:
        """The mask with one entry for each sample that it covers."""
        stage = self._stage._replace(light=np.empty(self._stage.span), turned=False)
        return stage.laid(turns) % 1

    def operator(self, turns: Array) -> Operator:
        masked = self._stage.light * self._stage.laid(np.exp(2j * np.pi * turns))
        return self._operator.changed(self._stage.to_specimen(masked)[None])

    def error_db(self, turns: Array) -> float:
        return predict(self.operator(turns), self._x, *self._noise, self._scored, self._valid).error_db

    def model(self, turns: Array, rng: np.random.Generator) -> Stationary:
        return Stationary(
            Jacobian(self.operator(turns), self._x, *self._noise, self._valid), self._scored, rng
        )

    def ascent(self, turns: Array, y: Array, rng: np.random.Generator) -> Array:
        """The direction in which the phases raise yᵀFy, from some of the frames."""
        operator = self.operator(turns)
        count, *pixels = operator.data_shape
        frames = rng.permutation(count)[: max(1, _BATCH // math.prod(pixels))]
        valid = None if self._valid is None else self._valid[frames % len(self._valid)]
        _, gradient = information(operator, frames, self._x, y, self._noise, valid)
        by_sample = np.imag(
            self._stage.from_specimen(gradient) * self._stage.from_specimen(operator.window).conj()
        )
        return self._stage.gathered(by_sample, self.shape)


def information(
    operator: Operator, frames: Array, x: Array, y: Array, noise: Level, valid: Array | None
) -> tuple[float, Array]:
    """yᵀFy over these frames, and the g with which it changes by Re⟨g, dw⟩ for a change dw of the window.

    It is Σ m²/V, with m = 2·Re(conj(u)·v) for the fields u and v of x and y, and V the variance of |u|².
    """
    window, propagator = operator.window.ravel(), operator.propagator
    plane, samples = (
        (len(frames), *as_plane(operator.layout.window)),
        operator.changed(positions=operator.positions[frames]).layout.samples(),
    )
    patches = [values.ravel()[samples].astype(complex) for values in (x, y)]
    u, v = (propagator.forward((patch * window).reshape(plane)).copy() for patch in patches)
    # Half a photon of read noise keeps the darkest pixels, whose phase turns fastest, from ruling it all.
    variance = max(noise.sigma, noise.photon / 2) ** 2 + noise.photon * np.abs(u) ** 2
    moved = 2 * np.real(u.conj() * v)
    ratio = moved / variance if valid is None else moved / variance * valid
    gradient = np.zeros(window.shape, complex)
    for patch, field in zip(
        patches, (4 * ratio * v - 2 * noise.photon * ratio**2 * u, 4 * ratio * u), strict=True
    ):
        gradient += (patch.conj() * propagator.backward(field).reshape(patch.shape)).sum(axis=0)
    return float(np.vdot(ratio, moved)), gradient.reshape(operator.layout.window)


def _descend(
    bench: _Bench,
    turns: Array,
    search: MaskSearch,
    rng: np.random.Generator,
    progress: Callable[[float], object],
) -> Array:
    """Adam. Cells are fixed at their levels bit by bit, the nearest first, and the rest make up for it."""
    mean, square, model = np.zeros(turns.shape), np.zeros(turns.shape), bench.model(turns, rng)
    fixed = np.zeros(turns.shape, bool)
    for step in range(search.steps):
        checkpoint()
        done = step / search.steps
        if step and step % _REFIT == 0:
            model = bench.model(turns, rng)
            progress(done)
        gradient = bench.ascent(turns, model.apply(model.random_direction(rng)), rng)
        gradient /= math.sqrt(energy(gradient)) or 1
        mean += 0.2 * (gradient - mean)
        square += (gradient**2 - square) / min(step + 1, 50)
        rate = _RATE * (1 - done * (0.5 if search.levels else 1))
        turns = turns + ~fixed * rate * mean / np.sqrt(square + 1e-3 * square.mean() + 1e-300)
        if search.levels and done > _FREE:
            nearest = _rounded(turns, search.levels)
            fixed |= np.abs(turns - nearest) * 2 * search.levels < ((done - _FREE) / (1 - _FREE)) ** 2
            turns = np.where(fixed, nearest, turns)
    return _rounded(turns, search.levels)


def _rounded(turns: Array, levels: int | None) -> Array:
    return np.round(turns * levels) / levels if levels else turns
