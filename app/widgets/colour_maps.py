"""Colour maps as tables. Ours are paths in Oklab, walked at constant speed: equal steps look equal."""

from functools import cache

import numpy as np

from ...core.arrays import Array
from .graphics import pg

# Björn Ottosson's matrices: from Oklab to the cube roots of the cone responses, and from cones to sRGB.
_TO_CONES = np.array(
    [[1, 0.3963377774, 0.2158037573], [1, -0.1055613458, -0.0638541728], [1, -0.0894841775, -1.2914855480]]
)
_TO_RGB = np.array(
    [
        [4.0767416621, -3.3077115913, 0.2309699292],
        [-1.2684380046, 2.6097574011, -0.3413193965],
        [-0.0041960863, -0.7034186147, 1.7076147010],
    ]
)


@cache
def colour_table(name: str) -> Array:
    """(256, 3) bytes, for "grey", "phase", "error", or any of pyqtgraph's maps."""
    if name == "grey":
        return np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
    if name == "phase":
        return _walked(_phase_loop())
    if name == "error":
        return _walked(_error_ramp())
    return pg.colormap.get(name).getLookupTable(nPts=256, alpha=False)


def _phase_loop() -> Array:
    """An ellipse: pale grey at zero, amber above it, blue below, and plum at ±π."""
    angle = np.linspace(-np.pi, np.pi, 1024)[:, None]
    zero, opposite, sideways = np.array([[0.93, 0, 0], [0.47, 0.115, -0.045], [0, 0.035, 0.11]])
    return zero + (opposite - zero) * (1 - np.cos(angle)) / 2 + sideways * np.sin(angle)


def _error_ramp() -> Array:
    """From near white, so that a good result is quiet, to dark red."""
    share = np.linspace(0, 1, 1024)[:, None]
    start, control, end = np.array([[0.98, 0, 0.005], [0.72, 0.17, 0.17], [0.3, 0.11, 0.01]])
    return (1 - share) ** 2 * start + 2 * share * (1 - share) * control + share**2 * end


def _walked(path: Array) -> Array:
    steps = np.diff(path, axis=0)
    steps[:, 1:] *= 1.8 / (1 + 8 * np.hypot(*path[1:, 1:].T))[:, None]  # the eye sees a tint best near grey
    distance = np.r_[0, np.cumsum(np.linalg.norm(steps, axis=1))]
    stops = np.linspace(0, distance[-1], 256)
    lab = np.stack([np.interp(stops, distance, coordinate) for coordinate in path.T], axis=1)
    linear = np.clip((lab @ _TO_CONES.T) ** 3 @ _TO_RGB.T, 0, 1)
    encoded = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.round(255 * encoded).astype(np.uint8)
