"""The plan and the predicted bound: their cost, and how they compare with what BlockPR+ gets.

`python -m benchmarks.predict` prints the tables of docs/lab.md.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ptychobench.core import Experiment, Instrument, load, plan, run, simulate
from ptychobench.core.arrays import Frozen
from ptychobench.core.studies.outlook import outlook_of

from . import suite
from .figures import Figure, best_times, fft_pair, ratio

_VARIANTS = {  # the last of each was not used while the plan was developed
    "laser-bench": (
        (
            "532 nm, 1024 pixels, a pinhole of 150 µm",
            {"geometry.wavelength_nm": 532, "detector.camera": 1024, "window.diameter_um": 150}
            | {"scan.spacing_um": 40, "specimen.width_um": 400},
        ),
        (
            "1024 pixels, a phantom, 10⁶ photons",
            {"detector.camera": 1024, "specimen.kind": "phantom", "specimen.width_um": 450}
            | {"noise.photons": 1e6},
        ),
        (
            "405 nm at 80 mm, 1280 pixels, 3×10⁷ photons",
            {"geometry.wavelength_nm": 405, "geometry.distance_m": 0.08, "detector.camera": 1280}
            | {"specimen.width_um": 450, "noise.photons": 3e7},
        ),
    ),
    "zone-plate-bench": (
        ("6 keV, 10⁵ photons", {"geometry.energy_kev": 6, "noise.photons": 1e5, "specimen.width_um": 2}),
        (
            "10 keV, 192 pixels, 10⁷ photons",
            {"geometry.energy_kev": 10, "detector.camera": 192, "noise.photons": 1e7, "specimen.width_um": 2},
        ),
        (
            "300 µm out of focus, a phantom, 3×10⁵ photons",
            {"window.defocus_um": 300, "specimen.kind": "phantom", "specimen.width_um": 2.4}
            | {"noise.photons": 3e5},
        ),
    ),
    "electron-bench": (
        ("80 kV, 10⁴ electrons", {"geometry.voltage_kv": 80, "noise.photons": 1e4}),
        ("300 kV, read noise 1", {"geometry.voltage_kv": 300, "noise.read_noise": 1}),
        ("10 nm out of focus, 10⁶ electrons", {"window.defocus_um": 0.01, "noise.photons": 1e6}),
    ),
}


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


def plans() -> Iterator[Figure]:
    for name in _VARIANTS:
        bench = load(name)
        (seconds,) = best_times(partial(plan, bench), rounds=2, seconds=0)
        yield Figure(f"`plan`, {name}", seconds, " s", most=2)
        planned, solved = plan(bench).error_db, _reconstructed(bench)
        texts = (f"{each:.1f} dB".replace("-", "−") for each in (planned, solved))
        yield Figure(f"The plan of {name} against its run", abs(planned - solved), " dB", *texts, most=3)


def bench_rows() -> Iterator[list[str]]:
    yield ["Bench", "Plan", "Run"]
    for name, variants in _VARIANTS.items():
        for words, changes in ((f"`{name}`", {}), *variants):
            bench = load(name).replace(changes)
            yield [words, *_cells(plan(bench).error_db, _reconstructed(bench))]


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


def probe_rows() -> Iterator[list[str]]:
    yield ["Probe", *(f"{name}{rim}" for rim in ("", ", with edges") for name in ("Plan", "Run", "Bound"))]
    for kind in suite.PROBES:
        window = {"kind": "array", "values": Frozen(suite.probe(kind, 32, np.random.default_rng(0)))}
        row = [kind]
        for experiment in (weak_specimen(window, 3, edges) for edges in (False, True)):
            bound_db = outlook_of(simulate(experiment)).error_db
            row += _cells(plan(experiment).error_db, _reconstructed(experiment), bound_db)
        yield row


def _reconstructed(experiment: Experiment) -> float:
    smoothed = experiment.replace({"solvers": [{"kind": "blockpr-plus", "denoise": True}]})
    return run(smoothed, curves=False, progress=False).outcomes[0].error_db


def _cells(*decibels: float) -> list[str]:
    return [f"{value:.1f}".replace("-", "−") for value in decibels]


if __name__ == "__main__":
    for rows in (bench_rows(), probe_rows()):
        head = next(rows)
        print("", f"| {' | '.join(head)} |", "|---" * len(head) + "|", sep="\n")
        for row in rows:
            print(f"| {' | '.join(row)} |", flush=True)
