"""A stored flat field. Some programs store each pixel's gain, others its inverse, and some have applied it.

The frames tell which. The fine grain of the mean frame follows that of the gains, opposes that of
corrections, and ignores a flat field that is applied already.
"""

import numpy as np

from ..arrays import Array, format_shape
from ..design.measured import Finding
from ..errors import InputError
from .options import ImportOptions
from .raw import Flat

_POWERS = {"gains": 1, "corrections": -1, "nothing": 0}  # to which a flat field is raised to give the gains
_DONE = {"gains": "Divided out.", "corrections": "The frames are multiplied by it."}
_WIDEST = 4  # the ratio of high to low gains, beyond which it is a picture of the beam
_DEAD = 0.05  # of the usual gain
_SURE = 4  # standard errors
_FEWEST_PIXELS = 30
_LEAST_COUNTS = 20  # a flat field that is dimmer than this holds ratios, with no dark level in them


def find_gains(
    flat: Flat, mean: Array, dark: Array | None, options: ImportOptions
) -> tuple[Array | None, list[Finding]]:
    """Each pixel's gain, about 1, and 0 where it is dead or not known. `mean` is 0 on bad pixels."""
    if flat.values.shape != mean.shape:
        shapes = f"{format_shape(flat.values.shape)} and a frame is {format_shape(mean.shape)}"
        raise InputError(f"The flat field is {shapes}. Give one of a frame's shape.", "flat")
    values = np.nan_to_num(flat.values.astype(np.float32), posinf=0)
    if dark is not None and np.median(values) > max(_LEAST_COUNTS, 2 * np.median(dark)):
        values -= dark
    low, usual, high = np.percentile(values[values > 0], [10, 50, 90]) if (values > 0).any() else (0, 0, 1)
    if high > _WIDEST * low or (values > 0).mean() < 0.5:
        found = f"{flat.name} varies too much to hold the pixels' gains, so it is not used."
        return None, [Finding(found, warning=True)]
    known = (values > _DEAD * usual) & (values < usual / _DEAD)
    logarithm = np.log(values / usual, out=np.zeros_like(values), where=known)
    if not logarithm.any() and known.all():
        return None, []

    holds, doubt = options.flat_holds, False
    if holds == "auto":
        slope, error = _slope(np.where(known, mean, 0), logarithm)
        possible = [name for name, power in _POWERS.items() if abs(slope - power) < _SURE * error]
        nearest = min(_POWERS, key=lambda name: abs(slope - _POWERS[name]))
        holds = flat.holds if flat.holds in possible else nearest
        doubt = {"gains", "corrections"} <= set(possible)
    found = f"The flat field {flat.name} varies by {100 * logarithm[known].std():.2g} %."
    if holds == "nothing":
        return None, [Finding(found, "It is applied already.", (("flat_holds", "gains"),), "Divide by it")]
    findings = [Finding(found, _DONE[holds], (("flat", "none"),))]
    if doubt:
        other = "corrections" if holds == "gains" else "gains"
        found = f"The frames do not show whether the flat field holds {holds}, as is assumed, or {other}."
        findings.append(Finding(found, "", (("flat_holds", other),), f"Take it for {other}"))
    return np.exp(_POWERS[holds] * logarithm) * known, findings


def _slope(mean: Array, logarithm: Array) -> tuple[float, float]:
    """Of the mean frame's fine grain against the flat field's, in logarithms; and its standard error."""
    from scipy.ndimage import binary_erosion, laplace, uniform_filter

    lit = binary_erosion(mean > 0)
    if lit.sum() < _FEWEST_PIXELS:
        return 0.0, np.inf
    grain = laplace(logarithm)
    seen = laplace(np.log(mean, out=np.zeros_like(mean), where=mean > 0))
    # Noise and the beam's own edges are strong in some parts of a frame, which then count for less.
    roughness = uniform_filter((seen**2 + grain**2) * lit, 5)[lit] / uniform_filter(lit.astype("f4"), 5)[lit]
    x, y, weights = grain[lit], seen[lit], 1 / np.maximum(roughness, 1e-12)
    if not (information := (weights * x**2).sum(dtype=float)):
        return 0.0, np.inf
    slope = (weights * x * y).sum(dtype=float) / information
    variance = ((weights * x * (y - slope * x)) ** 2).sum(dtype=float) / information**2
    return float(slope), float(np.sqrt(2 * variance))  # twice, since neighbours share their pixels
