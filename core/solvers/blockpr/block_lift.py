"""The lift for general masks: an FFT along the shifts, then least squares with each block J_k."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...errors import NeedsPaperDesignError, NotApplicableError
from ...limits import MAX_MATRIX_ENTRIES
from ...numerics.compiled import fft_in_place
from ...optics.instrument import Instrument
from ...optics.lifted import mask_blocks
from .band import Band
from .lift import Lift

Inverses = tuple[
    slice, Array, float
]  # frequencies, the rows of J⁺ for the half lags, and the rank that they lack


class BlockLift(Lift):
    def __init__(self, instrument: Instrument, masks: Array) -> None:
        super().__init__(instrument)
        if self.strided:
            raise NeedsPaperDesignError("With general masks, BlockPR needs every shift.")
        self._masks = masks
        if math.prod(self.domain) * len(masks) * len(self.lags) > MAX_MATRIX_ENTRIES:
            raise NotApplicableError(
                f"The blocks of these masks would hold over {MAX_MATRIX_ENTRIES:,} values. "
                "Use fewer or smaller masks, a smaller specimen, or a window."
            )

    @cached_property
    def _plain(self) -> list[Inverses]:
        return list(self._inverses(0.0))

    @property
    def blind_spots(self) -> int:
        return round(sum(lacking for _, _, lacking in self._plain))

    @property
    def fragile(self) -> bool:
        return self.blind_spots > 0

    def _inverses(self, noise: float) -> Iterator[Inverses]:
        """The normal equations are ten times faster than an SVD.

        Newton steps win back the digits they lose.
        """
        largest = float(np.sum(np.sum(np.abs(self._masks.reshape(len(self._masks), -1)) ** 2, axis=1) ** 2))
        for part, blocks in mask_blocks(self._masks, self.domain):
            adjoint, identity = blocks.conj().transpose(0, 2, 1), np.eye(blocks.shape[2])
            inverse = np.linalg.solve(adjoint @ blocks + max(noise, 1e-14 * largest) * identity, adjoint)
            product = inverse @ blocks
            for _ in range(0 if noise else 3):
                if np.abs(product - identity).max() < 1e-13:
                    break
                inverse = (2 * identity - product) @ inverse
                product = inverse @ blocks
            lacking = float(np.trace(identity - product, axis1=1, axis2=2).real.round().sum())
            yield part, inverse[:, -len(self.lags) :].copy(), lacking

    def _solve(self, frames: Array, noise: float) -> Band:
        axes, dtype = tuple(range(len(self.domain))), np.result_type(frames.dtype, np.complex64)
        spectra = np.fft.fftn(frames.reshape(*self.domain, -1), axes=axes, norm="forward").reshape(
            frames.shape
        )
        band, variance = np.empty((len(frames), len(self.lags)), dtype), np.zeros(len(self.lags))
        inverses: Iterable[Inverses] = self._inverses(noise) if noise else self._plain
        for part, inverse, _ in inverses:
            band[part] = (inverse @ spectra[part, :, None])[..., 0]
            variance += np.vecdot(inverse, inverse).real.sum(axis=0)
        band = band.reshape(*self.domain, -1)
        fft_in_place(band, axes, forward=False)
        return Band.of(band, self.lags, np.maximum(variance, 1e-6 * variance.max()))
