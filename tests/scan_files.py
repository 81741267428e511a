"""A scan simulated in plain numpy, and the files that other programs would make of it."""

from pathlib import Path

import h5py
import hdf5plugin
import numpy as np
import tifffile
from reference import gaussian
from scipy.ndimage import gaussian_filter

from ptychobench.core.calibration.report import report_lines
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import read_scan, unchecked_scan

WAVELENGTH, DISTANCE, PIXEL = 1e-10, 2.0, 1e-4
GEOMETRY = {"wavelength": 0.1, "distance": DISTANCE, "pixel_size": 100}
DETECTOR, SOURCE = "entry_1/instrument_1/detector_1", "entry_1/instrument_1/source_1"


def read(path, **options):
    """The scan as it is read, before any check."""
    chosen = ImportOptions.create({k: str(v) if isinstance(v, Path) else v for k, v in options.items()})
    return unchecked_scan(path, read_scan(path, chosen), chosen)


def said(scan):
    return "\n".join(report_lines(scan, "flags"))


def hdf5(path, values, **options):
    """A value may be a pair with its unit; a name with @ is an attribute's."""
    with h5py.File(path, "w", **options) as file:
        for name, value in values.items():
            owner, _, attribute = name.partition("@")
            if attribute:
                file[owner or "/"].attrs[attribute] = value
            elif isinstance(value, tuple):
                file[name], file[name].attrs["units"] = value
            elif value is not None:
                file[name] = value
    return path


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez(file, **arrays)
    return path


class Scan:
    """9 rows of 10 positions, 3 samples apart, and moved at random by up to `jitter`."""

    def __init__(self, shape=(24, 24), tilt=0.0, jitter=2):
        f = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
        self.probe = np.fft.fftshift(np.fft.ifft2(300 * (f < 0.22) * np.exp(-1j * np.pi * 22 * f**2)))
        self.x = np.exp(2j * gaussian_filter(gaussian((64, 64)).real, 1.2) * 2)
        moves = np.random.default_rng(0).integers(0, jitter + 1, (90, 2))
        self.positions = np.argwhere(np.ones((9, 10))) * 3 + moves
        light = self.probe * np.exp(2j * np.pi * tilt * np.arange(shape[1]) / shape[1])
        waves = [light * self.x[r : r + shape[0], c : c + shape[1]] for r, c in self.positions]
        self.corner = np.abs(np.fft.fft2(waves)).astype(np.float32) ** 2
        self.centred = np.fft.fftshift(self.corner, axes=(1, 2))
        self.cube = self.centred.reshape(9, 10, *shape)
        self.sample = WAVELENGTH * DISTANCE / PIXEL / np.array(shape)
        self.metres = self.positions * self.sample
        self.translation = np.c_[self.metres[:, ::-1], np.zeros(90)]

    def assert_is(self, scan, order=slice(None)):
        np.testing.assert_allclose(scan.frames.values, self.corner[order], rtol=1e-5, atol=1e-3)
        assert np.ptp(scan.positions.values - self.positions[order], axis=0).max() < 1e-3
        assert scan.valid is None

    def cxi(self, path, frames=None, more=None, **detector):
        values = {"distance": DISTANCE, "x_pixel_size": PIXEL, "y_pixel_size": PIXEL, **detector}
        values = {f"{DETECTOR}/{name}": value for name, value in values.items()}
        values |= {
            "entry_1/data_1/data": h5py.SoftLink("/raw"),
            "entry_1/sample_1/geometry_1/translation": self.translation,
            f"{SOURCE}/energy": 1.98644586e-15,
        }
        with h5py.File(hdf5(path, values | (more or {})), "a") as file:
            file.create_dataset("raw", data=self.centred if frames is None else frames, **hdf5plugin.LZ4())
        return path

    def ptylab(self, path, frames=None, **more):
        values = {"ptychogram": self.centred if frames is None else frames, "encoder": self.metres.T}
        return hdf5(path, values | {"dxd": [PIXEL], "zo": [DISTANCE], "wavelength": [WAVELENGTH]} | more)

    def table(self, path):
        path.write_text("x;y\n" + "\n".join(f"{c};{r}" for r, c in self.positions))
        return path

    def tiff(self, path, dtype=np.float32, **options):
        tifffile.imwrite(path, self.centred.astype(dtype), **options)
        self.table(path.with_suffix(".csv"))
        return path

    def arrays(self, path, **arrays):
        tike = {"data": self.corner[None], "scan": self.positions[None], "probe": self.probe[None, None]}
        return npz(path, **(tike | arrays))

    def eiger(self, path, virtual=False, **settings):
        """A master file, eleven data files, and a table of positions."""
        values = {f"entry/instrument/detector/detectorSpecific/{k}": v for k, v in settings.items()}
        layout, start = h5py.VirtualLayout(self.centred.shape, np.float32), 0
        for number, part in enumerate(np.array_split(self.centred, 11), 1):
            name = hdf5(path.with_name(f"scan_data_{number:06}.h5"), {"entry/data/data": part}).name
            layout[start : start + len(part)] = h5py.VirtualSource(name, "entry/data/data", part.shape)
            start += len(part)
            if not virtual:
                values[f"entry/data/data_{number:06}"] = h5py.ExternalLink(name, "entry/data/data")
        master = hdf5(path.with_name("scan_master.h5"), values)
        if virtual:
            with h5py.File(master, "a") as file:
                file.create_virtual_dataset("entry/data/data", layout)
        self.table(path.with_name("positions.csv"))
        return master

    def folder(self, path):
        path.mkdir()
        for number, frame in enumerate(self.centred):
            tifffile.imwrite(path / f"img_{number}.tif", frame)
        self.table(path / "stage.txt")
        return path


SCAN, RASTER = Scan(), Scan(jitter=0)
