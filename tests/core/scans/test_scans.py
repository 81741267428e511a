"""From stored frames to a scan: centring, units, cropping, large files, faults, and what we write."""

import threading
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from reference import design, solve
from scan_files import DETECTOR, GEOMETRY, RASTER, SCAN, SOURCE, Scan, hdf5, npz, read
from scipy.io import savemat

from ptychobench.core import CancelledError, InputError, error_db
from ptychobench.core.analysis.error import align_blind
from ptychobench.core.experiments.experiment import Experiment
from ptychobench.core.experiments.simulate import simulate
from ptychobench.core.formats.containers import arrays_in
from ptychobench.core.scans.options import ImportOptions, flag_of
from ptychobench.core.scans.read import import_scan
from ptychobench.core.scans.write import write_scan


def error_of(measured, scan=SCAN):
    experiment = Experiment.create({"measured": measured, "solvers": ["rpie"]})
    dataset = simulate(experiment)
    estimate = solve(experiment, dataset)[0].estimate
    corner = (dataset.instrument.positions[0] - scan.positions[0]).round().astype(int)
    part = np.s_[14:36, 14:36]
    found = np.roll(estimate, -corner, (0, 1))[part]
    inner = np.pad(np.ones((14, 14), bool), 4)
    return error_db(align_blind(found, scan.x[part], inner)[inner], scan.x[part][inner])


def warnings(scan):
    return " ".join(note.found for note in scan.inferred if note.warning)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(24, 24), (23, 23), (21, 26)], ids=str)
def test_odd_even_and_oblong_frames_reconstruct_without_a_probe(tmp_path, shape):
    scan = Scan(shape)
    measured = read(scan.cxi(tmp_path / "a"))
    np.testing.assert_array_equal(measured.frames.values, scan.corner)
    assert error_of(measured, scan) < -20


def test_a_centre_half_a_pixel_off(tmp_path):
    scan = Scan(tilt=0.5)
    assert error_of(read(scan.arrays(tmp_path / "a")), scan) < -20


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "mark"), [(np.float32, np.nan), (np.int32, -1), (np.uint32, 2**32 - 1)])
def test_detector_gaps_are_not_counts(tmp_path, dtype, mark):
    frames = SCAN.centred.astype(dtype)
    frames[:, 14] = mark
    scan = read(SCAN.cxi(tmp_path / "a", frames))
    assert np.flatnonzero(~scan.valid.values.all(axis=1)).tolist() == [2]
    assert error_of(scan) < -20


def test_crop_and_binning(tmp_path):
    path = SCAN.cxi(tmp_path / "a")
    whole, cropped, binned = (read(path, **options) for options in ({}, {"crop": 12}, {"binning": 2}))
    assert np.array_equal(np.fft.fftshift(cropped.frames.values, (1, 2)), SCAN.centred[:, 6:18, 6:18])
    sums = sum(SCAN.centred[:, row::2, column::2] for row in (0, 1) for column in (0, 1))
    np.testing.assert_allclose(np.fft.fftshift(binned.frames.values, (1, 2)), sums, rtol=1e-6)
    np.testing.assert_allclose(cropped.positions.values, whole.positions.values / 2, atol=1e-5)
    np.testing.assert_allclose(binned.positions.values, whole.positions.values, atol=1e-5)


def test_a_crop_past_the_edge_takes_nothing_from_the_other_side(tmp_path):
    wide = np.pad(SCAN.centred[:, 3:], [(0, 0), (0, 30), (20, 7)], constant_values=1)
    scan = read(SCAN.arrays(tmp_path / "a", data=wide), crop=24, guess_probe=True, keep_pixels=True)
    assert np.array_equal(np.fft.fftshift(scan.valid.values).all(axis=1), np.arange(24) >= 3)
    assert np.array_equal(np.fft.fftshift(scan.frames.values, (1, 2))[:, 3:], SCAN.centred[:, 3:])


