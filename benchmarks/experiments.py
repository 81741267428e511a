"""Print how near each solver comes to the best possible on the suite of experiments, as Markdown tables.

The exit status is 1 if a target is missed.
"""

import argparse
import math
import sys
from collections.abc import Iterable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ptychobench.core import iterate, reconstruct

from .figures import best_times, fft_pair, timed
from .suite import problem

Case = tuple[int, int, int]  # seed, size, width
SETS = {
    "tuned": [(seed, 128, 32) for seed in range(24)],
    "fresh": [(seed, 128, 32) for seed in range(48, 72)],
    "larger": [(seed, 160, 48) for seed in range(72, 96)],
}
_MOST_REBOUND_DB = 3
_MISSED = "**missed**"


class Target(NamedTuple):
    median: float = math.inf
    within: int = 0  # of 24 known or 16 blind problems, at most 1 dB above the reference
    worst: float = math.inf
    pairs: float = math.inf


class Row(NamedTuple):
    solver: str
    blind: bool
    target: Target = Target()
    start: str = ""


ROWS = (
    Row("blockpr-plus", False, Target(0.3, 22, 3, 300)),
    Row("rpie", False, Target(4)),
    Row("epie", False),
    Row("raar", False),
    Row("gerchberg-saxton", False, start="flat"),
    Row("blockpr-plus", True, Target(0.5, 13, 6)),
    Row("rpie", True),
)


class Run(NamedTuple):
    excess_db: float  # over the reference
    rebound_db: float  # over the solver's own best iterate
    warned: bool
    pairs: float


@cache
def reference_db(case: Case) -> float:
    return problem(*case).reference_db()


@cache
def _pair_seconds(shape: tuple[int, ...]) -> float:
    return best_times(fft_pair(shape, (1, 2), np.complex64), seconds=0.1)[0]


def measure(row: Row, case: Case, cost: bool = True) -> Run:
    chosen = problem(*case)
    options: dict[str, Any] = {"start": row.start} if row.start else {}
    arguments = (chosen.blind if row.blind else chosen.known, chosen.counts, row.solver)
    steps = []
    seconds = timed(lambda: steps.extend(iterate(*arguments, **options)))
    watched = [*steps[:: 1 + len(steps) // 30], steps[-1]]
    errors = [chosen.error_db(step.estimate, row.blind) for step in (watched[-1:] if row.blind else watched)]
    pairs = seconds / _pair_seconds(chosen.counts.shape) if cost else math.nan
    return Run(errors[-1] - reference_db(case), errors[-1] - min(errors), bool(steps[-1].warning), pairs)


def cases_of(row: Row, cases: Iterable[Case]) -> list[Case]:
    """An unknown probe on a raster has no unique answer."""
    return [case for case in cases if not row.blind or problem(*case).kinds[2] != "raster"]


def _line(name: str, row: Row, runs: list[Run]) -> str:
    excess, rebound, _, pairs = np.transpose(runs)
    median, within, cost, target = np.median(excess), np.sum(excess <= 1), np.median(pairs), row.target
    cells = (
        name,
        "unknown" if row.blind else "known",
        f"`{row.solver}`, {row.start} start" if row.start else f"`{row.solver}`",
        _marked(f"{median:z.1f}".replace("-", "−"), median > target.median),
        _marked(f"{within} of {len(runs)}", within < target.within),
        str(np.sum(excess > 10)),
        _marked(f"{excess.max():.1f}", excess.max() > target.worst),
        "" if row.blind else _marked(f"{rebound.max():.1f}", rebound.max() > _MOST_REBOUND_DB),
        _marked(f"{cost:.0f}", cost > target.pairs),
    )
    return f"| {' | '.join(cells)} |"


def _marked(text: str, missed: bool) -> str:
    return f"{text} {_MISSED}" if missed else text


def main() -> int:
    parser = argparse.ArgumentParser("python -m benchmarks.experiments", description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=", ".join(SETS))
    names = parser.parse_args().sets or list(SETS)
    if unknown := set(names) - set(SETS):
        parser.error(f"there is no set {unknown.pop()!r}; choose from {', '.join(SETS)}")
    print("| Problems | Probe | Solver | Median | Within 1 dB | Over 10 dB | Worst | Rebound | FFT pairs |")
    print("|---" * 9 + "|")
    warm_up = partial(reconstruct, problem(0).blind, problem(0).counts, "blockpr-plus", iterations=4)
    warm_up(probe="fixed"), warm_up()
    failed, everything = False, []
    for name in names:
        for row in ROWS:
            if name == "tuned" or row.solver in ("blockpr-plus", "rpie"):
                runs = [measure(row, case) for case in cases_of(row, SETS[name])]
                line = _line(name, row, runs)
                print(line, flush=True)
                failed, everything = failed or _MISSED in line, everything + runs
    bad = [run.warned for run in everything if run.excess_db > 10]
    good = [run.warned for run in everything if run.excess_db <= 1.5]
    print(f"\nWarned: {sum(bad)} of {len(bad)} runs over 10 dB (target 80 %), and ", end="")
    print(f"{sum(good)} of {len(good)} within 1.5 dB (target 20 % at most).")
    return int(failed or np.mean(bad) < 0.8 or np.mean(good) > 0.2)


if __name__ == "__main__":
    sys.exit(main())
