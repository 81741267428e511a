"""Print how near BlockPR+ comes to the reference on flawed instruments and on thick specimens.

Its defaults were tuned on other seeds than these. The exit status is 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ptychobench.core import Step, iterate, reconstruct

from .figures import Figure, timed
from .flawed import SCALE, Scan, flawed, thick


class Run(NamedTuple):
    scan: Scan
    step: Step
    seconds: float

    @property
    def excess_db(self) -> float:
        return self.scan.error_db(self.step.estimate) - self.scan.reference_db

    @property
    def names_the_flaws(self) -> bool:
        """Every one, and at most one block more; on a perfect instrument, none."""
        flaws, found = set(self.scan.sizes), set(self.step.fitted)
        return flaws <= found and len(found - flaws) <= bool(flaws)

    @property
    def size_error(self) -> float:
        return max(abs(self.step.fitted.get(name, 0) / size - 1) for name, size in self.scan.sizes.items())


def solved(scan: Scan, **options: Any) -> Run:
    steps = []
    seconds = timed(lambda: steps.append(reconstruct(scan.told, scan.counts, "blockpr-plus", **options)))
    return Run(scan, steps[0], seconds)


def imperfect(first: int) -> Iterator[Figure]:
    solved(flawed(first + 11), iterations=9)  # so that no kernel is compiled in a timed run
    runs = [solved(flawed(seed)) for seed in range(first, first + 16)]
    plain = [solved(run.scan, fit="none") for run in runs]
    excess, cost = (
        np.array([run.excess_db for run in runs]),
        [a.seconds / b.seconds for a, b in zip(runs, plain, strict=True)],
    )
    silent = [run for run, each in zip(runs, excess, strict=True) if each > 10 and not run.step.warning]
    work = "16 imperfect instruments"
    yield Figure(f'{work}, `fit="none"`: median', np.median([run.excess_db for run in plain]), " dB")
    yield Figure(f"{work}: median", np.median(excess), " dB", most=1)
    yield Figure(f"{work}: worst", excess.max(), " dB")
    yield Figure(f"{work}: within 3 dB", np.sum(excess <= 3), "", least=13)
    yield Figure(f"{work}: over 10 dB with no warning", len(silent), "", most=0)
    yield Figure(f"{work}: every flaw named", sum(run.names_the_flaws for run in runs), "", least=12)
    yield Figure(
        "Blocks kept on the two perfect ones", sum(len(run.step.fitted) for run in runs[:2]), "", most=0
    )
    yield Figure(
        "A single flaw's size: worst error", 100 * max(run.size_error for run in runs[2:11]), " %", most=20
    )
    yield Figure("Time of `auto` over `none`, perfect instruments: worst", max(cost[:2]), most=1.3)
    yield Figure("Time of `auto` over `none`, flawed ones: median", np.median(cost[2:]), most=5)


def layered(first: int) -> Iterator[Figure]:
    scans = [thick(seed) for seed in range(first, first + 6)]
    runs, work = [solved(scan, **scan.options) for scan in scans], "6 thick specimens"
    excess = [run.excess_db for run in runs]
    yield Figure(
        f"{work}, as one slice: median",
        np.median([solved(scan, fit="none").excess_db for scan in scans]),
        " dB",
    )
    yield Figure(f"{work}, told the slices: median", np.median(excess), " dB", most=3)
    yield Figure(f"{work}, told the slices: worst", max(excess), " dB", most=10)
    yield Figure(
        f"{work}: median error of the thickness",
        100 * np.median([run.size_error for run in runs]),
        " %",
        most=2,
    )
    for thin, target in ((False, {"least": 6}), (True, {"most": 0})):
        named = sum("thickness" in solved(thick(seed, thin)).step.fitted for seed in range(first, first + 6))
        yield Figure(
            f"6 {'thin' if thin else 'thick'} specimens, no options: named as thick", named, "", **target
        )


def beside_pty_chi(python: str, first: int) -> Iterator[Figure]:
    """The time that each takes to come within 1 dB of the best error that Pty-Chi reaches."""
    for work, scans in (
        ("three imperfect instruments", [flawed(first + place) for place in (2, 3, 11)]),
        ("three thick specimens", [thick(first + place) for place in range(3)]),
    ):
        leads, excess = [], []
        for scan in scans:
            theirs = [(seconds, scan.error_db(x)) for seconds, x in _pty_chi(python, scan)]
            goal = min(error for _, error in theirs) + 1
            steps, ours = iterate(scan.told, scan.counts, "blockpr-plus", **scan.options), 0.0
            while True:
                taken = []
                ours += timed(partial(lambda: taken.append(next(steps, None))))  # noqa: B023
                if taken[0] is None or scan.error_db(taken[0].estimate) <= goal:
                    break
            leads.append(
                next(seconds for seconds, error in theirs if error <= goal) / ours if taken[0] else 0
            )
            excess.append(goal - 1 - scan.reference_db)
        yield Figure(f"Pty-Chi's LSQML on {work}: median", np.median(excess), " dB")
        yield Figure("Its time to that error over BlockPR+'s: median", np.median(leads), least=5)


def _pty_chi(python: str, scan: Scan) -> list[tuple[float, np.ndarray]]:
    told, slices = scan.told, scan.options.get("slices", 1)
    facts = {"shape": told.shape, "slices": slices, "thickness": scan.sizes.get("thickness"), "scale": SCALE}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "scan.npz")
        np.savez(path, counts=scan.counts, probe=told.window, positions=told.positions)
        subprocess.run(
            [python, "-I", Path(__file__).with_name("pty_chi.py"), path, json.dumps(facts)], check=True
        )
        with np.load(path) as result:
            return list(zip(result["seconds"].tolist(), result["estimates"], strict=True))


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.instruments", description=__doc__)
    parser.add_argument("--first", type=int, default=160, help="the first seed, a multiple of 16")
    parser.add_argument("--pty-chi", metavar="PYTHON", help="only race Pty-Chi, which this interpreter has")
    given = parser.parse_args()
    groups = [partial(beside_pty_chi, given.pty_chi)] if given.pty_chi else [imperfect, layered]
    print("| Work | Measured | Yardstick | Figure | Target |\n|---|---|---|---|---|")
    missed = False
    for group in groups:
        for figure in group(given.first):
            print(figure, flush=True)
            missed |= figure.missed
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
