"""Measured frames from all over the scan, each with what every solver's model makes of it."""

from collections.abc import Sequence

import numpy as np

from ....core.arrays import Array, format_shape
from ....core.experiments.dataset import Dataset
from ....core.experiments.race import Outcome
from ....core.figures.looks import lit_box
from ....core.optics.microscope import Microscope
from ...model.display import centres, frame_of, measured_frame, spread_shifts
from .store import Json, Store, averaged, bytes_for, factor_for, numbers

_MOST_FRAMES = 300
_FEWEST_FRAMES = 16  # rather than have fewer, they are averaged
_MOST_VALUES = 512**2
_MOST_BYTES = 6e6  # more would only make the page slower to send and to open
_DECADES = 6  # the most that a logarithmic scale spans


def frames_of(dataset: Dataset, solved: Sequence[Outcome], store: Store) -> Json | None:
    """For resources/page/frames.js, in the room that is left. `models` goes by the scene's sides."""
    instrument, total = dataset.instrument, len(dataset.intensities)
    shape = measured_frame(dataset, 0).shape
    each_room = min(store.room, _MOST_BYTES) / (1 + len(solved))
    factor = factor_for(shape, each_room / min(total, _FEWEST_FRAMES), _MOST_VALUES)
    affordable = min(int(each_room / bytes_for(shape, factor)), _MOST_FRAMES)
    if affordable < 1:
        store.leave_out("The frames are left out.")
        return None
    shifts = spread_shifts(instrument, affordable)[0]
    if len(shifts) < total:
        store.leave_out(f"It holds {len(shifts):,} of the {total:,} frames, from all over the scan.")
    if factor > 1:
        store.leave_out(f"The frames are averaged over {format_shape((factor,) * len(shape))} pixels.")

    measured = [measured_frame(dataset, shift) for shift in shifts]

    def packed(frames: Sequence[Array]) -> list[Json]:
        """A model is averaged over the same pixels as its measured frame."""
        masked = (
            np.where(np.isnan(seen), np.nan, frame) for seen, frame in zip(measured, frames, strict=True)
        )
        return [store.add(averaged(frame, factor), root=True) for frame in masked]

    models = [
        packed(_model_frames(each, dataset, shifts)) if _has_model(each, dataset) else None for each in solved
    ]
    corner = [part.start for part in lit_box(dataset.scored)]
    leds = instrument if isinstance(instrument, Microscope) else None
    places = None if leds or dataset.encoding else centres(instrument, shifts) - corner + 0.5
    tilts = np.degrees(np.arcsin(np.minimum(np.hypot(*leds.sines[shifts].T), 1))) if leds else None
    return {
        "shape": np.atleast_2d(measured[0]).shape,
        "line": len(shape) == 1,
        "names": [str(n) for n in shifts]
        if tilts is None
        else [f"{n}: LED at {a:.1f}°" for n, a in zip(shifts, tilts, strict=True)],
        "places": None if places is None else [numbers(place[::-1]) for place in places],  # x, then y
        "first": None if tilts is None else int(np.argmin(tilts)),  # else that of the specimen's middle
        "measured": packed(measured),
        "models": [None] * bool(dataset.truth) + models,
        # A dark-field image is a thousand times dimmer than a bright one, so each has its own.
        "scales": [
            _scale(each, dataset.centre_frames) for each in (measured if leds else [np.array(measured)])
        ],
    }


def _has_model(outcome: Outcome, dataset: Dataset) -> bool:
    """A file may name a block that is not loaded. An old one lacks the estimate as it was before decoding."""
    return outcome.instrument is not None and (dataset.encoding is None or outcome.scanned is not None)


def _model_frames(outcome: Outcome, dataset: Dataset, shifts: Array) -> list[Array]:
    scanned = outcome.estimate if outcome.scanned is None else outcome.scanned
    assert outcome.instrument is not None
    assert scanned is not None
    return [frame_of(dataset, frame) for frame in outcome.instrument.readings(scanned, shifts)]


def _scale(frames: Array, far_field: bool) -> Json:
    """Diffraction patterns span decades, and images do not."""
    lit = frames[frames > 0]
    faint, top = map(float, np.percentile(lit, (0.5, 100 if far_field else 99.9))) if lit.size else (0.1, 1.0)
    if not far_field:
        span = (faint, top) if faint < top else (0, top)
        return {"label": "intensity", "span": span, "reach": (0, 1.5 * top), "colours": "gray"}
    high = float(np.log10(top))
    low = min(max(float(np.log10(faint)), high - _DECADES), high - 1)
    span, reach = (low, high), (low - 1, high)
    return {"label": "intensity", "span": span, "reach": reach, "colours": "inferno", "log": True}
