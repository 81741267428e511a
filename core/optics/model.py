"""The four stages with their blocks: intensities from a specimen, and the gradient of a loss in all unknowns.

    reading = measure(propagate(interact(illuminate(probe, position), specimen)))

An instrument whose blocks only move positions or add modes needs none of this, and runs the Operator's fused
kernels.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..numerics.compiled import as_plane, as_plane_points, fft_in_place
from ..numerics.threads import batches, run_partitions, scratch
from .block import Block, Signal
from .illumination.screen import screened, screened_back
from .interaction.layers import Layered, Passage
from .kernels.detector import intensities, scale_modes
from .layout import Layout
from .operator import Operator
from .patches import cut, paste

Response = Callable[[Array, Array], Any]
"""Takes a batch of (frames, pixels) intensities and their frame numbers, and may return sums. For a gradient,
it overwrites the intensities with the loss's slope in them."""

_LARGER_BATCH = 4  # than the fused kernels': with so many calls, threads otherwise wait for the interpreter

BlockGradients = dict[str, list[Array]]


@dataclass
class Gradient:
    """loss(… + changes) ≈ loss + Σ Re⟨gradient, change⟩, in each of the unknowns."""

    loss: float
    specimen: Array
    probe: Array | None
    positions: Array | None
    blocks: BlockGradients  # for each block's name, in each of its free fields


class Cascade:
    """The blocks on one signal, one after another."""

    def __init__(self, blocks: Sequence[Block], signal: Signal) -> None:
        self.blocks = [block for block in blocks if block.signal == signal]

    def forward(self, signal: Array, frames: Array) -> list[Array]:
        """The signal before each block, and after the last."""
        signals = [signal]
        for block in self.blocks:
            signals.append(block.forward(signals[-1], frames))
        return signals

    def backward(
        self, signals: list[Array], change: Array, frames: Array, gradients: BlockGradients
    ) -> Array:
        for block, signal in zip(self.blocks[::-1], signals[-2::-1], strict=True):
            change = block.backward(signal, change, frames, *gradients[block.name])
        return change


def zero_gradients(blocks: Sequence[Block]) -> BlockGradients:
    return {
        block.name: [np.zeros(each.shape, np.result_type(each, float)) for each in block.arrays]
        for block in blocks
    }


