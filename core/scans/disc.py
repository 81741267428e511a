"""The bright disc that a converging beam casts on the detector, as a ruler for its pixels."""

import math

import numpy as np

from ..arrays import Array
from ..design.geometry import Geometry
from .notes import Notes


def calibrated(geometry: Geometry, mean: Array, aspect: float, notes: Notes) -> Geometry:
    """With a semi-angle, the disc gives the pixel's angle, or checks it. `mean` is the centred mean frame."""
    plateau = np.median(mean[mean > 0.5 * np.percentile(mean[mean >= mean.mean()], 90)])
    covered = np.clip((mean / plateau - 0.1) / 0.8, 0, 1)  # the share of each pixel that the disc covers
    radius = math.sqrt(covered.sum() * aspect / math.pi)  # in widths of a pixel
    _mention_ellipse(covered, radius, aspect, notes)
    if geometry.disc_pixels and abs(radius - geometry.disc_pixels) > 0.1 * radius + 0.5:
        notes.warn(
            f"The bright disc has a radius of {radius:.1f} pixels, where the semi-angle gives "
            f"{geometry.disc_pixels:.1f}. Check the semi-angle and the detector's pixel."
        )
    if not geometry.semi_angle_mrad or geometry.disc_pixels or geometry.pixel_per_angstrom:
        return geometry
    angle = geometry.semi_angle_mrad / radius
    notes.say(f"The bright disc has a radius of {radius:.1f} pixels, so a pixel is {angle:.4g} mrad.")
    return geometry.overridden(Geometry(pixel_mrad=angle))


def _mention_ellipse(covered: Array, radius: float, aspect: float, notes: Notes) -> None:
    """The disc cannot tell which axis is right, so nothing is changed."""
    height, width = (  # a full ellipse's half-axes are twice its standard deviations
        2 * math.sqrt(np.cov(np.arange(n), aweights=covered.sum(axis=1 - axis), ddof=0))
        for axis, n in enumerate(covered.shape)
    )
    height *= aspect
    is_ellipse = radius > 4 and abs(math.sqrt(height * width) / radius - 1) < 0.02
    if is_ellipse and (excess := max(height, width) / min(height, width) - 1) > 0.025:
        longer = "wider than it is high" if width > height else "higher than it is wide"
        notes.say(
            f"The bright disc is {100 * excess:.0f} % {longer}, "
            "so the picture's scale may be off by as much along one axis."
        )
