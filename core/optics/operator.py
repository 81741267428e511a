"""The linear map A from a specimen to the fields on the detector, worked through in cache-sized batches."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..arrays import Array, Shape
from ..numerics.compiled import BATCH_BYTES, as_plane
from ..numerics.threads import batches, count_partitions, run_partitions, scratch
from .kernels import specimen as kernels
from .kernels.detector import intensities
from .layout import LANCZOS, Layout
from .patches import cut, cut_slopes, paste
from .propagation.base import PerPrecision, Propagator

Action = Callable[[Array, Array], Any]
"""Takes a batch of fields and their frame numbers. It may change the fields, and may return sums."""

_REACH = (0.15, 0.45, 0.8, 1.0, 0.8, 0.45, 0.15)
"""Keeps the largest eigenvalue of AᴴA over the stamped footprints below 1.3, for hard and soft windows."""


@dataclass
class Sums:
    """What a round trip adds up from the fields v that come back. The first axis is the partition."""

    specimen: Array  # Aᴴv
    illumination: Array | None = None  # the frames' footprints
    probe: Array | None = None  # the adjoint in the probe, (partitions, modes, window samples)
    probe_illumination: Array | None = None  # Σ|patch|² over the frames
    # (shifts, ndim, 2), no partitions: the adjoint in each position, and Σ|probe·∂patch|² along that axis
    positions: Array | None = None


class Operator:
    """A: cut out each patch, multiply it by the probe, and propagate it.

    `probe` is (modes, *window). The intensities of the modes add; all else here assumes a single mode.
    """

    def __init__(self, layout: Layout, probe: Array, propagator: Propagator) -> None:
        self.layout, self.probe, self.propagator = layout, probe, propagator
        self._planes = PerPrecision(probe.reshape(len(probe), *as_plane(layout.window)).astype)
        self._pixels = math.prod(propagator.detector)
        self._values = len(probe) * max(self._pixels, probe[0].size)

    @property
    def shape(self) -> Shape:
        """Of the specimen."""
        return self.layout.shape

    @property
    def window(self) -> Array:
        return self.probe[0]

    @property
    def positions(self) -> Array:
        return self.layout.positions

    @property
    def periodic(self) -> bool:
        return self.layout.periodic

    @property
    def detector(self) -> Shape:
        return self.propagator.detector

    @property
    def data_shape(self) -> Shape:
        return (len(self.layout), *self.detector)

    def changed(self, probe: Array | None = None, positions: Array | None = None) -> Self:
        """The same instrument with another probe, of any number of modes, or other positions."""
        layout = self.layout if positions is None else self.layout.at(positions)
        return type(self)(layout, self.probe if probe is None else probe, self.propagator)

    @cached_property
    def brightness(self) -> Array:
        """Σ|probe|² over the modes, as a plane."""
        return (self.probe.real**2 + self.probe.imag**2).sum(axis=0).reshape(as_plane(self.layout.window))

    @cached_property
    def diagonal(self) -> Array:
        """How much each sample is seen: the diagonal of AᴴA, real and of the specimen's shape.

        It is 0 where no light falls. Positions between samples count as the nearest whole ones, so a solver
        that divides by it can run away on those; `solve_normal` allows for them.
        """
        return self.coverage(self.layout.frames)

    def coverage(self, frames: Array) -> Array:
        """The `diagonal` from these frames alone."""
        return self.stamped(self.brightness * self.propagator.gain, self.layout.origins, frames)

    @cached_property
    def usual_light(self) -> float:
        """The `diagonal` of the sample that the usual photon meets."""
        return float(np.average(self.diagonal, weights=self.diagonal))

    def lit(self, share: float) -> Array:
        """The samples that get at least this share of the usual light."""
        return self.diagonal >= share * self.usual_light

    def stamped(self, pattern: Array, corners: Array, frames: Array | None = None) -> Array:
        """The sum of a real plane laid on the specimen at (shifts, 2) corners: all, or those of `frames`."""
        total = np.zeros(as_plane(self.shape))
        kernels.stamp(pattern.astype(float), corners, self.layout.frames if frames is None else frames, total)
        return total.reshape(self.shape)

    @cached_property
    def footprint(self) -> tuple[Array, Array]:
        """What a step must be divided by about each frame, and (shifts, 2) where that plane starts.

        For whole positions this is `brightness`. Interpolation also reads the samples beside a bright one. If
        those counted as dark they would take long steps, which come back through the bright one and grow.
        """
        if self.layout.whole:
            return self.brightness, self.layout.origins
        margin = as_plane((LANCZOS,) * len(self.shape), fill=0)
        footprint = _widened(self.brightness, len(self.shape))
        return footprint, (self.layout.origins - margin) % as_plane(self.shape)

    def expected_total(self, x: Array) -> float:
        """Σ|A·x|²: exactly for a window, and on average over the phases of x for masks."""
        return float(np.vdot(self.diagonal, np.abs(x) ** 2))

    def forward(self, x: Array) -> Array:
        """A·x, as (shifts, pixels)."""
        out = np.empty((len(self.layout), self._pixels), x.dtype)

        def keep(fields: Array, frames: Array) -> None:
            out[frames[0] : frames[-1] + 1] = fields

        self.visit(x, keep)
        return out

    def adjoint(self, fields: Array) -> Array:
        """Aᴴ·fields."""
        fields = fields.reshape(len(self.layout), -1)
        sums = self.new_sums(fields.dtype)

        def work(partition: int, share: range) -> None:
            for part in batches(share, self.batch(fields.dtype)):
                batch = scratch("fields", fields[part].shape, fields.dtype)
                batch[...] = fields[part]
                self._add_back(
                    self.propagator.backward(batch), None, self.layout.frames[part], sums, partition
                )

        run_partitions(work, len(fields), len(sums.specimen))
        return sums.specimen.sum(axis=0).reshape(self.shape)

    def intensities(self, x: Array) -> Array:
        """|A·x|², as (shifts, pixels)."""
        out = np.empty((len(self.layout), self._pixels), x.real.dtype)
        self.visit(x, lambda fields, frames: intensities(fields, out[frames[0] : frames[-1] + 1]))
        return out

    def round_trip(self, x: Array, action: Action) -> tuple[Array, Array]:
        """Aᴴ·action(A·x), and the total of what `action` returns.

        No more than a batch of fields ever exists.
        """
        shape = (self.partitions(len(self.layout)), *as_plane(self.shape))
        sums = Sums(scratch("sums", shape, x.dtype))
        sums.specimen.fill(0)
        totals = self.visit(x, action, sums)
        return sums.specimen.sum(axis=0).reshape(self.shape), totals

    def visit(self, x: Array, action: Action, sums: Sums | None = None, frames: Array | None = None) -> Array:
        """Call `action` on A·x, batch by batch. Given `sums`, send the fields back and add them there."""
        plane = np.require(x, requirements=("C", "W")).reshape(as_plane(self.shape))
        chosen = self.layout.frames if frames is None else frames
        need_patches = sums is not None and (sums.probe is not None)

        def work(partition: int, share: range) -> list[Any]:
            results = []
            for part in batches(share, self.batch(x.dtype)):
                waves, patches = self._exit_waves(plane, chosen[part], need_patches)
                fields = self.propagator.forward(waves)
                results.append(action(fields, chosen[part]) or 0.0)
                if sums is not None:
                    waves = self.propagator.backward(fields)
                    self._add_back(waves, patches, chosen[part], sums, partition, plane)
            return results

        partitions = self.partitions(len(chosen)) if sums is None else min(len(sums.specimen), len(chosen))
        return np.sum(
            [result for partition in run_partitions(work, len(chosen), partitions) for result in partition],
            axis=0,
        )

    def partitions(self, frames: int) -> int:
        return count_partitions(frames, self._values)

    def new_sums(
        self, dtype: Any, frames: int | None = None, *, probe: bool = False, positions: bool = False
    ) -> Sums:
        """Zeroed sums for round trips of that many frames, with the probe's and the positions' if asked."""
        partitions = self.partitions(frames or len(self.layout))
        sums = Sums(np.zeros((partitions, *as_plane(self.shape)), dtype))
        if probe:
            sums.probe = np.zeros((partitions, len(self.probe), self.window.size), dtype)
            sums.probe_illumination = np.zeros((partitions, self.window.size), np.finfo(dtype).dtype)
        if positions:
            sums.positions = np.zeros((*self.positions.shape, 2))
        return sums

    def batch(self, dtype: np.dtype[Any]) -> int:
        """How many frames to take at a time."""
        return max(1, BATCH_BYTES // (self._values * dtype.itemsize))

    def _exit_waves(self, plane: Array, frames: Array, need_patches: bool) -> tuple[Array, Array | None]:
        probe, count = self._planes[plane.dtype], len(frames)
        waves = scratch("waves", (count * len(probe), *probe.shape[1:]), plane.dtype)
        if self.layout.whole and len(probe) == 1 and not need_patches:  # the usual case, in one sweep
            kernels.gather(plane, self.layout.origins, frames, probe[0], waves)
            return waves, None
        patches = scratch("patches", (count, *probe.shape[1:]), plane.dtype)
        cut(self.layout, plane, frames, patches)
        kernels.illuminate(_rows(patches), _rows(probe), waves.reshape(count, len(probe), -1))
        return waves, patches

    def _add_back(
        self,
        waves: Array,
        patches: Array | None,
        frames: Array,
        sums: Sums,
        partition: int,
        plane: Array | None = None,
    ) -> None:
        probe, origins, target = self._planes[waves.dtype], self.layout.origins, sums.specimen[partition]
        if sums.illumination is not None:
            footprint, corners = self.footprint
            illumination = sums.illumination[partition]
            kernels.stamp(footprint.astype(illumination.dtype, copy=False), corners, frames, illumination)
        if self.layout.whole and len(probe) == 1 and patches is None and sums.positions is None:
            kernels.scatter(waves, origins, frames, probe[0], target)
            return
        waves = waves.reshape(len(frames), len(probe), -1)
        changes = scratch("changes", (len(frames), *probe.shape[1:]), waves.dtype)
        kernels.sum_over_modes(waves, _rows(probe), _rows(changes))
        if patches is not None and sums.probe is not None and sums.probe_illumination is not None:
            kernels.sum_over_frames(
                waves, _rows(patches), sums.probe[partition], sums.probe_illumination[partition]
            )
        paste(self.layout, changes, frames, target)
        if sums.positions is not None and plane is not None:
            sums.positions[frames] = self.position_terms(changes, plane, frames)

    def position_terms(self, changes: Array, plane: Array, frames: Array, *, weights: bool = True) -> Array:
        """What these changes of the patches ask of their positions, as in `Sums.positions`."""
        out = np.zeros((len(frames), len(self.shape), 2))
        for axis in range(len(self.shape)):
            slopes = scratch("slopes", changes.shape, changes.dtype)
            cut_slopes(self.layout, plane, frames, axis, slopes)
            flat = _rows(_reals(slopes))
            out[:, axis, 0] = np.vecdot(flat, _rows(_reals(changes)))
            if weights:
                out[:, axis, 1] = np.square(flat, out=flat) @ np.repeat(self.brightness, 2).astype(flat.dtype)
        return out


def _widened(plane: Array, ndim: int) -> Array:
    """Each value reaches its neighbours as `_REACH` says, where they have less."""
    (height, width), more = plane.shape, len(_REACH) - 1
    wide, shares = np.zeros((height, width + more), plane.dtype), np.array(_REACH, plane.dtype)
    wide[:, :width] = plane
    across = np.zeros(wide.size + more, plane.dtype)
    kernels.widen(wide.ravel(), shares, 1, across)
    if ndim == 1:
        return across[None, : wide.size]
    both = np.zeros((height + more, width + more), plane.dtype)
    kernels.widen(across[: wide.size], shares, width + more, both.reshape(-1))
    return both


def _rows(stack: Array) -> Array:
    return stack.reshape(len(stack), -1)


def _reals(values: Array) -> Array:
    return values.view(values.real.dtype)
