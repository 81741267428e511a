"""Descan: an electron beam whose tilt grows with its position.

That is exactly the same as a bowl in the specimen's phase, with a change of the probe's focus, so no fit can
tell them apart. But vacuum is flat, and a thin specimen is too on the whole. So the beam gets the bowl.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...optics.illumination.pointing import Pointing
from ..maximum_likelihood import WELL_LIT, Fit

_DEEP = 0.5  # radians from the middle to the edge: specimens of atoms show up to 0.2 by chance
_ROBUST_STEPS = 12


def without_bowl(fit: Fit) -> Fit:
    """The same frames from a flat specimen and a tilting beam. The same fit, where there is no bowl."""
    instrument, x = fit
    pointing = instrument.block(Pointing.name) or Pointing.start(instrument.scene(x))
    if not isinstance(pointing, Pointing) or instrument.block(
        "probe-variation"
    ):  # its shapes would not follow
        return fit
    window, lit = np.array(instrument.window.shape), instrument.lit(WELL_LIT)
    middles = instrument.positions + (window - 1) / 2
    places = np.moveaxis(np.indices(x.shape), 0, -1) - middles.mean(axis=0)
    curvature = np.array([_slopes_of_gradient(x, lit, places, axis) for axis in range(x.ndim)])
    curvature = (curvature + curvature.T) / 2

    def bowl(points: Array) -> Array:
        return np.einsum("...a,ab,...b", points, curvature, points) / 2

    if np.abs(bowl(places[lit])).max() < _DEEP:
        return fit
    within = np.moveaxis(np.indices(window.tolist()), 0, -1) - (window - 1) / 2
    tilts = (middles - middles.mean(axis=0)) @ curvature * window / (2 * np.pi)
    instrument = instrument.found((instrument.probe * np.exp(1j * bowl(within))).astype(x.dtype))
    flat = (x * np.exp(-1j * bowl(places))).astype(x.dtype)
    return Fit(instrument.with_blocks(replace(pointing, descan=pointing.descan + tilts)), flat)


def _slopes_of_gradient(x: Array, lit: Array, places: Array, axis: int) -> Array:
    """How the phase's gradient along this axis changes with the place, in the parts that follow a plane."""
    both = lit & np.roll(lit, -1, axis)
    products = (np.roll(x, -1, axis) * x.conj())[both]
    gradient = np.angle(products * products.sum().conj())
    terms, weights = np.column_stack([places[both], np.ones(len(gradient))]), np.ones(len(gradient))
    plane = np.zeros(terms.shape[1])
    for _ in range(_ROBUST_STEPS):
        plane = np.linalg.lstsq((terms.T * weights) @ terms, (terms.T * weights) @ gradient)[0]
        errors = np.abs(gradient - terms @ plane)
        weights = 1 / (1 + (errors / (2 * np.median(errors) + 1e-12)) ** 2)
    return plane[:-1]
