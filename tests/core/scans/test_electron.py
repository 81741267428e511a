"""The electron microscopes' own formats."""

import shutil
import struct
import sys
import tracemalloc
from functools import partial

import h5py
import microscope_files as files
import numpy as np
import pytest
from microscope_files import CUBE, MRAD, PER_NM, SAMPLE_M, SCAN_AXES, STEP_NM, TYPED, signal
from scan_files import RASTER, read, said

from ptychobench.core import InputError, load

pytest.importorskip("rsciio", reason="the extra for electron formats is not installed")
pytestmark = [pytest.mark.usefixtures("small_blocks"), pytest.mark.filterwarnings("ignore::FutureWarning")]

CALIBRATED = {
    "a.hspy": files.hspy,
    "a.zspy": files.zspy,
    "a.emd": files.emd,
    "ncempy.emd": files.berkeley,
    "reversed.emd": partial(files.berkeley, reverse=True),
    "a.blo": files.blockfile,
    "a.dm3": files.gatan,
    "a.dm4": files.gatan,
    "detector first.dm4": partial(files.gatan, detector_first=True),
}
BARE = {
    "a.mib": files.merlin,
    "a.mrc": files.mrc,
    "big-endian.mrc": partial(files.mrc, order=">"),
    "stempy.h5": files.stempy,
    "stempy 2.h5": partial(files.stempy, version=2),
}
ONE_OF_EACH = ["a.hspy", "a.emd", "a.blo", "a.dm3", "a.dm4", "a.mib", "a.mrc", "stempy.h5"]


def written(folder, name):
    (CALIBRATED | BARE)[name](folder / name)
    return folder / name


def assert_is_the_cube(scan, cube=CUBE, positions=RASTER.positions):
    np.testing.assert_array_equal(np.fft.fftshift(scan.frames.values, (1, 2)), cube.reshape(-1, 24, 24))
    np.testing.assert_allclose(scan.positions.values, positions, atol=0.01)
    np.testing.assert_allclose(scan.sample_m, SAMPLE_M, rtol=3e-4)
    assert scan.electrons
    assert scan.wavelength_m == pytest.approx(2.5079e-12, rel=1e-4, abs=0)


@pytest.mark.parametrize("name", CALIBRATED | BARE)
def test_every_format_gives_the_same_scan(tmp_path, name):
    scan = read(written(tmp_path, name), **(TYPED if name in BARE else {}))
    assert_is_the_cube(scan)
    assert "Warning" not in said(scan)


@pytest.mark.parametrize("name", ["a.hspy", "a.zspy", "a.emd", "reversed.emd"])
def test_a_band_of_chunks_too_large_to_hold_goes_through_a_file(tmp_path, monkeypatch, name):
    monkeypatch.setattr("ptychobench.core.formats.bands._HELD_BYTES", 100)
    assert_is_the_cube(read(written(tmp_path, name)))


def test_an_option_wins_over_the_calibration(tmp_path):
    scan = read(written(tmp_path, "a.emd"), **TYPED | {"step": f"{2 * STEP_NM} nm"})
    assert_is_the_cube(scan, positions=2 * RASTER.positions)


@pytest.mark.parametrize(
    ("pixel", "column"),
    [
        ((PER_NM / 10, "$\\AA^{-1}$"), {}),
        ((PER_NM, "k_nm^-1"), {}),
        ((2 * np.pi * PER_NM, "q_nm^-1"), {}),
        ((MRAD / 1000, "rad"), {}),
        ((MRAD * 50, "µm"), {"camera_length": 50}),
    ],
)
def test_the_detectors_pixel_in_any_spelling(tmp_path, pixel, column):
    files.hspy(tmp_path / "a.hspy", signal(axes=(*SCAN_AXES, pixel, pixel), **column))
    assert_is_the_cube(read(tmp_path / "a.hspy"))


def test_uneven_axes_and_an_axis_of_repeats(tmp_path):
    rows, pixels = np.arange(9) ** 1.1, [(PER_NM, "1/nm")] * 2
    axes = ((1.0, "s"), (10 * STEP_NM * rows, "Å"), SCAN_AXES[1], *pixels)
    files.hspy(tmp_path / "a.hspy", signal(np.array([CUBE, CUBE]), axes), None)
    positions = [(3 * row, 3 * column) for row in rows for column in range(10)]
    assert_is_the_cube(read(tmp_path / "a.hspy"), 2 * CUBE, positions)


def test_an_uncalibrated_cube_asks_for_its_step_and_an_image_is_no_scan(tmp_path):
    files.hspy(tmp_path / "a.hspy", signal(axes=[(1.0, "")] * 4))
    with pytest.raises(InputError) as caught:
        read(tmp_path / "a.hspy")
    assert caught.value.field == "step"
    files.hspy(tmp_path / "a.hspy", signal(CUBE[0, 0], SCAN_AXES), None)
    with pytest.raises(InputError, match="24×24, and no stack of frames"):
        read(tmp_path / "a.hspy")


