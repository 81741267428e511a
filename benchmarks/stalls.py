"""How often the solvers stall, wherever a lesson or a preset says so: python -m benchmarks.stalls [WORD …].

A draw gives new seeds to the specimen, the noise and the start. The exit status is 1 if a text differs.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ptychobench.app.illustrations.base import Case
from ptychobench.app.illustrations.trials import STALLED_DB, final_errors
from ptychobench.app.lessons.lesson import LessonStep, load_lesson
from ptychobench.core import Experiment, load
from ptychobench.core.resources import LESSONS
from ptychobench.core.studies.toys import Landscape

DRAWS, LANDSCAPES = 40, 200


class Claim(NamedTuple):
    place: str  # a preset, or a lesson's file and the number of its step
    words: str  # with {} for the count
    measure: Callable[[], int]

    def text(self) -> str:
        if "/" not in self.place:
            return load(self.place).description
        script = _step(self.place).script
        return f"{script.look} {script.answer}"


def _step(place: str) -> LessonStep:
    name, number = place.split("/")
    return load_lesson(LESSONS / f"{name}.toml").steps[int(number) - 1]


_counted: list[tuple[object, int]] = []


def stalls(experiment: Experiment, solver: int) -> int:
    alone = experiment.replace({"solvers": [experiment.solvers[solver]]})
    key = alone.design, alone.solvers[0].model_copy(update={"label": ""})
    if not any(key == known for known, _ in _counted):
        errors = [final_errors(Case(alone.trial(n)))[0] for n in range(DRAWS)]
        _counted.append((key, sum(not error <= STALLED_DB for error in errors)))
    return next(count for known, count in _counted if known == key)


def false_valleys(measurements: int, spectral: bool) -> int:
    """A random start has the truth's length, and any direction."""
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, LANDSCAPES)
    failures = 0
    for seed, angle in enumerate(angles):
        land = Landscape(measurements, seed)
        start = land.spectral_start() if spectral else np.exp(1j * angle)
        failures += not land.solved(land.descent(np.array(start))[-1])
    return failures


def _of_step(place: str, words: str, solver: int = 0, tried: bool = False) -> Claim:
    return Claim(
        place, words, lambda: stalls((tried and _step(place).tried) or _step(place).experiment, solver)
    )


def _of_preset(name: str, words: str, solver: int) -> Claim:
    return Claim(name, words, lambda: stalls(load(name), solver))


CLAIMS = (
    _of_step("06-stalling/1", "stalls here in {} of 40", tried=True),
    _of_step("06-stalling/2", "a random one in {} of 40"),
    _of_step("06-stalling/2", "flat start stalls in {} of 40", tried=True),
    _of_step("06-stalling/4", "as it does in {} of 40", 1, tried=True),
    Claim("07-wirtinger-flow/1", "does so in {} of 200", partial(false_valleys, 4, spectral=False)),
    Claim("07-wirtinger-flow/2", "fails in {} of 200", partial(false_valleys, 30, spectral=False)),
    Claim("07-wirtinger-flow/3", "fails in {} of 200", partial(false_valleys, 4, spectral=True)),
    _of_step("15-strong-phase/1", "stalls so in {} of 40", tried=True),
    _of_step("15-strong-phase/3", "rPIE stalls in {} of 40"),
    _of_step("15-strong-phase/3", "It stalls in {} of 40", tried=True),
    _of_preset("long-1d", "Saxton stalls in {} of 40", 2),
    _of_preset("long-1d", "Flow in {} and", 3),
    _of_preset("long-1d", "BlockPR in {}.", 0),
    _of_preset("random-masks", "stalls in {} of 40", 2),
    _of_preset("thick-specimen", "stalls in {} of 40", 1),
    _of_preset("thick-specimen", "lift in {}.", 2),
)


def main(words: list[str]) -> int:
    outdated = False
    for claim in CLAIMS:
        if not words or any(word in claim.place for word in words):
            measured = claim.words.format(claim.measure())
            agrees = measured in claim.text()
            print(f"{claim.place}: {measured}{'' if agrees else '  (the text differs)'}", flush=True)
            outdated |= not agrees
    return int(outdated)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
