"""Searching for the phase mask with the lowest predicted error, at a fixed dose.

With F the Fisher matrix and z random, the error trace F⁺ changes with the probe as −yᵀ·dF·y does on average,
where y = F⁺z. The stationary model of the prediction gives y at the cost of a few FFTs of the specimen, and
yᵀFy is a sum over the frames. So a few random frames give a gradient, and Adam descends it.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, cast

import numpy as np

from ..arrays import Array, Frozen, Shape, energy, random_stream
from ..design.beam import MaskStage, diameter
from ..design.illumination import Window
from ..design.lengths import Lengths, length_parameter, length_text, two_digits
from ..design.noise import Level
from ..design.shapes import smooth_field
from ..errors import InputError
from ..experiments.experiment import Experiment
from ..experiments.grid import grid_of
from ..numerics.compiled import as_plane
from ..numerics.threads import checkpoint, computing
from ..optics.operator import Operator
from ..optics.prediction import Jacobian, Stationary, predict
from ..parameters import parameter, seed_parameter
from .outlook import predictable, working_copy
from .patch import patch_of

_BATCH = 2**17  # values of data in one step
_PATCH = 2**20  # values of data that a mask is rated on
_REFIT = 20  # steps from one stationary model to the next
_RATE = 0.1  # the first step of a cell, in turns
_FREE = 0.25  # the share of the steps before any cell is fixed at a level
_COVER = 1.4  # a mask with a pitch is this many times as wide as the beam that falls on it
_CELLS_ACROSS, _SCATTER = 16, 0.4  # of a first mask: over the beam; and the share by which it widens that
_SILICA, _SILICA_FROM_M = 1.46, 200e-9  # a first plate's index, and the wavelength from which it is clear
_IN_THE_WINDOW = ("plane", "distance_mm", "pitch_um", "levels", "index", "delta", "beta")


def _as_in_the_window(name: str, title: str, **hints: Any) -> Any:
    field = Window.model_fields[f"mask_{name}"]
    least, most = (next(getattr(m, end) for m in field.metadata if hasattr(m, end)) for end in ("ge", "le"))
    return parameter(None, title, field.description or "", ge=least, le=most, unset="not given", **hints)


class MaskSearch(Lengths):
    """The limits of a mask that can be made."""

    plane: Literal["specimen", "pupil"] = parameter(
        "specimen", "Plane", "Before the specimen, or in the pupil, where it cannot widen the aperture."
    )
    distance_mm: float | None = length_parameter("Distance", "From the mask to the specimen.", "mm", least=0)
    feature: int = parameter(
        1, "Smallest feature", "No cell of the mask is narrower.", ge=1, le=4096, unit="samples"
    )
    pitch_um: float | None = length_parameter(
        "Pitch", "The smallest cell that can be made, or a light modulator's pixel.", instead_of="feature"
    )
    levels: int | None = parameter(
        None, "Levels", "Of phase, evenly spaced: 2 is 0 and π.", ge=2, le=256, unset="any phase"
    )
    index: float | None = _as_in_the_window("index", "Index")
    delta: float | None = _as_in_the_window("delta", "δ")
    beta: float | None = _as_in_the_window("beta", "β")
    steps: int = parameter(200, "Steps", "Of gradient descent.", ge=1, le=100_000, advanced=True)
    seed: int = seed_parameter(advanced=True)

    def changes(self, turns: Array, name: str) -> dict[str, Any]:
        """That put a mask of these phases into the beam, in place of any that is there."""
        stated = {name: getattr(self, name) for name in _IN_THE_WINDOW}
        stated |= {"distance_mm": None} if self.plane == "pupil" else {}
        mask = {"window.mask": Frozen(turns, name), "window.mask_holds": "phase"}
        return mask | {f"window.mask_{name}": value for name, value in stated.items()}


def stated_limits(experiment: Experiment) -> MaskSearch:
    """Those of the experiment's own mask. For a bench in lengths that has none, some to start from."""
    window = experiment.window
    if not isinstance(window, Window) or experiment.measured:
        return MaskSearch()
    stated = {name: getattr(window, f"mask_{name}") for name in _IN_THE_WINDOW}
    grid = grid_of(experiment)
    sample_m, wavelength_m, *_ = grid.sampling
    if window.mask_pitch_um or not (sample_m and wavelength_m) or window.least_width(grid.sampling) is None:
        return MaskSearch(**stated)
    bare = grid.design.window.model_copy(update={"mask": None})
    beam_m = diameter(np.abs(bare.realise(grid.specimen_shape, grid.sampling)) ** 2) * sample_m
    pitch_m = two_digits(max(beam_m / _CELLS_ACROSS, 2 * sample_m), up=True)
    distance_m = min(
        _SCATTER * beam_m * pitch_m / wavelength_m / 2,
        (getattr(window, "distance_mm", None) or math.inf) / 1e3,
    )
    if getattr(window, "distance_mm", math.inf) in (None, 0):
        distance_m = 0.0
    first = {"pitch_um": pitch_m * 1e6, "distance_mm": distance_m * 1e3, "levels": 2, "plane": "specimen"}
    first = {name: two_digits(value) if isinstance(value, float) else value for name, value in first.items()}
    first |= {"index": _SILICA} if wavelength_m > _SILICA_FROM_M and not window.mask_delta else {}
    return MaskSearch.create(
        first | {name: value for name, value in stated.items() if value and name != "plane"}
    )


