"""A measured scan as a design, to ask what a change would do."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Frozen, unit
from ..design.faults import Faults, fault_key
from ..design.noise import MAX_PHOTONS
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..experiments.race import Outcome
from ..optics.instrument import Instrument
from ..optics.interaction.thickness import Thickness
from ..solvers.noise import Sample, variance_ratio

_TRUSTED = 0.1  # of the usual light. Below it the estimate gives way to a clear specimen
_LEAST_READ_NOISE = 0.6  # photons. The fit of the noise finds up to half a photon in pure counts
_AS_FAULT = {  # where a fitted size and its fault differ
    "positions": lambda rms: rms * math.sqrt(3),
    "background": lambda share: share / max(1 - share, 1e-3),
}


def design_of(experiment: Experiment, dataset: Dataset, outcome: Outcome) -> Experiment:
    """With the specimen, the probe and the noise that a solver found, and a fault for each flaw it fitted."""
    if experiment.measured is None or experiment.measured.optics:
        raise InputError("Only a measured scan of a beam can be made into a design.")
    if outcome.estimate is None or outcome.instrument is None or outcome.failure:
        raise InputError("There is no reconstruction to make a design of. Run a solver first.")
    instrument, x = outcome.instrument, outcome.estimate.astype(complex)
    lit = instrument.lit(_TRUSTED)
    clear = float(np.percentile(np.abs(x[lit]), 99)) or 1.0
    outside = np.abs(x[lit]).mean() * unit(np.array(x[lit].sum()))
    faults = _faults(outcome, instrument, dataset)
    fitted = [name for name in outcome.fitted if fault_key(name) in faults and name != Thickness.name]
    slices = {"slices": faults["slices"], "spread": faults[Thickness.name]} if "slices" in faults else {}
    name = Path(experiment.title or "the scan").stem
    return Experiment(
        title=f"A design from {name}",
        description="The specimen, the probe and the flaws are those that were fitted. Their samples stay as "
        "they are when the geometry is changed.",
        specimen={
            "kind": "array",
            "values": Frozen(np.where(lit, x, outside) / clear, name),
            "periodic": False,
        },
        window={"kind": "array", "values": Frozen(instrument.window.astype(complex), "fitted probe")},
        scan={"kind": "file", "positions": Frozen(dataset.instrument.positions, name)},
        noise=_noise(instrument, dataset, outcome),
        faults=faults,
        solvers=[{"kind": "blockpr-plus", "denoise": True, "fit": fitted or None} | slices],
        **_detector_and_geometry(instrument),
    )


def _faults(outcome: Outcome, instrument: Instrument, dataset: Dataset) -> dict[str, float]:
    sizes = {name: _AS_FAULT.get(name, float)(size) for name, size in outcome.fitted.items()}
    if isinstance(thick := instrument.block(Thickness.name), Thickness):
        sizes |= {Thickness.name: thick.spread, "slices": len(thick.logs) + 1}
    faults = {fault_key(name): size for name, size in sizes.items()}
    if dataset.valid is not None:
        faults["dead_pixels"] = 1 - float(np.mean(dataset.valid))
    most = {
        key: next((m.le for m in f.metadata if hasattr(m, "le")), 0) for key, f in Faults.model_fields.items()
    }
    return {
        key: min(float(f"{size:.2g}"), most[key]) for key, size in faults.items() if key in most and size > 0
    }


def _noise(instrument: Instrument, dataset: Dataset, outcome: Outcome) -> dict[str, Any]:
    """Whole counts are photons. Otherwise the misfit tells their size, so that it is all taken for noise."""
    data = dataset.data
    sample = Sample.of(instrument, data, np.asarray(outcome.estimate))
    ratio = variance_ratio(sample, "auto")
    variance, pixels = sample.variance(ratio), math.prod(instrument.detector)
    photon = sample.count_size() or variance * ratio
    if not photon:
        return {
            "kind": "read",
            "photons": 1e6,
            "read_noise": float(f"{math.sqrt(variance) * 1e6 / pixels:.2g}"),
        }
    read_noise = 0.0 if sample.count_size() else math.sqrt(variance) / photon
    return {
        "kind": "poisson",
        "photons": min(float(f"{pixels / photon:.3g}"), MAX_PHOTONS),
        "read_noise": float(f"{read_noise:.2g}") if read_noise > _LEAST_READ_NOISE else 0.0,
    }


def _detector_and_geometry(instrument: Instrument) -> dict[str, Any]:
    """The geometry is one that gives the same samples, if they are square."""
    (sample_m, wavelength_m, _), spread = instrument.scale, instrument.propagator.spread
    size = sample_m[-1] if sample_m and math.isclose(*sample_m, rel_tol=0.01) else None
    geometry: dict[str, float] = {"wavelength_nm": wavelength_m * 1e9} if wavelength_m else {}
    detector: dict[str, Any] = {"precision": "single", "curvature": "none"}  # the fitted probe has it
    if spread is not None:
        detector |= {"propagation": "near-field", "spread": spread[-1]}
        if size and wavelength_m and spread[-1] > 0:
            geometry |= {"pixel_um": size * 1e6, "distance_m": spread[-1] * size**2 / wavelength_m}
    else:
        detector["size"] = pixels = max(instrument.detector)
        if size and wavelength_m:
            geometry["pixel_mrad"] = 1e3 * wavelength_m / (pixels * size)
        elif size:
            geometry["pixel_per_angstrom"] = 1e-10 / (pixels * size)
    return {"detector": detector, "geometry": geometry}