@pytest.mark.parametrize("corner", [(20, 90), (-12, -12), (138, 3)])
def test_only_the_region_about_the_beam_is_surveyed(tmp_path, monkeypatch, corner):
    monkeypatch.setattr("ptychobench.core.scans.region._SMALLEST", 40)
    wide = np.roll(np.pad(SCAN.centred, [(0, 0), (0, 140), (0, 100)]), corner, (1, 2)) + 3
    wide[:, 80, 50], wide[:, 100] = 1e9, -1  # a hot pixel and a gap, far from the beam
    mask = np.zeros(wide.shape[1:], bool)
    mask[corner[0] + 2, corner[1] + 5] = True
    path = npz(tmp_path / "a", data=wide, pos=SCAN.positions, bad_pixels=mask, dark=3 + 0 * wide[0])
    scan = read(path, crop=24, keep_pixels=True)
    valid = np.fft.fftshift(scan.valid.values)
    assert np.argwhere(~valid).tolist() == [[2, 5]]
    np.testing.assert_allclose(np.fft.fftshift(scan.frames.values, (1, 2)), SCAN.centred * valid, 1e-5, 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.npy", np.save),
        ("a.npy", lambda path, cube: np.save(path, np.asfortranarray(cube.transpose(2, 3, 0, 1)))),
        ("a.npz", np.savez_compressed),
        ("a.h5", lambda path, cube: hdf5(path, {"data": cube})),
        ("a.mat", lambda path, cube: savemat(path, {"dp": cube.transpose(2, 3, 0, 1)}, do_compression=True)),
        ("a.tif", lambda path, cube: tifffile.imwrite(path, cube, compression="zlib")),
    ],
)
def test_a_file_larger_than_the_memory_opens_cropped(tmp_path, monkeypatch, name, save):
    cube = np.pad(RASTER.cube, [(0, 0), (0, 0), (84, 84), (84, 84)])
    save(tmp_path / name, cube)
    monkeypatch.setattr("ptychobench.core.limits.psutil.virtual_memory", lambda: Memory)
    monkeypatch.setattr("ptychobench.core.scans.stack.BLOCK_PIXELS", 2**16)
    monkeypatch.setattr("ptychobench.core.scans.prepare._HELD_BYTES", 0)
    with pytest.raises(InputError, match="Crop or bin") as caught:
        read(tmp_path / name, step=24)
    assert caught.value.field == "crop"
    RASTER.assert_is(read(tmp_path / name, step=24, crop=24, keep_pixels=True))


class Memory:
    total = 5_000_000


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_parts_of_stored_arrays(tmp_path, suffix, compressed):
    values, path = np.arange(4 * 5 * 6 * 7, dtype=">i4").reshape(4, 5, 6, 7), tmp_path / f"a{suffix}"
    arrays = {"before": np.ones(3, complex), "a": values, "a_longer_name": np.asfortranarray(values)}
    if suffix == ".mat":
        savemat(path, arrays, do_compression=compressed)
    else:
        (np.savez_compressed if compressed else np.savez)(path, **arrays)
    for name in ("a", "a_longer_name"):
        with arrays_in(path)[name].opened() as part:
            for index in np.s_[2:4, :, :, :], np.s_[:1, :, :, :], np.s_[:, :, :, 3:5], np.s_[1:3, 2:3, :, 1:]:
                assert np.array_equal(part(index), values[index])


@pytest.mark.slow
def test_little_more_than_the_kept_frames_is_held(tmp_path, monkeypatch):
    np.save(
        tmp_path / "a.npy", np.tile(np.pad(RASTER.cube, [(0, 0), (0, 0), (20, 20), (20, 20)]), (5, 5, 1, 1))
    )
    monkeypatch.setattr("ptychobench.core.scans.stack.BLOCK_PIXELS", 2**16)
    read(SCAN.arrays(tmp_path / "warm"))
    tracemalloc.start()
    scan = read(tmp_path / "a.npy", step=3, crop=24)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert scan.frames.values.nbytes < peak < (tmp_path / "a.npy").stat().st_size / 2


@pytest.mark.slow
def test_progress_and_cancel(tmp_path, monkeypatch):
    monkeypatch.setattr("ptychobench.core.scans.stack.BLOCK_PIXELS", 9 * 24 * 24)
    path, shares, cancel = SCAN.arrays(tmp_path / "a"), [], threading.Event()
    import_scan(path, ImportOptions(), progress=shares.append)
    assert len(shares) > 20
    assert np.diff([0, *shares]).min() >= -1e-12
    assert shares[-1] == 1
    shares.clear()
    with pytest.raises(CancelledError):
        import_scan(
            path, ImportOptions(), progress=lambda at: (shares.append(at), cancel.set()), cancel=cancel
        )
    assert len(shares) == 1


