"""Each program's layout gives the same scan."""

import h5py
import numpy as np
import pytest
import tifffile
from scan_files import (
    DISTANCE,
    GEOMETRY,
    PIXEL,
    SCAN,
    SOURCE,
    WAVELENGTH,
    Scan,
    hdf5,
    npz,
    read,
    said,
)
from scipy.io import savemat

from ptychobench.core import InputError
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import read_scan

pytestmark = pytest.mark.usefixtures("small_blocks")

LAST = SCAN.centred.transpose(1, 2, 0)
Y, X = SCAN.metres.T
EV = 12398.41984
TRANSLATION = "entry_1/sample_1/geometry_1/translation"
PRODUCT = {
    "probe_position_indexes": np.arange(90)[::-1],
    "probe_position_y_m": Y[::-1],
    "probe_position_x_m": X[::-1],
}


def mat(path, values, **options):
    savemat(path, values, **options)
    return path


def mat73(path, fill):
    with h5py.File(path, "w", userblock_size=512) as file:
        fill(file)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return path


def cell(entries):
    values = np.empty((1, len(entries)), object)
    for place, entry in enumerate(entries):
        values[0, place] = entry
    return values


def cell73(file):
    links = [file.create_dataset(f"#refs#/{n}", data=frame.T).ref for n, frame in enumerate(SCAN.centred)]
    file["scan/dp"] = np.array(links, h5py.ref_dtype)[:, None]
    file["scan/stage/positions"] = SCAN.positions.T


def ptychodus_npz(path):
    sizes = dict.fromkeys(("object_pixel_height_m", "object_pixel_width_m"), SCAN.sample[0])
    npz(path.with_name("b.mat"), **PRODUCT, **sizes, probe_energy_eV=EV, detector_object_distance_m=DISTANCE)
    return npz(path, patterns=SCAN.centred, indexes=np.arange(90))


def ptychodus_hdf5(path):
    sizes = {f"patterns@detector_pixel_{side}_m": PIXEL for side in ("height", "width")}
    hdf5(path.with_name("diffraction.h5"), {"patterns": SCAN.centred, "indexes": np.arange(90), **sizes})
    geometry = {"@probe_energy_eV": EV, "@detector_object_distance_m": DISTANCE}
    return hdf5(path.with_name("product-in.h5"), PRODUCT | geometry)


def ptypy(path, weights=None, linked=False):
    values = {"meta/energy": EV / 1000, "meta/distance": DISTANCE, "meta/psize": [PIXEL, PIXEL]}
    weights = np.ones(SCAN.centred.shape) if weights is None else weights
    for number, part in enumerate(np.array_split(np.arange(90), 12)):
        chunk = {"data": SCAN.centred[part], "positions": SCAN.metres[part], "weights": weights[part]}
        if linked:
            name = hdf5(path.with_name(f"part{number:03}"), chunk).name
            values[f"chunks/{number}"] = h5py.ExternalLink(name, "/")
        else:
            values |= {f"chunks/{number}/{name}": value for name, value in chunk.items()}
    return hdf5(path, values)


def fold_slice(path, unit=1.0, scan=SCAN):
    lengths = {
        "ppY": scan.metres[:, 0],
        "ppX": scan.metres[:, 1],
        "dx": scan.sample[:1],
        "lambda": WAVELENGTH,
    }
    hdf5(path.with_name("data_roi0_para.hdf5"), {name: value / unit for name, value in lengths.items()})
    return hdf5(path.with_name("data_roi0_dp.hdf5"), {"dp": scan.centred})


NSLS2 = {"diffamp": np.sqrt(SCAN.corner), "points": 1e6 * np.array([Y, X])}  # x is down there
NSLS2 |= {"z_m": DISTANCE, "lambda_nm": 0.1, "ccd_pixel_um": 100.0}

