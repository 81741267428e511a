"""Where the misfit lies that a model leaves: in which frames, pixels or frequencies."""

import numpy as np

from ..arrays import Array, frequency_radius
from ..optics.block import percent
from ..optics.data import Data
from ..optics.instrument import Instrument
from .noise import Sample, variance_ratio

_FEW = 0.05  # of the frames, or of the pixels
_GATHERED = 3.0  # times their share of the misfit, for those few to be named
_UNEVEN = 1.3  # the misfit in one ring of the detector over that in another


def where_misfit_lies(instrument: Instrument, data: Data, x: Array) -> str:
    few = Sample.of(instrument, data, x)
    ratio = variance_ratio(few, "auto", floor=1.0)
    by_frame, by_pixel = np.zeros((2, len(data.intensities))), []

    def add(model: Array, frames: Array) -> None:
        level, valid = np.maximum(model, 0) / data.mean, data.valid[frames % len(data.valid)]
        weights = valid / (1 + ratio * level)
        parts = np.array(
            [
                weights * (data.intensities[frames] / data.mean - level) ** 2,
                weights * (ratio * level + (ratio < 1)),
            ]
        )
        by_frame[:, frames] = parts.sum(axis=2)
        by_pixel.append(parts.sum(axis=1, dtype=np.float32))

    instrument.scan(
        x, add, np.unique(np.linspace(0, len(by_frame[0]) - 1, 2**24 // few.model.shape[1] + 8).astype(int))
    )
    pixels = np.sum(by_pixel, axis=0, dtype=float)
    if (worst := _gathered(*by_frame)) is not None:
        share, places = worst
        return f"Of what is left, {percent(share)} is in a few frames, above all {_listed(places.tolist())}."
    centred = instrument.propagator.frequency_axes
    if (worst := _gathered(*pixels)) is not None:
        places = np.transpose(np.unravel_index(worst[1], instrument.detector))
        places[:, centred] = (places + np.array(instrument.detector) // 2)[:, centred] % np.array(
            instrument.detector
        )[list(centred)]
        named = _listed([tuple(place) if len(place) > 1 else place[0] for place in places.tolist()])
        share = percent(worst[0])
        return f"Of what is left, {share} is in a few pixels, above all {named} of the centred frame."
    if not instrument.propagator.far_field:
        return "What is left is spread over all frames and pixels."
    radius = frequency_radius(instrument.detector).ravel()
    order = np.argsort(radius)
    light = np.cumsum(few.model.sum(axis=0, dtype=float)[order])
    bright = radius <= radius[order[np.searchsorted(light, 0.9 * light[-1])]]
    inner, outer = (pixels[0, part].sum() / (pixels[1, part].sum() or np.inf) for part in (bright, ~bright))
    if inner > _UNEVEN * outer:
        return "What is left lies mostly at low frequencies, in the bright middle of the frames."
    if outer > _UNEVEN * inner:
        return "What is left lies mostly at high frequencies, in the dark field."
    return "What is left is spread over all frames and frequencies."


def _gathered(found: Array, expected: Array) -> tuple[float, Array] | None:
    """The share of the misfit in the few that fit worst, and the very worst; None if it is not gathered."""
    excess = found - expected * found.sum() / (expected.sum() or np.inf)
    worst = np.argsort(-excess)[: max(1, round(_FEW * np.count_nonzero(expected)))]
    if found[worst].sum() * expected.sum() <= _GATHERED * expected[worst].sum() * found.sum():
        return None
    return float(found[worst].sum() / found.sum()), worst[:3]


def _listed(things: list[object]) -> str:
    return ", ".join(map(str, things))
