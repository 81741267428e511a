"""The peak memory of a solve, and how time and memory grow with the problem."""

from collections.abc import Callable, Iterator
from functools import partial

from ptychobench.core import reconstruct

from .figures import Figure, best_times, in_fresh_process, memory_added, ratio
from .problems import Problem, paper_problem, probe_problem

Maker = Callable[[], Problem]

_ITERATIVE = ("gerchberg-saxton", "wirtinger-flow", "truncated-wirtinger-flow", "hio", "raar", "rpie")


def peaks() -> Iterator[Figure]:
    line, plane = partial(paper_problem, 2**20), partial(paper_problem, 256, 2)
    scan = partial(probe_problem, 64, 128)
    cases = [("d = 2²⁰", line, solver) for solver in ("blockpr", "blockpr-plus", "wirtinger-flow")]
    cases += [("256×256", plane, solver) for solver in ("blockpr", "blockpr-plus")]
    cases += [("4,096 frames of 128×128", scan, solver) for solver in (*_ITERATIVE, "blockpr-plus")]
    for name, make, solver in cases:
        peak, data = in_fresh_process(_peak_bytes, make, solver)
        exact = solver == "blockpr-plus" and make is not scan  # the exact lift's refinement has no target
        limit = {} if exact else {"most": 4 + 200e6 / data}
        yield Figure(f"Peak memory, `{solver}`, {name}", peak / data, "×", _mb(peak), _mb(data), **limit)


def growth() -> Iterator[Figure]:
    lines = [partial(paper_problem, size) for size in (10**6, 10**5)]
    planes = [partial(paper_problem, size, 2) for size in (253, 80)]
    scans = [partial(probe_problem, side) for side in (79, 25)]
    for name, makers, solver in (
        ("d = 10⁶ against 10⁵", lines, "blockpr"),
        ("d = 10⁶ against 10⁵", lines, "blockpr-plus"),
        ("253×253 against 80×80", planes, "blockpr"),
        ("6,241 frames against 625", scans, "gerchberg-saxton"),
        ("6,241 frames against 625", scans, "rpie"),
    ):
        times = best_times(*(partial(_solve, make(), solver) for make in makers), rounds=3)
        yield ratio(f"Time, `{solver}`, {name}", *times, most=15)
        large, small = (in_fresh_process(_peak_bytes, make, solver)[0] for make in makers)
        yield Figure(f"Memory, `{solver}`, {name}", large / small, "×", _mb(large), _mb(small), most=11)


def _solve(problem: Problem, solver: str, iterations: int = 3) -> None:
    start = {} if solver.startswith("blockpr") else {"start": "flat"}
    reconstruct(problem.instrument, problem.intensities, solver, iterations=iterations, tolerance=0, **start)


def _peak_bytes(make: Maker, solver: str) -> tuple[int, int]:
    """The intensities plus the most that a first solve adds to the resident set; and the intensities."""
    problem = make()
    small = paper_problem(16, len(problem.instrument.shape))  # loads the libraries and kernels
    _solve(small._replace(intensities=small.intensities.astype(problem.intensities.dtype)), solver)
    iterations = 5 if solver == "blockpr-plus" else 25  # L-BFGS fills its history
    added, _ = memory_added(partial(_solve, problem, solver, iterations))
    return problem.intensities.nbytes + added, problem.intensities.nbytes


def _mb(count: int) -> str:
    return f"{count / 1e6:,.0f} MB"
