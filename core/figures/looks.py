"""How a result is shown, wherever that is: what is cropped, the range of its colours, and its score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..analysis.error import align_blind, remove_ramp
from ..arrays import Array
from ..experiments.dataset import Dataset
from ..experiments.race import Outcome
from ..experiments.scores import decibels
from ..solvers.diagnosis import format_misfit
from ..solvers.registry import solver_colours

TRUTH_COLOUR = "#6f7782"
_OUTLIERS = 0.5  # per cent of a plane, at each end of its colours
_FLAT = 1e-6  # what varies by less is even, but for rounding
_WRAPS_RAD = 5.5  # a phase that spans more gets colours that go round


@dataclass(frozen=True)
class Look:
    """How one part of complex values becomes colours."""

    part: str  # "magnitude" or "phase"
    label: str
    span: tuple[float, float]
    colours: str  # matplotlib's name

    def of(self, values: Array) -> Array:
        return np.abs(values) if self.part == "magnitude" else np.angle(values)


WHOLE_PHASE = Look("phase", "phase (rad)", (-math.pi, math.pi), "twilight_shifted")
PROBE_MAGNITUDE = Look("magnitude", "magnitude / peak", (0.0, 1.0), "gray")


def looks_of(guide: Array, dataset: Dataset) -> tuple[Look, Look]:
    """The magnitude's and the phase's, to suit these values."""
    size = np.abs(guide)
    label = "magnitude" if dataset.truth else "magnitude / median"
    magnitude = Look("magnitude", label, span_of(size, float(np.nanmax(size)) or 1.0), "gray")
    low, high = span_of(np.angle(guide))
    phase = Look("phase", WHOLE_PHASE.label, (low, high), "cividis")
    return magnitude, WHOLE_PHASE if high - low > _WRAPS_RAD else phase


def span_of(values: Array, unit: float = 1.0) -> tuple[float, float]:
    """All of a line, and all but the outliers of a plane. Even values get a tenth of `unit` either way."""
    known = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
    low, high = np.percentile(known, (_OUTLIERS, 100 - _OUTLIERS) if values.ndim > 1 else (0, 100))
    if high - low <= _FLAT * unit:  # the outliers are the picture
        low, high = known.min(), known.max()
    margin = 0.1 * unit if high - low <= _FLAT * unit else 0
    return float(low - margin), float(high + margin)


def livelier_part(values: Array) -> str:
    """The one to show, where there is room for only one."""
    known = values[np.isfinite(values)]
    return "phase" if np.std(np.angle(known)) * np.abs(known).mean() > np.std(np.abs(known)) else "magnitude"


def lit_box(scored: Array) -> tuple[slice, ...]:
    """Round the part of a plane that had light. A line is shown whole."""
    if scored.ndim == 1:
        return (slice(0, len(scored)),)
    rows, columns = (np.flatnonzero(scored.any(axis=axis)) for axis in (1, 0))
    return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)


def shown(values: Array | None, dataset: Dataset) -> Array:
    """A specimen, cropped to what had light, and NaN where there was none."""
    assert values is not None
    lit = np.where(dataset.scored, values, np.nan)[lit_box(dataset.scored)]
    # Without a truth, each solver shares the brightness between probe and specimen in its own way.
    return lit if dataset.truth else lit / (np.nanmedian(np.abs(lit)) or 1)


def true_slices(dataset: Dataset) -> list[Array]:
    """As they are `shown`. A thin specimen, or a measured one, has none."""
    return [shown(each, dataset) for each in _true_slices(dataset)]


def slices_of(outcome: Outcome, dataset: Dataset) -> list[Array]:
    """As they are `shown`, each less the phase, ramp and scale that another slice could take over."""
    found, true = [] if outcome.slices is None else list(outcome.slices), _true_slices(dataset)
    if len(found) == len(true):
        return [shown(align_blind(*pair, dataset.scored), dataset) for pair in zip(found, true, strict=True)]
    return [shown(remove_ramp(each, dataset.scored), dataset) for each in found]


def _true_slices(dataset: Dataset) -> list[Array]:
    slices = dataset.truth.instrument.slices(dataset.truth.encoded) if dataset.truth else None
    return [] if slices is None else list(slices)


def refined_probe(outcome: Outcome) -> Array | None:
    """Its first mode, or an LED microscope's pupil. None if the solver took it as it was given."""
    if outcome.instrument is not None and outcome.instrument.propagator.images:
        return outcome.instrument.window
    return None if outcome.probe is None else outcome.probe[0]


def probe_word(dataset: Dataset) -> str:
    return "pupil" if dataset.instrument.propagator.images else "probe"


def levelled(probe: Array) -> Array:
    """With a peak of 1, and no phase on average. The data leave both open."""
    return probe * np.exp(-1j * np.angle((probe * np.abs(probe)).sum())) / (np.abs(probe).max() or 1)


def pictured(outcomes: Sequence[Outcome]) -> list[Outcome]:
    return [outcome for outcome in outcomes if outcome.aligned is not None and not outcome.failure]


def colours_of(outcomes: Sequence[Outcome]) -> dict[Outcome, str]:
    return dict(zip(outcomes, solver_colours([each.solver for each in outcomes]), strict=True))


def score_words(outcome: Outcome) -> str:
    """The error; or without a truth the misfit, which only a finished run has, and else the residual."""
    if not math.isnan(outcome.error_db):
        return f"error {decibels(outcome.error_db)}"
    if outcome.done and outcome.misfit is not None:
        return f"misfit {format_misfit(outcome.misfit)}"
    return f"residual {outcome.residual:.3g}"


def best_first(outcomes: Sequence[Outcome]) -> list[Outcome]:
    """By the score that `score_words` gives."""
    if not any(math.isnan(each.error_db) for each in outcomes):
        return sorted(outcomes, key=lambda each: each.error_db)
    return sorted(
        outcomes, key=lambda each: (math.inf if each.misfit is None else each.misfit, each.residual)
    )


def diagnosed(outcomes: Sequence[Outcome]) -> Outcome | None:
    """The best of those that found something wrong with the instrument."""
    return next((each for each in best_first(pictured(outcomes)) if each.diagnosis), None)