WITH_GEOMETRY = {
    "cxi": SCAN.cxi,
    "cxi of PyNX and CDTools": lambda path: SCAN.cxi(
        path,
        SCAN.corner,
        {TRANSLATION: SCAN.translation.T, f"{SOURCE}/energy": EV},
        basis_vectors=np.array([[0, -PIXEL, 0], [-PIXEL, 0, 0]]).T,
        x_pixel_size=None,
    ),
    "cxi with a dark and a mask": lambda path: SCAN.cxi(
        path, SCAN.centred + 5, dark=np.full((2, 24, 24), 5), mask=np.full((24, 24), 0x1000)
    ),
    "cxi with only a corner": lambda path: SCAN.cxi(
        path, distance=None, corner_position=[0.1, 0.1, DISTANCE]
    ),
    "cxi with units": lambda path: SCAN.cxi(
        path,
        more={TRANSLATION: (SCAN.translation * 1e9, "nm"), f"{SOURCE}/energy": (EV / 1000, np.bytes_("keV"))},
        distance=(2000, "mm"),
        x_pixel_size=(100, "microns"),
    ),
    "cxi whose wavelength wins": lambda path: SCAN.cxi(
        path, more={f"{SOURCE}/energy": 3e-14, f"{SOURCE}/wavelength": (1.0, "angstrom")}
    ),
    "cxi with a monochromator": lambda path: SCAN.cxi(
        path,
        more={f"{SOURCE}/energy": (3, "GeV"), "entry_1/instrument_1/monochromator_1/energy": 1.98644586e-15},
    ),
    "nexus with a ring": lambda path: SCAN.cxi(
        path,
        more={
            f"{SOURCE}/energy": (3, "GeV"),
            f"{SOURCE}/probe": "x-ray",
            "entry_1/instrument_1/beam_1/energy": (EV, "eV"),
        },
    ),
    "nexus": lambda path: hdf5(
        path,
        {
            "entry/data/data": SCAN.centred,
            "entry/data/x": (X * 1e6, "um"),
            "entry/data/y": (Y * 1e3, "mm"),
            "entry/instrument/source/energy": (6, "GeV"),
            "entry/instrument/monochromator/energy": (EV, "eV"),
            "entry/instrument/detector/distance": (200, "cm"),
            "entry/instrument/detector/x_pixel_size": (0.1, "mm"),
            "entry/instrument/detector/threshold_energy": (6000, "eV"),
        },
    ),
    "units in names": lambda path: npz(
        path,
        frames=SCAN.centred,
        posx_um=X * 1e6,
        posy_nm=Y * 1e9,
        energy_keV=EV / 1000,
        distance_mm=2000,
        pixel_size_um=100,
    ),
    "ptylab": SCAN.ptylab,
    "ptylab with no tilt and one wavelength": lambda path: SCAN.ptylab(
        path, theta=[0], spectralDensity=[1e-10]
    ),
    "ptylab turned": lambda path: SCAN.ptylab(path, SCAN.centred[:, :, ::-1].swapaxes(1, 2), orientation=[5]),
    "ptychodus": ptychodus_npz,
    "ptychodus hdf5": ptychodus_hdf5,
    "ptychodus folder": lambda path: ptychodus_hdf5(path).parent,
    "ptypy": ptypy,
    "ptypy linked": lambda path: ptypy(path, linked=True),
    "fold_slice": fold_slice,
    "fold_slice in Å": lambda path: fold_slice(path, 1e-10).with_name("data_roi0_para.hdf5"),
    "nsls-ii": lambda path: hdf5(path, NSLS2),
}
IN_SAMPLES = {
    "tike": SCAN.arrays,
    "fortran order": lambda path: SCAN.arrays(path, data=np.asfortranarray(SCAN.centred)),
    "frames last": lambda path: SCAN.arrays(path, data=np.ascontiguousarray(LAST)),
    "numbered parts": lambda path: hdf5(
        path,
        {f"data_{n}": part for n, part in enumerate(np.array_split(SCAN.centred, 12))}
        | {"positions": SCAN.positions},
    ),
    "an array for each frame": lambda path: hdf5(
        path, {f"shot{n}/image": frame for n, frame in enumerate(SCAN.centred)} | {"pos": SCAN.positions}
    ),
    "amplitudes": lambda path: mat(
        path, {"diff3d": np.sqrt(LAST), "ycoords": SCAN.positions[:, 0], "xcoords": SCAN.positions[:, 1]}
    ),
    "ptychogram with positions": lambda path: mat(path, {"ptychogram": LAST, "positions": SCAN.positions}),
    "matlab cube": lambda path: mat(
        path, {"cbed": SCAN.cube.transpose(2, 3, 0, 1), "positions": SCAN.positions}, do_compression=True
    ),
    "matlab cube listed by columns": lambda path: mat(
        path,
        {"cbed": SCAN.cube.transpose(2, 3, 0, 1), "pos": SCAN.positions.reshape(9, 10, 2).T.reshape(2, 90)},
    ),
    "matlab cell": lambda path: mat(path, {"frames": cell(SCAN.centred), "positions": SCAN.positions}),
    "matlab structs": lambda path: mat(path, {"p": {"raw": {"dp": LAST}, "scan": {"pos": SCAN.positions}}}),
    "matlab array of structs": lambda path: mat(
        path,
        {
            "shots": np.array(
                [(frame, *place) for frame, place in zip(SCAN.centred, SCAN.positions, strict=True)],
                [("image", object), ("y", object), ("x", object)],
            )
        },
    ),
    "matlab 7.3": lambda path: mat73(path, lambda file: file.update(dp=LAST.T, positions=SCAN.positions.T)),
    "matlab 7.3 cell": lambda path: mat73(path, cell73),
    "eiger": lambda path: SCAN.eiger(path, countrate_correction_table=np.ones((90, 2))),
    "eiger virtual": lambda path: SCAN.eiger(path, virtual=True),
    "eiger data file": lambda path: SCAN.eiger(path).with_name("scan_data_000002.h5"),
    "tiff": SCAN.tiff,
    "folder": SCAN.folder,
    "one of a folder": lambda path: SCAN.table(SCAN.folder(path) / "positions.csv").with_name("img_7.tif"),
}


