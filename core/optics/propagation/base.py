"""What every propagator is: a linear map with its adjoint.

Both directions take a batch with one wave or field per row.
They may overwrite it, and may return scratch memory.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, Literal, TypeVar

import numpy as np

from ...arrays import Array, Shape
from ...numerics.compiled import as_plane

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
    images = False  # whether a frame is an image of the specimen, and what is scanned is its spectrum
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
