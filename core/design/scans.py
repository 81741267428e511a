"""Scans: where the window's first sample stands for each frame."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Frozen, Shape, as_finite, format_shape, random_stream
from ..errors import InputError
from ..limits import MAX_SAMPLES
from ..numerics.threads import checkpoint
from ..optics.layout import raster
from ..parameters import Kind, OneOf, parameter, seed_parameter
from .lengths import Lengths, length_parameter

_DART_ROUNDS = 60


class Extent(NamedTuple):
    """What a scan has to fit."""

    counts: Shape  # whole positions on each axis
    periodic: bool
    pixel_m: tuple[float, ...] | None = None

    def keep_inside(self, positions: Array) -> Array:
        return positions % self.counts if self.periodic else np.clip(positions, 0, np.array(self.counts) - 1)


class Scan(Kind, Lengths):
    def count(self, extent: Extent) -> int:
        """About how many positions there will be, without making them."""
        raise NotImplementedError

    def build(self, extent: Extent) -> Array:
        """(shifts, ndim)."""
        raise NotImplementedError


class EveryShift(Scan):
    """The paper's scan: the window stands at every sample."""

    kind = "every"
    title = "Every shift"

    def count(self, extent: Extent) -> int:
        return math.prod(extent.counts)

    def build(self, extent: Extent) -> Array:
        return raster(extent.counts)


class Stepped(Scan):
    """A scan with a step, which as a length passes from one kind to another."""

    spacing_um: float | None = None

    @property
    def step(self) -> float:
        """In samples."""
        raise NotImplementedError


def _step_parameter(instead_of: str) -> float | None:
    return length_parameter(
        "Step", "From one position to the next, in place of that in samples.", instead_of=instead_of
    )


