"""Arrays as inputs and as values: checks on the way in, and an immutable one for models to hold."""

import hashlib
import os
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import CoreSchema, core_schema

from .errors import InputError

Array = np.ndarray[Any, Any]
Shape = tuple[int, ...]


def format_shape(shape: Iterable[int]) -> str:
    return "×".join(str(length) for length in shape) or "a single number"


def as_numbers(values: ArrayLike, what: str, field: str = "") -> Array:
    """`values` as a numeric array, without a copy where it already is one."""
    if np.ma.is_masked(values):
        raise InputError(f"Some values of {what} are masked. Fill them in, as with `.filled(0)`.", field)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"The rows of {what} differ in length. Give a rectangular array.", field) from None
    if array.dtype.kind not in "biufc":
        raise InputError(f"Expected numbers for {what}, but got {array.dtype} values.", field)
    if array.size == 0:
        raise InputError(f"There is nothing in {what}. Give at least one value.", field)
    return array


def as_finite(values: ArrayLike, what: str, field: str = "") -> Array:
    array = as_numbers(values, what, field)
    finite = np.isfinite(array)
    if not finite.all():
        index = tuple(int(i) for i in np.unravel_index(np.argmin(finite), array.shape))
        raise InputError(
            f"Found {array[index]} in {what} at index {list(index)}. Replace NaN and infinite values.", field
        )
    return array


def energy(values: Array) -> float:
    """‖values‖²."""
    return float(np.vdot(values, values).real)


def unit(values: Array) -> Array:
    """values / |values|, and 1 where that is undefined."""
    size = np.abs(values)
    return np.divide(values, size, out=np.ones_like(values), where=size > np.finfo(size.dtype).tiny)


def random_stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator of its own for each purpose.

    With a shared one, a random start of seed 0 would be the random specimen of seed 0.
    """
    return np.random.default_rng([seed, *purpose.encode()])


def complex_normal(rng: np.random.Generator, shape: Shape) -> Array:
    """Circular complex Gaussian values of unit variance."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


class Frozen:
    """A read-only array that compares and hashes by content, so that a frozen model can hold it.

    `source` says where it came from: a file's name, "sample:NAME", or "" if it was drawn or computed.
    `metres` marks positions that are lengths, not samples.
    The array is taken over, not copied, so the caller must not change it afterwards.
    """

    def __init__(self, values: ArrayLike, source: str = "", metres: bool = False) -> None:
        self.values = np.ascontiguousarray(as_numbers(values, source or "the array")).view()
        self.values.flags.writeable = False
        self.source, self.metres = source, metres

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: object) -> CoreSchema:
        """A model's field takes a plain array too, and keeps a copy of it."""

        def frozen(value: Any) -> Frozen:
            if isinstance(value, str | os.PathLike):
                raise InputError(
                    f"Expected an array, but got {value!r:.60}. Read the file, and give its values."
                )
            return value if isinstance(value, Frozen) else Frozen(as_numbers(value, "the array").copy())

        return core_schema.no_info_plain_validator_function(frozen)

    @cached_property
    def digest(self) -> str:
        digest = hashlib.sha256(f"{self.values.dtype.str}{self.values.shape}{self.metres}".encode())
        digest.update(self.values.data)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Frozen) and self.digest == other.digest)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __str__(self) -> str:
        return f"{self.source.removeprefix('sample:') or 'own values'}, {format_shape(self.values.shape)}"

    def __repr__(self) -> str:
        return f"Frozen({format_shape(self.values.shape)}, {self.source or self.digest[:12]!r})"


def frequency_radius(shape: Shape) -> Array:
    """|f| in cycles per sample, with zero frequency at index 0."""
    axes = np.meshgrid(*(np.fft.fftfreq(n) for n in shape), indexing="ij", sparse=True)
    return np.sqrt(sum((f**2 for f in axes), np.zeros(shape)))