def random_mask(experiment: Experiment, search: MaskSearch) -> dict[str, Any]:
    """The changes that put a diffuser into the beam, within these limits."""
    shape, span = _cells(experiment, search)
    turns = _rounded(random_stream(search.seed, "diffuser").random(shape), search.levels) % 1
    return search.changes(turns if search.pitch_um else _by_sample(turns, span), "diffuser")


def best_mask(
    experiment: Experiment, search: MaskSearch, progress: Callable[[float], object]
) -> dict[str, Any]:
    """The changes that put the best mask found into the beam, in place of any that is there."""
    rng, (shape, span) = random_stream(search.seed, "mask"), _cells(experiment, search)
    with computing():
        bench = _MaskedBench(experiment.replace(random_mask(experiment, search)), shape)
        starts = [np.angle(smooth_field(rng, shape, blur)) / (2 * np.pi) for blur in (0, 0, 0.5, 1)]
        errors = [bench.error_db(_rounded(start, search.levels)) for start in starts]
        start = starts[int(np.argmin(errors))]
        if math.isinf(min(errors)):
            raise InputError(
                "No mask helps, since these data leave a part of the specimen open. Scan more densely."
            )
        found = _descend(bench, start, search, rng, progress)
        best = (found if bench.error_db(found) < min(errors) else _rounded(start, search.levels)) % 1
    name = "optimised mask" + (f" of {search.levels} levels" if search.levels else "")
    return search.changes(best if search.pitch_um else _by_sample(best, span), name)


def _cells(experiment: Experiment, search: MaskSearch) -> tuple[Shape, Shape]:
    """The shape of a mask within these limits, and the samples that one without a pitch spans."""
    if not isinstance(experiment.window, Window):
        raise InputError("Masks and codes have no beam to put a phase mask in. Choose a window.", "window")
    ndim = len(grid_of(experiment).specimen_shape)
    grid = grid_of(experiment.replace(search.changes(np.zeros((1,) * ndim), "")))
    stage = cast(Window, grid.design.window).stage(grid.specimen_shape, grid.sampling)
    if not stage.pitch:
        if min(stage.span) < 2 * search.feature:
            raise InputError(
                f"The mask is {min(stage.span)} samples wide, which leaves no room for features of "
                f"{search.feature}. Make them smaller.",
                "feature",
            )
        return tuple(n // search.feature for n in stage.span), stage.span
    width = min(stage.span) if stage.pupil else min(_COVER * diameter(np.abs(stage.light) ** 2), *stage.span)
    sample_m = (search.metres("pitch_um") or 0) / stage.pitch
    if stage.pitch < 1:
        finest = length_text(sample_m, up=True)
        raise InputError(
            f"Such cells throw their light past the detector. Give at least {finest}.", "pitch_um"
        )
    if width < 2 * stage.pitch:
        most = length_text(width * sample_m / 2)
        raise InputError(f"The beam would cover under two cells. Give at most {most}.", "pitch_um")
    return (math.ceil(width / stage.pitch),) * ndim, stage.span


def _by_sample(turns: Array, span: Shape) -> Array:
    """The mask with one entry for each sample that it covers."""
    return MaskStage(np.empty(span), span, pupil=False).laid(turns)


class _MaskedBench:
    """A patch of an experiment as a function of its mask, which is the phase of each cell, in turns."""

    def __init__(self, experiment: Experiment, shape: Shape) -> None:
        light = patch_of(experiment, _PATCH).light
        dataset, sizes = light.dataset(), light.sizes
        self._window, self.shape = cast(Window, sizes.grid.design.window), shape
        self._stage = self._window.stage(sizes.shape, sizes.sampling)
        self._operator, self._noise = light.true.linear(), predictable(dataset).noise
        self._x, self._valid = working_copy(dataset), None if dataset.valid is None else dataset.data.valid
        self._scored = np.ones(sizes.shape, bool) if dataset.encoding else dataset.scored

    def operator(self, turns: Array) -> Operator:
        probe = self._stage.to_specimen(self._stage.light * self._stage.laid(self._window.factor_of(turns)))
        return self._operator.changed(probe[None] * math.sqrt(energy(self._operator.probe) / energy(probe)))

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
        at_mask = self._stage.from_specimen(gradient) * self._stage.light.conj()
        return np.imag(self._stage.gathered(at_mask, self.shape) * self._window.factor_of(turns).conj())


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
    bench: _MaskedBench,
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
