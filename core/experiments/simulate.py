"""From an Experiment to its Dataset."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, energy
from ..design.camera import Camera
from ..design.illumination import Masks
from ..design.led_microscope import LedMicroscope
from ..design.lengths import two_digits
from ..design.masks import CodedPatterns
from ..design.measured import WARNING_PREFIX, placement
from ..design.noise import Counted, Level, Noise
from ..design.probes import Optic
from ..errors import InputError
from ..numerics.threads import computing
from ..optics.block import Scale
from ..optics.encodings import Encoding
from ..optics.instrument import Instrument
from ..optics.measurement.summed_pixels import SummedPixels
from .cautions import poor_sampling, untrue_light
from .dataset import Dataset, Truth
from .experiment import Experiment
from .grid import grid_of
from .leds import simulated_leds
from .measured import measured_dataset
from .sizes import Sizes, memory_needed, sizes_of

_DITHERED = 4  # read noise of a quarter of a step lets faint light still move a reading


def simulate(experiment: Experiment) -> Dataset:
    """The same experiment always gives the same dataset. For a measured scan, that is the scan itself."""
    memory_needed(experiment)
    with computing():
        dataset = measured_dataset(experiment.measured) if experiment.measured else _simulated(experiment)
        if experiment.measured and experiment.measured.optics:  # only each tile's data may ever be needed
            return dataset
        try:
            _ = dataset.data, dataset.scored
        except InputError as error:
            raise InputError(str(error), "measured" if experiment.measured else "noise") from None
    return dataset


def build_instrument(sizes: Sizes) -> Instrument:
    """The instrument as designed, without its faults."""
    experiment = sizes.grid.design
    if isinstance(experiment.window, LedMicroscope):
        raise InputError(
            "This is for a scanned beam. To see what an LED microscope gives, plan or run it.", "window"
        )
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
    instrument = Instrument.from_window(sizes.shape, values, positions, sizes.pixels, periodic)
    return instrument.with_blocks(SummedPixels(sizes.grid.binning)) if sizes.grid.binning > 1 else instrument


def designed_window(experiment: Experiment) -> Array:
    """The window as it reaches the specimen, in the geometry and behind its mask; or the stack of masks."""
    grid = grid_of(experiment)
    return grid.design.window.realise(experiment.encoding.encoded_shape(grid.specimen_shape), grid.sampling)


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


@dataclass(frozen=True, eq=False)
class Light:
    """A simulation up to the detector, before anything is counted."""

    experiment: Experiment
    sizes: Sizes
    specimen: Array
    encoding: Encoding | None
    encoded: Array
    assumed: Instrument
    true: Instrument
    clean: Array
    incident: Array  # with the stray light
    exposures: float = 1.0  # of which each frame is the mean

    @cached_property
    def passed(self) -> float:
        """The light on the detector, over that on the specimen."""
        return float(self.incident.sum(dtype=float) / self.true.diagonal.sum())

    @cached_property
    def noise(self) -> Noise:
        """With any dose as the detector counts it."""
        noise = self.experiment.noise
        if isinstance(noise, Counted):
            noise = noise.detected(self.passed, self.experiment.geometry.wavelength_m)
        return noise.repeated(self.exposures)

    @cached_property
    def camera(self) -> Camera | None:
        detector, binning = self.sizes.grid.design.detector, self.sizes.grid.binning
        if not isinstance(self.noise, Counted) or not (binning > 1 or detector.bits or detector.full_well):
            return None
        return Camera.of(detector, self.noise, binning, len(self.sizes.pixels), self.exposures)

    @cached_property
    def level(self) -> Level:
        if self.camera and isinstance(self.noise, Counted):
            return self.camera.level(self.noise, self.incident)
        return self.noise.level(self.incident)

    def dataset(self) -> Dataset:
        design, faults, whole = self.sizes.grid.design, self.sizes.grid.design.faults, None
        if self.camera and isinstance(self.noise, Counted):
            readings, whole = self.camera.read(self.noise, self.incident)
        else:
            readings = self.noise.apply(self.incident)
        recorded, valid = faults.spoil(readings, centred=design.detector.near)
        if whole is not None and faults.flag_bad:
            valid = whole if valid is None else whole & valid
        truth = Truth(self.specimen, self.true, self.clean, self.level, self.encoded)
        sample_m = None if self.encoding else self.sizes.extent.pixel_m
        dataset = Dataset(
            self.assumed, recorded, valid, truth, self.encoding, bool(faults.probe_error), sample_m
        )
        if not energy(self.specimen * dataset.scored):
            raise InputError("The lit part of the specimen is zero. Move the scan onto the rest.", "scan")
        return dataset

    def camera_cautions(self, dataset: Dataset) -> Iterator[str]:
        if not self.camera or not isinstance(self.noise, Counted):
            return
        camera, bits = self.camera, self.experiment.detector.bits or 0
        if (excess := camera.fullest(self.incident / self.noise.photon(self.incident)) / camera.ceiling) > 1:
            fate = "They are left out" if dataset.valid is not None else "The solvers are not told"
            yield (
                f"Pixels clip: the brightest gets {excess:.2g} times what it can hold. {fate}. "
                f"Use {two_digits(100 / excess):g} % of the light, or spread it with a diffuser."
            )
        if camera.summed == 1 and (coarse := camera.step / max(_DITHERED * camera.read_noise, 1)) > 1:
            yield (
                f"A reading's step is {camera.step / math.sqrt(self.exposures):.2g} photons, so fainter "
                f"light is rounded away. Use {bits + math.ceil(math.log2(coarse))} bits."
            )


def _simulated(experiment: Experiment) -> Dataset:
    """With warnings as its notes. A design in samples may well mean its overlap to be poor."""
    if isinstance(experiment.window, LedMicroscope):
        return simulated_leds(experiment)
    light = light_of(experiment)
    dataset, sizes = light.dataset(), light.sizes
    designed = light.true if experiment.faults.probe_error else light.assumed
    warnings = [*untrue_light(experiment, sizes, designed), *light.camera_cautions(dataset)]
    if experiment.detector.camera:
        warnings += poor_sampling(experiment, sizes, designed)
    return replace(dataset, notes=tuple(WARNING_PREFIX + each for each in warnings)) if warnings else dataset


def build_specimen(sizes: Sizes) -> Array:
    specimen, margin = sizes.grid.design.specimen, sizes.grid.margin
    return specimen.surrounded(margin) if margin else specimen.build()


def light_of(experiment: Experiment) -> Light:
    sizes = sizes_of(experiment)
    design, specimen, faults = sizes.grid.design, build_specimen(sizes), sizes.grid.design.faults
    if not specimen.any():
        raise InputError(
            "The specimen is zero everywhere, so nothing is measured. Give it some signal.", "specimen"
        )
    encoding = design.encoding.build(specimen.shape)
    encoded = encoding.encode(specimen) if encoding else specimen
    scale = Scale(
        None if encoding else sizes.extent.pixel_m, design.geometry.wavelength_m, design.geometry.electrons
    )
    assumed = true = build_instrument(sizes).but(scale=scale)
    if isinstance(lens := design.window.in_samples(sizes.sampling), Optic) and lens.source:
        if faults.incoherence:
            raise InputError("The source size already makes the modes. Set this to 0.", "faults.incoherence")
        true = true.changed(lens.source_modes(true.window)[0])
    if faults.probe_error:
        assumed = assumed.changed(faults.guessed_probe(assumed.window)[None]).as_guess()
    x = encoded.astype(np.complex64) if design.detector.precision == "single" else encoded
    true = faults.real(true, x)
    clean, incident = faults.light(true, x)
    mean = float(clean.mean(dtype=float))
    if not 0 < mean < math.inf:
        raise InputError(
            f"The mean intensity is {mean:g}. Move the scan onto the specimen, or rescale the values.", "scan"
        )
    return Light(experiment, sizes, specimen, encoding, encoded, assumed, true, clean, incident)
