"""Frames that share a position: finding them, and merging them by their times."""

import numpy as np
import pytest
from scan_files import RASTER, SCAN, hdf5, npz, read, said
from scipy.io import savemat

from ptychobench.core import InputError
from ptychobench.core.scans.options import ImportOptions
from ptychobench.core.scans.read import read_scan

pytestmark = pytest.mark.usefixtures("small_blocks")

RNG = np.random.default_rng(0)
THRICE = RNG.poisson(SCAN.centred[:, None], (90, 3, 24, 24)).astype(np.uint32)
CUBE = RNG.poisson(RASTER.cube[:9, :9, None], (9, 9, 3, 24, 24)).astype(np.uint32)
TWICE = np.repeat(SCAN.positions, 2, axis=0)


def assert_holds(scan, frames, positions, rtol=1e-5):
    np.testing.assert_allclose(np.fft.fftshift(scan.frames.values, (1, 2)), frames, rtol=rtol, atol=1e-3)
    assert np.ptp(scan.positions.values - positions, axis=0).max() < 0.1
    assert scan.valid is None


def exposed(times, level):
    """Without noise, so that the merged frames are known exactly."""
    return np.minimum(SCAN.centred[:, None] * np.array(times, np.float32)[:, None, None], level)


@pytest.mark.parametrize(
    "arrays",
    [
        {"data": THRICE, "positions": SCAN.positions},
        {"data": THRICE.swapaxes(0, 1), "positions": SCAN.positions},
        {"data": THRICE, "y": SCAN.positions[:, 0], "x": SCAN.positions[:, 1]},
        {"data": THRICE.reshape(9, 10, 3, 24, 24), "positions": SCAN.positions},
        {"data": THRICE.reshape(-1, 24, 24), "positions": np.repeat(SCAN.positions, 3, axis=0)},
        {"data": THRICE.swapaxes(0, 1).reshape(-1, 24, 24), "positions": np.tile(SCAN.positions, (3, 1))},
        {"data": THRICE, "positions": np.repeat(SCAN.positions, 3, axis=0) + RNG.normal(0, 0.01, (270, 2))},
    ],
    ids=["last", "first", "x and y", "cube", "in turn", "scan after scan", "encoder noise"],
)
def test_repeats_are_added_up(tmp_path, arrays):
    scan = read(npz(tmp_path / "a", **arrays))
    assert_holds(scan, THRICE.sum(axis=1), SCAN.positions)
    assert "Each of 90 positions has 3 repeats" in said(scan)


def test_repeats_at_the_end_of_a_matlab_array(tmp_path):
    savemat(tmp_path / "a.mat", {"data": THRICE.transpose(2, 3, 0, 1), "positions": SCAN.positions})
    assert_holds(read(tmp_path / "a.mat"), THRICE.sum(axis=1), SCAN.positions)


@pytest.mark.parametrize(
    "cube", [CUBE, np.moveaxis(CUBE, 2, 0), CUBE.reshape(81, 3, 24, 24)], ids=["last", "first", "flat"]
)
def test_the_frames_show_the_axis_of_repeats_in_a_raster(tmp_path, cube):
    np.save(tmp_path / "a.npy", cube)
    scan = read(tmp_path / "a.npy", step=3)
    assert_holds(scan, CUBE.sum(axis=2).reshape(81, 24, 24), 3 * np.argwhere(np.ones((9, 9))))


def test_a_thin_raster_is_no_axis_of_repeats_but_the_option_is_named(tmp_path):
    np.save(tmp_path / "a.npy", RASTER.cube[:, ::9])
    scan = read(tmp_path / "a.npy", step=3)
    assert len(scan.frames.values) == 18
    assert "[Take them as repeats: --repeats last]" in said(scan)


def test_two_axes_that_fit_alike_give_a_warning_and_the_option_decides(tmp_path):
    frames = RNG.poisson(SCAN.centred[0], (20, 20, 24, 24))
    path = npz(tmp_path / "a", data=frames, positions=SCAN.positions[:20])
    assert "Warning: The frames are 20×20, and do not show which" in said(read(path))
    assert_holds(read(path, repeats="first"), frames.sum(axis=0), SCAN.positions[:20])
    with pytest.raises(InputError, match="one flat stack"):
        read(SCAN.arrays(tmp_path / "b"), repeats="last")


