"""The two tables of errors in the manual: `python -m benchmarks.accuracy`. They are seeded, and not timed."""

from collections.abc import Iterable

from ptychobench.core import optimize_window
from ptychobench.core.arrays import Frozen
from ptychobench.core.design.windows import ArrayWindow
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.studies.sweep import Axis, Sweep, Tally, run_trial

_SOLVERS = {
    "BlockPR": {"kind": "blockpr"},
    "+ 100 GS steps": {"kind": "blockpr", "polish": 100},
    "Eigenvector": {"kind": "blockpr", "sync": "eigenvector"},
    "BlockPR+": {"kind": "blockpr-plus"},
}


def mean_errors(experiment: Experiment, trials: int) -> list[str]:
    """Of each solver, and then the bound: a sweep of one point."""
    point = Axis(key="specimen.seed", values=(0,))
    sweep = Sweep(
        experiment=experiment.replace({"solvers": [*_SOLVERS.values()]}), axes=(point,), trials=trials
    )
    tally = Tally(sweep, (run_trial(sweep, (0,), number) for number in range(trials)))
    return [f"{mean:.1f}".replace("-", "−") for mean in (*tally.summary("error")[0, 0], *tally.bound())]


def show(cells: Iterable[object]) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def heading(*names: str) -> None:
    print()
    show(columns := (*names, *_SOLVERS, "Bound"))
    print("|---" * len(columns) + "|")


def against_the_bound() -> None:
    heading("d", "δ", "SNR")
    for d, size, snr in ((64, 4, 40), (64, 8, 20), (64, 8, 40), (1024, 8, 20), (1024, 8, 40)):
        experiment = Experiment().replace({"specimen.size": d, "window.size": size, "noise.snr": snr})
        show((d, size, snr, *mean_errors(experiment, 100 if d == 64 else 20)))


def at_equal_dose() -> None:
    heading("Noise", "δ", "Window", "κ")
    for noise, size in (("poisson", 8), ("poisson", 16), ("read", 8), ("read", 16)):
        paper = Experiment().replace({"window.size": size, "noise": {"kind": noise, "photons": 1e4}})
        designs = {"Paper's": paper}
        for objective, name in (("condition", "For κ"), ("noise", "For noise")):
            window = ArrayWindow(values=Frozen(optimize_window(64, size, objective)))
            designs[name] = paper.replace({"window": window})
        for name, design in designs.items():
            kappa = simulate(design).instrument.condition_number()
            show((noise.title(), size, name, f"{kappa:.1f}", *mean_errors(design, 100)))


if __name__ == "__main__":
    against_the_bound()
    at_equal_dose()
