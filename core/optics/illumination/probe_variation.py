"""The probe differs from frame to frame: in its focus, and then in any shape.

The shapes are eigenprobes with a weight for each frame, after Odstrčil and others, Opt. Express 24, 8360
(2016). They also give each of two joined scans a probe of its own.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from ...arrays import Array, energy, random_stream
from ...numerics.compiled import as_plane
from ...numerics.threads import scratch
from ...parameters import parameter
from ..block import Block, Linear, Picture, Scene, divided_by, mean_squares, percent, rms
from ..kernels.light import add_shapes
from .screen import screened, screened_back
from .series import wandering

_MOST = 4  # eigenprobes
_FIRST_SHARE = 0.01  # of the probe's norm, in a new eigenprobe
_WEIGHTS = 2.0  # their leeway, which settles the scale that they trade with the shapes


@dataclass(frozen=True, eq=False)
class ProbeVariation(Block):
    name, title, signal = "probe-variation", "Probe variation", "spectrum"
    free = ("focus", "weights", "shapes")
    fault = parameter(
        0.0,
        "Probe variation",
        "The focus wanders, and changes the probe from frame to frame by this share, RMS.",
        ge=0,
        le=1,
        slider=(0, 0.5),
    )

    focus: Array  # (shifts,): the Fresnel spread λz/sample² that is added
    weights: Array  # (shifts, eigenprobes)
    shapes: Array  # (eigenprobes, height, width): spectra, which are added to the first mode's

    @classmethod
    def start(cls, scene: Scene) -> Self | None:
        shifts, window = len(scene.operator.positions), as_plane(scene.operator.window.shape)
        if not scene.operator.propagator.has_probe or shifts < 2:
            return None
        return cls(np.zeros(shifts), np.zeros((shifts, 0)), np.zeros((0, *window), complex))

    def richer(self, scene: Scene) -> Self | None:
        """A new eigenprobe starts small, with weights that drift slowly, as most changes do."""
        (shifts, count), spectrum = self.weights.shape, _spectrum(scene)
        if count >= min(_MOST, shifts // 8):
            return None
        drift = math.sqrt(2) * np.cos(np.pi * (count + 1) * (np.arange(shifts) + 0.5) / shifts)
        noise = random_stream(count, self.name).standard_normal(spectrum.shape)
        shape = spectrum * noise * _FIRST_SHARE
        return type(self)(
            self.focus, np.column_stack([self.weights, drift]), np.concatenate([self.shapes, [shape]])
        )

    @classmethod
    def simulated(cls, scene: Scene, size: float, rng: np.random.Generator) -> Self | None:
        if (block := cls.start(scene)) is None or not (change := _change_by_focus(scene)):
            return None
        return cls(wandering(rng, len(block.focus)) * (size / change), block.weights, block.shapes)

    @property
    def starts_at_zero(self) -> bool:
        return not len(self.shapes)

    def forward(self, signal: Array, frames: Array) -> Array:
        return screened(self._shaped(signal, frames), self._focus(frames), _parabola, self.name)

    def backward(self, signal: Array, change: Array, frames: Array, *gradients: Array) -> Array:
        focus, weights, shapes = gradients
        focus[frames] += screened_back(
            self._shaped(signal, frames), change, self._focus(frames), _parabola
        ).sum(axis=1)
        if len(self.shapes):
            real = change.real.dtype
            first = change[:, 0].reshape(len(frames), -1).view(real)
            weights[frames] += first @ self._rows(change).T
            shapes += (self.weights[frames].astype(real).T @ first).view(change.dtype).reshape(shapes.shape)
        return change

    def inverse_curvature(self, field: str, draws: Array, prior: float) -> Linear:
        squares = mean_squares(draws)
        if field == "shapes":
            return divided_by(np.broadcast_to(squares.mean(axis=(1, 2), keepdims=True), squares.shape))
        return divided_by((squares + squares.mean(axis=0)) / 2 + prior)

    def leeway(self, field: str) -> float:
        return _WEIGHTS if field == "weights" else math.inf

    def size(self, scene: Scene) -> float:
        return rms(self._changes(scene))

    def sentence(self, scene: Scene) -> str:
        found = f"The probe changes by {percent(self.size(scene))} RMS from frame to frame"
        if self.focus.std() * _change_by_focus(scene) < 0.7 * self.size(scene):
            return f"{found}."
        sample, wavelength, _ = scene.scale
        if sample is None or wavelength is None:
            return f"{found}, mostly in its focus."
        wander = scene.scale.length(float(self.focus.std() * np.mean(sample) / wavelength))
        return f"{found}, mostly as its focus wanders by {wander}."

    def picture(self, scene: Scene) -> Picture:
        focus = (self.focus - self.focus.mean()) * _change_by_focus(scene)
        norms = np.sqrt([energy(shape) / energy(_spectrum(scene)) for shape in self.shapes])
        labels = ("By focus, as a share", *(f"By shape {n + 1}" for n in range(len(norms))))
        return Picture(
            "trace", np.column_stack([focus, (self.weights - self.weights.mean(axis=0)) * norms]), labels
        )

    def _changes(self, scene: Scene) -> Array:
        """Of some frames' probes from their mean, as shares of its norm, after the best phase."""
        frames = np.unique(np.linspace(0, len(self.focus) - 1, 256).astype(int))
        spectrum = _spectrum(scene)
        probes = self.forward(spectrum[None, None], frames).reshape(len(frames), -1)
        probes = probes * np.exp(-1j * np.angle(probes @ spectrum.conj().ravel()))[:, None]
        return np.linalg.norm(probes - probes.mean(axis=0), axis=1) / np.linalg.norm(probes.mean(axis=0))

    def _focus(self, frames: Array) -> Array:
        return np.repeat(self.focus[frames, None], 2, axis=1)

    def _rows(self, like: Array) -> Array:
        return self.shapes.reshape(len(self.shapes), -1).astype(like.dtype).view(like.real.dtype)

    def _shaped(self, signal: Array, frames: Array) -> Array:
        if not len(self.shapes):
            return signal
        out = scratch("shaped", (len(frames), *signal.shape[1:]), signal.dtype)
        given, total = (each.reshape(len(each), -1).view(signal.real.dtype) for each in (signal, out))
        add_shapes(given, self.weights[frames].astype(given.dtype), self._rows(signal), total)
        return out


@cache
def _parabola(size: int) -> Array:
    return -np.pi * np.fft.fftfreq(size) ** 2


def _spectrum(scene: Scene) -> Array:
    """As the model's signal has it: the inverse transform is not normalised, so this one is."""
    window = scene.operator.window
    return np.fft.fft2(window.reshape(as_plane(window.shape)).astype(complex), norm="forward")


def _change_by_focus(scene: Scene) -> float:
    """The share by which a small spread of 1 changes the probe."""
    power = np.abs(_spectrum(scene)) ** 2
    phase = np.add.outer(*map(_parabola, power.shape))
    return math.sqrt(np.average((phase - np.average(phase, weights=power)) ** 2, weights=power))
