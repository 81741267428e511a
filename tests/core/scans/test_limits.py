"""Scans that are past a limit, or that are awkward to name or to crop."""

import os
import sys

import h5py
import numpy as np
import pytest
from scan_files import SCAN, npz, read, said

from ptychobench.core import InputError, load, load_result, run


@pytest.mark.parametrize("name", ["data_dark", "flatfield", "mask"])
def test_millions_of_dark_frames_are_refused_unread(tmp_path, name):
    with h5py.File(SCAN.ptylab(tmp_path / "a.h5"), "a") as file:
        file.create_dataset(name, (10**7, 24, 24), np.uint16, chunks=(1, 24, 24))
    with pytest.raises(InputError, match=f"'{name}' has 10,000,000 frames; the limit is 65,536"):
        read(tmp_path / "a.h5")


def test_groups_nested_past_the_limit_are_refused(tmp_path):
    with h5py.File(SCAN.ptylab(tmp_path / "a.h5"), "a") as file:
        file.create_group("/".join("g" * 3000))
    with pytest.raises(InputError, match="groups are nested too deeply; the limit is 64"):
        read(tmp_path / "a.h5")


@pytest.mark.parametrize("unit", ["auto", "px"])
def test_a_crop_that_swallows_the_scan_is_blamed(tmp_path, unit):
    path = npz(
        tmp_path / "a", data=np.ones((4, 8, 6144), np.uint8), positions=[(0, 20 * n) for n in range(4)]
    )
    with pytest.raises(InputError, match=r"Cropping changes the sample size.* 192 times") as caught:
        read(path, crop=32, position_unit=unit)
    assert caught.value.field == "crop"


def test_pandas_header_over_positions_is_left_out_with_a_note(tmp_path):
    np.save(tmp_path / "a.npy", SCAN.centred)
    np.savetxt(tmp_path / "a.csv", SCAN.positions + 0.5, delimiter=",", header="0,1", comments="")
    SCAN.assert_is(scan := read(tmp_path / "a.npy"))
    assert "The first line of a.csv, 0,1, is left out as a header" in said(scan)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="other systems have no such names")
def test_a_scan_whose_name_is_latin_1_can_be_saved(tmp_path):
    path = SCAN.tiff(tmp_path / os.fsdecode("café.tif".encode("latin-1")))
    experiment = load(path, quiet=True).replace({"solvers": [{"kind": "rpie", "iterations": 1}]})
    run(experiment, progress=False).save(out := path.with_suffix(".h5"))
    assert load_result(out).experiment.title == "café.tif"
    assert "café.csv" in said(load_result(out).experiment.measured)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frames", "positions", "lag", "kept"),
    [([0, 0, *range(90)], range(90), 2, range(90)), (range(3, 90), range(89), -3, range(3, 89))],
)
def test_a_lag_pairs_frames_and_positions_that_differ_in_number(tmp_path, frames, positions, lag, kept):
    path = npz(tmp_path / "a", data=SCAN.corner[list(frames)], positions=SCAN.positions[list(positions)])
    with pytest.raises(InputError, match="give the lag of frames"):
        read(path)
    SCAN.assert_is(load(path, frame_lag=lag, orientation=0, quiet=True).measured, list(kept))
