"""Linear maps that come before the instrument, so that what is measured suits BlockPR.

Measure `encode(x)`, reconstruct that with any solver, and `decode` the estimate.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Shape, as_finite, format_shape, random_stream
from ..errors import InputError
from ..limits import MAX_SAMPLES, check_size
from .layout import checked_shape


class Encoding(Protocol):
    shape: Shape  # of what `encode` returns

    def encode(self, x: ArrayLike) -> Array: ...

    def decode(self, y: ArrayLike) -> Array: ...


class Flattening:
    """The paper's W = P·F·B: random signs, the unitary DFT, then a random permutation.

    W·x has no long run of small entries, with high probability, whatever x is. Measure `encode(x)`,
    reconstruct that with any solver, and `decode` the estimate.

    Parameters
    ----------
    shape : sequence of int
        Of the specimen, (d,) or (rows, columns). The encoded array has the same.
    seed : int
        The same seed gives the same map.

    Examples
    --------
    >>> flattening = Flattening((8,))
    >>> np.allclose(flattening.decode(flattening.encode(np.arange(8))), np.arange(8))
    True
    """

    def __init__(self, shape: Sequence[int], seed: int = 0) -> None:
        self.shape = checked_shape(shape, "The specimen")
        _check_seed(seed)
        rng = random_stream(seed, "flattening")
        self._signs = 2 * rng.integers(0, 2, self.shape, np.int8) - 1
        self._permutation = rng.permutation(self._signs.size)

    def encode(self, x: ArrayLike) -> Array:
        """W·x, complex, for an x of `shape`."""
        spectrum = np.fft.fftn(self._signs * _checked(x, self.shape), norm="ortho")
        return spectrum.ravel()[self._permutation].reshape(self.shape)

    def decode(self, y: ArrayLike) -> Array:
        """Wᴴ·y, which undoes `encode`."""
        flat = _checked(y, self.shape).ravel()
        spectrum = np.empty_like(flat)
        spectrum[self._permutation] = flat
        return self._signs * np.fft.ifftn(spectrum.reshape(self.shape), norm="ortho")


class SparseSketch:
    """The paper's Section 6: a sparse binary sketch C of a specimen with few large entries, then flattened.

    Each repetition hashes the indices into buckets. A bucket holds the sum of its entries and, for each bit
    of the index, the sum of those with that bit set. Where one entry dominates a bucket, these bit tests
    spell out its index, and the median over its buckets gives its value. The hash is never tabulated, so
    the `…_entries` methods cost O(s·log d) and never touch d entries.

    Parameters
    ----------
    length : int
        d, the samples of the 1-D specimen, up to 2⁶².
    sparsity : int
        s, how many of them are large.
    seed : int
        The same seed gives the same map.
    repetitions : int
        More make a miss less likely, and the sketch longer.

    Attributes
    ----------
    shape : tuple of int
        Of the encoded array, which is what the Instrument scans.

    Examples
    --------
    >>> sketch = SparseSketch(length=10**9, sparsity=2)
    >>> sketch.decode_entries(sketch.encode_entries([5, 10**6], [1, 2j]))[0].tolist()
    [5, 1000000]
    """

    def __init__(self, length: int, sparsity: int, seed: int = 0, repetitions: int = 5) -> None:
        for name, value, most in (
            ("length", length, 2**62),
            ("sparsity", sparsity, length),
            ("repetitions", repetitions, 99),
        ):
            if not isinstance(value, int | np.integer) or not 1 <= value <= most:
                raise InputError(
                    f"{name} = {value!r} is not allowed. Give a whole number from 1 to {most}.", name
                )
        _check_seed(seed)
        self.length, self.sparsity = int(length), int(sparsity)
        self._bits = np.arange(max(1, (self.length - 1).bit_length()))
        self._table = (repetitions, 4 * max(self.sparsity, 4), 1 + len(self._bits))
        check_size("The sketch", self._table, MAX_SAMPLES, "Lower the sparsity.", "sparsity")
        self._keys = random_stream(seed, "sketch").integers(0, 2**64, (repetitions, 1), np.uint64)
        self.shape: Shape = (math.prod(self._table),)
        self._flattening = Flattening(self.shape, seed)

    def encode(self, x: ArrayLike) -> Array:
        """W·C·x, of `shape`, for an x of (length,)."""
        dense = _checked(x, (self.length,))
        return self.encode_entries(np.flatnonzero(dense), dense[dense != 0])

    def decode(self, y: ArrayLike) -> Array:
        """The specimen, of (length,), with its at most 2s largest entries and zeros elsewhere."""
        check_size("The specimen", (self.length,), MAX_SAMPLES, "Use decode_entries instead.")
        indices, values = self.decode_entries(y)
        dense = np.zeros(self.length, complex)
        dense[indices] = values
        return dense

    def encode_entries(self, indices: ArrayLike, values: ArrayLike) -> Array:
        """W·C·x, for the x that holds `values` at `indices` and is zero elsewhere."""
        where, what = as_finite(indices, "the indices"), as_finite(values, "the values")
        if where.ndim != 1 or where.shape != what.shape or where.dtype.kind not in "iu":
            raise InputError(
                "Give a list of whole-numbered indices, and a list of values of the same length."
            )
        if where.min() < 0 or where.max() >= self.length:
            raise InputError(
                f"Indices run from {where.min()} to {where.max()}. Keep them below {self.length}."
            )
        return self._flattening.encode(self._sketch(where.astype(np.int64), what).ravel())

    def decode_entries(self, y: ArrayLike) -> tuple[Array, Array]:
        """The indices, in order, and the values of the at most 2s largest entries."""
        table = self._flattening.decode(y).reshape(self._table)
        indices, values, rest = np.empty(0, np.int64), np.empty(0, complex), table
        for _ in range(8):  # entries that collided come out once their neighbours are subtracted
            candidates = np.union1d(indices, self._spell(rest))
            seen = np.take_along_axis(rest[..., 0], self._buckets(candidates), axis=1)
            found = np.median(np.real(seen), axis=0) + 1j * np.median(np.imag(seen), axis=0)
            found[np.searchsorted(candidates, indices)] += values
            largest = np.sort(np.argsort(-np.abs(found))[: 2 * self.sparsity])
            indices, values = candidates[largest], found[largest]
            rest = table - self._sketch(indices, values)
        kept = np.abs(values) > 1e-9 * np.abs(values).max(initial=0)
        return indices[kept], values[kept]

    def _buckets(self, indices: Array) -> Array:
        """(repetitions, indices), by the SplitMix64 mixing function."""
        mixed = indices.astype(np.uint64) + self._keys
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
        return ((mixed >> np.uint64(32)) % np.uint64(self._table[1])).astype(np.int64)

    def _sketch(self, indices: Array, values: Array) -> Array:
        table = np.zeros(self._table, complex)
        for start in range(0, len(indices), 2**14):
            where, what = indices[start : start + 2**14], values[start : start + 2**14, None]
            rows = np.hstack([what, what * (where[:, None] >> self._bits & 1)])
            for repetition, buckets in zip(table, self._buckets(where), strict=True):
                np.add.at(repetition, buckets, rows)
        return table

    def _spell(self, table: Array) -> Array:
        """The indices that the buckets spell out, less those that do not belong in their bucket."""
        ones = np.abs(table[..., 1:]) > np.abs(table[..., :1] - table[..., 1:])
        spelled = (ones.astype(np.int64) << self._bits).sum(axis=-1)
        return spelled[(self._buckets(spelled) == np.arange(self._table[1])) & (spelled < self.length)]


def _check_seed(seed: object) -> None:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed = {seed!r} is not allowed. Give a whole number, 0 or more.", "seed")


def _checked(values: ArrayLike, shape: Shape) -> Array:
    array = as_finite(values, "the array")
    if array.shape != shape:
        raise InputError(f"The array is {format_shape(array.shape)}. Give one of {format_shape(shape)}.")
    return array
