"""A whole camera frame of an LED microscope, solved in overlapping tiles on the sweeps' workers.

Across a wide field the light of an LED comes from another angle, and the objective has other aberrations. So
each tile is a small scan of its own.
"""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import replace
from functools import cached_property
from numbers import Integral

import numpy as np

from ..analysis.stitching import Bowl, Corner, stitched
from ..arrays import Array, unit
from ..design.measured import Measured
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.leds import led_dataset
from ..experiments.race import HISTORY, Outcome, Runner
from ..numerics.threads import checkpoint, single_threaded
from ..optics.microscope import Microscope
from ..optics.propagation.image_plane import Optics
from ..solvers.protocol import Options
from .workers import Workers

USUAL_TILE, LEAST_TILE, MOST_WHOLE = 168, 32, 256
"""In camera pixels: the default, which with its margin is a fast FFT; the least; the widest without."""
MAX_TILES = 4096

_OVERLAP = 32  # camera pixels, or a third of a small tile
_CURVATURES = np.linspace(-2, 2, 17)
_APERTURES = np.linspace(0.8, 1.1, 31)
_EDGE = 0.03  # of the aperture: how gradually a tile goes dark as an LED leaves the pupil
_FLAT = 0.01  # of a bright frame: smaller changes tell nothing
_CLEARLY = 0.8  # of the misfit with a curvature of 1
_MOST_DOUBT = 0.15  # radians: flat simulated specimens gave up to 0.11