@pytest.mark.parametrize(
    "options",
    [
        {"step": 3},
        {"step": "3 px"},
        {"step": "250 nm", **GEOMETRY},
        {"step": "0.6 Å", "voltage": "200 kV", "pixel_size": "5.22486 mrad"},
        {"step": "60pm", "pixel_size": "0.2083333 1/Å"},
        {"step": "0.06 nm", "voltage": 200, "pixel_size": 150, "distance": "28.7089 mm"},
    ],
)
def test_a_cube_and_its_step(tmp_path, options):
    np.save(tmp_path / "cube.npy", RASTER.cube)
    RASTER.assert_is(read(tmp_path / "cube.npy", **options))
    np.save(tmp_path / "stack.npy", RASTER.centred)
    RASTER.assert_is(read(tmp_path / "stack.npy", scan_columns=10, **options))


def test_a_step_wins_over_stored_positions(tmp_path):
    RASTER.assert_is(read(npz(tmp_path / "a", data=RASTER.cube, pos=SCAN.positions), step=3))
    RASTER.assert_is(read(npz(tmp_path / "a", data=RASTER.centred, pos=RASTER.positions * 77), step=3))


def test_the_semi_angle_calibrates_the_detector_or_checks_it(tmp_path):
    fine = np.hypot(*(np.indices((48 * 8, 48 * 8)) + 0.5) / 8 - 24.5) < 25 / 3.5
    disc = 0.01 + fine.reshape(48, 8, 48, 8).mean(axis=(1, 3))
    np.save(path := tmp_path / "a.npy", np.random.default_rng(0).poisson(50 * disc, (8, 8, 48, 48)))
    options = {"step": "0.5 Å", "voltage": 80, "semi_angle": "25 mrad"}
    assert read(path, **options).sample_m == pytest.approx([4.1757e-12 / (48 * 3.5e-3)] * 2, rel=0.005, abs=0)
    assert not warnings(read(path, pixel_angle=3.5, **options))
    assert "bright disc" in warnings(read(path, pixel_angle=5, **options))


@pytest.mark.parametrize("stretch", [1, 1.06])
def test_an_elliptical_disc_is_mentioned(tmp_path, stretch):
    rows, columns = (np.indices((48 * 8, 48 * 8)) + 0.5) / 8 - 24.5
    disc = (np.hypot(rows, columns / stretch) < 10).reshape(48, 8, 48, 8).mean(axis=(1, 3))
    np.save(path := tmp_path / "a.npy", np.random.default_rng(0).poisson(50 * disc, (8, 8, 48, 48)))
    said = [note.found[:28] for note in read(path, step=2, voltage=80).inferred if "disc" in note.found]
    assert said == (["The bright disc is 6 % wider"] if stretch > 1 else [])


@pytest.mark.parametrize(("unit", "size"), [("mm", 1e-3), ("µm", 1e-6), ("nm", 1e-9)])
def test_positions_with_no_unit(tmp_path, unit, size):
    scan = read(SCAN.arrays(tmp_path / "a", scan=SCAN.metres / size), **GEOMETRY)
    SCAN.assert_is(scan)
    assert f"taken to be in {unit}" in warnings(scan)


def test_positions_that_fit_two_units_get_a_warning(tmp_path):
    path = SCAN.arrays(tmp_path / "a", scan=SCAN.positions * 1.1)
    assert "could also be in µm" in warnings(read(path, **GEOMETRY | {"distance": 20}))
    assert not warnings(read(path, position_unit="px", **GEOMETRY | {"distance": 20}))
    assert "only 0.2" in warnings(read(SCAN.arrays(tmp_path / "a", scan=SCAN.positions / 10)))


def test_a_given_unit_wins_over_a_header(tmp_path):
    np.savetxt(tmp_path / "p.csv", SCAN.metres * 1e6, delimiter=",", header="y (mm),x (mm)", comments="")
    SCAN.assert_is(read(SCAN.cxi(tmp_path / "a"), positions=tmp_path / "p.csv", position_unit="um"))


def test_an_energy_too_high_for_photons_is_that_of_electrons(tmp_path):
    path = SCAN.cxi(tmp_path / "a", more={f"{SOURCE}/energy": (200, "keV")}, distance=2 * 1e-10 / 2.50793e-12)
    SCAN.assert_is(read(path))
    assert "electrons" in warnings(read(path))


