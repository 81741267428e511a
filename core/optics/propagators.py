"""From the wave that leaves the specimen to the field on the detector: linear maps with their adjoints.

Both directions take a batch with one wave or field per row.
They may overwrite it, and may return scratch memory.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from ..arrays import Array, Shape
from ..numerics.compiled import as_plane, fft_in_place
from ..numerics.threads import scratch

T = TypeVar("T")


class PerPrecision(dict[Any, T], Generic[T]):
    """`make(dtype)`, worked out once for each precision that asks."""

    def __init__(self, make: Callable[[Any], T]) -> None:
        self._make = make

    def __missing__(self, dtype: Any) -> T:
        self[dtype] = self._make(dtype)
        return self[dtype]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._make,)


class Propagator(ABC):
    """It says what it can do, so that nothing else has to ask for its class."""

    window: Shape
    detector: Shape
    gain: float | Array  # the diagonal of PᴴP, over the window
    orthogonal: bool  # whether PᴴP has nothing but that diagonal
    has_probe = False  # whether one window shapes every pixel, so that it can be refined, or have modes
    far_field = False  # whether a frame is the Fourier transform of the exit wave
    spread: tuple[float, ...] | None = None  # λz/pixel² by axis, in the near field
    lift: Literal["window", "masks"] | None = None  # what the lifted system M′ is made of, if there is one
    frequency_axes: tuple[int, ...] = ()  # those of a frame that have zero frequency at index 0
    patterns: Array | None = None  # (count, *window): what stands in place of a probe
    pattern_name = "window"
    pixel_name = "detector pixel"

    @property
    def resolves_every_lag(self) -> bool:
        """Whether each frame has as many independent values as the lift has lags."""
        return False

    @abstractmethod
    def forward(self, waves: Array) -> Array:
        """(count, height, width) to (count, pixels)."""

    @abstractmethod
    def backward(self, fields: Array) -> Array:
        """The adjoint of `forward`."""

    @cached_property
    def norm(self) -> float:
        """The largest eigenvalue of PᴴP."""
        return float(np.max(self.gain) if self.orthogonal else np.linalg.norm(self.matrix(), 2) ** 2)

    def matrix(self) -> Array:
        """(pixels, window samples): the map of one frame."""
        size = math.prod(self.window)
        return self.forward(np.eye(size, dtype=complex).reshape(size, *as_plane(self.window))).T.copy()


class FarField(Propagator):
    """field[f] = Σ_k wave[k]·exp(−2πi·f·k/K)."""

    has_probe, far_field, lift = True, True, "window"

    def __init__(self, window: Shape, detector: Shape) -> None:
        self.window, self.detector = window, detector
        self.frequency_axes = tuple(range(len(detector)))
        self.gain = float(math.prod(detector))
        self.orthogonal = all(k >= size for k, size in zip(detector, window, strict=True))
        self._sizes, self._pixels = as_plane(window), as_plane(detector)
        self._axes = (1, 2)[-len(window) :]
        self._factors = PerPrecision(self._make_factors)
        # For small windows, matrix products skip the padding and beat an FFT of awkward length 2δ−1.
        self.by_matrices = not self.orthogonal or max(window) <= (12 if window == detector else 48)

    @property
    def resolves_every_lag(self) -> bool:
        return all(k >= 2 * size - 1 for k, size in zip(self.detector, self.window, strict=True))

    def _make_factors(self, dtype: Any) -> tuple[Array, ...]:
        down, across = (dft_matrix(k, np.arange(n)) for k, n in zip(self._pixels, self._sizes, strict=True))
        down, across = down.astype(dtype), across.astype(dtype)
        return down, _on_reals(across.T), down.conj().T.copy(), _on_reals(across.conj())

    def forward(self, waves: Array) -> Array:
        count, height, width = waves.shape
        if self.by_matrices:
            down, across, _, _ = self._factors[waves.dtype]
            return _separable_product(down, waves, across, "fields").reshape(count, -1)
        fields = waves
        if self.window != self.detector:
            fields = scratch("fields", (count, *self._pixels), waves.dtype)
            fields.fill(0)
            fields[:, :height, :width] = waves
        fft_in_place(fields, self._axes)
        return fields.reshape(count, -1)

    def backward(self, fields: Array) -> Array:
        fields = fields.reshape(-1, *self._pixels)
        if self.by_matrices:
            _, _, down, across = self._factors[fields.dtype]
            return _separable_product(down, fields, across, "waves")
        fft_in_place(fields, self._axes, forward=False)
        if self.window == self.detector:
            return fields
        waves = scratch("waves", (len(fields), *self._sizes), fields.dtype)
        waves[...] = fields[:, : self._sizes[0], : self._sizes[1]]
        return waves


class NearField(Propagator):
    """The Fresnel transfer function exp(−iπ·λz·f²), on the window's own grid.

    `spread` is λz/pixel² by axis.
    """

    gain, orthogonal, has_probe = 1.0, True, True

    def __init__(self, window: Shape, spread: tuple[float, ...]) -> None:
        self.window = self.detector = window
        self.spread = self._spread = spread
        self._axes = (1, 2)[-len(window) :]
        self._transfer = PerPrecision(self._make_transfer)

    def _make_transfer(self, dtype: Any) -> Array:
        transfer = fresnel_transfer(self.window, self._spread).reshape(as_plane(self.window))
        return (np.stack([transfer, transfer.conj()]) / transfer.size).astype(dtype)

    def _filter(self, waves: Array, direction: int) -> Array:
        fft_in_place(waves, self._axes)
        waves *= self._transfer[waves.dtype][direction]
        fft_in_place(waves, self._axes, forward=False)
        return waves

    def forward(self, waves: Array) -> Array:
        return self._filter(waves, 0).reshape(len(waves), -1)

    def backward(self, fields: Array) -> Array:
        return self._filter(fields.reshape(-1, *as_plane(self.window)), 1)


class MaskProducts(Propagator):
    """field[m] = Σ_k conj(masks[m, k])·wave[k]."""

    orthogonal, lift = False, "masks"
    pattern_name = pixel_name = "mask"

    def __init__(self, masks: Array) -> None:
        self.masks, self.window, self.detector = masks, masks.shape[1:], masks.shape[:1]
        self.patterns = masks
        self.gain = (np.abs(masks) ** 2).sum(axis=0)
        self._rows = PerPrecision(self._make_rows)

    @property
    def resolves_every_lag(self) -> bool:
        return len(self.masks) >= math.prod(2 * size - 1 for size in self.window)

    def _make_rows(self, dtype: Any) -> tuple[Array, Array]:
        rows = self.masks.reshape(len(self.masks), -1).astype(dtype, copy=False)
        return rows.conj().T, rows

    def forward(self, waves: Array) -> Array:
        fields = scratch("fields", (len(waves), *self.detector), waves.dtype)
        return np.matmul(waves.reshape(len(waves), -1), self._rows[waves.dtype][0], out=fields)

    def backward(self, fields: Array) -> Array:
        waves = scratch("waves", (len(fields), *as_plane(self.window)), fields.dtype)
        np.matmul(fields, self._rows[fields.dtype][1], out=waves.reshape(len(fields), -1))
        return waves


class CodedFarField(Propagator):
    """field[m, f] = Σ_k codes[m, k]·wave[k]·exp(−2πi·f·k/d): coded diffraction patterns."""

    orthogonal, pattern_name = True, "code"

    def __init__(self, codes: Array) -> None:
        self.patterns, self.window, self.detector = codes, codes.shape[1:], codes.shape
        self.frequency_axes = tuple(range(1, codes.ndim))
        self.gain = (np.abs(codes) ** 2).sum(axis=0) * math.prod(self.window)
        self._axes = (2, 3)[-len(self.window) :]
        self._codes = PerPrecision(codes.reshape(len(codes), *as_plane(self.window)).astype)

    def forward(self, waves: Array) -> Array:
        codes = self._codes[waves.dtype]
        fields = np.multiply(
            waves[:, None], codes, out=scratch("fields", (len(waves), *codes.shape), waves.dtype)
        )
        fft_in_place(fields, self._axes)
        return fields.reshape(len(waves), -1)

    def backward(self, fields: Array) -> Array:
        codes = self._codes[fields.dtype]
        fields = fields.reshape(-1, *codes.shape)
        fft_in_place(fields, self._axes, forward=False)
        fields *= codes.conj()
        return fields.sum(axis=1)


def dft_matrix(pixels: int, offsets: Array) -> Array:
    """(pixels, offsets): exp(−2πi·f·k/K), with f·k reduced exactly before it meets floating point."""
    return np.exp(-2j * np.pi * (np.outer(np.arange(pixels), offsets) % pixels) / pixels)


def fresnel_transfer(shape: Shape, spread: tuple[float, ...]) -> Array:
    frequencies = np.meshgrid(*(np.fft.fftfreq(n) for n in shape), indexing="ij", sparse=True)
    return np.exp(-1j * np.pi * sum(s * f**2 for s, f in zip(spread, frequencies, strict=True)))


def _on_reals(matrix: Array) -> Array:
    """The real matrix that does to rows of (real, imaginary) pairs what `matrix` does to complex rows.

    For small matrices, BLAS is twice as fast that way.
    """
    pairs = np.ascontiguousarray(np.stack([matrix, 1j * matrix], axis=1))
    return pairs.view(matrix.real.dtype).reshape(2 * len(matrix), -1)


def _separable_product(left: Array, stack: Array, right: Array, buffer: str) -> Array:
    """left @ stack[n] @ right for every n, in the scratch buffer of that name. `right` is `_on_reals`."""
    count, height, width = stack.shape
    out = scratch(buffer, (count, len(left), right.shape[1] // 2), stack.dtype)
    half = out if left.size == 1 else scratch("half", (count, height, out.shape[2]), stack.dtype)
    rows = stack.reshape(-1, width).view(right.dtype)
    np.matmul(rows, right, out=half.reshape(len(rows), -1).view(right.dtype))
    return out if left.size == 1 else np.matmul(left, half, out=out)
