"""The predicted error: its cost, and how it compares with the bound and with BlockPR+.

`python -m benchmarks.predict` prints the tables of docs/lab.md.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ptychobench.core import Experiment, Instrument, simulate
from ptychobench.core.analysis.error import mean_db
from ptychobench.core.arrays import Frozen
from ptychobench.core.studies.mask_search import MaskSearch, best_mask
from ptychobench.core.studies.outlook import outlook_of
from ptychobench.core.studies.rating import reconstruct_afresh

from . import suite
from .figures import Figure, best_times, fft_pair, ratio

_DRAWS = 3  # of noise, for each reconstructed error


def speed() -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    lens, paper = suite.probe("defocused", 32, rng), np.exp(-np.arange(8) / 4)
    spiral = Instrument.from_window((256, 256), lens, suite.scan("fermat", 224, 5, rng), 32, periodic=False)
    for name, instrument, dtype in (
        ("256×256, a 32-sample probe on a spiral", spiral, np.complex128),
        ("the same in single precision", spiral, np.complex64),
        (
            "128×128, δ = 8, every shift",
            Instrument.from_window((128, 128), np.outer(paper, paper)),
            np.complex128,
        ),
    ):
        x = suite.specimen("textured", instrument.shape[0], rng).astype(dtype)
        times = best_times(
            partial(instrument.predict, x, 1e-3, 1e-3), fft_pair(instrument.data_shape, (1, 2), dtype)
        )
        yield ratio(f"`Instrument.predict`, {name}", *times, most=30)


def weak_specimen(window: object, read_noise: float, edges: bool = False) -> Experiment:
    """64×64 and periodic under a raster of 256 frames; with `edges`, 96×96 under a spiral of as many."""
    values = suite.specimen("weak", 96 if edges else 64, np.random.default_rng(0))
    return Experiment.create(
        {
            "specimen": {"kind": "array", "values": Frozen(values), "periodic": not edges},
            "window": window,
            "scan": {"kind": "fermat", "spacing": 4} if edges else {"kind": "stride", "stride": 4},
            "detector": {"size": 32},
            "noise": {"kind": "poisson", "photons": 1e5, "read_noise": read_noise},
        }
    )


def accuracy_rows(edges: bool) -> Iterator[list[str]]:
    yield [
        "Probe",
        *(
            f"{name}{noise}"
            for noise in ("", ", read noise 3")
            for name in ("Predicted", "Bound", "BlockPR+")
        ),
    ]
    for kind in suite.PROBES:
        window, row = (
            {"kind": "array", "values": Frozen(suite.probe(kind, 32, np.random.default_rng(0)))},
            [kind],
        )
        for read_noise in (0, 3):
            experiment = weak_specimen(window, read_noise, edges)
            dataset = simulate(experiment)
            bound = dataset.bound()
            row += _cells(
                outlook_of(dataset).error_db, bound.db if bound else np.nan, _reconstructed(experiment)
            )
        yield row


def mask_rows() -> Iterator[list[str]]:
    disc = weak_specimen({"kind": "pinhole", "spread": 0}, 3)
    diffusers = [
        disc.replace({"window": {"kind": "diffuser", "grain": 0, "seed": seed}}) for seed in range(10)
    ]
    designs = {
        "none": disc,
        "the best of ten diffusers": min(diffusers, key=lambda each: outlook_of(simulate(each)).error_db),
    }
    for name, search in (
        ("free phase", MaskSearch()),
        ("2 levels", MaskSearch(levels=2)),
        ("4 levels, features of 2 samples", MaskSearch(levels=4, feature=2)),
        ("free phase, features of 4 samples", MaskSearch(feature=4)),
    ):
        designs[name] = disc.replace(best_mask(disc, search, lambda _: None))
    yield ["Mask", "Predicted", "Above the floor", "BlockPR+"]
    for name, experiment in designs.items():
        outlook = outlook_of(simulate(experiment))
        yield [name, *_cells(outlook.error_db, outlook.above_floor_db, _reconstructed(experiment))]


def _reconstructed(experiment: Experiment) -> float:
    return mean_db(reconstruct_afresh(experiment, draw).error_db for draw in range(1, _DRAWS + 1))


def _cells(*decibels: float) -> list[str]:
    return [f"{value:.1f}".replace("-", "−") for value in decibels]


if __name__ == "__main__":
    for rows in (accuracy_rows(edges=False), accuracy_rows(edges=True), mask_rows()):
        head = next(rows)
        print("", f"| {' | '.join(head)} |", "|---" * len(head) + "|", sep="\n")
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)
