"""Print how well BlockPR+ predicts unseen readings of the two measured stars, and what that costs.

CONTRIBUTING.md says where the scans come from. The exit status is 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from scipy.special import xlogy

from ptychobench.core import Dataset, Step, iterate, load, reconstruct, simulate
from ptychobench.core.experiments.race import Runner
from ptychobench.core.solvers.registry import SOLVERS
from ptychobench.core.studies.halves import rings_of

from .figures import Figure, best_times, fft_pair, ratio, timed

SCANS = {
    "Siemens star": ("siemens-star-small.npz", {}, 0.90),
    "P25": ("PETRAIII_P25_Near_Field_Ptycho.cxi", {"near_field": True, "focus_distance": "3.65 mm"}, 4.8),
}


def deviances(name: str, dataset: Dataset, most: float) -> Iterator[Figure]:
    """The mean Poisson deviance of 5 % of the readings, which the solver does not get."""
    instrument, counts, far = dataset.instrument, dataset.intensities, dataset.centre_frames
    good = np.broadcast_to(True if dataset.valid is None else dataset.valid, counts.shape)
    unseen = good & (np.random.default_rng(1).random(counts.shape) < 0.05)
    pair, seconds = fft_pair(counts.shape, (1, 2), np.complex64), {}
    if far:
        steps = iterate(instrument, counts, "rpie", valid=dataset.valid)
        list(islice(steps, 2))
        yield ratio(f"{name}: a pass of `rpie`", *best_times(partial(next, steps), pair, seconds=2), most=1.5)
    for fit in ("none", "auto"):
        found: list[Step] = []
        solve = partial(reconstruct, instrument, counts, "blockpr-plus", valid=good & ~unseen, fit=fit)
        seconds[fit] = timed(lambda: found.append(solve()))  # noqa: B023
        model, seen = (
            found[0].instrument.measure(found[0].estimate)[unseen] + 0.02,
            counts[unseen].astype(float),
        )
        deviance = 2 * np.mean(model - seen + xlogy(seen, seen / model))
        kept = ", ".join(found[0].fitted)
        yield Figure(f"{name}, `{fit}`: deviance", deviance, "", kept, most=most if fit == "auto" else np.inf)
    limits = (300, 5) if far else (np.inf, np.inf)
    yield ratio(f"{name}, `none`: FFT pairs", seconds["none"], best_times(pair, seconds=1)[0], most=limits[0])
    yield ratio(f"{name}: `auto` against `none`", seconds["auto"], seconds["none"], most=limits[1])


def resolutions(name: str, dataset: Dataset) -> Iterator[Figure]:
    """The half period at which the ring correlation of even and odd frames meets the half-bit curve."""
    found = [_half_period(dataset, solver) for solver in ("rpie", "blockpr-plus")]
    yield Figure(f"{name}, `rpie`: resolution", found[0], " samples")
    yield Figure(f"{name}, `blockpr-plus`: resolution", found[1], " samples", most=found[0])


def _half_period(dataset: Dataset, solver: str) -> float:
    options = SOLVERS[solver]()
    return rings_of(dataset, options, Runner(dataset, options, (solver, solver)).run()).resolution


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.measured", description=__doc__)
    parser.add_argument("folder", type=Path, help="the one that holds the scans")
    parser.add_argument("--resolution", action="store_true", help="only compare resolutions with rPIE's")
    given, missed = parser.parse_args(), False
    print("| Work | Measured | Yardstick | Figure | Target |\n|---|---|---|---|---|")
    for name, (file, options, most) in SCANS.items():
        dataset = simulate(load(given.folder / file, quiet=True, **options))
        for figure in resolutions(name, dataset) if given.resolution else deviances(name, dataset, most):
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
