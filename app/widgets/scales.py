"""How numbers become colours and heights: one Scale for each quantity that is shown."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Array, energy
from .colour_maps import colour_table

_SAMPLE = 2**16  # values looked at to choose a range
_FAINT = 0.2  # below this share of the usual magnitude, a phase fades away
_WEAK_RAD = 1.0
EXACT_DB = -200.0  # an error below this is rounding


@dataclass(frozen=True)
class ColourScale:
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


PHASE = ColourScale("phase (rad)", -math.pi, math.pi, "phase")


def sample(values: Array) -> Array:
    """Enough of the finite values to judge their range."""
    some = values.ravel()[:: (values.size // _SAMPLE) | 1]
    return some[np.isfinite(some)]


def linear_scale(label: str, values: Array, colours: str = "viridis") -> ColourScale:
    """From zero to the largest value."""
    return ColourScale(label, 0.0, float(np.nanmax(values, initial=0)) or 1.0, colours)


def magnitude_scale(size: Array) -> ColourScale:
    return linear_scale("magnitude", size, "grey")


def specimen_scale(size: Array) -> ColourScale:
    """Of a specimen's magnitude. A pure phase object is mid grey, so that errors show on both sides of it."""
    whole = magnitude_scale(size)
    return replace(whole, low=0.5 * whole.high, high=1.5 * whole.high) if is_uniform(size, whole) else whole


def fitted_scale(label: str, values: Array, colours: str) -> ColourScale:
    """About all but the outliers."""
    some = sample(values)
    low, high = np.percentile(some, (0.5, 99.5)) if len(some) else (0.0, 1.0)
    margin = 0.05 * (high - low) or 0.01
    return ColourScale(label, float(low - margin), float(high + margin), colours)


def log_scale(label: str, values: Array, decades: float = 8) -> ColourScale:
    """For `logarithm` of the values: from their top down to their faintest, or by `decades` at most."""
    top = math.log10(float(np.nanmax(values, initial=0)) or 1.0)
    some = sample(values)
    faint = math.log10(float(np.percentile(some[some > 0], 0.5))) if (some > 0).any() else top
    return ColourScale(label, min(max(faint, top - decades), top - 1), top, "inferno", log=True)


def logarithm(values: Array, scale: ColourScale) -> Array:
    """Zero and negative values lie at the bottom of the scale."""
    return np.log10(np.maximum(values, 10**scale.low, dtype=float))


def error_scale(errors_db: list[float]) -> ColourScale:
    """Round limits about the solvers' mean errors, so that they change seldom during a race."""
    known = [max(error, -320.0) for error in errors_db if not math.isnan(error)] or [-20.0]
    low, high = 10 * math.floor(min(known) / 10) - 10, 10 * math.ceil(max(known) / 10) + 10
    if min(known) < EXACT_DB:  # spread over the whole scale, rounding errors would look like a failure
        low, high = -340, max(high, 0)
    return ColourScale("error (dB)", low, max(high, low + 40), "error")


def error_map(aligned: Array, truth: Array) -> Array:
    """Each sample's squared error over the truth's mean power, in dB."""
    gap = aligned - truth
    power = ((np.real(gap) ** 2 + np.imag(gap) ** 2) * (truth.size / energy(truth))).astype(np.float32)
    return 10 * np.log10(np.maximum(power, 1e-33))


def phase_of(values: Array) -> Array:
    return np.angle(values.astype(np.complex64))


def is_weak_phase(values: Array) -> bool:
    """Whether the phase of a plane varies, but too little to see on a scale from −π to π."""
    return values.ndim == 2 and 1e-6 < float(np.ptp(phase_of(sample(values)))) < _WEAK_RAD


def phase_scale(values: Array) -> ColourScale:
    """PHASE, or for a weak phase about zero a narrower one, on which it reaches amber or blue."""
    reach = float(np.abs(phase_of(sample(values))).max(initial=0))
    if not is_weak_phase(values) or reach > _WEAK_RAD:
        return PHASE
    end = float(f"{1.6 * reach:.1g}")
    return ColourScale("specimen's phase (rad)", -end, end, PHASE.colours)


def phase_opacity(size: Array) -> Array | None:
    """From 0 where there is no light, and so no phase, to 1. None if there is light everywhere."""
    some = sample(size).astype(float)
    usual = (some**2).sum() / (some.sum() or 1)  # a mean that dark samples do not lower
    if not usual or some.min() >= _FAINT * usual:
        return None
    return np.minimum(np.nan_to_num(size) / (_FAINT * usual), 1).astype(np.float32)


def is_uniform(values: Array, scale: ColourScale) -> bool:
    """Whether a picture of them would be one colour all over."""
    limit = 1e-6 * (scale.high - scale.low)
    # The middle row settles most cases without a look at the rest. What is NaN is not drawn.
    parts = (np.ravel(values[len(values) // 2]), values.ravel())
    return values.size > 1 and all(np.fmax.reduce(part) - np.fmin.reduce(part) <= limit for part in parts)


def uniform_word(scale: ColourScale) -> str:
    return "flat" if scale.label == PHASE.label else "even"


def coloured(values: Array, scale: ColourScale, opacity: Array | None = None) -> Array:
    """(*shape, 4) bytes; transparent where the value is NaN."""
    share = np.nan_to_num((values - scale.low) / (scale.high - scale.low))
    colours = np.empty((*values.shape, 4), np.uint8)
    colours[..., :3] = colour_table(scale.colours).take(
        np.clip(share * 255 + 0.5, 0, 255).astype(np.uint8), 0
    )
    colours[..., 3] = np.where(np.isnan(values), 0, 255 if opacity is None else 255 * opacity)
    return colours


def shaded(values: Array, peak: float | None = None) -> Array:
    """(*shape, 2): the phase, which becomes a colour, and a brightness from 0 to 1 for the magnitude."""
    size = np.abs(values)
    brightness = np.minimum(np.nan_to_num(size) / (peak or np.nanmax(size, initial=0) or 1), 1) ** 0.8
    return np.stack([phase_of(values), brightness], axis=-1, dtype=np.float32)


def is_shaded(values: Array) -> bool:
    return values.ndim == 3 and values.shape[-1] == 2


def shade_colours(values: Array, phase: ColourScale = PHASE) -> Array:
    """Of what `shaded` gives."""
    colours = coloured(values[..., 0], phase)
    colours[..., :3] = colours[..., :3] * values[..., 1:]
    return colours


DOMAIN = replace(PHASE, label="phase (rad), darker where weaker")
