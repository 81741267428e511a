"""Saving a dataset as a scan that other programs read."""

import math
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...experiments.dataset import Dataset
from ...experiments.experiment import Experiment
from .cxi import write_cxi
from .pixels import padded
from .ptylab import write_ptylab
from .raw import RawScan

_WAVELENGTH_M, _DISTANCE_M, _SAMPLE_M = 1e-10, 1.0, 2e-8  # for a simulation that has no geometry


def write_scan(experiment: Experiment, dataset: Dataset, path: Path) -> None:
    """As CXI if the name ends in .cxi, and otherwise as PtyLab HDF5."""
    (write_cxi if path.suffix.lower() == ".cxi" else write_ptylab)(_as_stored(experiment, dataset), path)


def _as_stored(experiment: Experiment, dataset: Dataset) -> RawScan:
    instrument, geometry = dataset.instrument, experiment.geometry
    propagator, shape = instrument.propagator, instrument.detector
    if not propagator.has_probe or len(shape) != 2 or not propagator.orthogonal:
        raise InputError(
            "These formats hold 2-D scans of one window, on a detector at least as large. "
            "Save a result instead."
        )
    sample = np.array(dataset.sample_m or [_SAMPLE_M] * 2)
    wavelength, distance = geometry.wavelength_m or _WAVELENGTH_M, geometry.distance_m or _DISTANCE_M
    if propagator.spread is not None:  # stored as the parallel beam that is equivalent
        if propagator.spread[0] <= 0:
            raise InputError(
                "These formats hold no distance of zero or less. Make the Fresnel spread positive."
            )
        distance, pixel = propagator.spread[0] * sample[0] ** 2 / wavelength, sample
    else:
        pixel = wavelength * distance / (sample * shape)
    photon = (dataset.truth.noise.photon if dataset.truth else 0) or 1.0
    frames = (dataset.intensities / photon).astype(np.float32)
    bad = None if dataset.valid is None else ~dataset.valid.astype(bool)
    if (
        bad is not None and bad.ndim == 3
    ):  # the formats have one mask for all frames; a mark serves for the rest
        always = np.asarray(bad.all(axis=0))
        frames[bad & ~always], bad = np.nan, always
    if dataset.centre_frames:
        frames, bad = np.fft.fftshift(frames, axes=(1, 2)), None if bad is None else np.fft.fftshift(bad)
    probe = padded(instrument.window, shape) * math.sqrt(propagator.norm / photon)  # for a unitary transform
    return RawScan(
        frames,
        instrument.positions * sample,
        True,
        probe.astype(np.complex64),
        bad,
        wavelength_m=wavelength,
        distance_m=float(distance),
        pixel_m=(float(pixel[0]), float(pixel[1])),
        near_field=propagator.spread is not None,
    )
