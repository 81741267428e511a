"""From an Experiment to its Dataset."""

import math

import numpy as np

from ..arrays import Array, energy
from ..design.illumination import Masks
from ..design.masks import CodedPatterns
from ..design.measured import placement
from ..errors import InputError
from ..numerics.threads import computing
from ..optics.instrument import Instrument
from .dataset import Dataset, Truth
from .experiment import Experiment
from .measured import measured_dataset
from .sizes import Sizes, memory_needed, sampling_of, sizes_of


def simulate(experiment: Experiment) -> Dataset:
    """The same experiment always gives the same dataset. For a measured scan, that is the scan itself."""
    memory_needed(experiment)
    with computing():
        dataset = measured_dataset(experiment.measured) if experiment.measured else _simulated(experiment)
        try:
            _ = dataset.data, dataset.scored
        except InputError as error:
            raise InputError(str(error), "measured" if experiment.measured else "noise") from None
    return dataset


def build_instrument(experiment: Experiment, sizes: Sizes) -> Instrument:
    """The instrument as designed, without its faults."""
    illumination, periodic = experiment.window, experiment.specimen.periodic
    values = illumination.realise(sizes.shape, sizes.sampling)
    if isinstance(illumination, CodedPatterns):
        return Instrument.from_codes(values)
    positions = (
        _positions(experiment, sizes) if illumination.scanned else np.zeros((1, len(sizes.shape)), int)
    )
    if isinstance(illumination, Masks):
        return Instrument.from_masks(sizes.shape, values, positions, periodic)
    if experiment.detector.near:
        spread = experiment.geometry.spread() or experiment.detector.spread
        return Instrument.from_near_field(sizes.shape, values, spread, positions, periodic)
    return Instrument.from_window(sizes.shape, values, positions, sizes.pixels, periodic)


def designed_window(experiment: Experiment) -> Array:
    """The window as it reaches the specimen, in the geometry and behind its mask; or the stack of masks."""
    shape = experiment.encoding.encoded_shape(experiment.specimen.shape)
    return experiment.window.realise(shape, sampling_of(experiment, experiment.window.support(shape)))


def _positions(experiment: Experiment, sizes: Sizes) -> Array:
    """The scan, turned about its middle by the geometry's rotation. What then leaves the specimen is cut."""
    positions, extent = experiment.scan.build(sizes.extent), sizes.extent
    if not experiment.geometry.rotation:
        return positions
    if len(extent.counts) == 1:
        raise InputError("A scan along a line cannot be rotated. Clear this.", "geometry.rotation")
    last = np.array(extent.counts) - 1
    turned = np.round((positions - last / 2) @ placement(0, experiment.geometry.rotation).T + last / 2, 9)
    if not extent.periodic:
        turned = turned[((turned >= 0) & (turned <= last)).all(axis=1)]
    if not len(turned):
        raise InputError(
            "The rotation takes every position off the specimen. Lessen it.", "geometry.rotation"
        )
    return extent.keep_inside(turned)


def _simulated(experiment: Experiment) -> Dataset:
    sizes, faults = sizes_of(experiment), experiment.faults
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
        assumed = assumed.changed(faults.guessed_probe(assumed.window)[None]).as_guess()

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
