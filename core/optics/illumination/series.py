"""What the blocks with a value for each frame have in common."""

import numpy as np

from ...arrays import Array
from ..block import rms

_DRIFT = 8  # frames over which a simulated drift holds its course


def wandering(rng: np.random.Generator, *shape: int) -> Array:
    """A simulated series along the first axis: as much slow drift as jitter, with mean 0 and RMS 1."""
    from scipy.ndimage import gaussian_filter1d

    drift = gaussian_filter1d(rng.standard_normal(shape), _DRIFT, axis=0)
    series = drift / rms(drift) + rng.standard_normal(shape)
    series -= series.mean(axis=0)
    return series / (rms(series) or 1)


def orthonormal(columns: Array) -> Array:
    """A basis for the columns in their order, without those that add nothing to the earlier ones."""
    basis = np.empty((len(columns), 0))
    for column in columns.T:
        rest = column - basis @ (basis.T @ column)
        if np.linalg.norm(rest) > 1e-6 * np.linalg.norm(column):
            rest -= basis @ (basis.T @ rest)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return basis


def without(values: Array, held: Array) -> Array:
    """`values` less their part along the orthonormal columns of `held`, which no data can tell."""
    flat = values.reshape(-1)
    return (flat - held @ (held.T @ flat)).reshape(values.shape)


def scatter_of(values: Array, first: float) -> float:
    """A leeway for values that scatter about zero: as much as they do now, once they have been fitted."""
    return max(1.5 * rms(values[values != 0]), first / 10) if values.any() else first