@pytest.mark.parametrize("layout", WITH_GEOMETRY | IN_SAMPLES)
def test_every_layout_gives_the_same_scan(tmp_path, layout):
    scan = read((WITH_GEOMETRY | IN_SAMPLES)[layout](tmp_path / "scan.mat"))  # told by content, not by name
    SCAN.assert_is(scan)
    assert scan.sample_m == (pytest.approx(SCAN.sample, rel=1e-6, abs=0) if layout in WITH_GEOMETRY else None)
    assert [note for note in scan.inferred if note.warning] == []


@pytest.mark.parametrize("layout", [name for name in WITH_GEOMETRY | IN_SAMPLES if "ptychodus" not in name])
def test_flags_win_in_every_layout(tmp_path, layout):
    path = (WITH_GEOMETRY | IN_SAMPLES)[layout](tmp_path / "scan.mat")
    np.save(tmp_path / "mine.npy", SCAN.metres[::-1] * 2e3)
    scan = read(path, positions=tmp_path / "mine.npy", position_unit="mm", **GEOMETRY | {"wavelength": "2 Å"})
    assert scan.sample_m == pytest.approx(2 * SCAN.sample, rel=1e-6, abs=0)
    assert np.ptp(scan.positions.values - SCAN.positions[::-1], axis=0).max() < 1e-3


