"""Whether a result can be trusted, judged from the data alone.

Nobody tells a solver the noise. But noise leaves a misfit that is unrelated from pixel to pixel, alike in all
frames, and as likely to push an intensity below zero as its size says. A wrong estimate does not.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..optics.data import Data
from ..optics.instrument import Instrument
from .noise import Sample, variance_ratio
from .protocol import Options, Step

_EXACT = 1e-8  # a residual below this needs no explaining
_CORRELATION = 0.12  # of the misfits of neighbouring pixels or frames
_UNEVENNESS = 1.6  # the mean misfit over that of the quarter of the frames which fit best
_FALLING = 1.06  # the misfit in one fifth of a run over that in the last fifth
_FEWEST = 3.0  # measurements for each complex unknown; two are only just as many as its real parts
_GROUP = 256  # values, at least, whose misfits are averaged


def explained_by_noise(instrument: Instrument, data: Data, x: Array, residual: float) -> bool:
    if residual < _EXACT:
        return True
    sample = Sample.of(instrument, data, x, min(max(2**17, data.intensities.size // 8), 2**20))
    few = Sample(*(part[:: max(1, part.size // 2**15)] for part in sample))
    ratio = variance_ratio(few, "auto")
    misfit = (sample.measured - sample.model) / np.sqrt(1 + ratio * sample.model) * sample.valid
    shares = sample.valid.astype(misfit.dtype)  # of the variance that `ratio` gives each pixel
    if ratio * few.count_size() > 2:  # with pure counts, the variance in the dark is only a floor
        shares *= ratio * sample.model / (1 + ratio * sample.model)
    return not (
        _correlated(misfit, instrument.detector[-1]) or _uneven(misfit, shares) or _lopsided(few, ratio)
    )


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


def _lopsided(sample: Sample, ratio: float) -> bool:
    """Whether noise as large as the misfit would have left far more intensities at or below zero."""
    from scipy.special import ndtr

    model = sample.model[sample.valid].astype(float)
    expected = float(np.sum(ndtr(-model / np.sqrt(sample.variance(ratio) * (1 + ratio * model)))))
    return (
        expected > max(5, 0.02 * model.size)
        and int(np.count_nonzero(sample.measured[sample.valid] <= 0)) < expected / 5
    )


def final_warning(
    step: Step, instrument: Instrument, data: Data, options: Options, residuals: Sequence[float] = ()
) -> str | None:
    """For the last Step. `residuals` are those of a run that used up its iterations."""
    fifth = max(1, len(residuals) // 5)
    late, earlier = residuals[-fifth:], residuals[-2 * fifth : -fifth]
    if earlier and step.residual > _EXACT and sum(earlier) > _FALLING * sum(late):
        return "The misfit was still falling at the last iteration. Give it more iterations."
    if not explained_by_noise(
        instrument.changed(step.probe, step.positions), data, step.estimate, step.residual
    ):
        cause = "The misfit is well above what the noise explains, so a better picture is possible."
        return f"{cause} {_advice(step, instrument, options)}"
    coverage = instrument.diagonal
    each = data.count / np.count_nonzero(coverage >= 0.01 * np.average(coverage, weights=coverage))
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


def _advice(step: Step, instrument: Instrument, options: Options) -> str:
    """Only what this solver has, and does not use yet."""
    fields, propagator, ways = type(options).model_fields, instrument.propagator, []
    can_start = "start" in fields and "'blockpr'" in str(fields["start"].annotation)
    if propagator.lift and can_start and getattr(options, "start", None) != "blockpr":
        ways.append("a start from BlockPR")
    if propagator.has_probe:
        if "probe" in fields and step.probe is None:
            ways.append("refining the probe")
        if "modes" in fields and step.probe is not None and len(step.probe) == 1:
            ways.append("more probe modes")
        if "correct_positions" in fields and step.positions is None:
            ways.append("correcting the positions")
    if options.kind != "blockpr-plus":
        ways.append("the solver BlockPR+")
    if not ways:
        return "Check the geometry, the background and the bad pixels."
    return f"Try {', '.join(ways[:-1])} or {ways[-1]}." if len(ways) > 1 else f"Try {ways[0]}."
