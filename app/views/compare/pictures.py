"""The arrays that the grid draws, and their scales. This needs no Qt object, so a worker can do it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array
from ....core.experiments.dataset import Dataset
from ...model.display import ROUNDING, unwrapped_phase_error
from ...widgets.scales import (
    DOMAIN,
    PHASE,
    ColourScale,
    error_map,
    error_scale,
    fitted_scale,
    magnitude_scale,
    phase_of,
    phase_opacity,
    sample,
    shaded,
    specimen_scale,
)

MODES = {"complex": "Complex", "both": "Magnitude and phase", "error": "With error"}
ERRORS = ("error", "phase error")  # the parts that the truth does not have
PROBE_PHASE = replace(DOMAIN, label="probe's phase (rad)")

_PARTS = {  # by mode: of a line, and of a plane
    "complex": (("real part", "imaginary part"), ("complex",)),
    "both": (("magnitude", "phase", "phase error"), ("magnitude", "phase")),
    "error": (("magnitude", "phase error", "error"), ("magnitude", "phase", "error")),
}


@dataclass(frozen=True, eq=False)
class ShownPicture:
    """Each part is NaN, or transparent, where the specimen got no light."""

    source: Array
    parts: dict[str, Array]
    opacity: Array | None = None  # of the phase
    probe: Array | None = None  # the complex values behind that part
    unit: float = 1.0  # the magnitude that is shown as 1


def parts_for(mode: str, dataset: Dataset, probe: bool) -> tuple[str, ...]:
    parts = _PARTS[mode][dataset.scored.ndim - 1]
    shown = [part for part in parts if dataset.truth or part not in ERRORS]
    return (*shown, "probe") if probe else tuple(shown)


def picture_of(
    values: Array, dataset: Dataset, parts: Sequence[str], probe: Array | None = None
) -> ShownPicture:
    """`probe` is (modes, *window). Without one, that of the dataset's instrument is shown."""
    size, made, mode = np.abs(values).astype(np.float32), {}, None
    # Without a truth, each solver shares the brightness between probe and specimen in its own way.
    unit = 1.0 if dataset.truth else _median(size[dataset.scored])
    for part in parts:
        if part == "probe":
            mode = _first_mode(dataset.instrument.probe if probe is None else probe, dataset)
            made[part] = shaded(mode) if mode.ndim == 2 else np.abs(mode)
            continue
        made[part] = array = _part(part, values, size, dataset)
        if part == "magnitude":
            array /= unit
        if not dataset.scored.all():
            array[~dataset.scored] = (np.nan, 0) if part == "complex" else np.nan
    fades = values.ndim == 2 and "phase" in parts
    opacity = phase_opacity(np.where(dataset.scored, size, np.nan)) if fades else None
    return ShownPicture(values, made, opacity, mode, unit)


def scales_for(
    parts: Sequence[str], pictures: Sequence[ShownPicture], errors_db: list[float], blind: bool, stretch: bool
) -> dict[str, ColourScale]:
    """One for each part, set by the first picture: that is the truth, unless the scan is `blind`."""
    scales = {}
    for part in parts:
        arrays = [picture.parts[part] for picture in pictures if part in picture.parts] or [np.ones(1)]
        guide = arrays[0]
        if part == "error":
            scales[part] = error_scale(errors_db)
        elif part == "phase error":
            reach = max(np.nanmax(np.abs(array), initial=0) for array in arrays)
            reach = next((step for step in (0.1, 0.5, 1, 2) if reach <= step), 2 * math.ceil(reach / 2))
            scales[part] = ColourScale("phase error (rad)", -reach, reach)
        elif part == "phase":
            scales[part] = fitted_scale(PHASE.label, guide, "cividis") if stretch else PHASE
        elif guide.ndim == 3 or (part in ("complex", "probe") and not pictures):
            scales[part] = PROBE_PHASE if part == "probe" else DOMAIN
        elif part == "magnitude" and blind:
            scales[part] = fitted_scale("magnitude / median", guide, "grey")
        elif part == "magnitude":
            scales[part] = specimen_scale(guide)
        elif part == "probe":
            scales[part] = replace(magnitude_scale(guide), label="probe")
        else:
            reach = float(np.abs(pictures[0].source).max()) if pictures else 1.0
            scales[part] = ColourScale(part, -reach, reach)
    return scales


def _median(values: Array) -> float:
    """Of those that are not zero, so that it can be divided by."""
    some = sample(values)
    return float(np.median(some[some > 0])) if some.any() else 1.0


def _part(part: str, values: Array, size: Array, dataset: Dataset) -> Array:
    truth = dataset.truth.specimen if dataset.truth else values
    match part:
        case "magnitude":
            return size.copy()
        case "phase":
            return np.where(size > ROUNDING * size.max(), phase_of(values), np.float32(0))
        case "complex":
            peak = np.abs(truth).max() if dataset.truth else np.percentile(sample(size[dataset.scored]), 99.5)
            return shaded(values, float(peak))
        case "error":
            return error_map(values, truth)
        case "phase error":
            return unwrapped_phase_error(values, truth * dataset.scored)
        case _:
            return (values.real if part == "real part" else values.imag).astype(np.float32)


def _first_mode(probe: Array, dataset: Dataset) -> Array:
    """With the scale and the global phase of the true probe, which the data leave open."""
    if dataset.truth is None:
        return probe[0]
    true = dataset.truth.instrument.window
    turn = np.exp(1j * np.angle(np.vdot(probe[0], true)))
    return probe[0] * turn * np.linalg.norm(true) / (np.linalg.norm(probe[0]) or 1)
