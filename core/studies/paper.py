"""The numerical figures of the paper's Section 5, each as a few sweeps."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ..experiments.experiment import Experiment
from .charts import BOUND, Chart, Series, solver_colours
from .sweep import Axis, Sweep, Tally, summarise

_SOLVED = 1e-6  # a timed solver stops when a step changes its estimate by less than this
_POLISH = 20  # the paper's "few iterations" of Gerchberg–Saxton
_SNRS = (10, 20, 30, 40, 50, 60)


@dataclass(frozen=True)
class PaperCurve:
    name: str
    sweep: Sweep  # of one axis and at most one solver
    x: tuple[float, ...] = ()  # if not the axis's own values
    dashed: bool = False


@dataclass(frozen=True)
class PaperFigure:
    title: str
    x_label: str
    measure: Literal["error", "seconds", "condition"]
    curves: tuple[PaperCurve, ...]
    noise_level: bool = False

    def chart(self, tallies: Sequence[Tally]) -> Chart:
        series = [self._series(curve, tally) for curve, tally in zip(self.curves, tallies, strict=True)]
        if bounded := next((place for place, tally in enumerate(tallies, 1) if tally.sweep.bound), 0):
            series.append(Series(BOUND, series[bounded - 1].x, tallies[bounded - 1].bound(), dashed=True))
        if self.noise_level:
            series.append(Series("Noise level", series[0].x, -series[0].x))
        y_label = {"error": "error (dB)", "seconds": "compute time (s)", "condition": "condition number κ"}[
            self.measure
        ]
        log = self.measure != "error"
        return Chart(self.title, self.x_label, y_label, tuple(series), log, log)

    def _series(self, curve: PaperCurve, tally: Tally) -> Series:
        x, solvers = np.array(curve.x or curve.sweep.axes[0].values, float), curve.sweep.experiment.solvers
        colour = solver_colours([solvers[0].kind if solvers else "blockpr"])[0]
        summary = (
            summarise(tally.condition, np.median)
            if self.measure == "condition"
            else tally.summary(self.measure)[..., 0]
        )
        return Series(curve.name, x, *summary, colour=colour, dashed=curve.dashed)


def _sweep(
    solver: Any, window: dict[str, Any], axis: Axis, trials: int, size: int = 64, **more: Any
) -> Sweep:
    noise = "none" if axis.key == "specimen.size" or solver is None else {"kind": "gaussian", "snr": 30}
    design = {
        "specimen": {"size": size},
        "window": window,
        "noise": noise,
        "solvers": [solver] if solver else [],
    }
    return Sweep.create(
        {"experiment": Experiment.create(design), "axes": [axis], "trials": trials, "bound": False, **more}
    )


def _local(size: int) -> dict[str, Any]:
    return {"kind": "exponential", "size": size}


def _gaussian(ratio: float) -> dict[str, Any]:
    return {"kind": "gaussian-vectors", "ratio": ratio}


def _size_for(ratio: float) -> int:
    """The δ whose 2δ−1 measurements for each sample come nearest to `ratio`."""
    return int((ratio + 1) / 2 + 0.5)


def _timed(
    name: str,
    solver: str,
    window: dict[str, Any],
    most: int,
    quick: bool,
    grows: str = "",
    dashed: bool = False,
) -> PaperCurve:
    """d = 16, 32, … `most`. The parameter `grows` follows D = 2d·log₂d."""
    sizes = tuple(2**n for n in range(4, int(math.log2(most)) + 1))
    ratios = [2 * math.log2(d) for d in sizes]
    linked: dict[str, tuple[Any, ...]] = {}
    if grows:
        linked[grows] = tuple(_size_for(r) if grows == "window.size" else r for r in ratios)
    options = {"kind": solver, "tolerance": _SOLVED, "iterations": 2000 if solver == "phaselift" else 10_000}
    trials = 3 if quick else 10
    return PaperCurve(
        name,
        _sweep(options, window, Axis(key="specimen.size", values=sizes, linked=linked), trials),
        dashed=dashed,
    )


def _time_global(quick: bool, growing: bool = False) -> PaperFigure:
    large, dense, lifted = (2**12, 256, 32) if quick else (2**15, 1024, 128)
    size, ratio = ("window.size", "window.ratio") if growing else ("", "")
    curves = (
        _timed("BlockPR (local)", "blockpr", _local(4), large, quick, size),
        _timed(
            "Wirtinger Flow (coded patterns)",
            "wirtinger-flow",
            {"kind": "coded-patterns"},
            large,
            quick,
            ratio,
        ),
        _timed("Wirtinger Flow (Gaussian, 7d)", "wirtinger-flow", _gaussian(7), dense, quick, dashed=True),
        _timed(
            "Gerchberg–Saxton (Gaussian, 7d)", "gerchberg-saxton", _gaussian(7), dense, quick, dashed=True
        ),
        _timed("PhaseLift (Gaussian, 7d)", "phaselift", _gaussian(7), lifted, quick, dashed=True),
    )
    return PaperFigure(
        f"Time without noise, D = {'2d·log₂d' if growing else '7d'}", "specimen size d", "seconds", curves
    )


def _time_local(quick: bool) -> PaperFigure:
    large, projected, lifted = (2**12, 256, 32) if quick else (2**15, 1024, 128)
    curves = (
        _timed("BlockPR", "blockpr", _local(8), large, quick),
        _timed("Gerchberg–Saxton", "gerchberg-saxton", _local(8), projected, quick),
        _timed("PhaseLift", "phaselift", _local(8), lifted, quick),
    )
    return PaperFigure(
        "Time without noise, local measurements, D = 15d", "specimen size d", "seconds", curves
    )


def _noisy(solver: Any, window: dict[str, Any], quick: bool, axis: Axis | None = None, **more: Any) -> Sweep:
    slow = solver == "phaselift" or more.get("size", 64) > 64
    few, many = (2, 20) if slow else (20, 100)
    trials = few if quick else many
    return _sweep(solver, window, axis or Axis(key="noise.snr", values=_SNRS), trials, **more)


_POLISHED = {"kind": "blockpr", "polish": _POLISH}


def _against_snr(
    title: str,
    quick: bool,
    *entries: tuple[str, Any, dict[str, Any], bool],
    size: int = 64,
    bound: bool = False,
) -> PaperFigure:
    curves = tuple(
        PaperCurve(name, _noisy(solver, window, quick, size=size, bound=bound and place == 0), dashed=dashed)
        for place, (name, solver, window, dashed) in enumerate(entries)
    )
    return PaperFigure(title, "SNR (dB)", "error", curves, noise_level=True)


def _noise_64(quick: bool) -> PaperFigure:
    return _against_snr(
        "Error against noise, d = 64",
        quick,
        ("BlockPR + GS (local, 15d)", _POLISHED, _local(8), False),
        ("BlockPR + GS (local, 7d)", _POLISHED, _local(4), True),
        ("Gerchberg–Saxton (Gaussian, 7d)", "gerchberg-saxton", _gaussian(7), False),
        ("Wirtinger Flow (Gaussian, 7d)", "wirtinger-flow", _gaussian(7), False),
        ("PhaseLift (Gaussian, 7d)", "phaselift", _gaussian(7), False),
    )


def _noise_1024(quick: bool) -> PaperFigure:
    def masks(gamma: float, ratio: float) -> dict[str, Any]:
        return {"kind": "random-masks", "gamma": gamma, "size": _size_for(ratio / gamma)}

    return _against_snr(
        "Error against noise, d = 1024",
        quick,
        ("BlockPR + GS (random masks, γ = 2, 120d)", _POLISHED, masks(2, 120), False),
        ("BlockPR + GS (random masks, γ = 1.5, 60d)", _POLISHED, masks(1.5, 60), True),
        ("BlockPR+ (the paper's window, 59d)", "blockpr-plus", _local(30), False),
        ("Wirtinger Flow (coded patterns, 7d)", "wirtinger-flow", {"kind": "coded-patterns"}, False),
        size=1024,
    )


_LOCAL_RIVALS = (
    ("BlockPR", "blockpr", True),
    ("BlockPR + GS", _POLISHED, False),
    ("BlockPR+", "blockpr-plus", False),
    ("Gerchberg–Saxton", "gerchberg-saxton", False),
    ("PhaseLift", "phaselift", False),
)


def _noise_local(quick: bool, size: int) -> PaperFigure:
    entries = [(name, solver, _local(size), dashed) for name, solver, dashed in _LOCAL_RIVALS]
    return _against_snr(
        f"Error against noise, local measurements, d = 64, D = {2 * size - 1}d", quick, *entries, bound=True
    )


def _measurements(quick: bool) -> PaperFigure:
    axis = Axis(key="window.size", values=(2, 3, 4, 6, 8, 12))
    ratios = (3, 5, 7, 11, 15, 23)
    curves = tuple(
        PaperCurve(name, _noisy(solver, _local(8), quick, axis, bound=place == 0), ratios, dashed)
        for place, (name, solver, dashed) in enumerate(_LOCAL_RIVALS)
    )
    return PaperFigure(
        "Error against measurements, d = 64, SNR 30 dB", "measurements for each sample, D/d", "error", curves
    )


def _conditioning(quick: bool) -> PaperFigure:
    axis = Axis(key="window.size", values=(2, 4, 8, 12, 16, 24, 32))
    random = {"kind": "random-masks", "gamma": 1.5}
    curves = (
        PaperCurve("The paper's window", _sweep(None, _local(8), axis, 1, condition=True)),
        PaperCurve(
            "Random masks, γ = 1.5",
            _sweep(None, random, axis, 10 if quick else 100, condition=True),
            dashed=True,
        ),
    )
    return PaperFigure("Condition number of M′, d = 64", "window size δ", "condition", curves)


FIGURES: dict[str, Callable[[bool], PaperFigure]] = {
    "1a": _time_global,
    "1b": lambda quick: _time_global(quick, growing=True),
    "2a": _noise_64,
    "2b": _noise_1024,
    "3": _conditioning,
    "4a": _time_local,
    "4b": _measurements,
    "4c": lambda quick: _noise_local(quick, 4),
    "4d": lambda quick: _noise_local(quick, 8),
}
"""By their numbers in Section 5. Each takes `quick`, which cuts sizes and trials."""
