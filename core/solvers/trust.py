"""Whether a result can be trusted, judged from the data alone.

Nobody tells a solver the noise. But noise leaves a misfit that is unrelated from pixel to pixel, alike in all
frames, and as likely to push an intensity below zero as its size says. A wrong estimate does not.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Shape
from ..optics.block import rms
from ..optics.blocks import BLOCKS
from ..optics.data import Data
from ..optics.instrument import Instrument
from ..optics.interaction.thickness import Thickness, metres_per_spread
from .diagnosis import format_misfit
from .fit_option import Wanted
from .fitting import smoothness
from .noise import Sample, variance_ratio
from .protocol import Options, Step
from .remainder import where_misfit_lies
from .starts import IterativeOptions

_EXACT = 1e-8  # a residual below this needs no explaining
_CORRELATION = 0.12  # of the misfits of neighbouring pixels or frames
_UNEVENNESS = 1.6  # the mean misfit over that of the quarter of the frames which fit best
_FALLING = 1.06  # the misfit in one fifth of a run over that in the last fifth
_FEWEST = 3.0  # measurements for each complex unknown; two are only just as many as its real parts
_GROUP = 256  # values, at least, whose misfits are averaged
_SEEN = 0.01  # of the usual light: a sample with more counts as an unknown
_LEFT_OVER = 1.05  # a misfit: simulated instruments whose flaws were all found ended below 1.03
_AUTO = "With Fit on auto, it looks for the instrument's flaws."
_GLANCE = 2**12  # readings, for a result that is not doubted: more would cost as much as a direct method
_LEAST_GAIN = 1.6  # whole numbers that are noisier than counts by this much, yet white, are a camera's units


class Agreement(NamedTuple):
    """How well a model fits."""

    misfit: float  # over what noise explains
    explained: bool  # whether it passes for noise


def agreement(
    instrument: Instrument,
    data: Data,
    x: Array,
    residual: float,
    most: int = 2**20,
    *,
    smoothed: bool = False,
) -> Agreement:
    """From a sample of the frames, of at most about that many readings.

    Each unknown is expected to have taken up some noise, unless a prior has `smoothed` the specimen.
    """
    if residual < _EXACT:
        return Agreement(1.0, True)
    sample = Sample.of(instrument, data, x, min(max(2**17, data.intensities.size // 8), most))
    few = Sample(*(part[:: max(1, part.size // 2**15)] for part in sample))
    ratio, count = variance_ratio(few, "auto"), few.count_size()
    misfit = (sample.measured - sample.model) / np.sqrt(1 + ratio * sample.model) * sample.valid
    shares = sample.valid.astype(misfit.dtype)  # of the variance that `ratio` gives each pixel
    if ratio * count > 2:  # with pure counts, the variance in the dark is only a floor
        shares *= ratio * sample.model / (1 + ratio * sample.model)
    explained = not (
        _correlated(misfit, instrument.detector[-1])
        or _uneven(misfit, shares)
        or _lopsided(few, ratio)
        or _worse_where_bright(sample, misfit, shares)
    )
    if count:
        layers = len(slices) if (slices := instrument.slices(x)) is not None else 1
        probe = instrument.probe.size * instrument.probe_is_guess
        unknowns = 2 * ((not smoothed) * layers * np.count_nonzero(instrument.lit(_SEEN)) + probe)
        over_counts = sample.over_counting(count) / max(1 - unknowns / data.count, 0.5)
        if not explained or over_counts < _LEAST_GAIN:
            return Agreement(float(over_counts), explained)
    return Agreement(_over_white(misfit, instrument.detector), explained)


def _over_white(misfit: Array, detector: Shape) -> float:
    """The misfit's power over that of its finest detail, which is where a wrong model leaves the least."""
    finest = misfit.reshape(-1, *detector)
    for axis in np.flatnonzero(np.array(detector) > 2):
        finest = np.diff(finest, 2, axis=1 + axis) / math.sqrt(6)
    return max(1.0, rms(misfit) ** 2 / max(rms(finest) ** 2, 1e-300))


def _correlated(misfit: Array, width: int) -> bool:
    """From pixel to pixel, or from frame to frame."""
    rows, total = misfit.reshape(-1, width), float(np.sum(misfit**2, dtype=float))
    products = rows[:, 1:] * rows[:, :-1], misfit[1:] * misfit[:-1]
    most = max(float(np.sum(each, dtype=float)) for each in products)
    return most > (_CORRELATION + 3 / math.sqrt(misfit.size)) * total


def _uneven(misfit: Array, shares: Array) -> bool:
    firsts = np.arange(0, len(misfit), math.ceil(_GROUP / misfit.shape[1]))
    found, expected = (np.add.reduceat(part.sum(axis=1, dtype=float), firsts) for part in (misfit**2, shares))
    enough = expected > _GROUP / 4
    if np.count_nonzero(enough) < 3:
        return False
    return bool(
        found.sum() / expected.sum() > _UNEVENNESS * np.quantile(found[enough] / expected[enough], 0.25)
    )


