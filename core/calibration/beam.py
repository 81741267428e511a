"""Where the beam falls on the detector."""

import numpy as np

from ..arrays import Array

SHARP = 0.2  # below this sharpness a pattern is too flat to have a centre


def beam_centre(power: Array) -> tuple[Array, float]:
    """The centroid of a pattern on a ring, as an offset from index 0; and from 0 to 1, how sharp it is."""
    turns = [
        np.exp(2j * np.pi * np.arange(n) / n) @ power.sum(axis=1 - axis, dtype=float)
        for axis, n in enumerate(power.shape)
    ]
    sharpness = np.abs(turns).min() / max(power.sum(dtype=float), 1e-300)
    return np.angle(turns) * power.shape / (2 * np.pi), float(sharpness)
