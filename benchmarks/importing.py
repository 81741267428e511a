"""The peak memory of importing a scan, with the checks, against the frames that are kept of it."""

import importlib
import struct
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

from ptychobench.core import Instrument
from ptychobench.core.formats.hdf5 import writing_hdf5
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import import_scan

from .figures import Figure, in_fresh_process, memory_added

_SIDE, _FRAME, _ALLOWANCE = 32, 512, 300e6

Case = tuple[str, Callable[[Path, np.ndarray], object], dict[str, int]]


def peaks() -> Iterator[Figure]:
    """1,024 frames of 512×512 in 32 bits: 1.07 GB, which a fresh process opens."""
    cases: list[Case] = [
        ("cube.npy", np.save, {"crop": 64}),
        ("cube.npz", np.savez, {"crop": 256}),
        ("cube.h5", _save_hdf5, {"binning": 4}),
        ("cube.mat", _save_mat, {"crop": 64}),
        ("cube.tif", _save_tiff, {"crop": 64}),
        ("cube.npy", np.save, {}),
        ("wide.npy", _save_wide, {"crop": 128}),
        ("wide.npy", _save_wide, {"binning": 8}),
        ("spoilt.npy", _save_spoilt, {"binning": 8}),
    ]
    yield from _measured(cases, _cube())


def electron_peaks() -> Iterator[Figure]:
    """The same counts in 16 bits, in the electron microscopes' formats. It needs their extra."""
    cases: list[Case] = [
        (
            "cube.hspy",
            partial(_save_signal, "hspy", chunks=(8, 8, 128, 128), compression="lzf"),
            {"crop": 64},
        ),
        ("cube.zspy", partial(_save_signal, "zspy"), {"crop": 64}),
        ("cube.emd", partial(_save_signal, "emd"), {"crop": 64}),
        ("cube.mrc", _save_mrc, {"crop": 64}),
        ("cube.mib", _save_merlin, {"crop": 64}),
    ]
    yield from _measured(cases, _cube().astype(np.uint16))


def _measured(cases: list[Case], cube: np.ndarray) -> Iterator[Figure]:
    for name, save, options in cases:
        with tempfile.TemporaryDirectory() as folder:
            save(Path(folder, name), cube)
            peak, kept = in_fresh_process(_peak_bytes, Path(folder, name), options)
        how = ", ".join(f"{option} {value}" for option, value in options.items()) or "whole"
        allowed = 2.5 * kept + _ALLOWANCE
        yield Figure(
            f"Peak memory of importing {cube.nbytes / 1e9:.2f} GB, `{name}`, {how}",
            peak / allowed,
            measured=f"{peak / 1e6:,.0f} MB",
            yardstick=f"2.5 × {kept / 1e6:,.0f} MB + 300 MB",
            most=1,
        )


def _cube() -> np.ndarray:
    """Counts from a phase specimen under a defocused probe, on a raster with a step of 16 samples."""
    rng, frequency = np.random.default_rng(0), np.fft.fftfreq(_FRAME)
    radius, side = np.hypot(frequency[:, None], frequency), 16 * _SIDE + _FRAME
    probe = np.fft.fftshift(np.fft.ifft2(30 * (radius < 0.04) * np.exp(-1000j * np.pi * radius**2)))
    specimen = np.exp(4j * gaussian_filter(rng.standard_normal((side, side)), 3)).astype(np.complex64)
    cube = np.empty((_SIDE, _SIDE, _FRAME, _FRAME), np.uint32)
    for row, frames in enumerate(cube):
        positions = 16 * np.array([(row, column) for column in range(_SIDE)])
        instrument = Instrument.from_window(specimen.shape, probe, positions, _FRAME, periodic=False)
        frames[...] = rng.poisson(np.fft.fftshift(instrument.measure(specimen), axes=(1, 2)))
    return cube


def _save_wide(path: Path, cube: np.ndarray) -> None:
    """64 frames of a detector of 2048×2048, with a faint background."""
    frames = np.random.default_rng(0).poisson(0.05, (8, 8, 4 * _FRAME, 4 * _FRAME)).astype(np.uint32)
    frames[:, :, 700 : 700 + _FRAME, 800 : 800 + _FRAME] = cube[:8, :8]
    np.save(path, frames)


def _save_spoilt(path: Path, cube: np.ndarray) -> None:
    """The same with gaps, dead pixels and hot ones."""
    _save_wide(path, cube)
    frames = np.load(path, mmap_mode="r+")
    frames[:, :, 500:530], frames[..., 1500:1510] = 2**32 - 1, 2**32 - 1
    frames[..., 950, 1050], frames[..., 5::401, 7::389] = 0, 10**5
    frames.flush()


def _save_hdf5(path: Path, cube: np.ndarray) -> None:
    with writing_hdf5(path) as file:
        file.create_dataset("data", data=cube, chunks=(1, _SIDE, _FRAME, _FRAME), compression="lzf")


def _save_mat(path: Path, cube: np.ndarray) -> None:
    savemat(path, {"cbed": cube.transpose(2, 3, 0, 1)}, do_compression=True)


def _save_tiff(path: Path, cube: np.ndarray) -> None:
    tifffile.imwrite(path, cube, compression="zstd")


def _save_signal(module: str, path: Path, cube: np.ndarray, **options: object) -> None:
    axes = [
        {
            "name": "",
            "size": size,
            "offset": 0,
            "scale": 1.0,
            "units": "mrad" if n > 1 else "",
            "navigate": n < 2,
        }
        for n, size in enumerate(cube.shape)
    ]
    signal = {
        "data": cube,
        "axes": axes,
        "metadata": {"General": {"title": "scan"}, "Signal": {"signal_type": ""}},
    }
    signal |= {"package_info": {"name": "", "version": ""}, "attributes": {"_lazy": False, "ragged": False}}
    signal |= {name: {} for name in ("original_metadata", "tmp_parameters", "learning_results", "models")}
    importlib.import_module(f"rsciio.{module}").file_writer(str(path), signal, **options)


def _save_mrc(path: Path, cube: np.ndarray) -> None:
    with path.open("wb") as file:
        file.write(struct.pack("<4i1008x", _FRAME, _FRAME, _SIDE**2, 6))
        cube.tofile(file)


def _save_merlin(path: Path, cube: np.ndarray) -> None:
    header = f"MQ1,1,00384,1,{_FRAME},{_FRAME},U16,1x1,1,MQ1A,2024-01-01T12:00:00Z,1000ns,12,".ljust(384)
    with path.open("wb") as file:
        for frame in cube.reshape(-1, _FRAME, _FRAME):
            file.write(header.encode() + frame[::-1].astype(">u2").tobytes())


def _peak_bytes(path: Path, options: dict[str, int]) -> tuple[int, int]:
    """The most that importing adds to the resident set, libraries and kernels too; and the kept frames."""
    chosen = ImportOptions.create({"step": 16, **options})
    peak, scan = memory_added(lambda: import_scan(path, chosen).measured)
    assert scan is not None
    return peak, scan.frames.values.nbytes