def test_a_zipped_zspy(tmp_path):
    shutil.make_archive(tmp_path / "b", "zip", written(tmp_path, "a.zspy"))
    assert_is_the_cube(read((tmp_path / "b.zip").rename(tmp_path / "b.zspy")))


def test_a_dark_frame_may_be_in_one_of_these_formats(tmp_path):
    (tmp_path / "dark.mrc").write_bytes(
        struct.pack("<4i1008x", 24, 24, 1, 2) + np.full(576, -2, "<f4").tobytes()
    )
    assert_is_the_cube(read(written(tmp_path, "a.hspy"), dark=tmp_path / "dark.mrc"), CUBE + 2)


def test_merlins_header_or_folder_opens_its_frames(tmp_path):
    path = written(tmp_path, "a.mib")
    assert_is_the_cube(read(path.with_suffix(".hdr"), **TYPED))
    assert_is_the_cube(read(tmp_path, **TYPED))
    path.with_suffix(".hdr").unlink()
    assert_is_the_cube(read(path, scan_columns=10, **TYPED))
    files.merlin(path, "R64")
    with pytest.raises(InputError, match="raw mode"):
        read(path, **TYPED)


@pytest.mark.parametrize("name", [*ONE_OF_EACH[:-1], "a.zspy"])
def test_without_the_extra_the_message_gives_the_command(tmp_path, monkeypatch, name):
    path = written(tmp_path, name)
    for module in [each for each in sys.modules if each.startswith("rsciio")]:
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setitem(sys.modules, "rsciio", None)
    with pytest.raises(InputError, match=r'pip install "ptychobench\[electron\]"'):
        load(path)


@pytest.mark.parametrize("name", ONE_OF_EACH)
@pytest.mark.parametrize("kept", [0.0002, 0.5, 0.99])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    content = (path := written(tmp_path, name)).read_bytes()
    path.write_bytes(content[: int(kept * len(content))])
    with pytest.raises(InputError, match=f"{name}: .*truncated or damaged"):
        read(path, **TYPED)


@pytest.mark.parametrize(
    "spoil", [lambda path: path.unlink(), lambda path: path.write_bytes(path.read_bytes()[:99])]
)
def test_a_lost_or_cut_chunk_of_zarr_is_refused(tmp_path, spoil):
    spoil(next(each for each in written(tmp_path, "a.zspy").glob("*/*/data/1*/**/*") if each.is_file()))
    with pytest.raises(InputError, match=r"a\.zspy: .*chunk.*truncated or damaged"):
        read(tmp_path / "a.zspy")


def test_damage_within_a_file_is_refused(tmp_path):
    content = (path := written(tmp_path, "a.mib")).read_bytes()
    path.write_bytes(content[:50_000] + bytes(3000) + content[53_000:])
    with pytest.raises(InputError, match="lost their headers"):
        read(path, **TYPED)
    files.stempy(tmp_path / "a.h5", Nx=12)
    with pytest.raises(InputError, match="outside the detector"):
        read(tmp_path / "a.h5", **TYPED)


def overwritten(path, place, data):
    with path.open("rb+") as file:
        file.seek(place)
        file.write(data)


def swell(path):
    with h5py.File(path, "a") as file:
        name = "Experiments/scan/data" if path.suffix == ".hspy" else "signals/scan/data"
        del file[name]
        file.create_dataset(name, (10**5, 10**5, 10**5, 24), "u2", chunks=(1, 1, 24, 24))


def swell_zarr(path):
    header = path / "Experiments/scan/data/.zarray"
    header.write_text(header.read_text().replace(" 9,", " 900000000,"))


CLAIMS = {
    "a.hspy": swell,
    "a.emd": swell,
    "a.zspy": swell_zarr,
    "a.blo": lambda path: overwritten(path, 24, struct.pack("<2H", 60000, 60000)),
    "a.mrc": lambda path: overwritten(path, 0, struct.pack("<3i", *[2**30] * 3)),
    "a.mib": lambda path: overwritten(path, 0, b"MQ1,1,00384,1,9999999,99999,"[:30] + b"U16,1x1,"),
    "a.dm4": partial(files.gatan, shape=(2**31, 2**20, 24, 24)),
    "stempy.h5": partial(files.stempy, Nx=10**6, Ny=10**6),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_that_claims_too_much_is_refused_before_any_allocation(tmp_path, name):
    read(path := written(tmp_path, name), **TYPED)  # so that the libraries are loaded
    CLAIMS[name](path)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the limit is"):
            read(path, **TYPED)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