NANOMETRES = {"entry_1/sample_1/geometry_1/translation": SCAN.translation * 1e9}


@pytest.mark.parametrize(
    ("stored", "options", "field", "words"),
    [
        ({}, {"near_field": True}, "focus_distance_m", "give the focus distance"),
        ({}, {"near_field": True, "focus_distance": 3.65}, "focus_distance_m", "Check the focus distance"),
        ({}, {"focus_distance": 1}, "focus_distance_m", "near field"),
        ({"distance": 2000}, {}, "distance_m", "2000 m, is unlikely"),
        ({"distance": None}, {}, "distance_m", "Give the distance"),
        ({"distance": (2, "furlongs")}, {}, "distance_m", "Give the distance"),
        ({}, {"energy": 12398}, "energy_kev", "Check its unit"),
        ({}, {"energy": 200}, "energy_kev", "voltage"),
        ({}, {"pixel_size": 1e-4}, "pixel_um", "unlikely"),
        ({}, {"wavelength": 1e-8}, "wavelength_nm", "unlikely"),
        ({"more": NANOMETRES}, {}, "position_unit", "In nm they would fit"),
        ({}, {"position_unit": "um"}, "position_unit", "In m they would fit"),
        ({}, {"step": "3 mm", "scan_columns": 10}, "step", "Check the step"),
        ({}, {"step": 3, "scan_columns": 7}, "scan_columns", "do not fill"),
        ({}, {"step": "3 keV"}, "step", "no step"),
        ({}, {"binning": 12}, "binning", "Bin less"),
        ({}, {"energy": 8, "voltage": 80}, "voltage_kv", "only one"),
        ({}, {"mask": "nowhere.npy"}, "mask", "no file"),
        ({}, {"dark": "nowhere.npy"}, "dark", "no file"),
        ({}, {"positions": "nowhere.csv"}, "positions", "no file"),
        ({}, {"frames": "nothing"}, "frames", "Choose from"),
    ],
)
def test_the_likely_field_is_blamed(tmp_path, stored, options, field, words):
    with pytest.raises(InputError, match=words) as caught:
        read(RASTER.cxi(tmp_path / "a", **stored), **options)
    assert caught.value.field == field
    assert field in ImportOptions.model_fields
    assert "--" not in str(caught.value)


def test_a_flag_corrects_a_stored_value_that_is_not_even_allowed(tmp_path):
    SCAN.assert_is(read(SCAN.cxi(tmp_path / "a", distance=2e9, near_field=1), distance="2 m", far_field=True))


def test_the_released_names_of_the_geometry():
    options = ImportOptions(energy="8000 eV", distance="3.65mm", pixel_size=55, focus_distance=1)
    assert options == ImportOptions(energy_kev=8, distance_m=3.65e-3, pixel_um=55, focus_distance_m=1)
    assert [flag_of(name) for name in ("pixel_um", "near_field")] == ["--pixel-size", "--near-field"]


def truncated(write):
    def save(path):
        write(path)
        path.write_bytes(path.read_bytes()[:9000])

    return save


def npy(path):
    with path.open("wb") as file:
        np.save(file, SCAN.centred)
    SCAN.table(path.with_name("positions.csv"))


def declared_huge(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("ptychogram", (10**5, 4096, 4096), "f4", chunks=(1, 64, 64))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (truncated(SCAN.cxi), "truncated"),
        (truncated(SCAN.arrays), "truncated"),
        (truncated(npy), "truncated"),
        (truncated(SCAN.tiff), "truncated"),
        (truncated(lambda path: savemat(path, {"pos": SCAN.positions, "dp": SCAN.centred})), "truncated"),
        (declared_huge, "limit"),
        (lambda path: SCAN.cxi(path, SCAN.centred[1:]), "89 frames but 90 positions"),
        (lambda path: h5py.File(path, "w").close(), "no scan"),
        (lambda path: hdf5(path, {"loop": h5py.SoftLink("/"), "a": h5py.SoftLink("/a")}), "no scan"),
        (lambda path: path.write_text("1 2\n3 4\n"), "no scan"),
        (lambda path: path.mkdir(), "no numbered images"),
        (lambda path: tifffile.imwrite(path, SCAN.centred[0]), "no scan"),
        (lambda path: tifffile.imwrite(path, SCAN.centred), "no positions"),
        (lambda path: SCAN.arrays(path, data=0 * SCAN.corner), "no signal"),
        (lambda path: SCAN.arrays(path, data=1j * SCAN.corner), "complex"),
        (lambda path: SCAN.arrays(path, data=np.stack([SCAN.cube, SCAN.cube[::-1]])), "each scan on its own"),
    ],
)
def test_a_faulty_file_is_named(tmp_path, write, words):
    write(tmp_path / "a")
    with pytest.raises(InputError, match=words):
        read(tmp_path / "a")


