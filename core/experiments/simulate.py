"""From an Experiment to the data that solvers get, and the truth that only scoring gets."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..analysis.conditioning import lit
from ..arrays import Array, energy
from ..calibration.probe_guess import guess_probe
from ..design.measured import Measured
from ..design.noise import Level
from ..design.windows import CodedPatterns, Masks
from ..errors import InputError
from ..numerics.threads import computing
from ..optics.data import Data
from ..optics.encodings import Encoding, Flattening
from ..optics.fisher import Bound, cramer_rao
from ..optics.instrument import Instrument
from .experiment import Experiment
from .plan import Plan, memory_needed, plan

MAX_BOUND_MEASUREMENTS = 2**25
_BLIND_LIGHT = 0.1  # the rim of an unknown probe is itself unsure, so less of the specimen counts as lit


@dataclass(frozen=True, eq=False)
class Truth:
    specimen: Array
    instrument: Instrument  # with the probe modes and positions that there really were
    clean: Array
    noise: Level
    encoded: Array  # what the window scanned: the specimen, unless there is an encoding


@dataclass(frozen=True, eq=False)
class Dataset:
    instrument: Instrument  # as the solvers are told it is
    intensities: Array  # (shifts, *detector)
    valid: Array | None = None
    truth: Truth | None = None
    encoding: Encoding | None = None
    probe_is_guess: bool = False
    sample_m: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()

    @cached_property
    def data(self) -> Data:
        return Data.checked(self.intensities, self.instrument.data_shape, self.valid)

    @cached_property
    def scored(self) -> Array:
        """The part of the specimen that got light. Nothing else is ever scored."""
        if self.encoding is not None and self.truth is not None:
            return np.ones(self.truth.specimen.shape, bool)
        seen = self.truth.instrument if self.truth else self.instrument
        return lit(seen, _BLIND_LIGHT) if self.probe_is_guess else lit(seen)

    @property
    def centre_frames(self) -> bool:
        """Whether frames have zero frequency in the corner, and so are shown shifted."""
        return self.instrument.propagator.far_field

    def bound(self) -> Bound | None:
        """The Cramér–Rao bound with the probe and positions known, or None if `no_bound_reason` has one."""
        if self.truth is None or self.no_bound_reason():
            return None
        truth = self.truth
        scored = np.ones(truth.encoded.shape, bool) if self.encoding else self.scored
        valid = None if self.valid is None else self.data.valid
        return cramer_rao(truth.instrument, truth.encoded.astype(complex), *truth.noise, scored, valid)

    def no_bound_reason(self) -> str:
        if self.truth is None:
            return "it needs the true specimen"
        if not any(self.truth.noise):
            return "there is no noise"
        if len(self.truth.instrument.probe) > 1:
            return "the light is partly incoherent"
        if self.encoding is not None and not isinstance(self.encoding, Flattening):
            return "sparse decoding is biased"
        return "the data are too large" if self.intensities.size > MAX_BOUND_MEASUREMENTS else ""


def simulate(experiment: Experiment) -> Dataset:
    """The same experiment always gives the same dataset. For a measured scan, that is the scan itself."""
    memory_needed(experiment)
    with computing():
        dataset = _measured(experiment.measured) if experiment.measured else _simulated(experiment)
        try:
            _ = dataset.data, dataset.scored
        except InputError as error:
            raise InputError(str(error), "measured" if experiment.measured else "noise") from None
    return dataset


def build_instrument(experiment: Experiment, sizes: Plan) -> Instrument:
    """The instrument as designed, without its faults."""
    illumination, periodic = experiment.window, experiment.specimen.periodic
    values = illumination.build(sizes.shape)
    if isinstance(illumination, CodedPatterns):
        return Instrument.from_codes(values)
    positions = (
        experiment.scan.build(sizes.extent) if illumination.scanned else np.zeros((1, len(sizes.shape)), int)
    )
    if isinstance(illumination, Masks):
        return Instrument.from_masks(sizes.shape, values, positions, periodic)
    if experiment.detector.near:
        spread = experiment.geometry.spread() or experiment.detector.spread
        return Instrument.from_near_field(sizes.shape, values, spread, positions, periodic)
    return Instrument.from_window(sizes.shape, values, positions, sizes.pixels, periodic)


def _simulated(experiment: Experiment) -> Dataset:
    sizes, faults = plan(experiment), experiment.faults
    specimen = experiment.specimen.build()
    if not specimen.any():
        raise InputError(
            "The specimen is zero everywhere, so nothing is measured. Give it some signal.", "specimen"
        )
    encoding = experiment.encoding.build(specimen.shape)
    encoded = encoding.encode(specimen) if encoding else specimen
    assumed = true = build_instrument(experiment, sizes)
    if faults.incoherence:
        true = true.changed(faults.true_modes(true.window))
    if faults.position_error:
        true = true.changed(positions=sizes.extent.keep_inside(faults.true_positions(true.positions)))
    if faults.probe_error:
        assumed = assumed.changed(faults.guessed_probe(assumed.window)[None])

    clean = true.measure(
        encoded.astype(np.complex64) if experiment.detector.precision == "single" else encoded
    )
    mean = float(clean.mean(dtype=float))
    if not 0 < mean < math.inf:
        raise InputError(
            f"The mean intensity is {mean:g}. Move the scan onto the specimen, or rescale the values.", "scan"
        )
    incident = clean + faults.background * mean if faults.background else clean
    recorded, valid = faults.spoil(experiment.noise.apply(incident), centred=experiment.detector.near)
    truth = Truth(specimen, true, clean, experiment.noise.level(incident), encoded)
    sample_m = None if encoding else sizes.extent.pixel_m
    dataset = Dataset(assumed, recorded, valid, truth, encoding, bool(faults.probe_error), sample_m)
    if not energy(specimen * dataset.scored):
        raise InputError("The lit part of the specimen is zero. Move the scan onto the rest.", "scan")
    return dataset


def _measured(scan: Measured) -> Dataset:
    probe, notes = (scan.probe.values, ()) if scan.probe else guess_probe(scan)
    instrument = scan.instrument(probe, scan.oriented(scan.orientation))
    valid = scan.valid.values if scan.valid else None
    return Dataset(
        instrument, scan.frames.values, valid, probe_is_guess=True, sample_m=scan.sample_m, notes=notes
    )
