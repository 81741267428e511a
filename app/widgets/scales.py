"""How numbers become colours and heights: one Scale for each quantity that is shown."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ...core.arrays import Array, energy
from .graphics import pg

_SAMPLE = 2**16  # values looked at to choose a range


@dataclass(frozen=True)
class Scale:
    label: str
    low: float
    high: float
    colours: str = "viridis"
    log: bool = False  # the values are base-10 logarithms, and are labelled as powers

    @property
    def span(self) -> tuple[float, float]:
        return self.low, self.high

    def text(self, value: float) -> str:
        return f"{10**value if self.log else value:.4g}"


PHASE = Scale("phase (rad)", -math.pi, math.pi, "CET-C1")


@cache
def colour_table(name: str) -> Array:
    """(256, 3) bytes."""
    if name == "grey":
        return np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)
    table = pg.colormap.get(name).getLookupTable(nPts=256, alpha=False)
    return np.roll(table, -64 * (name == PHASE.colours), axis=0)  # zero phase is blue, unlike any error


def sample(values: Array) -> Array:
    """Enough of the finite values to judge their range."""
    some = values.ravel()[:: (values.size // _SAMPLE) | 1]
    return some[np.isfinite(some)]


def linear_scale(label: str, values: Array, colours: str = "viridis") -> Scale:
    """From zero to the largest value."""
    return Scale(label, 0.0, float(np.nanmax(values, initial=0)) or 1.0, colours)


def magnitude_scale(size: Array) -> Scale:
    return linear_scale("magnitude", size, "grey")


def fitted_scale(label: str, values: Array, colours: str) -> Scale:
    """About all but the outliers."""
    some = sample(values)
    low, high = np.percentile(some, (0.5, 99.5)) if len(some) else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.01
    return Scale(label, float(low - margin), float(high + margin), colours)


def log_scale(label: str, values: Array, decades: float = 8) -> Scale:
    """For `logarithm` of the values: from their top down to their faintest, or by `decades` at most."""
    top = math.log10(float(np.nanmax(values, initial=0)) or 1.0)
    some = sample(values)
    faint = math.log10(float(np.percentile(some[some > 0], 0.5))) if (some > 0).any() else top
    return Scale(label, min(max(faint, top - decades), top - 1), top, log=True)


def logarithm(values: Array, scale: Scale) -> Array:
    """Zero and negative values lie at the bottom of the scale."""
    return np.log10(np.maximum(values, 10**scale.low, dtype=float))


def error_scale(errors_db: list[float]) -> Scale:
    """Round limits about the solvers' mean errors, so that they change seldom during a race."""
    known = [max(error, -320.0) for error in errors_db if not math.isnan(error)] or [-20.0]
    low, high = 10 * math.floor(min(known) / 10) - 10, 10 * math.ceil(max(known) / 10) + 10
    return Scale("error (dB)", low, max(high, low + 40), "magma")


def error_map(aligned: Array, truth: Array) -> Array:
    """Each sample's squared error over the truth's mean power, in dB."""
    gap = aligned - truth
    power = ((np.real(gap) ** 2 + np.imag(gap) ** 2) * (truth.size / energy(truth))).astype(np.float32)
    return 10 * np.log10(np.maximum(power, 1e-33))


def phase_of(values: Array) -> Array:
    return np.angle(values.astype(np.complex64))


def coloured(values: Array, scale: Scale) -> Array:
    """(*shape, 4) bytes; transparent where the value is NaN."""
    share = np.nan_to_num((values - scale.low) / (scale.high - scale.low))
    colours = colour_table(scale.colours)[np.clip(share * 255, 0, 255).astype(np.uint8)]
    return np.concatenate([colours, np.uint8(255) * ~np.isnan(values)[..., None]], axis=-1)


def domain_coloured(values: Array, peak: float | None = None) -> Array:
    """Phase as hue and magnitude as brightness."""
    size, colours = np.abs(values), coloured(phase_of(values), PHASE)
    colours[..., :3] = colours[..., :3] * np.minimum(size / (peak or size.max() or 1), 1)[..., None] ** 0.6
    return colours


DOMAIN = replace(PHASE, label="phase (rad); bright is large")