class Stride(Stepped):
    """A regular grid with a step of several samples."""

    kind = "stride"
    title = "Stride"

    stride: int = parameter(
        2, "Stride", "From one position to the next.", ge=1, le=MAX_SAMPLES, slider=(1, 32), unit="samples"
    )
    spacing_um: float | None = _step_parameter("stride")

    @property
    def step(self) -> float:
        return self.stride

    def count(self, extent: Extent) -> int:
        return math.prod(self._counts(extent))

    def build(self, extent: Extent) -> Array:
        return raster(self._counts(extent)) * self.stride

    def _counts(self, extent: Extent) -> Shape:
        return tuple(-(-n // self.stride) for n in extent.counts)


def _fractional_parameter() -> bool:
    return parameter(False, "Sub-pixel", "Let positions fall between samples.")


class Jitter(Stride):
    """A grid with each position moved at random, which avoids the artefacts of a regular one."""

    kind = "jitter"
    title = "Jittered grid"

    jitter: float = parameter(
        1.0, "Jitter", "The largest move on each axis.", ge=0, le=1e6, slider=(0, 8), unit="samples"
    )
    jitter_um: float | None = length_parameter(
        "Real jitter", "In place of that in samples.", instead_of="jitter", least=0
    )
    fractional: bool = _fractional_parameter()
    seed: int = seed_parameter()

    def build(self, extent: Extent) -> Array:
        grid = super().build(extent)
        moved = grid + random_stream(self.seed, "scan").uniform(-self.jitter, self.jitter, grid.shape)
        return extent.keep_inside(moved if self.fractional else np.round(moved))


class Subset(Scan):
    """A random choice among all shifts."""

    kind = "subset"
    title = "Random subset"

    share: float = parameter(0.5, "Share", "Of all shifts.", gt=0, le=1, slider=(0.02, 1))
    seed: int = seed_parameter()

    def count(self, extent: Extent) -> int:
        return max(1, round(self.share * math.prod(extent.counts)))

    def build(self, extent: Extent) -> Array:
        chosen = random_stream(self.seed, "scan").choice(
            math.prod(extent.counts), self.count(extent), replace=False
        )
        return np.stack(np.unravel_index(np.sort(chosen), extent.counts), axis=1)


class Spaced(Stepped):
    """Even coverage with no grid in it. Each position has the area spacing² to itself."""

    spacing: float = parameter(
        3.0,
        "Spacing",
        "The mean distance between neighbours.",
        ge=0.5,
        le=1e6,
        slider=(1, 32),
        unit="samples",
    )
    spacing_um: float | None = _step_parameter("spacing")
    fractional: bool = _fractional_parameter()

    @property
    def step(self) -> float:
        return self.spacing

    def count(self, extent: Extent) -> int:
        return max(1, round(math.prod(n / self.spacing for n in extent.counts)))

    def build(self, extent: Extent) -> Array:
        points = self.points(extent)
        return points if self.fractional else np.round(points)

    def points(self, extent: Extent) -> Array:
        raise NotImplementedError

    def _in_circle(self, last: Array) -> int:
        """How many positions the circle through the corners holds."""
        count = math.ceil(math.pi * (math.hypot(*last) / 2 / self.spacing) ** 2) + 1
        if count > 4 * MAX_SAMPLES:
            raise InputError(
                "This scan has too many turns. Widen the spacing, or use a grid.", "scan.spacing"
            )
        return count


def _about_the_middle(offsets: Array, last: Array) -> Array:
    """Complex offsets from the middle as positions, without those that fall outside."""
    points = np.stack([offsets.imag, offsets.real], axis=1) + last / 2
    return points[((points >= 0) & (points <= last)).all(axis=1)]


class Fermat(Spaced):
    """Fermat's spiral: even coverage with no grid in it. In 1-D, the golden-ratio sequence."""

    kind = "fermat"
    title = "Fermat spiral"

    def points(self, extent: Extent) -> Array:
        golden, last = (math.sqrt(5) - 1) / 2, np.array(extent.counts) - 1
        if len(last) == 1:
            return np.sort(np.arange(self.count(extent)) * golden % 1)[:, None] * last
        order = np.arange(self._in_circle(last))
        spiral = self.spacing * np.sqrt(order / math.pi) * np.exp(2j * np.pi * golden * order)
        return _about_the_middle(spiral, last)


class Rings(Spaced):
    """Concentric rings about the middle, as many beamlines scan. In 1-D, even steps from the middle."""

    kind = "rings"
    title = "Concentric rings"

    def points(self, extent: Extent) -> Array:
        last = np.array(extent.counts) - 1
        if len(last) == 1:
            steps = int(last[0] / 2 / self.spacing)
            return (np.arange(-steps, steps + 1)[:, None] * self.spacing + last / 2).clip(0, last)
        offsets = [np.zeros(1, complex)]
        for ring in range(1, math.ceil(math.sqrt(self._in_circle(last) / math.pi)) + 1):
            count = round(2 * math.pi * ring)
            offsets.append(ring * self.spacing * np.exp(2j * np.pi * np.arange(count) / count))
        return _about_the_middle(np.concatenate(offsets), last)


class PoissonDisc(Spaced):
    """Random positions, no two closer than three quarters of the spacing. In 1-D, than 0.65 of it."""

    kind = "poisson-disc"
    title = "Poisson disc"

    seed: int = seed_parameter()

    def points(self, extent: Extent) -> Array:
        """Darts are thrown in rounds, and each is kept unless it lands near an earlier one."""
        from scipy.spatial import KDTree

        rng, wanted, ndim = random_stream(self.seed, "scan"), self.count(extent), len(extent.counts)
        closest = self.spacing * (0.65 if ndim == 1 else 0.75)  # darts jam at 0.75 and at 0.83
        box = np.array(extent.counts, float) if extent.periodic else None
        kept = np.empty((0, ndim))
        for _ in range(_DART_ROUNDS):
            checkpoint()
            darts = rng.random((wanted, ndim)) * (np.array(extent.counts) - 1 if box is None else box)
            distance, _ = KDTree(kept, boxsize=box).query(darts, distance_upper_bound=closest)
            darts = darts[np.isinf(distance)]
            later = KDTree(darts, boxsize=box).query_pairs(closest, output_type="ndarray")[:, 1]
            kept = np.concatenate([kept, np.delete(darts, later, axis=0)])[:wanted]
            if len(kept) == wanted:
                break
        return kept[np.lexsort((kept[:, -1], kept[:, 0] // self.spacing))]  # row by row, as a stage would go


class FileScan(Scan):
    """Positions from a file, as row then column.

    Lengths are measured from the lowest, and need a geometry.
    """

    kind = "file"
    title = "From a file"

    positions: Frozen | None = parameter(None, "Positions", "One row for each frame.", holds="positions")

    def count(self, extent: Extent) -> int:
        return len(self.build(extent))

    def build(self, extent: Extent) -> Array:
        if self.positions is None:
            raise InputError("The scan has no positions yet. Choose a file.", "scan.positions")
        points, ndim = as_finite(self.positions.values, "the positions", "scan.positions"), len(extent.counts)
        points = points[:, None] if points.ndim == 1 else points
        if points.shape[1:] != (ndim,):
            raise InputError(
                f"The positions are {format_shape(points.shape)}, and the specimen is {ndim}-D. "
                f"Give {ndim} for each frame.",
                "scan.positions",
            )
        if not self.positions.metres:
            return points
        if extent.pixel_m is None:
            raise InputError(
                "These positions are lengths. Fill in the geometry, so that they can be turned into samples.",
                "scan.positions",
            )
        return np.round((points - points.min(axis=0)) / extent.pixel_m, 6)


SCANS = OneOf[Scan]("scan", EveryShift, Stride, Jitter, Subset, Fermat, Rings, PoissonDisc, FileScan)
