"""The pupil under each LED, on the spectrum: a linear map, and its adjoints in all that it is made of.

No LED falls on a whole sample, and a spectrum is too rough to interpolate. So patches are cut at whole
positions, and the pupil is moved the rest of the way: its lens by a parabola through neighbouring samples,
and its sharp edge exactly.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ...arrays import Array, format_shape
from ...errors import InputError
from ...numerics.threads import scratch
from ..kernels import pupil as kernels
from ..layout import Layout
from ..propagation.base import PerPrecision

_NEIGHBOURS = [(row, column) for row in (-1, 0, 1) for column in (-1, 0, 1)]


class Pupils:
    def __init__(self, layout: Layout, lens: Array, radius: Array, axis: Array, per_sine: Array) -> None:
        """`radius` is the aperture's, in samples along each axis. `axis` is the position of an LED on it."""
        self._layout, self._lens, self._radius = layout, lens, radius
        self._fractions = layout.positions - layout.origins
        sines = (layout.positions - axis) / per_sine
        # On a flat board, an LED's intensity falls as cos⁴ of its angle.
        self.slant = 1 - np.sum(sines**2, axis=1)
        self._slant_slopes = -2 * sines / per_sine
        self._offsets = [
            (np.arange(n) - n // 2 - self._fractions[:, each, None]) / radius[each]
            for each, n in enumerate(layout.window)
        ]
        # Near the edge, radius·(1 − offset²)/2 is the distance from it, and that needs no root.
        self._depths = [radius.mean() * (0.5 - each**2) / 2 + 0.25 for each in self._offsets]
        moved = np.stack([np.roll(lens, move, (0, 1)) for move in _NEIGHBOURS]).reshape(9, -1)
        self._moved = PerPrecision(lambda dtype: _flat_reals(moved.astype(dtype)))

    def lenses(self, frames: Array, dtype: np.dtype[Any]) -> Array:
        """(frames, *window), in scratch memory: the lens as each of their LEDs finds it."""
        moved, lenses = self._moved[dtype], scratch("lenses", (len(frames), *self._lens.shape), dtype)
        np.matmul(self._taps[0][frames].astype(moved.dtype), moved, out=_flat_reals(lenses))
        return lenses

    def forward(self, spectrum: Array, lenses: Array, frames: Array) -> Array:
        """(frames, *window): the waves that leave the pupil."""
        if spectrum.shape != self._layout.shape:  # the kernels do not check their indices
            raise InputError(
                f"Expected a spectrum of {format_shape(self._layout.shape)}, but got "
                f"{format_shape(spectrum.shape)}."
            )
        waves = scratch("waves", lenses.shape, spectrum.dtype)
        kernels.through_pupils(spectrum, *self._apertures(frames, spectrum.dtype), lenses, waves)
        return waves

    def add_to_spectrum(self, waves: Array, lenses: Array, frames: Array, total: Array) -> None:
        """The adjoint of `forward`."""
        kernels.back_to_spectrum(waves, *self._apertures(frames, waves.dtype), lenses, total)

    def pulls(
        self, waves: Array, lenses: Array, spectrum: Array, frames: Array
    ) -> tuple[Array, Array, float]:
        """The adjoint in the lens, the positions and the logarithm of the radius. It uses up `lenses`."""
        rim = scratch("rim", lenses.shape, lenses.real.dtype)
        kernels.back_to_pupils(waves, spectrum, *self._apertures(frames, waves.dtype), lenses, rim)
        flat, (taps, slopes) = _flat_reals(lenses), self._taps
        spread = scratch("spread", (9, *self._lens.shape), waves.dtype)
        np.matmul(taps[frames].T.astype(flat.dtype), flat, out=_flat_reals(spread))
        rows, columns = self._lens.shape
        lens = np.zeros((rows + 2, columns + 2), waves.dtype)
        for each, (down, across) in zip(spread, _NEIGHBOURS, strict=True):
            lens[1 - down : 1 - down + rows, 1 - across : 1 - across + columns] += each
        positions = np.einsum("nat,nt->na", slopes[frames], flat @ self._moved[waves.dtype].T)
        radius, opening = float(self._radius.mean()), 0.0
        for axis, lines in enumerate((rim @ np.ones(rim.shape[2], rim.dtype), rim.sum(axis=1))):
            offsets = self._offsets[axis][frames]
            positions[:, axis] += np.vecdot(lines, offsets) * radius / self._radius[axis]
            opening += float(np.sum(lines * (0.5 + offsets**2))) * radius / 2
        return lens[1:-1, 1:-1], positions, opening

    def _apertures(self, frames: Array, dtype: np.dtype[Any]) -> tuple[Array, Array, Array]:
        down, across = (each[frames].astype(np.finfo(dtype).dtype) for each in self._depths)
        return self._layout.origins[frames], down, across

    @cached_property
    def _taps(self) -> tuple[Array, Array]:
        """(LEDs, 9): the weight of the lens as moved to each neighbour; and (LEDs, 2, 9), their slopes."""
        d = self._fractions[:, :, None]
        taps = np.concatenate([d * (d - 1) / 2, 1 - d**2, d * (d + 1) / 2], axis=2)
        slopes = np.concatenate([d - 0.5, -2 * d, d + 0.5], axis=2)

        def both(down: Array, across: Array) -> Array:
            return (down[:, 0, :, None] * across[:, 1, None, :]).reshape(-1, 9)

        plain, moving = both(taps, taps), np.stack([both(slopes, taps), both(taps, slopes)], axis=1)
        slant = self.slant[:, None]
        return plain * slant, moving * slant[:, None] + plain[:, None] * self._slant_slopes[:, :, None]


def _flat_reals(stack: Array) -> Array:
    return stack.reshape(len(stack), -1).view(stack.real.dtype)