class Tiling:
    def __init__(self, scan: Measured, dataset: Dataset, tile: int | None) -> None:
        tile = USUAL_TILE if tile is None else tile
        if not isinstance(tile, Integral) or tile < LEAST_TILE:
            raise InputError(f"A tile of {tile!r} pixels is not allowed. Give {LEAST_TILE} or more.", "tile")
        assert isinstance(dataset.instrument, Microscope)
        self._scan, self._whole = scan, dataset.instrument
        self._optics, frame = self._whole.propagator.optics, self._whole.detector
        self.size = tuple(min(int(tile), length) for length in frame)
        step = int(tile) - min(_OVERLAP, int(tile) // 3)
        lines = [
            np.linspace(0, length - size, math.ceil((length - size) / step) + 1).round().astype(int).tolist()
            for length, size in zip(frame, self.size, strict=True)
        ]
        if (count := len(lines[0]) * len(lines[1])) > MAX_TILES:
            raise InputError(
                f"That makes {count:,} tiles; the limit is {MAX_TILES:,}. Use larger ones.", "tile"
            )
        self.corners: list[Corner] = list(itertools.product(*lines))

    def solved(
        self, options: Options, workers: Workers, finished: Collection[Corner]
    ) -> Iterator[tuple[Corner, Outcome]]:
        """Each tile that is not yet `finished`, as it ends."""
        waiting = (corner for corner in self.corners if corner not in finished)
        running: dict[Future[Outcome], Corner] = {}
        try:
            while True:
                for corner in itertools.islice(waiting, max(0, workers.count() + 1 - len(running))):
                    running[workers.executor.submit(solve_tile, options, *self._cut(corner))] = corner
                if not running:
                    return
                checkpoint()
                done = wait(running, 0.05, FIRST_COMPLETED).done
                for future in sorted(done, key=lambda each: each.cancelled() or each.exception() is not None):
                    yield running.pop(future), future.result()
        except BrokenExecutor:
            raise InputError(
                "A worker was ended, perhaps for want of memory. The finished tiles are kept, "
                "and the same command goes on from them. Try fewer workers."
            ) from None
        finally:
            for future in running:
                future.cancel()

    def joined(self, tiles: Mapping[Corner, Outcome], blank: Outcome) -> Outcome:
        """`blank`, with the whole picture, and the diagnosis of the tile in the middle."""
        good = {
            corner: each for corner, each in tiles.items() if each.estimate is not None and not each.failure
        }
        if not good:
            return replace(blank, failure=next(iter(tiles.values())).failure, done=True)
        finer = self._whole.propagator.finer
        empty = np.zeros([finer * length for length in self.size], np.complex64)
        pictures = {
            (finer * row, finer * column): getattr(good.get((row, column)), "estimate", empty)
            for row, column in tiles
        }
        bowl = self._optics.bowl / finer**2
        estimate, doubt = stitched(
            pictures, self._whole.encoding.specimen_shape, Bowl(self.curvature * bowl, bowl)
        )
        middle = good[min(sorted(good), key=lambda corner: float(np.hypot(*self._offset_m(corner))))]
        each = [good[corner] for corner in sorted(good)]
        row = (
            middle.iterations,
            sum(one.seconds for one in each),
            np.mean([one.residual for one in each]),
            math.nan,
        )
        misfits = [one.misfit for one in each if one.misfit is not None]
        return replace(
            blank,
            estimate=estimate,
            aligned=estimate,
            history=np.array([row], HISTORY),
            notes=(
                f"It was solved in {len(tiles)} tiles of {max(self.size)} pixels. "
                "What was fitted is told for the middle one.",
                f"Between distant places, the phase is sure to about {doubt:.1g} rad RMS. A bowl across the "
                "whole picture is put down to the LEDs' curved wavefront, and has been taken out.",
                *middle.notes,
            ),
            warning=_warning(tiles, doubt),
            diagnosis=middle.diagnosis,
            misfit=float(np.median(misfits)) if misfits else None,
            done=True,
        )

    def pasted(self, picture: Array | None, tiles: Mapping[Corner, Outcome]) -> Array:
        """A copy of `picture`, or a black one, with these tiles laid on it unmatched, as a preview."""
        finer, shape = self._whole.propagator.finer, self._whole.encoding.specimen_shape
        picture = np.zeros(shape, np.complex64) if picture is None else picture.copy()
        for corner, tile in tiles.items():
            checkpoint()
            if (part := tile.estimate) is not None:
                span = (
                    slice(finer * start, finer * start + n)
                    for start, n in zip(corner, part.shape, strict=True)
                )
                picture[tuple(span)] = part * unit(np.array(part.sum())).conj()
        return picture

    def _cut(self, corner: Corner) -> tuple[Optics, Array, Array, Array | None, int, float]:
        scan, frames = self._scan, self._scan.frames.values
        valid = scan.valid and np.broadcast_to(scan.valid.values, frames.shape)[self._span(corner)].copy()
        leds = scan.placed(scan.pose) - self.curvature * self._offset_m(corner)
        light = float(self._whole.probe[0, 0, 0].real) ** 2
        return (
            self._optics,
            leds,
            frames[self._span(corner)].copy(),
            valid,
            self._whole.propagator.finer,
            light,
        )

    def _span(self, corner: Corner) -> tuple[slice, ...]:
        return slice(None), *(
            slice(start, start + size) for start, size in zip(corner, self.size, strict=True)
        )

    def _offset_m(self, corner: Corner) -> Array:
        """Of a tile's middle from the frame's."""
        return (np.array(corner) + (np.array(self.size) - self._whole.detector) / 2) * self._optics.pixel_m

    @cached_property
    def curvature(self) -> float:
        """How far the board seems to move against a tile, for each metre that the tile moves.

        It is 1 for a bare board under a telecentric objective, 0 for plane waves, and −1 if the signs are
        wrong. LEDs near the pupil's edge tell it, since they are bright in some tiles and dark in others.
        """
        frames, leds = self._scan.frames.values, self._scan.placed(self._scan.pose)
        near = np.flatnonzero(np.hypot(*self._whole.sines.T) < 2 * self._optics.aperture)
        means = np.array(
            [[frames[n][self._span(corner)[1:]].mean() for n in near] for corner in self.corners]
        )
        if not len(near):
            return 1.0
        seen = means / np.maximum(np.sort(means, axis=1)[:, -3:].mean(axis=1, keepdims=True), 1e-30)
        offsets = np.array([self._offset_m(corner) for corner in self.corners])

        def misfit(curvature: float) -> float:
            """Mostly in how each frame changes from tile to tile, since the LEDs differ in brightness."""
            sines = self._optics.sines((leds[near] - curvature * offsets[:, None]).reshape(-1, 2))
            distances = np.hypot(*sines.T).reshape(seen.shape) / self._optics.aperture
            gaps = seen - 0.5 - 0.5 * np.tanh((_APERTURES[:, None, None] - distances) / _EDGE)
            gaps -= 0.8 * gaps.mean(axis=1, keepdims=True)
            return float(np.mean(gaps**2, axis=(1, 2)).min()) + _FLAT**2

        best = float(min(_CURVATURES, key=misfit))
        return best if misfit(best) < _CLEARLY * misfit(1.0) else 1.0


def solve_tile(
    options: Options,
    optics: Optics,
    leds_m: Array,
    frames: Array,
    valid: Array | None,
    finer: int,
    light: float,
) -> Outcome:
    """With only what `Tiling.joined` needs, so that it travels and is stored lightly."""
    with single_threaded():
        try:
            dataset = led_dataset(optics, leds_m, frames, valid, finer, light)
            outcome = Runner(dataset, options, ("tile", "A tile")).run(score_all=False)
        except InputError as error:
            return Outcome("tile", "A tile", options.kind, failure=str(error))
    return replace(outcome, aligned=None, scanned=None, instrument=None, probe=None, positions=None)


def _warning(tiles: Mapping[Corner, Outcome], radians: float) -> str | None:
    doubts = {
        corner: doubt for corner in sorted(tiles) if (doubt := tiles[corner].failure or tiles[corner].warning)
    }
    if not doubts and radians > _MOST_DOUBT:
        return (
            f"The tiles leave slow changes of phase in doubt, by {radians:.1g} rad RMS or more. The detail "
            "is not affected. For the phase across one region, crop the frames to it and solve it whole."
        )
    if not doubts:
        return None
    (row, column), doubt = next(iter(doubts.items()))
    return (
        f"{len(doubts)} of {len(tiles)} tiles are in doubt. Of the one at row {row}, column {column}: {doubt}"
    )
