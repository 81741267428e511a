"""Windows side by side, each with the same light on the same specimen."""

import math
from dataclasses import dataclass, replace

from ..analysis.conditioning import Spectrum, lifted_spectrum
from ..arrays import Shape
from ..design.noise import Level
from ..design.windows import Illumination
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.simulate import simulate
from ..optics.instrument import Instrument


@dataclass(frozen=True)
class Rating:
    size: Shape
    spectrum: Spectrum | None
    bound_db: float  # NaN where there is none


def rate(window: Illumination, experiment: Experiment, dataset: Dataset) -> Rating:
    """`window` in place of the experiment's own, at its energy in each frame and under its very noise."""
    other = dataset if window == experiment.window else simulate(experiment.replace({"window": window}))
    bound = None
    if dataset.truth and other.truth:
        brighter = _energy(other.instrument) / _energy(dataset.instrument)
        noise = Level(*(brighter * part for part in dataset.truth.noise))
        bound = replace(other, truth=replace(other.truth, noise=noise)).bound()
    instrument = other.instrument
    return Rating(instrument.layout.window, lifted_spectrum(instrument), bound.db if bound else math.nan)


def _energy(instrument: Instrument) -> float:
    return float(instrument.diagonal.sum()) / len(instrument.layout)