class Model:
    """One specimen on one instrument.

    With `anchors`, patches are cut at those whole positions, and the probe is moved the rest of the way by a
    ramp on its spectrum. That is exact for a probe of limited aperture, however sharp the specimen. Without,
    the specimen is interpolated.
    """

    def __init__(self, operator: Operator, blocks: Sequence[Block], anchors: Layout | None, x: Array) -> None:
        self._operator, self._blocks, self._layout = operator, blocks, anchors or operator.layout
        self._spectrum, self._light, self._specimen, self._intensity = (
            Cascade(blocks, signal) for signal in ("spectrum", "light", "specimen", "intensity")
        )
        self._moves = as_plane_points(operator.positions - anchors.positions) if anchors else None
        self._layered = next((block for block in blocks if isinstance(block, Layered)), None)
        planes = np.require(x, requirements=("C", "W")).reshape(1, *as_plane(x.shape))
        self._layers = self._specimen.forward(planes, operator.layout.frames)
        self._axes = (2, 3)[-x.ndim :]
        self._probe = operator.probe.reshape(1, -1, *as_plane(operator.window.shape)).astype(x.dtype)
        self._by_spectrum = anchors is not None or bool(self._spectrum.blocks)
        if self._by_spectrum:
            fft_in_place(self._probe, self._axes)
            self._probe /= operator.window.size

    @property
    def slices(self) -> Array:
        return self._layers[-1].reshape(-1, *self._operator.shape)

    def visit(self, respond: Response, frames: Array) -> Array:
        """Call `respond` on the intensities, batch by batch. Returns the total of what it returns."""
        return self._sweep(respond, frames, None)

    def gradient(self, respond: Response, frames: Array, *, positions: bool = False) -> Gradient:
        operator = self._operator
        moves = np.zeros(operator.positions.shape) if positions else None
        sums = [
            Gradient(
                0.0,
                np.zeros_like(self._layers[-1]),
                np.zeros_like(self._probe),
                moves,
                zero_gradients(self._blocks),
            )
            for _ in range(operator.partitions(len(frames)))
        ]
        loss, (total, *others) = float(self._sweep(respond, frames, sums)), sums
        probe = np.sum([each.probe for each in sums if each.probe is not None], axis=0)
        for other in others:
            total.specimen += other.specimen
            for name, arrays in other.blocks.items():
                total.blocks[name] = [a + b for a, b in zip(total.blocks[name], arrays, strict=True)]
        if self._by_spectrum:
            fft_in_place(probe, self._axes, forward=False)
            probe /= operator.window.size
        specimen = self._specimen.backward(self._layers, total.specimen, frames, total.blocks)
        return Gradient(
            loss, specimen.reshape(operator.shape), probe.reshape(operator.probe.shape), moves, total.blocks
        )

    def _sweep(self, respond: Response, frames: Array, sums: list[Gradient] | None) -> Array:
        size = _LARGER_BATCH * self._operator.batch(self._probe.dtype)

        def work(partition: int, share: range) -> list[Any]:
            return [
                self._batch(respond, frames[part], sums[partition] if sums else None)
                for part in batches(share, size)
            ]

        results = run_partitions(work, len(frames), self._operator.partitions(len(frames)))
        return np.sum([result for partition in results for result in partition], axis=0)

    def _batch(self, respond: Response, frames: Array, sums: Gradient | None) -> Any:
        operator, count = self._operator, len(frames)
        spectra = self._spectrum.forward(self._probe, frames)
        lights = self._light.forward(self._placed(spectra[-1], frames), frames)
        patches = scratch(
            "patches", (len(self._layers[-1]), count, *self._probe.shape[2:]), self._probe.dtype
        )
        for layer, out in zip(self._layers[-1], patches, strict=True):
            cut(self._layout, layer, frames, out)
        passage = Passage(lights[-1], patches, self._layered)
        fields = operator.propagator.forward(passage.waves.reshape(-1, *patches.shape[2:]))
        power = scratch("power", (count, fields.shape[1]), patches.real.dtype)
        intensities(fields, power)
        readings = self._intensity.forward(power.reshape(count, *operator.detector), frames)
        result = respond(readings[-1].reshape(count, -1), frames) or 0.0
        if sums is None:
            return result

        scale_modes(
            fields, self._intensity.backward(readings, readings[-1], frames, sums.blocks).reshape(count, -1)
        )
        change = operator.propagator.backward(fields).reshape(passage.waves.shape)
        change, of_patches = passage.back(change, sums.blocks[self._layered.name] if self._layered else [])
        for layer, changes, total in zip(self._layers[-1], of_patches, sums.specimen, strict=True):
            paste(self._layout, changes, frames, total)
            if sums.positions is not None and self._moves is None:
                sums.positions[frames] += operator.position_terms(changes, layer, frames, weights=False)[
                    ..., 0
                ]
        change = self._light.backward(lights, change, frames, sums.blocks)
        change = self._placed_back(spectra[-1], change, frames, sums.positions)
        sums.probe += self._spectrum.backward(spectra, change, frames, sums.blocks).sum(axis=0)
        return result

    def _placed(self, spectra: Array, frames: Array) -> Array:
        """From each frame's spectrum, if the probe is held as one, to its light."""
        if self._moves is not None:
            spectra = screened(spectra, self._moves[frames], _shift, "placed")
        if self._by_spectrum:
            fft_in_place(spectra, self._axes, forward=False)
        return spectra

    def _placed_back(self, spectra: Array, change: Array, frames: Array, positions: Array | None) -> Array:
        if self._by_spectrum:
            fft_in_place(change, self._axes)
        if self._moves is not None:
            slopes = screened_back(spectra, change, self._moves[frames], _shift)
            if positions is not None:
                positions[frames] = slopes[:, -positions.shape[1] :]
        return change


@cache
def _shift(size: int) -> Array:
    return -2 * np.pi * np.fft.fftfreq(size)