def simulated(**changes):
    experiment = design(
        specimen__ndim=2, specimen__size=30, specimen__periodic=False, window="defocused", window__size=15
    )
    return experiment.replace({"scan": "fermat", "noise": "none"} | changes)


@pytest.mark.parametrize("name", ["a.cxi", "a.hdf5"])
@pytest.mark.parametrize(
    "changes",
    [{}, {"detector.propagation": "near-field"}, {"geometry.voltage_kv": 200, "geometry.pixel_mrad": 4}],
)
def test_written_scans_come_back(tmp_path, name, changes):
    experiment = simulated(**changes, **{"faults.dead_pixels": 0.1})
    dataset = simulate(experiment)
    write_scan(experiment, dataset, tmp_path / name)
    scan = read(tmp_path / name)
    np.testing.assert_allclose(scan.frames.values, dataset.intensities * dataset.valid, rtol=1e-6)
    np.testing.assert_array_equal(scan.valid.values, dataset.valid)
    assert np.ptp(scan.positions.values - dataset.instrument.positions, axis=0).max() < 1e-4
    assert scan.spread == pytest.approx(dataset.instrument.propagator.spread)
    assert scan.electrons == experiment.geometry.electrons
    assert not warnings(scan)


def test_our_cxi_has_what_the_specification_and_ptychodus_ask_for(tmp_path):
    experiment = simulated(**{"geometry.energy_kev": 8, "geometry.distance_m": 2, "geometry.pixel_um": 100})
    write_scan(experiment, simulate(experiment), tmp_path / "a.cxi")
    with h5py.File(tmp_path / "a.cxi") as file:
        corner, basis = (file[f"{DETECTOR}/{name}"][()] for name in ("corner_position", "basis_vectors"))
        assert corner + np.array([14.5, 14.5]) @ basis == pytest.approx([0, 0, 2])  # the beam's pixel, of 29
        assert file[f"{SOURCE}/energy"][()] == pytest.approx(8000 * 1.602176634e-19, rel=1e-6, abs=0)
        assert file[f"{SOURCE}/illumination"].shape == file["entry_1/data_1/data"].shape[1:]
        assert np.array_equal(file[f"{SOURCE}/illumination"], file[f"{SOURCE}/probe"])
        # ptychodus needs a specimen too, and takes the samples of both from the images' sizes.
        assert np.array_equal(file["entry_1/image_1/data"], file[f"{SOURCE}/probe"])
        assert (file["entry_1/image_2/data"][()] == 1).all()
        for image in (file["entry_1/image_1"], file["entry_1/image_2"]):
            samples = image["image_size"][:2] / image["data"].shape[::-1]
            assert samples == pytest.approx([1.5498e-10 * 2 / (29 * 1e-4)] * 2, rel=1e-4, abs=0)


def test_our_cxi_of_electrons_has_the_energy_that_gives_their_wavelength(tmp_path):
    experiment = simulated(**{"geometry.voltage_kv": 80, "geometry.pixel_mrad": 4})
    write_scan(experiment, simulate(experiment), tmp_path / "a.cxi")
    with h5py.File(tmp_path / "a.cxi") as file:
        assert 1.98644586e-25 / file[f"{SOURCE}/energy"][()] == pytest.approx(4.1757e-12, rel=1e-4, abs=0)


def test_ptylab_gets_no_negative_intensity(tmp_path):
    experiment = simulated(noise={"kind": "gaussian", "snr": 10})
    dataset = simulate(experiment)
    assert dataset.intensities.min() < 0
    write_scan(experiment, dataset, tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["ptychogram"][()].min() == 0
