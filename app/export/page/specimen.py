"""The truth and each solver's estimate, with their earlier states and their probes, for the page's wipe."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Array, format_shape
from ....core.experiments.dataset import Dataset
from ....core.experiments.race import Outcome
from ....core.experiments.replay import outcome_at
from ....core.figures.looks import (
    PROBE_MAGNITUDE,
    TRUTH_COLOUR,
    WHOLE_PHASE,
    Look,
    best_first,
    colours_of,
    levelled,
    lit_box,
    livelier_part,
    looks_of,
    pictured,
    refined_probe,
    score_words,
    shown,
    slices_of,
    true_slices,
)
from ...model.display import illumination_of
from ...model.words import in_one_word
from .store import COARSE_BITS, FINE_BITS, Json, Store, averaged, bytes_for, factor_for, spread

MOST_VALUES = 1200**2  # in a picture. The browser unpacks and colours four of them before it shows any.
_SMALL_VALUES = 256**2  # in a probe, or in a picture of the timeline
_MOST_MOMENTS = 24  # for each solver
_FEWEST_MOMENTS = 8  # rather than have fewer, their pictures are averaged
_FINAL_SHARE, _PROBE_SHARE = 0.7, 0.1  # of the room, at most
_TIMELINE_SHARE = 0.45  # of what those leave. The frames get the rest.
_BEST_COMPRESSION = 3  # no more than this is hoped for, of a picture with noise
_FAINT = 0.2  # below this share of the usual magnitude, a phase fades away


@dataclass(frozen=True, eq=False)
class _Packer:
    """Packs complex values as a magnitude and a phase."""

    store: Store
    factor: int
    bits: int = FINE_BITS

    def __call__(self, values: Array) -> Json:
        magnitude, phase = averaged(np.abs(values), self.factor), np.angle(averaged(values, self.factor))
        return {"magnitude": self.store.add(magnitude, self.bits), "phase": self.store.add(phase, self.bits)}


def scene_of(
    dataset: Dataset, outcomes: Sequence[Outcome], store: Store, room: float, word: str
) -> Json | None:
    """For resources/page/viewer.js, in at most `room` bytes. None if there is nothing to look at.

    `word` is what the light is called.
    """
    solved, truth, spare = pictured(outcomes), dataset.truth, store.room - room
    specimens = [shown(truth.specimen, dataset)] if truth else []
    specimens += [shown(outcome.aligned, dataset) for outcome in solved]
    if not specimens:
        return None
    slices = [true_slices(dataset)] * bool(truth) + [slices_of(outcome, dataset) for outcome in solved]
    final = _finest([*specimens, *itertools.chain(*slices)], store, _FINAL_SHARE * room)
    finals = [final(each) for each in specimens]  # first in the file, since the page opens on them

    name, given = illumination_of(dataset.instrument)
    name = in_one_word(name, word)
    probe = _Packer(store, factor_for(given.shape, _PROBE_SHARE * room / (2 * len(finals)), _SMALL_VALUES))
    if probe.factor > 1:
        store.leave_out(
            f"The {word}'s pictures are averaged over {_block(probe.factor, given.shape)} samples."
        )
    word, name = (
        ("pupil", "Pupil, as stated") if dataset.instrument.propagator.images else (name.lower(), name)
    )
    probes = [(f"True {word}", illumination_of(truth.instrument)[1])] if truth else []
    for each in solved:
        refined = refined_probe(each)
        probes.append((name, given) if refined is None else (f"{each.title} {word}", refined))
    sides: list[Json] = [{"probe": {"name": name, **probe(levelled(values))}} for name, values in probes]

    for side, layers in zip(sides, slices, strict=True):
        side["slices"] = [
            {"words": f"slice {n} of {len(layers)}", **final(each)} for n, each in enumerate(layers, 1)
        ]

    if truth:
        sides[0] |= {
            "name": "Truth",
            "colour": TRUTH_COLOUR,
            "stills": [{"seconds": 0, "words": "", **finals[0]}],
        }
    timeline_room = (
        _TIMELINE_SHARE * (store.room - spare) / max(1, sum(len(each.replay) > 1 for each in solved))
    )
    for place, outcome in enumerate(solved, bool(truth)):
        last = {"seconds": outcome.seconds, "words": score_words(outcome), **finals[place]}
        sides[place] |= {
            "name": outcome.title,
            "colour": colours_of(outcomes)[outcome],
            "caution": outcome.warning or ("" if outcome.done else "It had not finished."),
            "stills": [*_earlier(outcome, dataset, store, timeline_room), last],
        }
    places = [solved.index(outcome) + bool(truth) for outcome in best_first(solved)] or [0]
    guide = specimens[0 if truth else places[0]]
    layers = next((np.concatenate(slices[n]) for n in (0, *places) if slices[n]), guide)
    return {
        "shape": np.atleast_2d(guide).shape,
        "line": guide.ndim == 1,
        "sample": dataset.sample_m,
        "sides": sides,
        "left": 0 if truth else places[min(1, len(places) - 1)],
        "right": places[0],
        "scales": _scales(looks_of(guide, dataset), _usual(guide)),
        "sliceScales": _scales(looks_of(layers, dataset), _usual(layers)),
        "part": livelier_part(guide),  # what a narrow screen opens on
        "probe": {
            "sample": None if dataset.instrument.propagator.images else dataset.sample_m,
            "shape": np.atleast_2d(given).shape,
            "scales": _scales((PROBE_MAGNITUDE, WHOLE_PHASE), 1.0),
        },
    }


def _finest(specimens: Sequence[Array], store: Store, room: float) -> _Packer:
    """That fits them all into `room`. It gives up digits before it gives up samples."""
    shape = specimens[0].shape
    each_room = room / (2 * len(specimens))
    factors = range(factor_for(shape, _BEST_COMPRESSION * each_room, MOST_VALUES), max(shape) + 1)
    factor, bits = factors[0], FINE_BITS
    for factor, bits in itertools.product(factors, (FINE_BITS, COARSE_BITS)):
        if bytes_for(shape, factor) <= each_room:
            break
        trial = _Packer(Store(room), factor, bits)
        if all(trial(each) and trial.store.room >= 0 for each in specimens):
            break
    if factor > 1:
        store.leave_out(f"The specimen's pictures are averaged over {_block(factor, shape)} samples.")
    if bits < FINE_BITS:
        store.leave_out(f"The specimen's values are rounded to {bits} bits.")
    return _Packer(store, factor, bits)


def _earlier(outcome: Outcome, dataset: Dataset, store: Store, room: float) -> list[Json]:
    iterations = [iteration for iteration, _ in outcome.replay if iteration < outcome.iterations]
    if not iterations:
        return []
    shape = dataset.scored[lit_box(dataset.scored)].shape
    pack = _Packer(store, factor_for(shape, room / (2 * _FEWEST_MOMENTS), _SMALL_VALUES), COARSE_BITS)
    if pack.factor > 1:
        store.leave_out(f"The timeline's pictures are averaged over {_block(pack.factor, shape)} samples.")
    affordable = int(room / (2 * bytes_for(shape, pack.factor)))
    stills = []
    for place in spread(len(iterations), min(affordable, _MOST_MOMENTS)):
        then = outcome_at(outcome, "iteration", iterations[place])
        words = f"iteration {then.iterations:,}, {score_words(then)}"
        stills.append({"seconds": then.seconds, "words": words, **pack(shown(then.aligned, dataset))})
    return stills


def _scales(looks: Sequence[Look], usual: float) -> Json:
    """The colours run over `span` at first, and their handles can go anywhere in `reach`."""
    scales = {}
    for look, (least, most) in zip(looks, ((0, math.inf), WHOLE_PHASE.span), strict=True):
        low, high = look.span
        reach = min(low, max(least, low - (high - low) / 2)), max(high, min(most, high + (high - low) / 2))
        scales[look.part] = {"label": look.label, "span": look.span, "reach": reach, "colours": look.colours}
    scales["phase"]["faint"] = _FAINT * usual
    return scales


def _usual(values: Array) -> float:
    """A mean magnitude that dark samples do not lower."""
    size = np.abs(values[np.isfinite(values)]).astype(float)
    return float((size**2).sum() / (size.sum() or 1)) or 1.0


def _block(factor: int, shape: tuple[int, ...]) -> str:
    return format_shape((factor,) * len(shape))