def test_ptychodus_with_other_positions_and_unmatched_frames(tmp_path):
    path = ptychodus_hdf5(tmp_path / "a").with_name("diffraction.h5")
    SCAN.assert_is(read(path, positions=SCAN.table(tmp_path / "mine.csv")))
    kept = np.arange(1, 88)
    other = npz(tmp_path / "b", **{name: values[::-1][kept] for name, values in PRODUCT.items()})
    scan = read(path, positions=other, **GEOMETRY)
    SCAN.assert_is(scan, kept)
    assert "Warning: The stored positions begin late or end early, which leaves out 3 frames" in said(scan)


def test_ptychodus_averages_positions_of_one_index_and_interpolates_the_rest(tmp_path):
    path = ptychodus_hdf5(tmp_path / "a").with_name("diffraction.h5")
    indexes = np.repeat(np.delete(np.arange(90), [41, 42]), 2)
    y, x = (SCAN.metres[indexes] + np.tile([[2], [-2]], (88, 1)) * SCAN.sample).T
    other = npz(tmp_path / "b", probe_position_indexes=indexes, probe_position_y_m=y, probe_position_x_m=x)
    expected = SCAN.positions.astype(float)
    expected[41:43] = np.linspace(expected[40], expected[43], 4)[1:3]
    assert np.ptp(read(path, positions=other, **GEOMETRY).positions.values - expected, axis=0).max() < 1e-3


@pytest.mark.parametrize(
    ("focus", "sample_stored", "magnification"),
    [(-0.4, False, 6), (0.4, False, 4), (0.4, True, 4), (0.4, True, 6), (1.25, False, 0.6), (0, False, 1)],
)
def test_a_ptychodus_focus_keeps_its_sign(tmp_path, focus, sample_stored, magnification):
    sample = PIXEL / magnification
    y, x = SCAN.positions.T * sample
    values = {"patterns": SCAN.centred, "probe_position_y_m": y, "probe_position_x_m": x, "far_field": False}
    values |= {"detector_object_distance_m": 2.0, "focus_object_distance_m": focus, "photon_energy_eV": EV}
    values |= {"detector_pixel_width_m": PIXEL, "probe_pixel_width_m": sample * sample_stored}
    scan = read(npz(tmp_path / "a", **values))
    np.testing.assert_allclose(scan.sample_m, sample)
    np.testing.assert_allclose(scan.spread, WAVELENGTH * 2 / magnification / sample**2)


@pytest.mark.parametrize(("angle", "share"), [(30, 3**0.5 / 2), (-45, 0.5**0.5), (-60, 3**0.5 / 2), (90, 1)])
def test_hxns_angle_foreshortens_x(tmp_path, angle, share):
    SCAN.assert_is(
        read(hdf5(tmp_path / "a", NSLS2 | {"points": NSLS2["points"] / [[share], [1]], "angle": angle}))
    )


@pytest.mark.parametrize(
    "beam",
    [
        {"meta/energy": 494.3679, "info/energy": 200.0, "info/electron_data": True},
        {"meta/energy": 494.3679},
        {"meta/energy": 200.0, "info/electron_data": True},
        {"meta/energy": 200.0, "meta/lam": 2.50793e-12},
    ],
)
def test_ptypys_electrons_have_their_wavelength_and_no_warning(tmp_path, beam):
    with h5py.File(ptypy(tmp_path / "a"), "a") as file:
        del file["meta/energy"]
        file.update(beam)
        file["meta/psize"][...] = PIXEL * 2.50793e-12 / WAVELENGTH
    SCAN.assert_is(scan := read(tmp_path / "a"))
    assert scan.electrons
    assert "Warning" not in said(scan)


@pytest.mark.parametrize("write", [fold_slice, lambda path, scan: scan.cxi(path)])
def test_oblong_frames_keep_their_sample_size(tmp_path, write):
    scan = Scan((21, 26))
    if write is fold_slice:  # which has square samples, whatever the frames' shape
        scan.sample[1] = scan.sample[0]
        scan.metres = scan.positions * scan.sample
    scan.assert_is(read(write(tmp_path / "a", scan=scan)))