def test_repeats_can_be_kept_apart(tmp_path):
    scan = read(npz(tmp_path / "a", data=THRICE, positions=SCAN.positions), repeats="none")
    assert_holds(scan, THRICE.reshape(-1, 24, 24), np.repeat(SCAN.positions, 3, axis=0))


def test_a_few_returns_and_a_fine_fly_scan_are_not_repeats(tmp_path):
    order = [*range(90), 0, 0, 45]
    SCAN.assert_is(
        read(npz(tmp_path / "a", data=SCAN.centred[order], positions=SCAN.positions[order])), order
    )
    lines = np.argwhere(np.ones((3, 600))) * (12, 0.02)
    path = npz(tmp_path / "b", data=np.ones((1800, 8, 8), np.uint8), positions=lines)
    assert read_scan(path, ImportOptions()).count == 1800


@pytest.mark.parametrize("times", [(1, 14), (30, 1), (1, 5, 40)], ids=str)
@pytest.mark.parametrize("stated", ["for each frame", "along the axis", "not at all"])
def test_a_short_exposure_stands_in_for_a_clipped_one(tmp_path, times, stated):
    level = 2 ** np.ceil(np.log2(SCAN.centred.max() + 2)) - 1
    stored = {"for each frame": np.tile(times, 90), "along the axis": times, "not at all": None}[stated]
    values = {"data": exposed(times, level), "positions": SCAN.positions, "count_time": None}
    scan = read(hdf5(tmp_path / "a", values | {"count_time": None if stored is None else np.array(stored)}))
    assert_holds(scan, SCAN.centred * sum(times), SCAN.positions, 1e-3)
    assert f"the longest {max(times)} times the shortest" in said(scan)
    assert "Warning" not in said(scan)


@pytest.mark.parametrize("stated", [{"count_time": [1, 10]}, {}])
def test_a_cameras_offset_is_not_scaled_up_with_the_short_exposure(tmp_path, stated):
    level = float(np.ceil(2 * SCAN.centred.max()))
    path = npz(tmp_path / "a", data=exposed((1, 10), level) + 100, positions=SCAN.positions, **stated)
    scan = read(path, saturation=level + 100)
    np.testing.assert_allclose(scan.frames.values, 11 * SCAN.corner, rtol=1e-3, atol=0.1)
    assert "an offset of 100 counts. Subtracted. [Undo: --dark 0]" in said(scan)


def test_times_come_from_a_table_too(tmp_path):
    np.save(tmp_path / "a.npy", exposed((1, 8), np.inf).reshape(-1, 24, 24))
    rows = (f"{x},{y},{time}" for (y, x), time in zip(TWICE, [10, 80] * 90, strict=True))
    (tmp_path / "a.csv").write_text("\n".join(["x,y,exposure (ms)", *rows]))
    scan = read(tmp_path / "a.npy")
    assert_holds(scan, 9 * SCAN.centred, SCAN.positions)
    assert "measured" not in said(scan)


def test_a_reading_that_is_clipped_in_every_exposure_is_left_out(tmp_path):
    level = float(np.quantile(SCAN.centred, 0.99))
    path = npz(tmp_path / "a", data=exposed((1, 4), level), positions=SCAN.positions, count_time=[1, 4])
    valid = np.fft.fftshift(read(path, saturation=level).valid.values, (1, 2))
    np.testing.assert_array_equal(valid, SCAN.centred < np.float32(level))


def test_times_that_the_frames_belie_are_reported(tmp_path):
    path = npz(tmp_path / "a", data=exposed((1, 1), np.inf), positions=SCAN.positions, count_time=[1, 4])
    assert_holds(scan := read(path), 2 * SCAN.centred, SCAN.positions)
    assert "divided by their exposure times already" in said(scan)
    path = npz(tmp_path / "a", data=exposed((1, 9), np.inf), positions=SCAN.positions, count_time=[1, 4])
    assert "Warning: The frames at a position differ 9-fold" in said(read(path))


def test_each_frames_own_time_is_divided_out(tmp_path):
    times = np.tile([0.5, 1, 2], 30)
    SCAN.assert_is(
        read(SCAN.arrays(tmp_path / "a", data=SCAN.corner * times[:, None, None], dwell_time=times))
    )


def test_the_monitor_is_merged_with_the_frames(tmp_path):
    frames = THRICE[:, :2].reshape(-1, 24, 24)
    path = npz(tmp_path / "a", data=frames, positions=TWICE, monitor=np.arange(180.0))
    np.testing.assert_allclose(read_scan(path, ImportOptions()).monitor, 2 * np.arange(90) + 0.5)
