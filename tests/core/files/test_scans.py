"""Scans written here as other programs write them, from a simulation that is plain numpy."""

import h5py
import hdf5plugin
import numpy as np
import pytest
import tifffile
from reference import design, gaussian, solve
from scipy.io import savemat
from scipy.ndimage import gaussian_filter

from ptychobench.core import InputError, error_db
from ptychobench.core.analysis.error import align_blind
from ptychobench.core.calibration.probe_guess import better_orientation, check_orientation
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.files.scans.options import ImportOptions
from ptychobench.core.files.scans.read import import_scan
from ptychobench.core.files.scans.write import write_scan

WAVELENGTH, DISTANCE, PIXEL = 1e-10, 2.0, 1e-4
DETECTOR = "entry_1/instrument_1/detector_1"


class Scan:
    def __init__(self, shape=(24, 24), tilt=0.0):
        f = np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
        self.probe = np.fft.fftshift(np.fft.ifft2(300 * (f < 0.22) * np.exp(-1j * np.pi * 22 * f**2)))
        self.x = np.exp(2j * gaussian_filter(gaussian((64, 64)).real, 1.2) * 2)
        self.positions = np.argwhere(np.ones((9, 10))) * 3 + np.random.default_rng(0).integers(0, 3, (90, 2))
        light = self.probe * np.exp(2j * np.pi * tilt * np.arange(shape[1]) / shape[1])
        waves = [light * self.x[r : r + shape[0], c : c + shape[1]] for r, c in self.positions]
        self.corner = np.abs(np.fft.fft2(waves)).astype(np.float32) ** 2
        self.centred = np.fft.fftshift(self.corner, axes=(1, 2))
        self.metres = self.positions * WAVELENGTH * DISTANCE / PIXEL / np.array(shape)

    def cxi(self, path, frames=None, energy=1.98644586e-15, transposed=False, **more):
        translation = np.c_[self.metres[:, ::-1], np.zeros(90)]
        basis = np.array([[0, -PIXEL, 0], [-PIXEL, 0, 0]])
        with h5py.File(path, "w") as file:
            file.create_dataset("raw", data=self.centred if frames is None else frames, **hdf5plugin.LZ4())
            file["entry_1/data_1/data"] = h5py.SoftLink("/raw")
            file["entry_1/sample_1/geometry_1/translation"] = translation.T if transposed else translation
            file["entry_1/instrument_1/source_1/energy"] = energy
            values = {"distance": DISTANCE, "x_pixel_size": PIXEL, "y_pixel_size": PIXEL, **more}
            file.update({f"{DETECTOR}/{name}": value for name, value in values.items()})
            if transposed:
                file[f"{DETECTOR}/basis_vectors"] = basis.T

    def ptylab(self, path, frames=None, orientation=0):
        with h5py.File(path, "w") as file:
            file["ptychogram"], file["encoder"] = self.centred if frames is None else frames, self.metres.T
            file.update(dxd=[PIXEL], zo=[DISTANCE], wavelength=[WAVELENGTH], orientation=[orientation])

    def ptychodus(self, path):
        order, size = np.arange(90)[::-1], WAVELENGTH * DISTANCE / PIXEL / 24
        with path.open("wb") as file:
            np.savez(file, patterns=self.centred, indexes=np.arange(90))
        places = {"probe_position_y_m": self.metres[order, 0], "probe_position_x_m": self.metres[order, 1]}
        sizes = {
            "object_pixel_height_m": size,
            "object_pixel_width_m": size,
            "detector_object_distance_m": DISTANCE,
        }
        np.savez(
            path.with_name("other.npz"),
            probe_position_indexes=order,
            probe_energy_eV=12398.42,
            **places,
            **sizes,
        )

    def tiff(self, path):
        tifffile.imwrite(path, self.centred)
        path.with_suffix(".csv").write_text("x;y\n" + "\n".join(f"{c};{r}" for r, c in self.positions))

    def arrays(self, path, **arrays):
        with path.open("wb") as file:
            np.savez(
                file,
                **(
                    {"data": self.corner[None], "scan": self.positions[None], "probe": self.probe[None, None]}
                    | arrays
                ),
            )


SCAN = Scan()


def load(path, **options):
    return import_scan(path, ImportOptions(**options))


def error_of(experiment, scan=SCAN):
    dataset = simulate(experiment)
    estimate = solve(experiment, dataset)[0].estimate
    corner = (dataset.instrument.positions[0] - scan.positions[0]).round().astype(int)
    part = np.s_[14:36, 14:36]
    found = np.roll(estimate, -corner, (0, 1))[part]
    inner = np.pad(np.ones((14, 14), bool), 4)
    return error_db(align_blind(found, scan.x[part], inner)[inner], scan.x[part][inner])