@pytest.mark.parametrize("last", [False, True])
@pytest.mark.parametrize("save", [lambda path, **arrays: mat(path, arrays), npz])
def test_equal_lengths_are_told_by_the_frames(tmp_path, save, last):
    path = save(tmp_path / "a", dp=LAST[..., :24] if last else SCAN.centred[:24], pos=SCAN.positions[:24])
    SCAN.assert_is(read(path), slice(24))
    forced = read_scan(path, ImportOptions(frame_axes="first" if last else "last")).frames[:]
    assert np.array_equal(forced, SCAN.centred[:24].transpose((1, 2, 0) if last else (2, 0, 1)))


def test_ptypys_weights_mark_single_frames(tmp_path):
    weights = np.ones(SCAN.centred.shape)
    weights[:, 3, 4] = weights[50, 12, 13] = 0
    valid = np.fft.fftshift(read(ptypy(tmp_path / "a", weights)).valid.values, axes=(1, 2))
    assert np.array_equal(valid, weights > 0)


def test_hxns_frames_are_already_divided_by_its_monitor(tmp_path):
    assert (
        read_scan(hdf5(tmp_path / "c", NSLS2 | {"ic": np.linspace(1, 2, 90)}), ImportOptions()).monitor
        is None
    )


@pytest.mark.parametrize(
    ("write", "lost"),
    [
        (SCAN.eiger, "scan_data_000011.h5"),
        (lambda path: SCAN.eiger(path, virtual=True), "scan_data_000002.h5"),
        (lambda path: ptypy(path, linked=True), "part011"),
        (fold_slice, "data_roi0_para.hdf5"),
    ],
)
def test_a_missing_part_is_named(tmp_path, write, lost):
    path = write(tmp_path / "a")
    (tmp_path / lost).unlink()
    with pytest.raises(InputError, match=lost):
        read(path)


def test_a_missing_file_behind_two_links_is_named(tmp_path):
    links = {"entry_1/data_1/data": h5py.SoftLink("/link"), "link": h5py.ExternalLink("frames.h5", "data")}
    with pytest.raises(InputError, match=r"frames\.h5"):
        read(hdf5(tmp_path / "a", links))


def stray_image(path):
    tifffile.imwrite(SCAN.folder(path) / "retake.tif", SCAN.centred[0])
    return path


def gap_in_numbers(path):
    (SCAN.folder(path) / "img_89.tif").rename(path / "img_90.tif")
    return path


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda path: SCAN.cxi(path, more={"entry_2/data_1/data": SCAN.centred}), "entry_2"),
        (lambda path: SCAN.arrays(path, again=SCAN.centred), "again"),
        (lambda path: SCAN.eiger(path, nimages=50, ntrigger=2), "90 of the 100"),
        (lambda path: SCAN.arrays(path, mask=np.zeros((20, 24), bool)), "mask"),
        (lambda path: SCAN.cxi(path, qe_mask=np.full((20, 24), 0.9)), "qe_mask"),
        (lambda path: SCAN.ptylab(path, theta=[0.7]), "theta"),
        (lambda path: SCAN.ptylab(path, spectralDensity=[1e-10, 1.1e-10]), "spectralDensity"),
        (stray_image, "retake.tif"),
        (gap_in_numbers, "img_88.tif"),
    ],
)
def test_nothing_is_left_unread_in_silence(tmp_path, write, words):
    scan = read(write(tmp_path / "a"))
    SCAN.assert_is(scan)
    assert [note for note in scan.inferred if note.warning and words in note.found]


def test_another_entry_comes_with_its_own_positions(tmp_path):
    second = {"data_1/data": SCAN.centred[::-1], "data_1/translation": SCAN.translation[::-1]}
    path = SCAN.cxi(tmp_path / "a", more={f"entry_2/{name}": value for name, value in second.items()})
    SCAN.assert_is(read(path, frames="entry_2/data_1/data", **GEOMETRY), slice(None, None, -1))
