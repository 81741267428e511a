"""Masks, dark frames and monitors that come with the frames."""

import numpy as np
import pytest
import tifffile
from scan_files import (
    DETECTOR,
    SCAN,
    hdf5,
    read,
)

from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import read_scan

pytestmark = pytest.mark.usefixtures("small_blocks")

BAD = np.zeros((24, 24), bool)
BAD[3, 4:7] = True


@pytest.mark.parametrize(
    "mask",
    [
        {"bad_pixels": BAD},
        {"mask": BAD},
        {"mask": ~BAD},
        {"fmask": 1.0 * ~BAD},
        {"detector/pixel_mask": np.uint32(8 * BAD + 2**31)},
        {"mask": np.broadcast_to(BAD, (90, 24, 24))},
    ],
)
def test_masks_under_their_usual_names(tmp_path, mask):
    path = hdf5(tmp_path / "a", {"data": SCAN.centred, "positions": SCAN.positions} | mask)
    assert np.array_equal(np.fft.fftshift(read(path).valid.values), ~BAD)
    assert read(path, mask="none").valid is None
    np.save(tmp_path / "mine.npy", BAD.T)
    assert np.array_equal(np.fft.fftshift(read(path, mask=tmp_path / "mine.npy").valid.values), ~BAD.T)


def test_a_mask_turns_with_ptylabs_frames(tmp_path):
    path = SCAN.ptylab(tmp_path / "a", SCAN.centred[:, ::-1], orientation=[2], bad_pixels=BAD[::-1])
    assert np.array_equal(np.fft.fftshift(read(path).valid.values), ~BAD)


def test_a_given_dark_wins(tmp_path):
    path = SCAN.cxi(tmp_path / "a", SCAN.centred + 8, data_dark=np.full((24, 24), 99))
    tifffile.imwrite(tmp_path / "dark.tif", np.uint16([7, 9])[:, None, None] * np.ones((24, 24), np.uint16))
    np.save(tmp_path / "dark.npy", np.full((24, 24), 8))
    for dark in (8, tmp_path / "dark.tif", tmp_path / "dark.npy"):
        SCAN.assert_is(read(path, dark=dark))


def test_monitors_and_saturation(tmp_path):
    flux = np.linspace(1, 2, 90)
    more = {"entry_1/instrument_1/monitor_1/data": flux, f"{DETECTOR}/saturation_value": 4000}
    raw = read_scan(SCAN.cxi(tmp_path / "a", more=more), ImportOptions())
    assert (raw.saturation, raw.monitor.tolist()) == (4001, flux.tolist())
    SCAN.tiff(tmp_path / "b.tif")
    np.savetxt(
        tmp_path / "b.csv", np.c_[SCAN.positions, flux], delimiter=",", header="y,x,I0 (counts)", comments=""
    )
    assert read_scan(tmp_path / "b.tif", ImportOptions()).monitor == pytest.approx(flux)
