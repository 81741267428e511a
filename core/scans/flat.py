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
_DONE = {
    "gains": "Divided out.",
    "corrections": "The frames are multiplied by it.",
    "nothing": "It is applied already.",
}
_MEANS = {"gains": "holds gains", "corrections": "holds corrections", "nothing": "is applied already"}
_IGNORED = (("flat", "none"),)
_WIDEST = 4  # the ratio of high to low gains, beyond which it is a picture of the beam
_DEAD = 0.05  # of the usual gain
_FILES_WORD, _SURE = 4, 9  # in squared standard errors: what the file's word weighs, and a clear lead
_HARMFUL = 0.05  # the spread of gains from which taking them wrongly shows in the picture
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

    holds, rivals = options.flat_holds, []
    if holds == "auto":
        slope, error = _slope(np.where(known, mean, 0), logarithm)
        misfits = {name: ((slope - power) / error) ** 2 for name, power in _POWERS.items()}
        misfits[flat.holds] -= _FILES_WORD
        holds = min(misfits, key=misfits.__getitem__)
        rivals = [name for name in _POWERS if name != holds and misfits[name] - misfits[holds] < _SURE]
    spread = float(logarithm[known].std())
    found = f"The flat field {flat.name} varies by {100 * spread:.2g} %."
    findings = [Finding(found, _DONE[holds], () if holds == "nothing" else _IGNORED)]
    if rivals:
        found = f"The frames hardly show whether the flat field {_MEANS[holds]}, as is assumed, or "
        found += f"{' or '.join(_MEANS[name] for name in rivals)}."
        undo = _IGNORED if rivals[0] == "nothing" else (("flat_holds", rivals[0]),)
        findings.append(Finding(found, "", undo, "Take the other", warning=spread > _HARMFUL))
    return None if holds == "nothing" else np.exp(_POWERS[holds] * logarithm) * known, findings


def _slope(mean: Array, logarithm: Array) -> tuple[float, float]:
    """Of the mean frame's fine grain against the flat field's, in logarithms; and its standard error."""
    from scipy.ndimage import binary_erosion, laplace, uniform_filter

    lit = np.asarray(binary_erosion(mean > 0), bool)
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