def _worse_where_bright(sample: Sample, misfit: Array, shares: Array) -> bool:
    """The variance of noise grows no faster than the intensity. That of a wrong model grows as its square."""
    level, weights = sample.model[sample.valid], shares[sample.valid]
    if weights.sum() < 16 * _GROUP:
        return False
    bright = level >= np.quantile(level[:: 1 + len(level) // 2**14], 0.9)
    squares = misfit[sample.valid] ** 2
    return bool(
        squares[bright].sum() * weights[~bright].sum()
        > _UNEVENNESS * squares[~bright].sum() * weights[bright].sum()
        > 0
    )


def _lopsided(sample: Sample, ratio: float) -> bool:
    """Whether noise as large as the misfit would have left far more intensities at or below zero."""
    from scipy.special import ndtr

    model = sample.model[sample.valid].astype(float)
    expected = float(np.sum(ndtr(-model / np.sqrt(sample.variance(ratio) * (1 + ratio * model)))))
    return (
        expected > max(5, 0.02 * model.size)
        and int(np.count_nonzero(sample.measured[sample.valid] <= 0)) < expected / 5
    )


def judged(step: Step, data: Data, options: Options, residuals: Sequence[float] = ()) -> Step:
    """The last Step, with its misfit and any warning. `residuals` are of a run that was cut short."""
    if step.misfit is not None:  # the solver has judged it
        return replace(step, last=True)
    instrument = step.instrument
    assert instrument is not None
    most = 2**20 if options.doubted(step) else _GLANCE
    found = agreement(
        instrument,
        instrument.trusted(data),
        step.estimate,
        step.residual,
        most,
        smoothed=smoothness.NOTE in step.notes,
    )
    warning = step.warning
    if not warning and options.doubted(step):
        warning = _warning(step, instrument, found, data, options, residuals)
    return replace(step, misfit=found.misfit, warning=warning, last=True)


def with_misfit(step: Step, data: Data) -> Step:
    """From a glance at the data, for a run that was stopped and must not keep anyone waiting."""
    assert step.instrument is not None
    return replace(
        step, misfit=agreement(step.instrument, data, step.estimate, step.residual, _GLANCE).misfit
    )


def still_falling(residuals: Sequence[float]) -> bool:
    """Whether the last fifth of a run is clearly below the fifth before it."""
    fifth = max(1, len(residuals) // 5)
    late, earlier = residuals[-fifth:], residuals[-2 * fifth : -fifth]
    return len(earlier) > 0 and late[-1] > _EXACT and sum(earlier) > _FALLING * sum(late)


def _warning(
    step: Step,
    instrument: Instrument,
    found: Agreement,
    data: Data,
    options: Options,
    residuals: Sequence[float],
) -> str | None:
    if step.residual > _EXACT and still_falling(residuals):
        return "The misfit was still falling at the last iteration. Give it more iterations."
    sought = Wanted.of(getattr(options, "fit", None), instrument).if_needed if options.handles_blocks else ()
    if not found.explained or (sought and found.misfit > _LEFT_OVER):
        much = f"{format_misfit(found.misfit)} times" if found.misfit > _LEFT_OVER else "above"
        cause = f"The misfit is {much} what the noise explains, so a better picture is possible."
        if sought:
            return f"{cause} {_after_search(step, instrument, data, sought)}"
        return f"{cause} {_advice(step, instrument, options)}"
    each = data.count / np.count_nonzero(instrument.lit(_SEEN))
    if each < _FEWEST and step.residual > _EXACT:
        return f"With {each:.1f} measurements for each sample, a wrong picture can fit too. Measure more."
    return None


def divergence_warning(iteration: int, best: Step, options: Options) -> str:
    fields = type(options).model_fields
    bold = [name for name in ("step", "beta", "momentum") if isinstance(getattr(options, name, None), float)]
    titles = [fields[name].title or name for name in bold if getattr(options, name)]
    advice = f"Lower {' or '.join(titles)}." if titles else "Try another solver."
    kept = f"its best estimate, of iteration {best.iteration}"
    return f"It diverged at iteration {iteration}, so this is {kept}. {advice}"


def _after_search(step: Step, instrument: Instrument, data: Data, sought: Sequence[str]) -> str:
    scene = instrument.scene(step.estimate, data=data)
    if isinstance(thick := instrument.block(Thickness.name), Thickness):
        flags = f"--slices {len(thick.logs) + 2}"
        if metres_per_spread(instrument.scale):
            flags += f" --thickness {thick.depth(scene).replace(' ', '').replace('µ', 'u')}"
        return f"The specimen is thicker than the depth of field, and may need more slices. Try {flags}."
    tried = [
        BLOCKS[name].title.lower()
        for name in sought
        if name not in step.fitted and BLOCKS[name].start(scene) and name != Thickness.name
    ]
    found = f"These were tried, and did not help: {', '.join(tried)}. " if tried else ""
    return (
        f"{found}{where_misfit_lies(instrument, data, step.estimate)} Check the geometry and the bad pixels."
    )


def _advice(step: Step, instrument: Instrument, options: Options) -> str:
    """Only what this solver has, and does not use yet."""
    fields, propagator, ways = type(options).model_fields, instrument.propagator, []
    if propagator.lift and isinstance(options, IterativeOptions) and options.start != "blockpr":
        ways.append("a start from BlockPR")
    if propagator.has_probe and not propagator.images:
        if "probe" in fields and step.probe is None:
            ways.append("refining the probe")
        if "modes" in fields and step.probe is not None and len(step.probe) == 1:
            ways.append("more probe modes")
        if "correct_positions" in fields and step.positions is None:
            ways.append("correcting the positions")
    if not options.handles_blocks and instrument.measured:
        return "Try the solver BlockPR+, which fits the instrument's flaws."
    if not options.handles_blocks:
        ways.append("the solver BlockPR+")
    if not ways:
        return _AUTO
    listed = f"{', '.join(ways[:-1])} or {ways[-1]}" if len(ways) > 1 else ways[0]
    return f"Try {listed}. {_AUTO}" if options.handles_blocks else f"Try {listed}."
