"""Saving a dataset as a scan that other programs read: CXI or PtyLab."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..design.geometry import KEV_NM
from ..errors import InputError
from ..experiments.dataset import Dataset
from ..experiments.experiment import Experiment
from ..formats.hdf5 import writing_hdf5
from ..units import CHARGE
from .readers.cxi import DETECTOR, SOURCE
from .reshape import padded

_WAVELENGTH_M, _DISTANCE_M, _SAMPLE_M = 1e-10, 1.0, 2e-8  # for a simulation that has no geometry


@dataclass(frozen=True, eq=False)
class _Scan:
    frames: Array  # centred, in photons
    positions_m: Array  # row then column
    sample_m: Array
    probe: Array
    bad: Array | None
    wavelength_m: float
    energy_kev: float  # of a photon of that wavelength, for electrons too: so other programs take it
    distance_m: float
    pixel_m: tuple[float, float]
    near_field: bool


def write_scan(experiment: Experiment, dataset: Dataset, path: Path) -> None:
    """As CXI if the name ends in .cxi, and otherwise as PtyLab HDF5."""
    write = _write_cxi if path.suffix.lower() == ".cxi" else _write_ptylab
    write(_as_stored(experiment, dataset), path)


def _as_stored(experiment: Experiment, dataset: Dataset) -> _Scan:
    instrument, geometry = dataset.instrument, experiment.geometry
    propagator, shape = instrument.propagator, instrument.detector
    if not propagator.has_probe or len(shape) != 2 or not propagator.orthogonal:
        raise InputError(
            "These formats hold 2-D scans of one window, on a detector at least as large. "
            "Save a result instead."
        )
    sample = np.array(dataset.sample_m or [_SAMPLE_M] * 2)
    wavelength = geometry.wavelength_m or min(_WAVELENGTH_M, float(sample.min()) / 10)
    distance = geometry.distance_m or _DISTANCE_M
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
    if bad is not None and bad.ndim == 3:  # the formats have one mask for all frames; NaN serves for the rest
        always = np.asarray(bad.all(axis=0))
        frames[bad & ~always], bad = np.nan, always
    if dataset.centre_frames:
        frames, bad = np.fft.fftshift(frames, axes=(1, 2)), None if bad is None else np.fft.fftshift(bad)
    probe = padded(instrument.window, shape) * math.sqrt(propagator.norm / photon)  # for a unitary transform
    return _Scan(
        frames,
        instrument.positions * sample,
        sample,
        probe.astype(np.complex64),
        bad,
        wavelength,
        KEV_NM * 1e-9 / wavelength,
        float(distance),
        (float(pixel[0]), float(pixel[1])),
        near_field=propagator.spread is not None,
    )


def _write_cxi(scan: _Scan, path: Path) -> None:
    import h5py

    height, width = scan.pixel_m
    basis = np.array([[0, -height, 0], [-width, 0, 0]])
    beam_pixel = np.array(scan.frames.shape[1:]) // 2 + 0.5  # from the outer corner of the first pixel
    low, high = scan.positions_m.min(axis=0), scan.positions_m.max(axis=0)
    blank = np.ceil((high - low) / scan.sample_m).astype(int) + scan.probe.shape + 2
    lengths = {
        f"{DETECTOR}/distance": scan.distance_m,
        f"{DETECTOR}/x_pixel_size": width,
        f"{DETECTOR}/y_pixel_size": height,
        f"{DETECTOR}/basis_vectors": basis,
        f"{DETECTOR}/corner_position": np.array([0, 0, scan.distance_m]) - beam_pixel @ basis,
        f"{SOURCE}/wavelength": scan.wavelength_m,
        "sample_1/geometry_1/translation": np.pad(scan.positions_m[:, ::-1], ((0, 0), (0, 1))),
        "image_1/image_size": np.append((scan.sample_m * scan.probe.shape)[::-1], 0),
        "image_2/image_size": np.append((scan.sample_m * blank)[::-1], 0),
        "ptychodus/object_center_y_m": (low[0] + high[0]) / 2,
        "ptychodus/object_center_x_m": (low[1] + high[1]) / 2,
    }
    others = {
        f"{DETECTOR}/mask": None if scan.bad is None else scan.bad.astype(np.uint32),
        f"{DETECTOR}/near_field": 1 if scan.near_field else None,
        f"{SOURCE}/energy": scan.energy_kev * 1e3 * CHARGE,
        "image_1/data": scan.probe,
        f"{SOURCE}/illumination": h5py.SoftLink("/entry_1/image_1/data"),
        f"{SOURCE}/probe": h5py.SoftLink("/entry_1/image_1/data"),
        "data_1/data": h5py.SoftLink(f"/entry_1/{DETECTOR}/data"),
        "data_1/translation": h5py.SoftLink("/entry_1/sample_1/geometry_1/translation"),
    }
    with writing_hdf5(path) as file:
        file["cxi_version"], file["number_of_entries"] = 160, 1
        entry = file.create_group("entry_1")
        entry.create_dataset(f"{DETECTOR}/data", data=scan.frames, compression="gzip", compression_opts=1)
        # ptychodus reads neither the probe nor the positions of a file that has no specimen to start from.
        entry.create_dataset("image_2/data", tuple(blank), np.complex64, fillvalue=np.complex64(1))
        entry.update({name: value for name, value in (lengths | others).items() if value is not None})
        for name in lengths:
            entry[name].attrs["units"] = "m"
        entry[f"{SOURCE}/energy"].attrs["units"] = "J"


def _write_ptylab(scan: _Scan, path: Path) -> None:
    if scan.frames.shape[1] != scan.frames.shape[2] or not np.isclose(*scan.pixel_m, atol=0):
        raise InputError("PtyLab takes only square frames with square pixels. Save this as .cxi instead.")
    bad = scan.bad
    if (lost := np.isnan(scan.frames)).any():  # PtyLab would spread NaN, so each frame gets a mask
        bad = lost if bad is None else lost | bad
    with writing_hdf5(path) as file:
        frames = np.fmax(scan.frames, 0)  # PtyLab takes their root
        file.create_dataset("ptychogram", data=frames, compression="gzip", compression_opts=1)
        file["encoder"] = scan.positions_m - scan.positions_m.mean(axis=0)
        file.update(dxd=[scan.pixel_m[0]], zo=[scan.distance_m], wavelength=[scan.wavelength_m])
        extras = {"probe": scan.probe, "bad_pixels": bad, "near_field": 1 if scan.near_field else None}
        file.update({"orientation": 0} | {name: value for name, value in extras.items() if value is not None})
