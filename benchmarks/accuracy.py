"""The two tables of errors in the manual: `python -m benchmarks.accuracy`. They are seeded, and not timed."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ptychobench.core import error_db, optimize_window, reconstruct
from ptychobench.core.analysis.error import mean_db
from ptychobench.core.arrays import Frozen
from ptychobench.core.design.windows import ArrayWindow
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.experiments.simulate import simulate

_SOLVERS: dict[str, tuple[str, dict[str, Any]]] = {
    "BlockPR": ("blockpr", {}),
    "+ 100 GS steps": ("blockpr", {"polish": 100}),
    "Eigenvector": ("blockpr", {"sync": "eigenvector"}),
    "BlockPR+": ("blockpr-plus", {}),
}


def mean_errors(experiment: Experiment, trials: int) -> list[str]:
    """Of each solver, and then the bound, over as many specimens and draws of the noise."""
    rows = []
    for seed in range(trials):
        dataset = simulate(experiment.replace({"specimen.seed": seed, "noise.seed": seed}))
        truth, bound = dataset.truth, dataset.bound()
        assert truth is not None
        assert bound is not None
        results = (
            reconstruct(dataset.instrument, dataset.intensities, name, **options)
            for name, options in _SOLVERS.values()
        )
        rows.append([*(error_db(result.estimate, truth.specimen) for result in results), bound.db])
    return [f"{mean_db(column):.1f}".replace("-", "−") for column in np.transpose(rows)]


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
