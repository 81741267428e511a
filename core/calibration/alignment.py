"""How the scan lies on the detector, read straight from the frames. Trials then judge these proposals.

Two methods give an `Alignment`. In the far field neither can tell it from the one turned by 180°.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..design.measured import placement

_ANGLES = np.arange(-90.0, 90.0, 2.0)


class Alignment(NamedTuple):
    """What is still to be done to the positions: `placement(orientation, degrees)`."""

    orientation: int  # 0, or 1 for a mirror image
    degrees: float
    travel: float = 0.0  # of shadows across the frame, for each sample of the scan; in the frames' `unit`


def neighbours(positions: Array, count: int) -> Array:
    """For each position, the numbers of the nearest others, nearest first."""
    from scipy.spatial import KDTree

    nearest = KDTree(positions).query(positions, min(count + 1, len(positions)))[1]
    return np.reshape(nearest, (len(positions), -1))[:, 1:]


def follow_shadows(frames: Array, positions: Array, unit: Array, travels: Array) -> Alignment:
    """A defocused probe casts the specimen's shadow on the detector, where it moves as the scan does.

    This finds the angle, and the travel among ±`travels`, at which neighbouring frames correlate best.
    `frames` are centred, and `unit` is the number of their pixels in a unit of travel, for each axis.
    """
    from scipy import fft
    from scipy.ndimage import map_coordinates

    contrast = np.sqrt(frames / frames.sum(axis=(1, 2), keepdims=True).clip(1e-30))
    contrast -= contrast.mean(axis=0)
    contrast /= np.linalg.norm(contrast, axis=(1, 2), keepdims=True).clip(1e-30)
    padded = [fft.next_fast_len(3 * n // 2, real=True) or n for n in frames.shape[1:]]
    spectra = np.asarray(fft.rfft2(contrast, padded))
    signed = np.concatenate([travels, -travels])
    turns = np.array([[placement(mirror, degrees) for degrees in _ANGLES] for mirror in (0, 1)])
    pairs = {tuple(sorted((n, m))) for n, near in enumerate(neighbours(positions, 3)) for m in near}
    score = np.zeros((2, len(_ANGLES), len(signed)))
    for first, second in sorted(pairs):
        correlation = fft.fftshift(fft.irfft2(spectra[first] * spectra[second].conj(), padded))
        shifts = (turns @ (positions[second] - positions[first]) * unit)[..., None] * signed
        places = [shifts[:, :, axis] + padded[axis] // 2 for axis in (0, 1)]
        score += map_coordinates(correlation, places, order=1)
    mirror, angle, travel = np.unravel_index(score.argmax(), score.shape)
    return Alignment(int(mirror), float(_ANGLES[angle]), float(signed[travel]))


def remove_curl(deflections: Array, positions: Array) -> Alignment:
    """A frame's centre of mass follows the gradient of the specimen's phase, and a gradient has no curl."""
    near = neighbours(positions, 6)
    offsets, changes = (values[near] - values[:, None] for values in (positions, deflections))
    slopes = np.linalg.pinv(offsets) @ changes  # [frame, axis of the scan, axis of the detector]
    turns = np.array([[placement(mirror, degrees) for degrees in _ANGLES] for mirror in (0, 1)])
    # The curl is linear in the slopes, so its mean square follows from their covariance.
    weights = np.stack([-turns[:, :, 1], turns[:, :, 0]], axis=-1).reshape(2, -1, 4)
    covariance = slopes.reshape(-1, 4).T @ slopes.reshape(-1, 4)
    curl = np.einsum("mai,ij,maj->ma", weights, covariance, weights)
    mirror, angle = np.unravel_index(curl.argmin(), curl.shape)
    return Alignment(int(mirror), float(_ANGLES[angle]))