@pytest.mark.parametrize(
    "write",
    [
        SCAN.cxi,
        lambda path: SCAN.cxi(path, SCAN.corner, energy=12398.42, transposed=True),
        lambda path: SCAN.cxi(
            path,
            SCAN.centred + 5,
            energy=12.39842,
            dark=np.full((2, 24, 24), 5),
            mask=np.full((24, 24), 0x1000),
        ),
        SCAN.ptylab,
        lambda path: SCAN.ptylab(path, SCAN.centred[:, :, ::-1].transpose(0, 2, 1), orientation=5),
        SCAN.ptychodus,
        SCAN.tiff,
        SCAN.arrays,
        lambda path: savemat(
            path,
            {
                "diff3d": np.sqrt(SCAN.centred).transpose(1, 2, 0),
                "ycoords": SCAN.positions[:, 0],
                "xcoords": SCAN.positions[:, 1],
            },
        ),
    ],
    ids=[
        "cxi",
        "cxi transposed",
        "cxi dark",
        "ptylab",
        "ptylab turned",
        "ptychodus",
        "tiff",
        "tike",
        "amplitudes",
    ],
)
def test_every_format_gives_the_same_scan(tmp_path, write):
    write(tmp_path / "scan.mat")  # the content tells the format, not the name
    scan = load(tmp_path / "scan.mat").measured
    np.testing.assert_allclose(scan.frames.values, SCAN.corner, rtol=1e-5, atol=1e-3)
    np.testing.assert_allclose(
        scan.positions.values - scan.positions.values[0], SCAN.positions - SCAN.positions[0], atol=1e-3
    )
    assert scan.valid is None


@pytest.mark.parametrize("shape", [(24, 24), (23, 23), (21, 26)], ids=str)
def test_odd_even_and_oblong_frames_reconstruct_without_a_probe(tmp_path, shape):
    scan = Scan(shape)
    scan.cxi(tmp_path / "a")
    np.testing.assert_array_equal(load(tmp_path / "a").measured.frames.values, scan.corner)
    assert error_of(load(tmp_path / "a"), scan) < -20


def test_a_centre_half_a_pixel_off(tmp_path):
    scan = Scan(tilt=0.5)
    scan.arrays(tmp_path / "a")
    assert error_of(load(tmp_path / "a"), scan) < -20


@pytest.mark.parametrize(
    "wrong", [lambda p: p[:, ::-1], lambda p: p * [1, -1], lambda p: p[:, ::-1] * [-1, 1]]
)
def test_a_wrong_sign_or_axis_order_is_flagged(tmp_path, wrong):
    SCAN.arrays(tmp_path / "a", scan=wrong(SCAN.positions))
    scan = load(tmp_path / "a").measured
    best = better_orientation(check_orientation(scan), 0)
    np.testing.assert_array_equal(scan.oriented(best), SCAN.positions)


@pytest.mark.parametrize(("dtype", "mark"), [(np.float32, np.nan), (np.int32, -1), (np.uint32, 2**32 - 1)])
def test_detector_gaps_are_not_counts(tmp_path, dtype, mark):
    frames = SCAN.centred.astype(dtype)
    frames[:, 14] = mark
    SCAN.cxi(tmp_path / "a", frames)
    valid = load(tmp_path / "a").measured.valid.values
    assert np.flatnonzero(~valid.all(axis=1)).tolist() == [2]
    assert error_of(load(tmp_path / "a")) < -20


def test_crop_and_binning(tmp_path):
    SCAN.cxi(tmp_path / "a")
    whole, cropped, binned = (
        load(tmp_path / "a", **options).measured for options in ({}, {"crop": 12}, {"binning": 2})
    )
    assert cropped.frames.values.shape == binned.frames.values.shape == (90, 12, 12)
    np.testing.assert_allclose(cropped.positions.values, whole.positions.values / 2, atol=1e-5)
    np.testing.assert_allclose(binned.positions.values, whole.positions.values, atol=1e-5)
    assert binned.frames.values.sum() == pytest.approx(SCAN.corner.sum(), rel=1e-4)


def truncated(path):
    SCAN.cxi(path)
    path.write_bytes(path.read_bytes()[:9000])


def declared_huge(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("ptychogram", (10**5, 4096, 4096), "f4", chunks=(1, 64, 64))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (truncated, "truncated"),
        (declared_huge, "limit"),
        (lambda path: SCAN.cxi(path, SCAN.centred[1:]), "89 frames but 90 positions"),
        (lambda path: h5py.File(path, "w").close(), "no scan"),
        (lambda path: tifffile.imwrite(path, SCAN.centred), "no positions"),
        (lambda path: SCAN.arrays(path, data=0 * SCAN.corner), "no signal"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, write, words):
    write(tmp_path / "a")
    with pytest.raises(InputError, match=words):
        load(tmp_path / "a")


@pytest.mark.parametrize("name", ["a.cxi", "a.hdf5"])
@pytest.mark.parametrize("propagation", ["far-field", "near-field"])
def test_written_scans_come_back(tmp_path, name, propagation):
    experiment = design(
        specimen__ndim=2, specimen__size=30, specimen__periodic=False, window="defocused", window__size=15
    )
    experiment = experiment.replace(
        {"scan": "fermat", "detector.propagation": propagation, "faults.dead_pixels": 0.1, "noise": "none"}
    )
    dataset = simulate(experiment)
    write_scan(experiment, dataset, tmp_path / name)
    back = simulate(load(tmp_path / name))
    np.testing.assert_allclose(back.intensities, dataset.intensities, rtol=1e-6)
    np.testing.assert_array_equal(back.valid, dataset.valid)
    assert np.ptp(back.instrument.positions - dataset.instrument.positions, axis=0).max() < 1e-4
    assert getattr(back.instrument.propagator, "spread", 20) == pytest.approx(
        getattr(dataset.instrument.propagator, "spread", 20)
    )
